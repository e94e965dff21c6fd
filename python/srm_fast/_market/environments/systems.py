"""The set systems that are solved in Rust."""

from __future__ import annotations

from collections.abc import Sized
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from srm_fast import _core
from srm_fast._base import checks, seeds
from srm_fast._base.limits import MAX_AGENTS, MAX_PACKING_AGENTS
from srm_fast._base.types import Rng
from srm_fast._market.environments.base import Environment
from srm_fast._market.environments.item_sets import checked_items

_METHODS = ("exact", "greedy")
_WORK_LIMIT = 50_000_000


class KUnits(Environment):
    """Identical units, of which each winner gets one.

    Parameters
    ----------
    n
        The number of agents.
    k
        The most that are served: a number, or shape (m,) for m auctions.
    exact
        Whether exactly `k` must be served.

    Examples
    --------
    >>> KUnits(3, 2).maximize([5.0, -1.0, 2.0])
    array([ True, False,  True])
    """

    _PARTS = (("units", "k", 0),)

    def __init__(self, n: int, k: int | ArrayLike = 1, *, exact: bool = False) -> None:
        n = checks.integer(n, "n", 1, MAX_AGENTS)
        k = checks.counts(k, "k", "m") if np.ndim(k) else checks.integer(k, "k", 0)
        self._define(n, n=n, k=k, exact=checks.boolean(exact, "exact"))
        self._core = _core.Environment.k_units(n, np.atleast_1d(np.asarray(k, np.int64)), self.exact)
        self._has_formula = self._auctions is None


class Partition(Environment):
    """Agents in groups, with a quota of winners for each group.

    Parameters
    ----------
    groups
        Each agent's group, as an index into `capacities`.
    capacities
        The most winners in each group.
    exact
        Whether every quota must be filled.

    Examples
    --------
    >>> Partition([0, 0, 1], [1, 1]).maximize([5.0, 4.0, 2.0])
    array([ True, False,  True])
    """

    _has_formula = True

    def __init__(self, groups: ArrayLike, capacities: ArrayLike, *, exact: bool = False) -> None:
        groups = checks.counts(groups, "groups", "n")
        capacities = checks.counts(capacities, "capacities", "groups")
        self._define(len(groups), groups=groups, capacities=capacities, exact=checks.boolean(exact, "exact"))
        self._core = _core.Environment.partition(groups.tolist(), capacities.tolist(), self.exact)


class Positions(Environment):
    """Ad slots. An agent's allocation is her slot's weight, and a winner pays her bid times that weight.

    Parameters
    ----------
    n
        The number of agents.
    weights
        Each slot's weight in [0, 1], such as its click rate, best first.

    Examples
    --------
    >>> Positions(3, [1.0, 0.4]).maximize([2.0, 1.0, 5.0])
    array([0.4, 0. , 1. ])
    """

    _has_formula = True

    def __init__(self, n: int, weights: ArrayLike) -> None:
        n = checks.integer(n, "n", 1, MAX_AGENTS)
        self._define(n, n=n, weights=checks.shaped(weights, "weights", "slots"))
        self._core = _core.Environment.positions(n, self.weights.tolist())


class Matching(Environment):
    """Items of several kinds, of which each winner gets one that she can use.

    Parameters
    ----------
    eligible
        Which items each agent can use: flags of shape (n, items), a SciPy sparse array of that shape, or
        (m, n, items) for m auctions.

    Examples
    --------
    >>> Matching([[1, 1], [1, 0], [1, 0]]).maximize([5.0, 4.0, 2.0])
    array([ True,  True, False])
    """

    _PARTS = (("items", "eligible", 2),)

    def __init__(self, eligible: ArrayLike) -> None:
        table, for_core = checked_items(eligible, "eligible")
        self._define(table.shape[-2], eligible=table)
        self._core = _core.Environment.matching(for_core)

    def assign(self, scores: ArrayLike, *, rng: Rng = None) -> NDArray[np.int32]:
        """Give an item to each agent whom `maximize` serves.

        Parameters
        ----------
        scores, rng
            As for `maximize`.

        Returns
        -------
        ndarray
            Each agent's item, or -1, shaped like `scores`.

        Examples
        --------
        >>> Matching([[1, 1], [1, 0], [1, 0]]).assign([5.0, 4.0, 2.0])
        array([ 1,  0, -1], dtype=int32)
        """
        return self._core.maximize(checks.rows(scores, "scores", self._n), seeds.seed(rng), True)


class Graphic(Environment):
    """Each agent owns an edge of a graph, and the winners' edges hold no cycle.

    Parameters
    ----------
    edges
        Shape (n, 2): the two nodes of each agent's edge. Nodes are whole numbers.
    spanning
        Whether the winners must form a spanning tree.

    Examples
    --------
    >>> Graphic([[0, 1], [1, 2], [0, 2]], spanning=True).maximize([5.0, -4.0, -2.0])
    array([ True, False,  True])
    """

    def __init__(self, edges: ArrayLike, *, spanning: bool = False) -> None:
        edges = checks.counts(edges, "edges", "n", "2")
        if edges.shape[1] != 2:
            raise ValueError(f"edges has shape {edges.shape}; expected (n, 2), the two ends of each edge")
        self._define(len(edges), edges=edges, spanning=checks.boolean(spanning, "spanning"))
        self._core = _core.Environment.graphic(edges.tolist(), self.spanning)


class Knapsack(Environment):
    """The winners' `sizes` sum to at most `capacity`.

    Parameters
    ----------
    sizes, capacity
        Real numbers from zero up. Rounding from decimal is forgiven: ten sizes of 0.1 fit in 1. For m
        auctions, either or both may have shape (m, n) and (m,).
    method
        ``"exact"``, or ``"greedy"``: a monotone rule that gets at least half the optimal total.
    work_limit
        The packings that the exact search may examine in one auction before `WorkLimitError`.

    Examples
    --------
    >>> Knapsack([3, 2, 2], 4).maximize([5.0, 3.0, 3.0])
    array([False,  True,  True])
    """

    _PARTS = (("sizes", "sizes", 1), ("capacity", "capacity", 0))
    _throughput = 2**19

    def __init__(
        self,
        sizes: ArrayLike,
        capacity: ArrayLike,
        *,
        method: Literal["exact", "greedy"] = "exact",
        work_limit: int = _WORK_LIMIT,
    ) -> None:
        sizes = checks.shaped(sizes, "sizes", "n", may_vary=True)
        capacity = (
            checks.shaped(capacity, "capacity", "m")
            if np.ndim(capacity)
            else checks.number(capacity, "capacity")
        )
        greedy = checks.choice(method, "method", _METHODS) == "greedy"
        work_limit = checks.integer(work_limit, "work_limit", 1)
        self._define(sizes.shape[-1], sizes=sizes, capacity=capacity, method=method, work_limit=work_limit)
        self._core = _core.Environment.knapsack(sizes, np.atleast_1d(capacity), greedy, work_limit)


class SetPacking(Environment):
    """Single-minded bidders: each wants all of her bundle, and winners' bundles do not overlap.

    Parameters
    ----------
    bundles
        Flags of shape (n, items), a SciPy sparse array of that shape, or (m, n, items) for m auctions.
    method
        ``"exact"``, or ``"greedy"``: a monotone rule that gets at least 1 / sqrt(items) of the optimal total.
    work_limit
        The steps that each of two exact searches may take in one auction before `WorkLimitError`.

    Examples
    --------
    >>> SetPacking([[1, 1], [1, 0], [0, 1]]).maximize([5.0, 3.0, 3.0])
    array([False,  True,  True])
    """

    _PARTS = (("items", "bundles", 2),)
    _throughput = 2**19

    def __init__(
        self,
        bundles: ArrayLike,
        *,
        method: Literal["exact", "greedy"] = "exact",
        work_limit: int = _WORK_LIMIT,
    ) -> None:
        table, for_core = checked_items(bundles, "bundles")
        greedy = checks.choice(method, "method", _METHODS) == "greedy"
        if not greedy:
            checks.integer(table.shape[-2], 'the number of bundles for method="exact"', 1, MAX_PACKING_AGENTS)
        work_limit = checks.integer(work_limit, "work_limit", 1)
        self._define(table.shape[-2], bundles=table, method=method, work_limit=work_limit)
        self._core = _core.Environment.set_packing(for_core, greedy, work_limit)


class PublicGood(Environment):
    """All agents are served, or none. If any is absent, none is.

    Parameters
    ----------
    n
        The number of agents.

    Examples
    --------
    >>> PublicGood(3).maximize([5.0, -1.0, -2.0])
    array([ True,  True,  True])
    """

    _may_need_everyone = True

    def __init__(self, n: int) -> None:
        n = checks.integer(n, "n", 1, MAX_AGENTS)
        self._define(n, n=n)
        self._core = _core.Environment.public_good(n)


class Explicit(Environment):
    """A list of the feasible sets.

    Parameters
    ----------
    sets
        Flags of shape (s, n), with a row for each set. A row's subsets, and the empty set, are feasible only
        if they are listed too.

    Examples
    --------
    >>> Explicit([[1, 1, 0], [0, 0, 1]]).maximize([5.0, -1.0, 2.0])
    array([ True,  True, False])
    """

    _may_need_everyone = True

    def __init__(self, sets: ArrayLike) -> None:
        if isinstance(sets, Sized) and len(sets) == 0:
            raise ValueError("no set is feasible: sets has no rows")
        sets = checks.flags(sets, "sets", "s", "n")
        self._define(sets.shape[1], sets=sets)
        self._throughput = min(2**21, 2**25 // len(sets))
        self._core = _core.Environment.explicit(sets)
