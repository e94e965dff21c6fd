"""Seeded set systems of any size. Knapsacks follow Pisinger's kinds, and packings those of CATS."""

import numpy as np
from scipy import optimize, sparse

KNAPSACKS = [
    "uncorrelated",
    "weakly correlated",
    "strongly correlated",
    "subset sum",
    "in cents",
    "two kinds",
]
PACKINGS = ["small bundles", "intervals", "routes", "triples"]


def knapsack(kind, n, rng):
    """Scores, sizes, and a capacity of half their total."""
    sizes = rng.integers(1, 1001, n)
    if kind == "two kinds":  # multiples of two items, so that densities are equal and remainders matter
        which, multiple = rng.integers(0, 2, n), rng.integers(1, 11, n)
        scores, sizes = np.array([97, 151])[which] * multiple, np.array([77, 131])[which] * multiple
    else:
        scores = {
            "uncorrelated": rng.integers(1, 1001, n),
            "weakly correlated": np.maximum(sizes + rng.integers(-100, 101, n), 1),
            "strongly correlated": sizes + 100,
        }.get(kind, sizes)
    unit = 100 if kind == "in cents" else 1
    return scores / unit, sizes / unit, sizes.sum() // 2 / unit


def table_of(lists, items):
    agents = np.repeat(np.arange(len(lists)), list(map(len, lists)))
    return sparse.csr_array((np.ones(len(agents)), (agents, np.concatenate(lists))), (len(lists), items)) > 0


def packing(kind, n, rng):
    """Scores, and sparse bundles among a quarter as many items."""
    items = max(n // 4, 8)
    side = int(np.sqrt(items / 2))

    def route():
        """The streets of a grid from one crossing to another nearby."""
        (row, column), (down, across) = rng.integers(0, side, 2), rng.integers(1, 4, 2)
        along_row = row * side + (column + np.arange(across)) % side
        return np.r_[along_row, side**2 + (row + np.arange(down)) % side * side + (column + across) % side]

    bundle = {
        "small bundles": lambda: rng.integers(0, items, rng.geometric(0.45)),
        "intervals": lambda: np.minimum(rng.integers(items) + np.arange(rng.integers(1, 9)), items - 1),
        "routes": route,
        "triples": lambda: rng.choice(items, 3, replace=False),
    }[kind]
    bundles = table_of([bundle() for _ in range(n)], items)
    return bundles.sum(axis=1) * rng.random(n), bundles


def eligibility(n, items, rng):
    """About three items for each agent."""
    return table_of(rng.integers(0, items, (n, 3)), items)


def edges(n, rng):
    """Distinct edges that connect about n / 4 nodes."""
    nodes = max(n // 4, 10)
    found = {(int(rng.integers(node)), node) for node in range(1, nodes)}
    while len(found) < n:
        found.add(tuple(sorted(rng.choice(nodes, 2, replace=False).tolist())))
    return np.array(sorted(found))


def by_milp(scores, A, ub, seconds=60):
    """The best total by SciPy's HiGHS, or NaN if that takes too long."""
    options = {"mip_rel_gap": 0, "time_limit": seconds}
    constraints = optimize.LinearConstraint(A, ub=ub)
    found = optimize.milp(
        -1e4 * scores, integrality=1, bounds=(0, 1), constraints=constraints, options=options
    )
    return -found.fun / 1e4 if found.success else np.nan
