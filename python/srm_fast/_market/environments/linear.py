"""Set systems given by linear constraints."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks
from srm_fast._base.types import Floats
from srm_fast._market.environments.base import Environment
from srm_fast._market.environments.program import Program

#: With this few agents, listing the feasible sets once is far faster than calling HiGHS.
_LISTED = 10
#: How far from optimal HiGHS's total may be, beside the sum of the scores' sizes.
_OPTIMALITY = 1e-10
#: HiGHS counts its nodes in 32 bits.
_MOST_NODES = 2**31 - 1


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

    _may_need_everyone = True

    def __init__(
        self, A: ArrayLike, lb: ArrayLike = -np.inf, ub: ArrayLike = np.inf, *, work_limit: int = 10_000
    ) -> None:
        A = checks.floats(A.toarray() if hasattr(A, "toarray") else A, "A")
        A = checks.shaped(np.atleast_2d(A), "A", "constraints", "n")
        checks.each(np.isfinite(A), A, "A", "coefficients must be finite")
        lb = _bounds(lb, "lb", len(A))
        ub = _bounds(ub, "ub", len(A))
        possible = (lb <= ub) & (lb < np.inf) & (ub > -np.inf)
        checks.each(
            possible, lb, "no set is feasible: lb", "it must be at most ub, with a number between them"
        )
        n = A.shape[1]
        work_limit = checks.integer(work_limit, "work_limit", 1, _MOST_NODES)
        self._define(n, A=A, lb=lb, ub=ub, work_limit=work_limit)

        unit = np.where(A.any(axis=1), np.abs(A).max(axis=1), 1)
        program = Program(A / unit[:, None], lb / unit, ub / unit, work_limit)
        if n <= _LISTED:
            feasible = program.feasible_sets()
            if len(feasible):
                self._core = _core.Environment.explicit(feasible)
                self._throughput = 2**19
                return
        elif program.may_be_feasible():
            self._core = _core.Environment.callback(n, program.solve, _OPTIMALITY, work_limit)
            self._throughput = 2**10
            return
        raise ValueError("no set is feasible: no 0-1 vector x has lb <= A @ x <= ub")


def _bounds(value: ArrayLike, name: str, count: int) -> Floats:
    """Return a bound for each of `count` constraints."""
    bounds = checks.floats(value, name)
    if bounds.shape not in ((), (1,), (count,)):
        raise ValueError(
            f"{name} has shape {bounds.shape}; give one number, or one for each of A's {count} rows"
        )
    checks.each(~np.isnan(bounds), bounds, name, "use an infinite bound where there is none")
    return np.broadcast_to(bounds, count).copy()
