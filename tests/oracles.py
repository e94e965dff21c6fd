"""Slow, obvious versions of what the library computes, and the examples that tests share."""

import itertools

import numpy as np
from scipy import stats
from scipy.sparse import csgraph, csr_array

import srm_fast as srm

PAYMENTS = ["winner-pays-bid", "all-pay", "truthful"]
FOUR = [stats.uniform(), stats.beta(2, 5), stats.beta(2, 2), stats.uniform(0, 0.5)]
KINDS = [
    "units", "exact units", "partition", "exact partition", "matching", "forest", "tree",
    "knapsack", "packing", "public good", "explicit", "linear", "custom",
]  # fmt: skip


def subsets(n):
    return np.arange(2**n)[:, None] >> np.arange(n) & 1 == 1


def is_matchable(eligible):
    return np.all(csgraph.maximum_bipartite_matching(csr_array(eligible * 1), "column") >= 0)


def components(edges, nodes):
    graph = csr_array((np.ones(len(edges)), (edges[:, 0], edges[:, 1])), shape=(nodes, nodes))
    return csgraph.connected_components(graph, directed=False)[0]


class BestOf:
    """A user's solver, which knows nothing of ties or absence."""

    def __init__(self, sets):
        self.sets = sets

    def __repr__(self):
        return "BestOf"

    def __call__(self, scores):
        return self.sets[np.argmax(scores @ self.sets.T, axis=1)]


def instance(kind, n, rng):
    """A random environment, and its feasible sets by enumeration."""
    every = subsets(n)
    exact = kind.startswith("exact")
    within = np.equal if exact else np.less_equal
    if kind.endswith("units"):
        k = int(rng.integers(0, n + 1))
        return srm.KUnits(n, k, exact=exact), every[within(every.sum(1), k)]
    if kind.endswith("partition"):
        groups = rng.integers(0, 3, n)
        capacities = rng.integers(0, np.bincount(groups, minlength=3) + 1)
        used = every @ np.eye(3)[groups]
        return srm.Partition(groups, capacities, exact=exact), every[within(used, capacities).all(1)]
    if kind == "matching":
        eligible = rng.random((n, 3)) < 0.5
        return srm.Matching(eligible), every[[is_matchable(eligible[x]) for x in every]]
    if kind in ("forest", "tree"):
        nodes = min(n + 1, 4)
        path = np.column_stack([np.arange(nodes - 1), np.arange(1, nodes)])
        edges = rng.permutation(np.vstack([path, rng.integers(0, nodes, (n - len(path), 2))]))
        parts = np.array([components(edges[x], nodes) for x in every])
        feasible = (parts == nodes - every.sum(1)) & ((parts == 1) | (kind == "forest"))
        return srm.Graphic(edges, spanning=kind == "tree"), every[feasible]
    if kind == "knapsack":
        sizes = rng.integers(0, 12, n) / 4
        capacity = rng.integers(0, 24) / 4
        return srm.Knapsack(sizes, capacity), every[every @ sizes <= capacity]
    if kind == "packing":
        bundles = rng.random((n, 4)) < 0.35
        return srm.SetPacking(bundles), every[(every @ (bundles * 1) <= 1).all(1)]
    if kind == "public good":
        return srm.PublicGood(n), every[[0, -1]]
    if kind == "linear":
        A = rng.integers(-2, 4, (2, n))
        middle = A @ every[rng.integers(2**n)]
        lb = middle - [1, np.inf]
        ub = middle + 1
        return srm.Linear(A, lb, ub), every[((every @ A.T >= lb) & (every @ A.T <= ub)).all(1)]
    sets = every[rng.choice(2**n, min(2**n, 6), replace=False)]
    return srm.Explicit(sets) if kind == "explicit" else srm.Custom(n, BestOf(sets)), sets


def weights_by_profile(surrogates, sets):
    """Characteristic weights from every profile of ranks. The surrogates must leave no ties."""
    n, T = surrogates.shape
    weights = np.zeros((n, T))
    for ranks in itertools.product(range(T), repeat=n):
        weights[np.arange(n), ranks] += sets[np.argmax(sets @ surrogates[np.arange(n), ranks])]
    return weights / T ** (n - 1)


def falling(rng, n, T):
    return -np.sort(-rng.normal(0.4, 1, (n, T)), axis=1)


def agrees(draws, expected, sigmas=4.5):
    """Whether the mean of independent draws is within sampling error of what is expected."""
    error = np.std(draws, axis=0) / np.sqrt(len(draws))
    return np.all(np.abs(np.mean(draws, axis=0) - expected) <= sigmas * error + 1e-12)


def play(mechanism, distributions, m, source="pool", rng=0):
    """Each auction's welfare and revenue when bidders follow the equilibrium."""
    generator = np.random.default_rng(rng)
    solved = srm.equilibrium(mechanism, distributions)
    values, bids = solved.sample(m, generator)
    if source == "explicit":
        samples = [solved.bid(i, generator.random((m, mechanism.T - 1))) for i in range(bids.shape[1])]
        outcome = mechanism.run(bids, np.stack(samples, axis=1), rng=generator)
    elif source == "stream":
        outcome = mechanism.stream(solved.sample(20 * mechanism.T, generator)[1], rng=generator).run(bids)
    else:
        pool = srm.Pool(solved.sample(4 * m, generator)[1]) if source == "pool" else None
        outcome = mechanism.run(bids, pool, rng=generator)
    return np.nansum(values * outcome.allocation, axis=1), outcome.payments.sum(axis=1)
