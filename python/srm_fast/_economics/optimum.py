"""The best that any mechanism can do: VCG's welfare and Myerson's revenue."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks, seeds
from srm_fast._base import text as _text
from srm_fast._base.types import OBJECTIVES, Floats, Objective, Rng
from srm_fast._market.distributions import Distribution
from srm_fast._market.environments import Environment
from srm_fast._market.market import Market


@dataclass(frozen=True, repr=False)
class Optimum:
    """The optimal welfare or revenue per auction. Get one from `optimal`.

    Attributes
    ----------
    value
        The expected total.
    standard_error
        The error from simulation, or zero where there is a formula.
    objective
        What `value` measures.
    """

    value: float
    standard_error: float
    objective: Objective

    def __repr__(self) -> str:
        return f"Optimal {self.objective} per auction: {_text.estimate(self.value, self.standard_error)}"


def optimal(
    distributions: Any,
    environment: Environment,
    *,
    objective: Objective,
    lineups: ArrayLike | None = None,
    draws: int | None = None,
    rng: Rng = 0,
) -> Optimum:
    """Find the welfare of VCG, or the revenue of Myerson's mechanism with ironing.

    Values are cut into a few thousand bins of quantile, which costs about one part in a million.
    In an environment with ``method="greedy"``, the result is what that rule gets from exact values.

    Parameters
    ----------
    distributions
        One for each agent, or one for all.
    environment
        The feasible sets.
    objective
        ``"welfare"`` or ``"revenue"``.
    lineups
        As for `Mechanism`.
    draws, rng
        As for `Mechanism.weights`.

    Examples
    --------
    >>> from scipy import stats
    >>> from srm_fast import KUnits
    >>> round(optimal([stats.uniform()] * 2, KUnits(2), objective="revenue").value, 5)
    0.41667
    """
    objective, market = (
        checks.choice(objective, "objective", OBJECTIVES),
        Market.of(environment, None, lineups),
    )
    return optimum(market.populations.distributions(distributions), market, objective, draws, seeds.seed(rng))


def optimum(
    distributions: Sequence[Distribution],
    market: Market,
    objective: Objective,
    draws: int | None = None,
    seed: int = 0,
) -> Optimum:
    """`optimal`, for one checked distribution for each population."""
    edges, scores = ladders(distributions, objective)
    weights = market.weights(scores, np.diff(edges), draws=draws, seed=seed)
    return Optimum(*market.total(weights, scores * np.diff(edges)), objective)


def ladders(distributions: Sequence[Distribution], objective: Objective) -> tuple[Floats, Floats]:
    """Each distribution's bins of quantile, and its mean value or ironed marginal revenue in them.

    The shapes are (distributions, K + 1) and (distributions, K), padded with empty bins.
    """
    made = {key: _ladder(own, objective) for key, own in {id(own): own for own in distributions}.items()}
    bins = max(len(scores) for _, scores in made.values())
    padded = [
        [np.pad(part, (0, bins - len(made[id(own)][1])), "edge") for part in made[id(own)]]
        for own in distributions
    ]
    return np.array([edges for edges, _ in padded]), np.array([scores for _, scores in padded])


def _ladder(distribution: Distribution, objective: Objective) -> tuple[Floats, Floats]:
    if objective == "revenue":
        edges = distribution._bins()[0]
        scores = np.diff(distribution._revenue(edges[1:]), prepend=0) / np.diff(edges)
    else:
        edges, scores = distribution._finite_bins()
    return edges, _core.iron(np.ascontiguousarray(scores), np.diff(edges))
