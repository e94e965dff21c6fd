"""Linear constraints on a set of agents, and the test of whether a set meets them."""

from __future__ import annotations

import math

import numpy as np

from srm_fast._base.types import Flags, Floats

_EPSILON = float(np.finfo(float).eps)
#: Whole numbers whose sizes add up to less than this are added without rounding, in any order.
_EXACT_TOTAL = 2.0**53
#: A bound on whole numbers that is this near to one of them, as 0.1 * 3 * 10 is to 3, is taken for it.
_NEARLY_WHOLE = 1e-9
#: Sets are tested in batches of about this many totals.
_BATCH_CELLS = 2**18


class Constraints:
    """``lb <= A @ x <= ub``, where x flags the agents in a set.

    A constraint whose coefficients are whole numbers must hold exactly. Any other forgives what
    rounding could explain, and no more: three coefficients of 0.1 meet a bound of 0.3.

    Attributes
    ----------
    A, lb, ub
        The constraints, each divided by a power of two, so that totals cannot overflow and no digit is lost.
    """

    def __init__(self, A: Floats, lb: Floats, ub: Floats) -> None:
        self.n = A.shape[1]
        self._is_whole = np.all(A == np.floor(A), axis=1)
        lb = np.where(self._is_whole, np.ceil(lb - _NEARLY_WHOLE), lb)
        ub = np.where(self._is_whole, np.floor(ub + _NEARLY_WHOLE), ub)
        _, exponents = np.frexp(np.abs(A).max(axis=1))
        with np.errstate(over="ignore"):
            self._is_long = self._is_whole & (np.abs(A).sum(axis=1) >= _EXACT_TOTAL)
            self.A: Floats = np.ldexp(A, -exponents[:, None])
            self.lb: Floats = np.ldexp(lb, -exponents)
            self.ub: Floats = np.ldexp(ub, -exponents)

    @property
    def rounding(self) -> float:
        """The most that rounding can move a total, as a share of the sum of its terms' sizes."""
        return (self.n + 2) * _EPSILON

    def allow(self, sets: Flags) -> Flags:
        """Return whether each row of `sets` meets every constraint."""
        allowed = np.empty(len(sets), bool)
        batch_size = max(_BATCH_CELLS // max(self.A.shape), 1)
        for start in range(0, len(sets), batch_size):
            batch = slice(start, start + batch_size)
            too_low, too_high = self._violations(sets[batch])
            allowed[batch] = ~np.any(too_low | too_high, axis=1)
        return allowed

    def culprits(self, x: Flags) -> Flags | None:
        """Return the agents who make the set `x` infeasible, or None if it is feasible.

        Every set that treats those agents as `x` does is infeasible too.
        """
        (too_low,), (too_high,) = self._violations(x[None])
        violated = np.flatnonzero(too_low | too_high)
        if not len(violated):
            return None
        first = violated[0]
        harm = self.A[first] if too_high[first] else -self.A[first]
        return np.where(x, harm > 0, harm < 0)

    def _violations(self, sets: Flags) -> tuple[Flags, Flags]:
        """Return where a total is too low, and where too high, as (sets, constraints) arrays."""
        totals = sets @ self.A.T
        errors = self.rounding * (sets @ np.abs(self.A).T)
        over_lb = totals - self.lb
        over_ub = totals - self.ub
        # A total of long whole numbers may have been rounded across a bound, so it is added again, exactly.
        for excess, bounds in (over_lb, self.lb), (over_ub, self.ub):
            for row, constraint in np.argwhere(self._is_long & (np.abs(excess) <= errors)):
                excess[row, constraint] = math.fsum([*self.A[constraint, sets[row]], -bounds[constraint]])
        forgiven = np.where(self._is_whole, 0.0, errors)
        return over_lb < -forgiven, over_ub > forgiven
