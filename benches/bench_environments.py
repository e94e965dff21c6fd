"""Surplus maximisation on normal scores. Times are for each auction."""

from concurrent.futures import ThreadPoolExecutor

import baselines
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import srm_fast as srm

SCORES = np.random.default_rng(0).normal(size=(50_000, 32))


def milp_loop(scores, A, ub):
    """Scores of zero or less are left out, since no optimal set needs them."""
    options = {"bounds": optimize.Bounds(0, 1), "options": {"mip_rel_gap": 0}}
    return [
        -optimize.milp(-row[row > 0], integrality=1, constraints=(A[:, row > 0], -np.inf, ub), **options).fun
        for row in scores
    ]


def contest(race, name, environment, count, rivals):
    totals = (SCORES * environment.maximize(SCORES)).sum(axis=1)
    for _, rival in rivals.values():
        assert_allclose(rival(SCORES[:count]), totals[:count], rtol=1e-5)
    timed = {
        label: (goal, lambda rival=rival: rival(SCORES[:count])) for label, (goal, rival) in rivals.items()
    }
    race(name, lambda: environment.maximize(SCORES), timed, per=len(SCORES), baseline_per=count, rounds=5)


def test_units(race):
    scores = np.random.default_rng(0).normal(size=(100_000, 64))
    environment = srm.KUnits(64, 8)
    assert_array_equal(environment.maximize(scores), baselines.top_k(scores, 8))
    rival = {"argpartition": (4, lambda: baselines.top_k(scores, 8))}
    race("KUnits(64, 8)", lambda: environment.maximize(scores), rival, per=len(scores))


def test_matching(race):
    eligible = np.random.default_rng(1).random((32, 16)) < 0.25

    def loop(scores):
        gains = np.maximum(scores, 0)[:, :, None] * eligible
        return [table[optimize.linear_sum_assignment(table, maximize=True)].sum() for table in gains]

    contest(race, "Matching", srm.Matching(eligible), 5000, {"linear_sum_assignment": (15, loop)})


def test_packing(race):
    bundles = np.random.default_rng(1).random((32, 16)) < 0.15
    rival = {"milp": (1000, lambda scores: milp_loop(scores, bundles.T * 1.0, 1))}
    contest(race, "SetPacking", srm.SetPacking(bundles), 100, rival)


def test_knapsack(race):
    from ortools.algorithms.python import knapsack_solver

    sizes = np.random.default_rng(1).integers(100, 1000, 32)
    capacity = int(sizes.sum() // 4)
    solver = knapsack_solver.KnapsackSolver(knapsack_solver.SolverType.KNAPSACK_64ITEMS_SOLVER, "bench")

    def or_tools(scores):
        totals = []
        for row in (scores * 1e9).astype(np.int64):
            solver.init(row[row > 0].tolist(), [sizes[row > 0].tolist()], [capacity])
            totals.append(solver.solve() / 1e9)
        return totals

    rivals = {
        "milp": (1000, lambda scores: milp_loop(scores, sizes[None] * 1.0, capacity)),
        "OR-Tools": (None, or_tools),
    }
    contest(race, "Knapsack", srm.Knapsack(sizes, capacity), 100, rivals)


def test_two_threads(race):
    environment = srm.SetPacking(np.random.default_rng(1).random((32, 16)) < 0.15)
    scores = np.tile(SCORES, (4, 1))

    def on(threads):
        srm.set_num_threads(threads)
        environment.maximize(scores)

    def apart():
        """What the machine allows: two calls that share nothing."""
        srm.set_num_threads(1)
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(environment.maximize, np.split(scores, 2)))

    rivals = {"one thread": (1.8, lambda: on(1)), "two separate halves": (None, apart)}
    race("SetPacking, two threads", lambda: on(2), rivals, per=len(scores), rounds=9)
