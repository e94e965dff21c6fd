"""Integer programs in zeros and ones, solved by HiGHS to a tighter tolerance than its own."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from srm_fast import _core
from srm_fast._base.types import Flags, Floats, Integers
from srm_fast._market.environments import highs

#: Scores this much smaller than the largest are settled by a further solve,
_RESOLUTION = 1e-7
#: in which the total of the others may fall by this much of the largest.
_SLIPPAGE = 5e-10
#: One solve gives up after cutting off this many sets that only HiGHS accepts.
_MOST_CUTS = 100

#: A row that was not settled, and why: "infeasible" or "work limit".
Failure = tuple[int, str]


@dataclass(frozen=True)
class Program:
    """Constraints in the form that HiGHS is given, and in the form that its answers are tested against.

    How HiGHS breaks a tie depends on every detail of what it is given, so a change here changes
    which outcomes replay.

    Attributes
    ----------
    model
        Has a column for each agent, in the order of `agents`.
    work_limit, hurry
        As for `highs.maximize`.
    """

    constraints: _core.Constraints
    model: highs.Model
    agents: Integers
    work_limit: int
    hurry: bool = False

    @classmethod
    def of(cls, constraints: _core.Constraints, work_limit: int) -> Program:
        """Return the program for these constraints, each scaled so that its largest coefficient is 1."""
        A, lb, ub = constraints.normalised()
        everyone = np.ones(A.shape[1], bool)
        model = highs.Model(A, lb, ub, required=~everyone, allowed=everyone)
        return cls(constraints, model, np.arange(len(everyone)), work_limit)

    def may_be_feasible(self) -> bool:
        """Return False only if no set is feasible."""
        n = len(self.agents)
        if self.constraints.culprits(np.zeros(n, bool)) is None:
            return True
        try:
            return self._optimum(self.model, np.zeros(n)) is not None
        except highs.WorkLimitReached:
            return True

    def solve(self, scores: Floats, penalties: NDArray[np.uint32]) -> tuple[Flags, Failure | None]:
        """Return who is served in each row, and the first row that failed, if one did."""
        served = np.zeros(scores.shape, bool)
        for row in range(len(scores)):
            try:
                best = self.best(scores[row], penalties[row])
            except highs.WorkLimitReached:
                return served, (row, "work limit")
            if best is None:
                return served, (row, "infeasible")
            served[row] = best
        return served, None

    def best(self, scores: Floats, penalties: NDArray[np.uint32]) -> Flags | None:
        """Return one auction's best set, or None if none is feasible.

        The agents are put in the order of their lots' `penalties`, so that HiGHS favours none.
        """
        order = np.argsort(penalties)
        shuffled = replace(self, model=replace(self.model, A=self.model.A[:, order]), agents=order)
        best = shuffled._best_by_column(scores[order])
        return None if best is None else shuffled._by_agent(best)

    def _by_agent(self, by_column: Flags) -> Flags:
        """Return flags for the model's columns as flags for the agents."""
        flags = np.empty_like(by_column)
        flags[self.agents] = by_column
        return flags

    def _best_by_column(self, scores: Floats) -> Flags | None:
        """Return the best set, or None. An infinite score forces its agent in or out, if that is feasible."""
        finite = np.where(np.isfinite(scores), scores, 0.0)
        model = replace(self.model, required=scores == np.inf, allowed=scores > -np.inf)
        best = self._optimum(model, finite)
        if best is None and np.isinf(scores).any():
            model = replace(self.model, allowed=~np.isnan(scores))
            best = self._optimum(model, finite)
        return None if best is None else self._polished(best, model, finite)

    def _polished(self, best: Flags, model: highs.Model, scores: Floats) -> Flags:
        """Return a set at least as good as `best`, in which even the smallest scores have counted."""
        # Hold the total of the large scores, and settle those that were too small to count.
        remaining = scores
        while remaining.any():
            sizes = np.abs(remaining)
            large = np.where(sizes >= _RESOLUTION * sizes.max(), remaining, 0.0)
            row = large / sizes.max()
            model = model.with_row(row, row @ best - _SLIPPAGE, np.inf)
            remaining = remaining - large
            if remaining.any():
                best = _no_worse(self._optimum(model, remaining), best, scores)

        # With every total held, serve as few scores of zero or less as possible.
        unwanted = scores <= 0
        if np.any(best & unwanted & ~model.required):
            best = _no_worse(self._optimum(model, -unwanted.astype(float)), best, scores)
        return best

    def _optimum(self, model: highs.Model, scores: Floats) -> Flags | None:
        """Return the model's best set that passes our own test of the constraints, or None if none does."""
        for _ in range(_MOST_CUTS):
            x = highs.maximize(model, scores, self.work_limit, hurry=self.hurry)
            if x is None:
                return None
            culprits = self.constraints.culprits(self._by_agent(x))
            if culprits is None:
                return x
            # HiGHS's tolerance let this set through. From now on, one of the culprits must change sides.
            is_culprit = culprits[self.agents]
            cut = np.where(x, 1.0, -1.0) * is_culprit
            model = model.with_row(cut, -np.inf, np.count_nonzero(x & is_culprit) - 1.0)
        raise highs.WorkLimitReached


def _no_worse(candidate: Flags | None, best: Flags, scores: Floats) -> Flags:
    """Return `candidate` if its exact total is at least that of `best`, and else `best`."""
    if candidate is not None and math.fsum([*scores[candidate], *-scores[best]]) >= 0:
        return candidate
    return best
