"""Set systems given by linear constraints."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks
from srm_fast._base.limits import MAX_TABLE
from srm_fast._base.types import Flags, Floats
from srm_fast._market.environments.base import Environment
from srm_fast._market.environments.program import Program
from srm_fast._market.environments.scan import Scan

#: With this few agents, HiGHS is never called. Changing this would change how ties fall.
_FEW_AGENTS = 10
#: How far from optimal HiGHS's total may be, beside the sum of the scores' sizes.
_OPTIMALITY = 1e-10
#: HiGHS counts its nodes in 32 bits.
_MOST_NODES = 2**31 - 1
_NOTHING_FEASIBLE = "no set is feasible: no 0-1 vector x has lb <= A @ x <= ub"


class Linear(Environment):
    """The 0-1 vectors x with ``lb <= A @ x <= ub``.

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
    Every set that is served has been tested against the constraints. One whose coefficients are whole numbers
    holds exactly, and any other to within rounding.

    - With at most ten agents, the feasible sets are scanned exactly, and ties are broken at random.
    - Up to 262,144 feasible sets, or fewer with many agents or constraints, are also scanned. HiGHS then
      chooses among totals that are within 1e-11 of the sum of the scores' sizes.
    - Otherwise HiGHS solves each auction, within its tolerances, and may raise `WorkLimitError`. That takes
      milliseconds, and `design` needs thousands of solves for each T. Give `T`, or prefer any other
      environment that fits.

    With over ten agents, `run` and the weights may break a tie between different sets differently. The total
    of the surrogates is the same, but one agent's chance of winning is not. That matters where agents share
    surrogates, have different coefficients, and T is small. In one such market of eleven agents, the largest
    gap in that chance was 0.10 at T = 2, 0.02 at T = 8, and within sampling error at T = 64.

    Examples
    --------
    >>> Linear([[1, 1, 1]], lb=2, ub=2).maximize([5.0, -1.0, -2.0])
    array([ True,  True, False])
    """

    _may_need_everyone = True

    def __init__(
        self, A: ArrayLike, lb: ArrayLike = -np.inf, ub: ArrayLike = np.inf, *, work_limit: int = 10_000
    ) -> None:
        A = checks.floats(_dense(A), "A")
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

        constraints = _core.Constraints(A, lb, ub)
        sets = _listed(constraints, n)
        if sets is not None:
            self._simulation_core = _core.Environment.explicit(sets)
            if n <= _FEW_AGENTS:
                self._core = self._simulation_core
                self._throughput = 2**19
                return
        self._calls_python = True
        program = Program.of(constraints, work_limit)
        if sets is not None:
            self._core = _core.Environment.callback(n, Scan(program, sets).solve, _OPTIMALITY, work_limit)
            self._throughput = min(2**19, 2**27 // len(sets))
            return
        if not program.may_be_feasible():
            raise ValueError(_NOTHING_FEASIBLE)
        hurried = dataclasses.replace(program, hurry=True)
        self._simulation_core = _core.Environment.callback(n, hurried.solve, _OPTIMALITY, work_limit)
        self._core = _core.Environment.callback(n, program.solve, _OPTIMALITY, work_limit)
        self._throughput = 2**10


def _listed(constraints: _core.Constraints, n: int) -> Flags | None:
    """Return a row for each feasible set, or None if they are too many to list. There must be one."""
    sets = constraints.feasible_sets(may_give_up=n > _FEW_AGENTS)
    if sets is not None and not len(sets):
        raise ValueError(_NOTHING_FEASIBLE)
    return sets


def _dense(A: object) -> object:
    """Return a sparse matrix as an array, and anything else as it is, unless it is too large."""
    checks.integer(math.prod(getattr(A, "shape", ())), "the number of entries in A", 0, MAX_TABLE)
    toarray = getattr(type(A), "toarray", None)  # not of A itself, whose attributes may be a frame's columns
    return A if toarray is None else toarray(A)


def _bounds(value: ArrayLike, name: str, count: int) -> Floats:
    """Return a bound for each of `count` constraints."""
    bounds = checks.floats(value, name)
    if bounds.shape not in ((), (1,), (count,)):
        raise ValueError(
            f"{name} has shape {bounds.shape}; give one number, or one for each of A's {count} rows"
        )
    checks.each(~np.isnan(bounds), bounds, name, "use an infinite bound where there is none")
    return np.broadcast_to(bounds, count).copy()
