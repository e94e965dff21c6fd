"""Set systems given by linear constraints."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from srm_fast import _core
from srm_fast._base import checks
from srm_fast._base.types import Flags, Floats
from srm_fast._market.environments.base import Environment

#: With this few agents, listing the feasible sets once is far faster than calling HiGHS.
_LISTED = 10
#: A constraint may be missed by this much of its largest coefficient.
_FEASIBILITY = 1e-9
#: The largest score is scaled to this, which makes HiGHS's absolute gap of 1e-6 negligible.
_SCALE = 1e6
#: Scores this much smaller than the largest are settled by a further solve.
_RESOLUTION = 1e-7


class Linear(Environment):
    """The 0-1 vectors x with ``lb <= A @ x <= ub``, solved by HiGHS.

    Parameters
    ----------
    A
        Shape (constraints, n), dense or SciPy sparse.
    lb, ub
        One number, or one for each constraint.
    work_limit
        The branch-and-bound nodes that one solve may take before `WorkLimitError`.

    Notes
    -----
    HiGHS takes milliseconds an auction, so prefer any other environment that fits. With at most
    ten agents, the feasible sets are listed once instead.

    Examples
    --------
    >>> Linear([[1, 1, 1]], lb=2, ub=2).maximize([5.0, -1.0, -2.0])
    array([ True,  True, False])
    """

    def __init__(
        self, A: ArrayLike, lb: ArrayLike = -np.inf, ub: ArrayLike = np.inf, *, work_limit: int = 10_000
    ) -> None:
        A = checks.floats(A.toarray() if hasattr(A, "toarray") else A, "A")
        A = checks.shaped(np.atleast_2d(A), "A", "constraints", "n")
        checks.each(np.isfinite(A), A, "A", "coefficients must be finite")
        lb, ub = _bounds(lb, "lb", len(A)), _bounds(ub, "ub", len(A))
        possible = (lb <= ub) & (lb < np.inf) & (ub > -np.inf)
        checks.each(
            possible, lb, "no set is feasible: lb", "it must be at most ub, with a number between them"
        )
        n, work_limit = A.shape[1], checks.integer(work_limit, "work_limit", 1, 2**31 - 1)
        self._define(n, A=A, lb=lb, ub=ub, work_limit=work_limit)

        unit = np.where(A.any(axis=1), np.abs(A).max(axis=1), 1)
        program = _Program(A / unit[:, None], lb / unit, ub / unit, work_limit)
        if n <= _LISTED:
            every = np.arange(2**n)[:, None] >> np.arange(n) & 1 == 1
            feasible = every[[program.allows(x) for x in every]]
            if len(feasible):
                self._core = _core.Environment.explicit(feasible)
                self._throughput = 2**19
                return
        elif program.may_be_feasible():
            self._core = _core.Environment.callback(n, program.solve, 1e-10, work_limit)
            self._throughput = 2**10
            return
        raise ValueError("no set is feasible: no 0-1 vector x has lb <= A @ x <= ub")


def _bounds(value: ArrayLike, name: str, count: int) -> Floats:
    bounds = checks.floats(value, name)
    if bounds.shape not in ((), (1,), (count,)):
        raise ValueError(
            f"{name} has shape {bounds.shape}; give one number, or one for each of A's {count} rows"
        )
    checks.each(~np.isnan(bounds), bounds, name, "use an infinite bound where there is none")
    return np.broadcast_to(bounds, count).copy()


class _Abandoned(Exception):
    """HiGHS stopped before it had proved a set optimal."""


@dataclass(frozen=True)
class _Program:
    """Constraints whose largest coefficients are 1."""

    A: Floats
    lb: Floats
    ub: Floats
    work_limit: int

    def allows(self, x: Flags) -> bool:
        totals = self.A @ x
        return bool(np.all((totals >= self.lb - _FEASIBILITY) & (totals <= self.ub + _FEASIBILITY)))

    def may_be_feasible(self) -> bool:
        n = self.A.shape[1]
        try:
            return (
                self.allows(np.zeros(n, bool))
                or self.optimum(np.zeros(n), np.zeros(n), np.ones(n)) is not None
            )
        except _Abandoned:
            return True

    def solve(self, scores: Floats, penalties: NDArray[np.uint32]) -> tuple[Flags, int | None]:
        """Solve each row, with its agents in the order of their lots so that HiGHS favours none."""
        served = np.zeros(scores.shape, bool)
        for row, order in enumerate(np.argsort(penalties, axis=1)):
            try:
                best = _Program(self.A[:, order], self.lb, self.ub, self.work_limit).best(scores[row, order])
            except _Abandoned:
                return served, row
            if best is None:
                served[row] = True  # serving the absent is how a callback reports that nothing is feasible
                break
            served[row, order] = best
        return served, None

    def best(self, scores: Floats) -> Flags | None:
        """Solve one row. An infinite score forces its agent in or out, if that is feasible."""
        present, finite = ~np.isnan(scores), np.where(np.isfinite(scores), scores, 0.0)
        low, high = (scores == np.inf).astype(float), (scores > -np.inf).astype(float)
        best = self.optimum(finite, low, high)
        if best is None and np.isinf(scores).any():
            low, high = np.zeros(len(scores)), present.astype(float)
            best = self.optimum(finite, low, high)
        if best is None:
            return None

        # Hold the total of the large scores, and settle those that were too small to count. Last,
        # hold every total and serve as few scores of zero or less as possible.
        program, remaining = self, finite
        while True:
            if remaining.any():
                large = np.where(np.abs(remaining) >= _RESOLUTION * np.abs(remaining).max(), remaining, 0.0)
                row = large / np.abs(large).max()
                program, remaining = (
                    program.with_row(row, row @ best - _FEASIBILITY / 2, np.inf),
                    remaining - large,
                )
            last = not remaining.any()
            if last and not np.any(best & (finite <= 0) & (low == 0)):
                return best
            better = program.optimum(-(finite <= 0).astype(float) if last else remaining, low, high)
            if better is not None and math.fsum([*finite[better], *-finite[best]]) >= 0:
                best = better
            if last:
                return best

    def with_row(self, row: Floats, lb: float, ub: float) -> _Program:
        return _Program(
            np.vstack([self.A, row]), np.append(self.lb, lb), np.append(self.ub, ub), self.work_limit
        )

    def optimum(self, scores: Floats, low: Floats, high: Floats) -> Flags | None:
        from scipy import optimize

        program, costs = self, -scores / (np.abs(scores).max() or 1.0) * _SCALE
        # HiGHS's own tolerance is looser than ours, so a set that only it accepts is cut off.
        for _ in range(100):
            result = optimize.milp(
                costs,
                integrality=np.ones(len(scores)),
                bounds=optimize.Bounds(low, high),
                constraints=optimize.LinearConstraint(program.A, program.lb, program.ub),
                options={"mip_rel_gap": 0, "node_limit": self.work_limit},
            )
            if result.status == 2:
                return None
            if result.status != 0:
                break
            x: Flags = result.x > 0.5
            if self.allows(x):
                return x
            program = program.with_row(np.where(x, 1.0, -1.0), -np.inf, x.sum() - 1.0)
        raise _Abandoned
