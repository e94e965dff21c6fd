"""Lists the sets that meet linear constraints, where they are few enough."""

from __future__ import annotations

import numpy as np

from srm_fast._base.types import Flags, Floats
from srm_fast._market.environments.constraints import Constraints

#: Listing stops once it holds this many sets or bytes, or has handled this many bytes in all.
_MOST_SETS = 2**18
_MOST_BYTES_HELD = 2**25
_MOST_BYTES_HANDLED = 2**28


def by_trying_all(constraints: Constraints) -> Flags:
    """Return a row for each feasible set, by testing all 2^n."""
    n = constraints.n
    bits = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
    every_set = bits == 1
    return every_set[constraints.allow(every_set)]


def by_pruning(constraints: Constraints) -> Flags | None:
    """Return a row for each feasible set, or None if listing them takes too much work.

    Agents are settled one at a time. A partial set is dropped once the agents that remain cannot
    bring some total within its bounds.
    """
    A = constraints.A
    margin = 4 * constraints.rounding * np.abs(A).sum(axis=1)  # so that rounding drops no feasible set
    lowest_useful = constraints.lb - margin - _sums_after(np.maximum(A, 0))
    highest_useful = constraints.ub + margin - _sums_after(np.minimum(A, 0))

    sets = np.zeros((1, constraints.n), bool)
    totals = np.zeros((1, len(A)))
    bytes_handled = 0
    for agent in range(constraints.n):
        bytes_held = sets.nbytes + totals.nbytes
        bytes_handled += bytes_held
        if bytes_held > _MOST_BYTES_HELD or bytes_handled > _MOST_BYTES_HANDLED:
            return None
        sets_with_agent = sets.copy()
        sets_with_agent[:, agent] = True
        sets = np.concatenate([sets, sets_with_agent])
        totals = np.concatenate([totals, totals + A[:, agent]])
        is_useful = np.all((totals >= lowest_useful[agent]) & (totals <= highest_useful[agent]), axis=1)
        sets = sets[is_useful]
        totals = totals[is_useful]
        if len(sets) > _MOST_SETS:
            return None
    return sets[constraints.allow(sets)]


def _sums_after(A: Floats) -> Floats:
    """Return, for each agent, the sum of the later agents' columns, as an (agents, constraints) array."""
    sums = np.zeros(A.T.shape)
    sums[:-1] = np.cumsum(A.T[:0:-1], axis=0)[::-1]
    return sums
