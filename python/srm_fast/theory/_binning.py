"""The surrogate-binning mechanism, and the surrogates that make it nearly optimal."""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks, seeds
from srm_fast._base.limits import MAX_T
from srm_fast._base.types import OBJECTIVES, DistributionLike, Floats, Objective, Rng
from srm_fast._economics.optimum import optimal_scores
from srm_fast._market.distributions import distribution as as_distribution
from srm_fast._market.environments import Environment
from srm_fast._market.market import require_plainly_fixed
from srm_fast._market.populations import DistributionsLike
from srm_fast._running.mechanism import Mechanism, ranking_rule_of
from srm_fast._running.outcome import Outcome
from srm_fast.theory._quantiles import Resample, Stretch, bin_of, equal_bins, profiles
from srm_fast.theory._rule import AllocationRule


class BinningMechanism(AllocationRule):
    """Maps a quantile in ((j-1)/T, j/T] to the j-th surrogate, and serves the best feasible set.

    It is a `Mechanism` whose samples sit exactly at the quantiles j / T, so the two have the same
    characteristic weights. Payments are truthful: a winner pays the value at the weaker edge of the
    last bin in which she would still win.

    Parameters
    ----------
    surrogates
        Shape (n, T), or (T,) for every agent. No row may rise.
    distributions
        One for each agent, or one for all.
    environment
        The feasible sets.

    Examples
    --------
    >>> from scipy import stats
    >>> from srm_fast import KUnits
    >>> binning = BinningMechanism([1, -1], stats.uniform(), KUnits(2))  # a posted price of 1/2
    >>> binning.run([0.2, 0.9]).payments
    array([0.5, 0. ])
    >>> round(binning.welfare, 4), round(binning.revenue, 4)
    (0.5625, 0.375)
    """

    def __init__(
        self, surrogates: ArrayLike, distributions: DistributionsLike, environment: Environment
    ) -> None:
        self._ranking = Mechanism(surrogates, environment, payment="truthful")
        market = ranking_rule_of(self._ranking).market
        require_plainly_fixed(market.environment, "srm_fast.theory")
        T = self._ranking.T
        values = market.populations.distributions(distributions)
        edges = equal_bins(T)
        self._prices = np.array([distribution.value(edges[1:]) for distribution in values])
        if not np.isfinite(self._prices).all():
            raise ValueError("distributions must be bounded below, since the lowest value is a price")
        super().__init__(market, values, np.tile(edges, (len(values), 1)), self._ranking.surrogates, f"T={T}")

    def run(self, quantiles: ArrayLike, *, rng: Rng = None) -> Outcome:
        """Run auctions at some quantiles.

        Parameters
        ----------
        quantiles
            Shape (m, n) or (n,).
        rng
            Seeds ties.

        Returns
        -------
        Outcome
            Its `ranks` are the bins.
        """
        n, T = self._prices.shape
        bins = bin_of(equal_bins(T), profiles(quantiles, n))
        # The prices serve as samples. Moving them a few floats apart keeps an atom's bins in order.
        lowest = self._prices[:, -1]
        gap = 4 * np.spacing(self._prices[:, :1] - lowest[:, None])
        samples = self._prices - lowest[:, None] + gap * np.arange(T)[::-1]
        bids = (samples + gap / 2)[np.arange(n), bins]
        outcome = self._ranking.run(bids, samples[:, :-1], rng=rng)
        return dataclasses.replace(outcome, payments=outcome.payments + lowest * outcome.allocation)


def resampled_surrogates(
    distribution: DistributionLike, T: int, k: int, *, objective: Objective, rng: Rng = None
) -> Floats:
    """Draw the surrogates of the representation proof, for one agent.

    The first `k` are the value, or ironed marginal revenue, at quantile 0, and the last `k` at
    quantile 1; where that is infinite, its mean over a sliver at the end stands in. Each of the rest
    is taken at a random quantile from its own one of T - 2k equal bins. On average over the draws,
    binning with them is ``optimal_rule(...).buffered(k / T).resampled(T)``.

    The proof's choice of `k` is ``(T / n) ** (2 / 3)``. `srm_fast.surrogate_values` always ranks at
    least as well.

    Parameters
    ----------
    distribution
        The agent's values.
    T, k
        The number of ranks, and how many at each end share one surrogate.
    objective
        ``"revenue"`` or ``"welfare"``.
    rng
        Seeds the quantiles.

    Returns
    -------
    ndarray
        Shape (T,), highest first.

    Examples
    --------
    >>> from scipy import stats
    >>> resampled_surrogates(stats.uniform(), 6, 2, objective="welfare", rng=0).round(2)
    array([1.  , 1.  , 0.52, 0.01, 0.  , 0.  ])
    """
    objective = checks.choice(objective, "objective", OBJECTIVES)
    T = checks.integer(T, "T", 2, MAX_T)
    k = checks.integer(k, "k", 1, T // 2)
    generator = seeds.generator(rng)
    q = equal_bins(T)[1:]
    for step in Resample(T), Stretch(k / T, 1 - k / T):
        q = step.apply(q, generator)
    (edges,), (scores,) = optimal_scores([as_distribution(distribution)], objective)
    return scores[bin_of(edges, q)]
