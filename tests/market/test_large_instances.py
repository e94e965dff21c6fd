"""Instances past 64 agents or items, against SciPy's solvers."""

import instances
import numpy as np
import pytest
from instances import by_milp
from numpy.testing import assert_allclose, assert_array_equal
from oracles import components, is_matchable
from scipy import optimize, sparse
from scipy.sparse import csgraph

import srm_fast as srm


@pytest.mark.parametrize(("n", "items", "density"), [(32, 16, 0.25), (150, 70, 0.03), (70, 200, 0.01)])
def test_matching(n, items, density):
    rng = np.random.default_rng(n)
    eligible, scores = rng.random((n, items)) < density, rng.normal(0.5, 1, (30, n))
    for row, served in zip(scores, srm.Matching(eligible).maximize(scores), strict=True):
        gains = np.maximum(row, 0)[:, None] * eligible
        assert is_matchable(eligible[served])
        assert_allclose(row @ served, gains[optimize.linear_sum_assignment(gains, maximize=True)].sum())


def test_spanning_tree():
    rng = np.random.default_rng(0)
    edges = np.argwhere(np.triu(rng.random((70, 70)) < 0.2, 1))
    scores = rng.normal(size=(5, len(edges)))
    for row, served in zip(scores, srm.Graphic(edges, spanning=True).maximize(scores), strict=True):
        costs = np.zeros((70, 70))
        costs[tuple(edges.T)] = 10 - row
        assert components(edges[served], 70) == 1
        assert_allclose(row @ served, 690 - csgraph.minimum_spanning_tree(costs).sum())


@pytest.mark.parametrize("n", [32, 130])
def test_knapsack(n):
    rng = np.random.default_rng(n)
    sizes, scores = rng.uniform(0.1, 1, n), rng.normal(0.3, 1, (8, n))
    for row, served in zip(scores, srm.Knapsack(sizes, n / 8).maximize(scores), strict=True):
        assert sizes @ served <= n / 8
        assert_allclose(row @ served, by_milp(row, sizes[None], n / 8))


@pytest.mark.parametrize(("n", "items", "density"), [(32, 16, 0.15), (140, 70, 0.04)])
def test_packing(n, items, density):
    rng = np.random.default_rng(n)
    bundles, scores = rng.random((n, items)) < density, rng.normal(size=(8, n))
    for row, served in zip(scores, srm.SetPacking(bundles).maximize(scores), strict=True):
        assert bundles[served].sum(axis=0).max() <= 1
        assert_allclose(row @ served, by_milp(row, bundles.T * 1.0, 1))


def test_a_hard_instance_meets_the_work_limit():
    rng = np.random.default_rng(0)
    sizes = rng.uniform(1, 2, 60)
    hard = [
        (srm.Knapsack(sizes, 40, work_limit=10_000), sizes),
        (srm.SetPacking(rng.random((300, 100)) < 0.04, work_limit=10_000), rng.uniform(1, 2, 300)),
        (srm.Linear(rng.uniform(1, 2, (8, 60)), ub=30, work_limit=1), sizes),
    ]
    for environment, scores in hard:
        with pytest.raises(srm.WorkLimitError, match="row 1 .*work_limit"):
            environment.maximize([-scores, scores])


@pytest.mark.parametrize("n", [129, 700])
@pytest.mark.parametrize("levels", [5, 10**9])
def test_selection_in_long_rows(n, levels):
    rng = np.random.default_rng(n)
    scores = rng.integers(-levels // 3, levels, (20, n)) / 7
    scores[rng.random(scores.shape) < 0.1] = np.nan
    scores[0] = np.sort(scores[0])

    def best(scores, k):
        return -np.sort(-np.fmax(scores, 0))[:, :k]

    for k in (1, 15, 16, n // 3, n - 1):
        served = srm.KUnits(n, k).maximize(scores)
        assert_array_equal(
            best(np.where(served, scores, 0), n), np.pad(best(scores, k), ((0, 0), (0, n - k)))
        )
        weights = np.linspace(1, 0.1, k)
        assert_allclose(
            np.nansum(srm.Positions(n, weights).maximize(scores) * scores, 1), best(scores, k) @ weights
        )
    groups, quotas = np.minimum(rng.geometric(0.3, n) - 1, 9), rng.integers(0, 25, 10)
    served = srm.Partition(groups, quotas).maximize(scores)
    for group, quota in enumerate(quotas):
        own = scores[:, groups == group]
        assert_allclose(np.nansum(own * served[:, groups == group], axis=1), best(own, quota).sum(axis=1))


@pytest.mark.parametrize("kind", instances.KNAPSACKS)
def test_knapsack_families_against_a_table_of_every_room(kind):
    scores, sizes, capacity = instances.knapsack(kind, 600, np.random.default_rng(0))
    unit = 100 if kind == "in cents" else 1
    best = np.zeros(round(capacity * unit) + 1)
    for score, size in zip(scores, np.round(sizes * unit).astype(int), strict=True):
        best[size:] = np.maximum(best[size:], best[:-size] + score)
    served = srm.Knapsack(sizes, capacity).maximize(scores, rng=0)
    assert np.round(sizes * unit) @ served < len(best)
    assert_allclose(scores @ served, best[-1], rtol=1e-12)


@pytest.mark.parametrize("kind", ["subset sum", "in cents", "two kinds"])
def test_equal_densities_are_solved_at_any_size(kind):
    scores, sizes, capacity = instances.knapsack(kind, 10_000, np.random.default_rng(0))
    served = srm.Knapsack(sizes, capacity).maximize(scores, rng=0)
    assert capacity - (77 if kind == "two kinds" else 1e-6) < sizes @ served < capacity + 1e-6


@pytest.mark.parametrize(
    ("kind", "n"), [("small bundles", 1000), ("intervals", 1000), ("routes", 300), ("triples", 160)]
)
@pytest.mark.parametrize("is_ranked", [False, True])
def test_packing_families(kind, n, is_ranked):
    scores, bundles = instances.packing(kind, n, np.random.default_rng(0))
    scores = np.ceil(2 * scores) / 3 if is_ranked else scores
    served = srm.SetPacking(bundles).maximize(scores, rng=0)
    assert (served * 1.0 @ bundles).max() == 1
    assert_allclose(scores @ served, by_milp(scores, bundles.T * 1.0, 1))


def large_systems(n):
    rng = np.random.default_rng(0)
    return {
        "partition": srm.Partition(rng.integers(0, 3, n), [2, 20, 30]),
        "graph": srm.Graphic(instances.edges(n, rng)),
        "matching": srm.Matching(instances.eligibility(n, n // 2, rng)),
        "knapsack": srm.Knapsack(*instances.knapsack("two kinds", n, rng)[1:]),
        "packing": srm.SetPacking(instances.packing("routes", n, rng)[1]),
    }


@pytest.mark.parametrize("kind", large_systems(160))
def test_a_share_never_falls_as_its_score_rises(kind):
    """Scores tie, and the searches change method as one of them moves."""
    environment, rng = large_systems(160)[kind], np.random.default_rng(1)
    scores = rng.integers(1, 5, 160) / 3
    for agent in rng.choice(160, 6):
        shares = []
        for score in [-1, 1e-200, *np.arange(1, 13) / 6, 1e200]:
            scores[agent], before = score, scores[agent]
            shares.append(environment.maximize(scores, rng=5)[agent])
            scores[agent] = before
        assert (shares[0], shares[-1], shares) == (False, True, sorted(shares))


@pytest.mark.parametrize("kind", large_systems(160))
def test_a_truthful_price_is_the_least_bid_that_wins(kind):
    environment = large_systems(160)[kind]
    bids = np.random.default_rng(1).random((2, 160))
    outcome = srm.HighestBids(environment, payment="truthful").run(bids, rng=0)
    for winner in np.flatnonzero(outcome.allocation[1])[::3]:
        around = np.array([bids[1], bids[1]])
        around[:, winner] = outcome.payments[1, winner] + np.array([-1e-9, 1e-9])
        assert environment.maximize(around, rng=0)[:, winner].tolist() == [False, True]


def test_a_sparse_matching_says_who_gets_which_item(tmp_path):
    rng = np.random.default_rng(0)
    eligible, bids = instances.eligibility(10_000, 7000, rng), rng.random(10_000)
    matching = srm.Matching(sparse.coo_matrix(eligible))
    srm.HighestBids(matching).save(tmp_path / "rule.json")
    saved = srm.load(tmp_path / "rule.json")
    assert saved.environment == matching
    outcome = saved.run(bids, rng=0)
    assert_array_equal(outcome.items, matching.assign(bids, rng=0))
    assert_array_equal(outcome.items, saved.run_rows(bids, np.arange(10_000), rng=0).items)
    winners = np.flatnonzero(outcome.allocation)
    assert_array_equal(winners, np.flatnonzero(outcome.items >= 0))
    assert eligible[winners, outcome.items[winners]].all()
    assert (
        len(set(outcome.items[winners]))
        == np.count_nonzero(csgraph.maximum_bipartite_matching(eligible) >= 0)
        == len(winners)
    )
    assert srm.HighestBids(srm.KUnits(2)).run([1, 2]).items is None


@pytest.mark.parametrize("kind", [srm.Matching, srm.SetPacking])
def test_a_sparse_table_is_its_dense_form(kind):
    scores, table = instances.packing("small bundles", 300, np.random.default_rng(0))
    assert kind(table) == kind(table.toarray())
    assert_array_equal(kind(table).maximize(scores, rng=0), kind(table.toarray()).maximize(scores, rng=0))
    with pytest.raises(ValueError, match="is 2; entries must be True or False"):
        kind(2 * table)
