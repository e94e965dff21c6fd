"""One call to HiGHS, which prints nothing and leaves no thread behind."""

from __future__ import annotations

import queue
import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from srm_fast._base.types import Flags, Floats

#: The largest score is scaled to this, which makes HiGHS's absolute gap of 1e-6 negligible.
_SCALE = 1e6


class WorkLimitReached(Exception):
    """HiGHS stopped before it had proved a set optimal."""


@dataclass(frozen=True)
class Model:
    """The 0-1 vectors x with ``lb <= A @ x <= ub`` that serve all the `required`, and only the `allowed`."""

    A: Floats
    lb: Floats
    ub: Floats
    required: Flags
    allowed: Flags

    def with_row(self, row: Floats, lb: float, ub: float) -> Model:
        """Return this model with one more constraint."""
        return replace(self, A=np.vstack([self.A, row]), lb=np.append(self.lb, lb), ub=np.append(self.ub, ub))


def maximize(model: Model, scores: Floats, work_limit: int, *, hurry: bool) -> Flags | None:
    """Return the set with the highest total score, or None if none is feasible, to HiGHS's tolerances.

    `hurry` skips a heuristic that takes most of a small solve's time. The total is the same, but a tie
    may fall another way.
    """
    import highspy

    options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_max_nodes": work_limit}
    if hurry:
        options["mip_heuristic_run_feasibility_jump"] = False
    solver = highspy.Highs()
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.passModel(_problem(model, scores))
    _run_on_new_thread(solver)

    status = solver.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        return None
    if status != highspy.HighsModelStatus.kOptimal:
        raise WorkLimitReached
    return np.array(solver.getSolution().col_value) > 0.5


def _problem(model: Model, scores: Floats) -> Any:
    """Return the model and its scores as HiGHS takes them: costs to minimise, and a matrix by columns."""
    import highspy

    constraints, n = model.A.shape
    problem = highspy.HighsLp()
    problem.num_col_ = n
    problem.num_row_ = constraints
    problem.col_cost_ = -scores / (np.abs(scores).max() or 1.0) * _SCALE
    problem.col_lower_ = model.required.astype(float)
    problem.col_upper_ = model.allowed.astype(float)
    problem.integrality_ = [highspy.HighsVarType.kInteger] * n
    problem.row_lower_ = model.lb
    problem.row_upper_ = model.ub

    columns, rows = np.nonzero(model.A.T)
    problem.a_matrix_.format_ = highspy.MatrixFormat.kColwise
    problem.a_matrix_.start_ = np.searchsorted(columns, np.arange(n + 1))
    problem.a_matrix_.index_ = rows
    problem.a_matrix_.value_ = model.A[rows, columns]
    return problem


def _run_on_new_thread(solver: Any) -> None:
    """Run a solver, and wait for it.

    HiGHS keeps a pool of workers for each thread that calls it, sized by that thread's first call. The
    caller's pool may be the user's, which refuses another size and hangs after `fork`. A new thread has none.
    """
    errors: queue.SimpleQueue[Exception] = queue.SimpleQueue()

    def run() -> None:
        try:
            solver.run()
        except Exception as error:
            errors.put(error)
        finally:
            solver.resetGlobalScheduler(False)  # drops this thread's pool, and no other

    thread = threading.Thread(target=run, name="srm_fast HiGHS")
    thread.start()
    thread.join()
    if not errors.empty():
        raise errors.get()
