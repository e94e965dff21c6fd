"""Allocation rules on quantiles, and the transformations that the representation proof applies."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from srm_fast._base import checks, seeds
from srm_fast._base.limits import MAX_T
from srm_fast._base.types import OBJECTIVES, Floats, Objective, Rng
from srm_fast._economics.optimum import optimal_scores
from srm_fast._market.distributions import Distribution
from srm_fast._market.environments import Environment
from srm_fast._market.market import Market, require_plainly_fixed
from srm_fast._market.populations import DistributionsLike
from srm_fast.theory._quantiles import Cumulative, Resample, Stretch, bin_of, cumulative, profiles


class AllocationRule:
    """Scores each agent by her quantile and serves the best feasible set. Get one from `optimal_rule`.

    Each transformation returns a new rule, which remaps every agent's quantile and then runs this
    one. Welfare and revenue are exact wherever `srm_fast.optimal` is, and simulated with a fixed
    seed elsewhere.
    """

    def __init__(
        self,
        market: Market,
        distributions: Sequence[Distribution],
        edges: Floats,
        scores: Floats,
        name: str,
        steps: tuple[Stretch | Resample, ...] = (),
    ) -> None:
        self._market = market
        self._distributions = distributions
        self._name = name
        #: For each agent, the K + 1 edges of her bins of quantile and her K scores.
        self._edges = edges
        self._scores = scores
        #: The remappings, in the order that a quantile passes through them.
        self._steps = steps

    @property
    def welfare(self) -> float:
        """The expected value served in one auction."""
        return self._total("welfare")

    @property
    def revenue(self) -> float:
        """The expected marginal revenue served in one auction, which truthful payments collect."""
        return self._total("revenue")

    def allocate(self, quantiles: ArrayLike, *, rng: Rng = None) -> NDArray[Any]:
        """Find who is served at some quantiles.

        Parameters
        ----------
        quantiles
            Shape (m, n) or (n,).
        rng
            Seeds ties and draws.

        Returns
        -------
        ndarray
            Who is served, shaped like `quantiles`.
        """
        q = profiles(quantiles, self._market.environment.n)
        generator = seeds.generator(rng)
        for step in self._steps:
            q = step.apply(q, generator)
        scores = np.empty_like(q)
        for agent, edges in enumerate(self._edges):
            scores[..., agent] = self._scores[agent, bin_of(edges, q[..., agent])]
        return self._market.environment.maximize(scores, rng=generator)

    def top_promoted(self, q: float) -> AllocationRule:
        """Treat the quantiles up to `q` as 0, and spread the rest over [0, 1].

        Parameters
        ----------
        q
            A quantile.

        Returns
        -------
        AllocationRule
            A new rule. This one is unchanged.
        """
        q = up_to(q, 1)
        return self._after(Stretch(q, 1), f"promoted up to {q:g}")

    def bottom_demoted(self, q: float) -> AllocationRule:
        """Treat the quantiles from `q` on as 1, and spread the rest over [0, 1].

        Parameters
        ----------
        q
            A quantile.

        Returns
        -------
        AllocationRule
            A new rule. This one is unchanged.
        """
        q = up_to(q, 1)
        return self._after(Stretch(0, q), f"demoted from {q:g}")

    def buffered(self, q: float) -> AllocationRule:
        """Treat the quantiles within `q` of either end as that end, and spread the rest over [0, 1].

        Parameters
        ----------
        q
            A quantile.

        Returns
        -------
        AllocationRule
            A new rule. This one is unchanged.
        """
        q = up_to(q, 0.5)
        return self._after(Stretch(q, 1 - q), f"buffered by {q:g}")

    def resampled(self, T: int) -> AllocationRule:
        """Draw each quantile afresh from its own one of `T` equal bins.

        Parameters
        ----------
        T
            The number of bins.

        Returns
        -------
        AllocationRule
            A new rule. This one is unchanged.
        """
        T = checks.integer(T, "T", 1, MAX_T)
        return self._after(Resample(T), f"resampled in {T} bins")

    def _after(self, step: Stretch | Resample, name: str) -> AllocationRule:
        steps = (step, *self._steps)
        name = f"{self._name}, {name}"
        return AllocationRule(self._market, self._distributions, self._edges, self._scores, name, steps)

    def _by_bin(self, curves: Sequence[Cumulative]) -> Floats:
        """Return how much of each agent's curve lands in each of her bins."""
        for step in self._steps:
            curves = [step.push(curve) for curve in curves]
        totals = [curve(edges[1:]) for curve, edges in zip(curves, self._edges, strict=True)]
        return np.diff(totals, prepend=0)

    @functools.cached_property
    def _weights(self) -> Floats:
        chances = self._by_bin([lambda q: q] * len(self._distributions))
        return self._market.weights(self._scores, np.maximum(chances, 0))

    def _total(self, objective: Objective) -> float:
        gains = self._by_bin([cumulative(values, objective) for values in self._distributions])
        return self._market.total(self._weights, gains).value

    def __repr__(self) -> str:
        return f"<{type(self).__name__} for {self._market.environment!r}: {self._name}>"


def optimal_rule(
    distributions: DistributionsLike, environment: Environment, *, objective: Objective
) -> AllocationRule:
    """Return the allocation rule of VCG, or of Myerson's mechanism with ironing.

    Parameters
    ----------
    distributions, environment, objective
        As for `srm_fast.optimal`.

    Returns
    -------
    AllocationRule
        The rule, with its welfare and revenue.

    Examples
    --------
    >>> from scipy import stats
    >>> from srm_fast import KUnits
    >>> rule = optimal_rule(stats.uniform(), KUnits(2), objective="revenue")
    >>> rule.allocate([[0.4, 0.1], [0.6, 0.7]])
    array([[False,  True],
           [False, False]])
    >>> round(rule.revenue, 4), round(rule.buffered(1 / 8).resampled(8).revenue, 4)
    (0.4167, 0.4141)
    """
    objective = checks.choice(objective, "objective", OBJECTIVES)
    market = Market.of(environment)
    require_plainly_fixed(environment, "srm_fast.theory")
    values = market.populations.distributions(distributions)
    edges, scores = optimal_scores(values, objective)
    return AllocationRule(market, values, edges, scores, f"optimal for {objective}")


def up_to(value: float, most: float) -> float:
    """Return the argument `q`, one quantile from 0 to `most`."""
    q = checks.number(value, "q")
    if not 0 <= q <= most:
        raise ValueError(f"q is {q:g}; it must lie in [0, {most:g}]")
    return q
