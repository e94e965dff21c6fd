"""Truthful payments where scores are continuous: the least score at which each winner would have won."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from srm_fast._base.types import Floats
from srm_fast._market.environments import Environment

_BISECTIONS = 50


def truthful_payments(
    environment: Environment,
    scores: Floats,
    allocation: NDArray[np.bool_] | Floats,
    least_scores: Floats,
    seed: int,
) -> Floats:
    """Return what each agent pays, in units of score, if she could not score under `least_scores`."""
    rows = np.atleast_2d(scores)
    shares = np.atleast_2d(allocation).astype(float)
    payments = np.zeros(rows.shape)
    is_optimal = environment._core.is_optimal
    for agent, least in enumerate(least_scores):
        won = np.flatnonzero(shares[:, agent])
        if len(won) == 0:
            continue
        if is_optimal:
            payments[won, agent] = _harm_to_rivals(environment, rows[won], shares[won], agent, least, seed)
        else:
            payments[won, agent] = _least_winning_scores(environment, rows[won], agent, least, seed)
    return payments.reshape(scores.shape)


def _harm_to_rivals(
    environment: Environment,
    scores: Floats,
    shares: Floats,
    agent: int,
    least: float,
    seed: int,
) -> Floats:
    """Return the best total with the agent at her least score, less her rivals' total as things are."""
    lowered = scores.copy()
    lowered[:, agent] = least
    changes = environment.maximize(lowered, rng=seed).astype(float) - shares
    changes[:, agent] += shares[:, agent]
    return np.nansum(lowered * changes, axis=1)


def _least_winning_scores(
    environment: Environment, scores: Floats, agent: int, least: float, seed: int
) -> Floats:
    """Return the least score at which a winning agent is still served, by bisection."""
    trial = scores.copy()
    low = np.full(len(scores), least)
    high = scores[:, agent]
    for _ in range(_BISECTIONS):
        trial[:, agent] = (low + high) / 2
        served = environment.maximize(trial, rng=seed)[:, agent]
        low = np.where(served, low, trial[:, agent])
        high = np.where(served, trial[:, agent], high)
    return high
