"""Set systems from 32 agents to 10,000, beside the best tool for each. Times are for each auction."""

import time

import instances
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse
from scipy.sparse import csgraph

import srm_fast as srm

pytestmark = pytest.mark.parametrize("n", [32, 300, 1000, 10_000])


def scores_of(n, cells=1_000_000):
    return np.random.default_rng(0).random((max(cells // n, 2), n))


def highest(scores, k):
    """The two quickest ways that NumPy has to flag the highest k along the last axis."""

    def by_places():
        served = np.zeros(scores.shape, bool)
        np.put_along_axis(served, np.argpartition(scores, -k)[..., -k:], True, -1)
        return served & (scores > 0)

    return by_places, lambda: scores >= np.maximum(np.partition(scores, -k)[..., [-k]], 1e-300)


@pytest.mark.parametrize("share", [None, 0.25])
def test_units(race, n, share):
    scores, k = scores_of(n), int(n * share) if share else 5
    environment, rivals = srm.KUnits(n, k), highest(scores, k)
    assert_array_equal(environment.maximize(scores), rivals[1]())
    race(f"KUnits({n}, {k})", lambda: environment.maximize(scores), {"NumPy": (1, *rivals)}, per=len(scores))


def test_positions(race, n):
    scores, weights = scores_of(n), np.linspace(1, 0.1, 10)

    def rival():
        best = np.argpartition(scores, -10)[:, -10:]
        best = np.take_along_axis(best, np.argsort(-np.take_along_axis(scores, best, 1)), 1)
        shares = np.zeros(scores.shape)
        np.put_along_axis(shares, best, weights, 1)
        return shares

    environment = srm.Positions(n, weights)
    assert_array_equal(environment.maximize(scores), rival())
    race(f"Positions, {n}", lambda: environment.maximize(scores), {"NumPy": (1, rival)}, per=len(scores))


@pytest.mark.parametrize("groups", ["4 groups", "groups of 4"])
def test_partition(race, n, groups):
    scores, count = scores_of(n), 4 if groups == "4 groups" else n // 4
    rivals = highest(scores.reshape(len(scores), count, -1), 2)
    environment = srm.Partition(np.arange(n) // (n // count), [2] * count)
    assert_array_equal(environment.maximize(scores), rivals[1]().reshape(-1, n))
    baselines = {"NumPy": (1, *rivals)}
    race(f"Partition, {groups}, {n}", lambda: environment.maximize(scores), baselines, per=len(scores))


def test_graphic(race, n):
    scores, edges = scores_of(n, 30_000), instances.edges(n, np.random.default_rng(1))
    graph = sparse.csr_array((np.ones(n), tuple(edges.T)), (edges.max() + 1,) * 2)

    def rival():
        graphs = (sparse.csr_array((-row, graph.indices, graph.indptr), graph.shape) for row in scores)
        return [-csgraph.minimum_spanning_tree(costs).sum() for costs in graphs]

    environment = srm.Graphic(edges, spanning=True)
    assert_allclose((environment.maximize(scores) * scores).sum(axis=1), rival())
    race(f"Graphic, {n}", lambda: environment.maximize(scores), {"SciPy": (1, rival)}, per=len(scores))


def test_matching(race, n):
    scores, eligible = scores_of(n, 10_000), instances.eligibility(n, 7 * n // 10, np.random.default_rng(1))
    with_own_item = sparse.hstack([eligible, sparse.eye(n)], "csr")

    def by_sparse():
        costs = (
            2 * with_own_item - sparse.hstack([eligible * row[:, None], sparse.csr_array((n, n))])
            for row in scores
        )
        return [2 * n - cost[csgraph.min_weight_full_bipartite_matching(cost)].sum() for cost in costs]

    def by_dense():
        return [optimize.linear_sum_assignment(row[:, None] * flags, maximize=True) for row in scores]

    environment = srm.Matching(eligible)
    assert_allclose((environment.maximize(scores) * scores).sum(axis=1), by_sparse())
    flags = eligible.toarray() if n <= 1000 else None
    baselines = {"SciPy": (1, by_sparse, *([by_dense] if n <= 1000 else []))}
    race(f"Matching, {n}", lambda: environment.maximize(scores), baselines, per=len(scores), rounds=3)


def beside_highs(record, work, environment, scores, A, ub):
    """One run of each, since HiGHS may take all of its ten seconds."""
    start = time.perf_counter()
    try:
        total = scores @ environment.maximize(scores, rng=0)
    except srm.WorkLimitError:
        total = np.nan
    middle = time.perf_counter()
    theirs = instances.by_milp(scores, A, ub, seconds=10)
    times = middle - start, time.perf_counter() - middle
    assert not abs(total - theirs) > 1e-7 * theirs
    said = (
        f"{seconds:.2g} s" + " (gave up)" * bool(np.isnan(best))
        for seconds, best in zip(times, (total, theirs), strict=True)
    )
    record(work, "ours {}, HiGHS {}".format(*said))


@pytest.mark.parametrize("kind", instances.KNAPSACKS)
def test_knapsack(record, n, kind):
    scores, sizes, capacity = instances.knapsack(kind, n, np.random.default_rng(1))
    beside_highs(
        record, f"Knapsack, {kind}, {n}", srm.Knapsack(sizes, capacity), scores, sizes[None], capacity
    )


@pytest.mark.parametrize("kind", instances.PACKINGS)
def test_packing(record, n, kind):
    scores, bundles = instances.packing(kind, n, np.random.default_rng(1))
    beside_highs(record, f"SetPacking, {kind}, {n}", srm.SetPacking(bundles), scores, bundles.T * 1.0, 1)


PRICED = {
    "Partition": lambda n, rng: srm.Partition(np.arange(n) % 4, [n // 16] * 4),
    "Graphic": lambda n, rng: srm.Graphic(instances.edges(n, rng)),
    "Matching": lambda n, rng: srm.Matching(instances.eligibility(n, 7 * n // 10, rng)),
    "Knapsack": lambda n, rng: srm.Knapsack(*instances.knapsack("uncorrelated", n, rng)[1:]),
}


@pytest.mark.parametrize("kind", PRICED)
@pytest.mark.parametrize("rule", ["plain", "ranks"])
def test_truthful_prices(race, n, kind, rule):
    environment, bids = PRICED[kind](n, np.random.default_rng(1)), scores_of(n, 50_000)
    samples = srm.Samples(np.linspace(0, 1, 63))

    def runner(payment):
        if rule == "plain":
            auction = srm.HighestBids(environment, payment=payment)
        else:
            auction = srm.Mechanism(
                np.linspace(1, 0.01, 64), environment, payment=payment, populations=[0] * n
            )
        return lambda: auction.run(bids, samples)

    baselines = {"winner-pays-bid": (None if kind == "Knapsack" else -3, runner("winner-pays-bid"))}
    race(f"truthful {kind}, {rule}, {n}", runner("truthful"), baselines, per=len(bids), rounds=3)
