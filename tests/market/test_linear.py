"""`Linear` against enumeration, both where it lists the feasible sets and where HiGHS solves alone."""

import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import falling, subsets
from scipy import sparse, stats

import srm_fast as srm
from srm_fast._market.environments import linear

HARD = np.array(
    [[33, 65, 78, 44, 51, 99, 82, 98, 44, 71, 95, 68], [85, 71, 73, 45, 88, 22, 62, 74, 86, 57, 43, 37]]
)


@pytest.fixture(params=["listed", "HiGHS"])
def solver(request, monkeypatch):
    if request.param == "HiGHS":
        monkeypatch.setattr(linear, "_listed", lambda constraints, n: None)
    return request.param


def feasible_sets(A, lb, ub):
    every = subsets(np.shape(A)[1])
    totals = every @ np.transpose(A)
    return every[np.all((totals >= lb) & (totals <= ub), axis=1)]


def assert_best(served, sets, scores):
    assert (sets == served).all(axis=1).any()
    assert served @ scores == (sets @ scores).max()


def test_an_equality_that_old_presolve_gets_wrong(solver):
    A = [[1, 2, 4, 8, 3, 4, 6, 9, 1, 4, 6]]
    scores = np.array([2, 9, 7, 2, 3, 2, 9, 3, 1, 8, 6])
    for seed in range(10):
        assert_best(srm.Linear(A, 34, 34).maximize(scores, rng=seed), feasible_sets(A, 34, 34), scores)


def test_equalities_match_enumeration(solver):
    rng = np.random.default_rng(0)
    for _ in range(40):
        n = rng.integers(11, 14)
        A = rng.integers(-2, 10, (rng.integers(1, 3), n))
        totals = A @ (rng.random(n) < 0.5)
        scores = rng.integers(-2, 10, n)
        served = srm.Linear(A, totals, totals).maximize(scores, rng=rng)
        assert_best(served, feasible_sets(A, totals, totals), scores)


def test_an_infeasible_program_serves_nobody(solver):
    totals = [414, 371]
    assert not len(feasible_sets(HARD, totals, totals))
    with pytest.raises((ValueError, srm.WorkLimitError), match="feasible|work_limit"):
        srm.Linear(HARD, totals, totals, work_limit=100).maximize(range(1, 13))


def test_the_row_with_no_feasible_set_is_named(solver):
    scores = np.tile(np.arange(1.0, 12), (4, 1))
    scores[2, :2] = np.nan
    with pytest.raises(ValueError, match="row 2 has no feasible set"):
        srm.Linear(np.ones((1, 11)), lb=10).maximize(scores)


def test_a_listed_program_never_meets_the_work_limit():
    totals = HARD[:, ::2].sum(axis=1)
    served = srm.Linear(HARD, totals - 2, totals + 2, work_limit=1).maximize(np.ones((5, 12)), rng=0)
    for row in served:
        assert_best(row, feasible_sets(HARD, totals - 2, totals + 2), np.ones(12))


@pytest.mark.parametrize("bystanders", [0, 10])
@pytest.mark.parametrize(
    ("sizes", "capacity"),
    [
        ([2e9, 1e9 + 1], 3e9),
        ([2e9, 1e9], 3e9),
        ([2e15, 1e15 + 1], 3e15 + 0.5),
        ([2.0**60, 1], 2.0**60),
        ([2e9 + 0.25, 1e9], 3e9),
        ([1e308, 1e308], 1.5e308),
    ],
)
def test_large_numbers_are_compared_exactly(solver, sizes, capacity, bystanders):
    both_fit = sum(map(Fraction, sizes)) <= Fraction(capacity)
    A = np.array([sizes + [0] * bystanders])
    scores = [2, 1] + [1] * bystanders
    for environment in srm.Linear(A, ub=capacity), srm.Linear(-A, lb=-capacity):
        assert environment.maximize(scores, rng=0).tolist() == [True, both_fit] + [True] * bystanders


@pytest.mark.parametrize("n", [5, 12])
@pytest.mark.parametrize(("size", "total"), [(0.1, 0.3), (1, 0.1 * 3 * 10), (1 / 3, 1), (1e-300, 3e-300)])
def test_the_rounding_of_decimals_is_forgiven(solver, n, size, total):
    served = srm.Linear(np.full((1, n), size), total, total).maximize(np.arange(n))
    assert_array_equal(served, np.arange(n) >= n - 3)


def test_many_agents_with_few_sets():
    scores = np.random.default_rng(0).normal(size=(50, 70))
    served = srm.Linear(np.ones((1, 70)), 2, 2).maximize(scores)
    assert_array_equal(served, srm.KUnits(70, 2, exact=True).maximize(scores))


@pytest.mark.parametrize("n", [9, 13, 16])
def test_long_lists_are_scanned_exactly(n):
    rng = np.random.default_rng(n)
    scores = rng.normal(size=(60, n)) * rng.choice([1, 1e-30, 1e200], (60, n))
    scores[rng.random(scores.shape) < 0.1] = np.nan
    sets = feasible_sets(np.ones((1, n)), 0, 5)
    assert_array_equal(srm.Explicit(sets).maximize(scores), srm.KUnits(n, 5).maximize(scores))


def test_listing_changes_no_tie(monkeypatch):
    rng = np.random.default_rng(0)
    A = rng.integers(1, 6, (2, 11))
    scores = rng.integers(0, 4, (40, 11)) / 10
    listed = srm.Linear(A, ub=12).maximize(scores, rng=1)
    monkeypatch.setattr(linear, "_listed", lambda constraints, n: None)
    assert_array_equal(srm.Linear(A, ub=12).maximize(scores, rng=1), listed)


def test_truthful_payments_match_units(solver):
    rng = np.random.default_rng(0)
    surrogates = falling(rng, 11, 5)
    bids = rng.random((6, 11))
    samples = rng.random((11, 4))
    found, expected = (
        srm.Mechanism(surrogates, environment, payment="truthful").run(bids, samples, rng=1)
        for environment in (srm.Linear(np.ones((1, 11)), 3, 3), srm.KUnits(11, 3, exact=True))
    )
    assert_array_equal(found.allocation, expected.allocation)
    assert_array_equal(found.payments, expected.payments)


def test_a_design_for_twelve_agents_matches_the_formula_for_units():
    found, expected = (
        srm.design(stats.uniform(), environment, T=8, populations=[0] * 12).weights()
        for environment in (srm.Linear(np.ones((1, 12)), ub=3), srm.KUnits(12, 3))
    )
    assert_allclose(found, expected, atol=0.005)


def test_sparse_matrices_and_frames():
    assert srm.Linear(sparse.csr_array([[1, 2]]), ub=2) == srm.Linear([[1, 2]], ub=2)
    pandas = pytest.importorskip("pandas")
    assert srm.Linear(pandas.DataFrame({"toarray": [1], "b": [2]}), ub=2) == srm.Linear([[1, 2]], ub=2)


def output_of(program):
    finished = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=120)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


def test_highs_prints_nothing():
    program = """
import numpy as np, srm_fast as srm
sizes = np.random.default_rng(24).integers(10**6, 10**7, 24)  # HiGHS 1.12 prints while it packs these
srm.Linear([sizes], ub=sizes.sum() // 2, work_limit=10**6).maximize(sizes + 10**6, rng=0)
"""
    assert output_of(program) == ""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_the_users_own_pool_is_left_alone_and_fork_is_safe():
    program = """
import os, signal, highspy, numpy as np, srm_fast as srm

def solve_with_two_threads():
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 2)
    solver.addVar(0, 1)
    assert solver.run() == highspy.HighsStatus.kOk

sizes = np.random.default_rng(0).integers(10, 99, (2, 30))
environment = srm.Linear(sizes, ub=600)
scores = np.random.default_rng(1).random(30)
expected = environment.maximize(scores)
solve_with_two_threads()
assert np.array_equal(environment.maximize(scores), expected)
solve_with_two_threads()
if os.fork() == 0:
    signal.alarm(60)
    os._exit(0 if np.array_equal(environment.maximize(scores), expected) else 1)
print(os.wait()[1])
"""
    assert output_of(program).strip() == "0"
