"""Solves an integer program by scanning a list of its feasible sets, and leaves only ties to HiGHS."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from srm_fast._base.types import Flags, Floats
from srm_fast._market.environments import highs
from srm_fast._market.environments.program import Failure, Program

#: Totals are tied if they are this close, beside the sum of the scores' sizes.
_TIED = 1e-11
#: Auctions are scanned in batches of about this many totals.
_BATCH_CELLS = 2**20


@dataclass(frozen=True)
class Scan:
    """A program, and a row of `sets` for each of its feasible sets.

    The core's own scan would break ties by lot. Saved seeds replay only if HiGHS breaks them.
    """

    program: Program
    sets: Flags

    def solve(self, scores: Floats, penalties: NDArray[np.uint32]) -> tuple[Flags, Failure | None]:
        """Return who is served in each row, and the first row with no feasible set, if there is one."""
        served = np.zeros(scores.shape, bool)
        members = self.sets.T.astype(float)
        batch_size = max(_BATCH_CELLS // len(self.sets), 1)
        for start in range(0, len(scores), batch_size):
            is_best = _best_sets(scores[start : start + batch_size], members)
            served[start : start + batch_size] = self.sets[is_best.argmax(axis=1)]
            for index in np.flatnonzero(np.count_nonzero(is_best, axis=1) != 1):
                row = start + int(index)
                tied = self.sets[is_best[index]]
                if not len(tied):
                    return served, (row, "infeasible")
                served[row] = self._break_tie(tied, scores[row], penalties[row])
        return served, None

    def _break_tie(self, tied: Flags, scores: Floats, penalties: NDArray[np.uint32]) -> Flags:
        """Return HiGHS's choice among the `tied` sets. If it finds none of them, choose as the core does."""
        with contextlib.suppress(highs.WorkLimitReached):
            choice = self.program.best(scores, penalties)
            if choice is not None and np.all(tied == choice, axis=1).any():
                return choice

        def merit(served: Flags) -> tuple[Fraction, int, int]:
            total = sum(map(Fraction, scores[served & np.isfinite(scores)]), Fraction())
            unwanted = int(np.count_nonzero(scores[served] <= 0))
            return total, -unwanted, -int(penalties[served].sum(dtype=np.int64))

        return max(tied, key=merit)


def _best_sets(scores: Floats, members: Floats) -> Flags:
    """Return which sets tie for each row's best total, as a (rows, sets) array. `members` is (agents, sets).

    An infinite score forces its agent in or out, if that is feasible.
    """
    finite = np.where(np.isfinite(scores), scores, 0.0)
    largest = np.abs(finite).max(axis=1, keepdims=True)
    finite /= np.where(largest > 0, largest, 1)
    totals = finite @ members

    # Absence comes first, then the infinite scores, and only then the total of the others.
    is_possible = np.ones(totals.shape, bool)
    if np.isnan(scores).any():
        is_possible = np.isnan(scores) @ members == 0
    if np.isinf(scores).any():
        signs = np.where(np.isinf(scores), np.sign(scores), 0.0)
        infinities = np.where(is_possible, signs @ members, -np.inf)
        is_possible &= infinities == infinities.max(axis=1, keepdims=True)
    totals[~is_possible] = -np.inf

    margin = _TIED * np.abs(finite).sum(axis=1, keepdims=True)
    return is_possible & (totals >= totals.max(axis=1, keepdims=True) - margin)
