"""Finds a small environment's largest feasible sets, from which chances of winning are quick to simulate."""

from __future__ import annotations

import numpy as np

from srm_fast import _core
from srm_fast._base.types import Flags
from srm_fast._market.environments.base import Environment

_MOST_AGENTS = 12
_MOST_SETS = 256
_SCORES_TO_CHECK = 256


def largest_sets(environment: Environment) -> Flags | None:
    """Return a row for each feasible set that no agent can join, or None if those do not stand for it.

    They do if every subset of a feasible set is feasible, and the environment serves the best set.
    """
    if "_largest_sets" not in vars(environment):
        is_small = (
            environment.n <= _MOST_AGENTS
            and environment._throughput >= 2**environment.n
            and not environment._has_formula
            and environment._is_plainly_fixed
        )
        try:
            vars(environment)["_largest_sets"] = _listed(environment) if is_small else None
        except _core.RowError:  # some agents alone have no feasible set
            vars(environment)["_largest_sets"] = None
    sets: Flags | None = vars(environment)["_largest_sets"]
    return sets


def _listed(environment: Environment) -> Flags | None:
    numbers = np.arange(2**environment.n)[:, None]
    bits = 1 << np.arange(environment.n)
    subsets = numbers & bits > 0
    served = environment.maximize(np.where(subsets, 1.0, np.nan), rng=0)
    is_feasible = (served == subsets).all(axis=1)
    is_closed = is_feasible[numbers & ~bits][is_feasible].all()
    largest = subsets[is_feasible & (subsets | ~is_feasible[numbers | bits]).all(axis=1)]
    if not is_closed or len(largest) > _MOST_SETS:
        return None
    scores = np.random.default_rng(0).exponential(size=(_SCORES_TO_CHECK, environment.n))
    totals = (environment.maximize(scores, rng=0) * scores).sum(axis=1)
    return largest if np.allclose(totals, (scores @ largest.T).max(axis=1)) else None
