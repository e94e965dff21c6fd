"""Integer programs in zeros and ones, solved by HiGHS to a tighter tolerance than its own."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from srm_fast._base.types import Flags, Floats

#: A constraint may be missed by this much of its largest coefficient.
_FEASIBILITY = 1e-9
#: The largest score is scaled to this, which makes HiGHS's absolute gap of 1e-6 negligible.
_SCALE = 1e6
#: Scores this much smaller than the largest are settled by a further solve.
_RESOLUTION = 1e-7
#: One solve gives up after cutting off this many sets that only HiGHS accepts.
_MOST_CUTS = 100
#: Two of the statuses of `scipy.optimize.milp`.
_OPTIMAL = 0
_INFEASIBLE = 2


class _Abandoned(Exception):
    """HiGHS stopped before it had proved a set optimal."""


@dataclass(frozen=True)
class Program:
    """Constraints whose largest coefficients are 1."""

    A: Floats
    lb: Floats
    ub: Floats
    work_limit: int

    def allows(self, x: Flags) -> bool:
        """Whether the set `x` meets every constraint."""
        totals = self.A @ x
        return bool(np.all((totals >= self.lb - _FEASIBILITY) & (totals <= self.ub + _FEASIBILITY)))

    def feasible_sets(self) -> Flags:
        """Return a row for each feasible set, by trying them all."""
        n = self.A.shape[1]
        bits = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
        every_set = bits == 1
        return every_set[[self.allows(x) for x in every_set]]

    def may_be_feasible(self) -> bool:
        """Return False only if no set is feasible."""
        n = self.A.shape[1]
        try:
            return (
                self.allows(np.zeros(n, bool))
                or self.optimum(np.zeros(n), np.zeros(n), np.ones(n)) is not None
            )
        except _Abandoned:
            return True

    def solve(self, scores: Floats, penalties: NDArray[np.uint32]) -> tuple[Flags, tuple[int, str] | None]:
        """Return who is served in each row, and the first row that failed, with the cause, if one did.

        Each row's agents are put in the order of their lots, so that HiGHS favours none.
        """
        served = np.zeros(scores.shape, bool)
        for row, order in enumerate(np.argsort(penalties, axis=1)):
            shuffled = Program(self.A[:, order], self.lb, self.ub, self.work_limit)
            try:
                best = shuffled.best(scores[row, order])
            except _Abandoned:
                return served, (row, "work limit")
            if best is None:
                return served, (row, "infeasible")
            served[row, order] = best
        return served, None

    def best(self, scores: Floats) -> Flags | None:
        """Return one row's best set, or None if none is feasible.

        An infinite score forces its agent in or out, if that is feasible.
        """
        finite = np.where(np.isfinite(scores), scores, 0.0)
        low = (scores == np.inf).astype(float)
        high = (scores > -np.inf).astype(float)
        best = self.optimum(finite, low, high)
        if best is None and np.isinf(scores).any():
            present = ~np.isnan(scores)
            low = np.zeros(len(scores))
            high = present.astype(float)
            best = self.optimum(finite, low, high)
        return None if best is None else self._polished(best, finite, low, high)

    def _polished(self, best: Flags, scores: Floats, low: Floats, high: Floats) -> Flags:
        """Return a set at least as good as `best`, in which even the smallest scores have counted."""
        # Hold the total of the large scores, and settle those that were too small to count.
        program = self
        remaining = scores
        while remaining.any():
            sizes = np.abs(remaining)
            large = np.where(sizes >= _RESOLUTION * sizes.max(), remaining, 0.0)
            row = large / sizes.max()
            program = program.with_row(row, row @ best - _FEASIBILITY / 2, np.inf)
            remaining = remaining - large
            if remaining.any():
                best = _no_worse(program.optimum(remaining, low, high), best, scores)

        # With every total held, serve as few scores of zero or less as possible.
        unwanted = scores <= 0
        if np.any(best & unwanted & (low == 0)):
            best = _no_worse(program.optimum(-unwanted.astype(float), low, high), best, scores)
        return best

    def with_row(self, row: Floats, lb: float, ub: float) -> Program:
        """Return this program with one more constraint."""
        return Program(
            np.vstack([self.A, row]), np.append(self.lb, lb), np.append(self.ub, ub), self.work_limit
        )

    def optimum(self, scores: Floats, low: Floats, high: Floats) -> Flags | None:
        """Return the best set with ``low <= x <= high``, by HiGHS, or None if none is feasible."""
        from scipy import optimize

        program = self
        costs = -scores / (np.abs(scores).max() or 1.0) * _SCALE
        # HiGHS's own tolerance is looser than ours, so a set that only it accepts is cut off.
        for _ in range(_MOST_CUTS):
            result = optimize.milp(
                costs,
                integrality=np.ones(len(scores)),
                bounds=optimize.Bounds(low, high),
                constraints=optimize.LinearConstraint(program.A, program.lb, program.ub),
                options={"mip_rel_gap": 0, "node_limit": self.work_limit},
            )
            if result.status == _INFEASIBLE:
                return None
            if result.status != _OPTIMAL:
                break
            x: Flags = result.x > 0.5
            if self.allows(x):
                return x
            program = program.with_row(np.where(x, 1.0, -1.0), -np.inf, x.sum() - 1.0)
        raise _Abandoned


def _no_worse(candidate: Flags | None, best: Flags, scores: Floats) -> Flags:
    """Return `candidate` if its exact total is at least that of `best`, and else `best`."""
    if candidate is not None and math.fsum([*scores[candidate], *-scores[best]]) >= 0:
        return candidate
    return best
