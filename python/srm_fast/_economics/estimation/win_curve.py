"""One population's value curve, from its bids and their chances of winning."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srm_fast import _core
from srm_fast._base.text import plural
from srm_fast._base.types import Flags, Floats, Payment
from srm_fast._economics.estimation.histogram import Histogram
from srm_fast._economics.strategy import log_allocation
from srm_fast._market.distributions import Distribution, Estimate, Steps
from srm_fast._market.market import USUAL_EFFORT, Effort, Market, require_monotone

#: A rank is not identified if it lies under one bid that holds more than this share of the population.
COARSE = 0.1


@dataclass(frozen=True, eq=False)
class WinCurve:
    """One population's distinct bids, highest first, with their counts and log chances of winning."""

    bids: Floats
    counts: Floats
    log_chances: Floats
    payment: Payment
    #: Whether the chances come from rivals' bids, and so are flat by luck between any two of those.
    empirical: bool = False

    @classmethod
    def in_position_auction(cls, bids: Floats, counts: Floats, weights: Floats, payment: Payment) -> WinCurve:
        """Return the curve of bids whose chance of winning follows from their quantile and the `weights`."""
        bids = bids[counts > 0]
        counts = counts[counts > 0]
        return cls(bids, counts, log_allocation(weights, _quantiles(counts)), payment)

    @classmethod
    def in_plain_auction(
        cls, histogram: Histogram, market: Market, payment: Payment, effort: Effort = USUAL_EFFORT
    ) -> list[WinCurve]:
        """Return each population's curve: its chances of beating rivals drawn from the histogram."""
        with np.errstate(divide="ignore"):
            log_chances = np.log(plain_chances(histogram.bids, histogram.counts, market, effort))
        curves = []
        for counts, logs in zip(histogram.counts, log_chances, strict=True):
            made = counts > 0
            curves.append(cls(histogram.bids[made], counts[made], logs[made], payment, empirical=True))
        return curves

    @property
    def quantiles(self) -> Floats:
        """The i-th highest of N bids has quantile i / (N + 1), and equal bids share their mean."""
        return _quantiles(self.counts)

    @property
    def informative(self) -> bool:
        """Whether the bids say anything about values."""
        return self.payment == "truthful" or bool(self.log_chances[0] > self.log_chances[-1] + 1e-9)

    def values(self, *, convex: bool = True) -> Steps:
        """Return the value at each quantile: the slope of expected payment against chance of winning."""
        size = self.counts.sum()
        origin = f"estimated from {plural(round(size), 'bid')}"
        inverted = None if self.payment == "truthful" else _core.invert(self, convex)
        if inverted is None:
            return Steps(np.cumsum(self.counts)[:-1] / size, self.bids, origin)
        return Estimate(*inverted, size, origin)

    def unidentified(self, ranks: int) -> Flags:
        """Return which of `ranks` equal slices of quantile the bids say nothing about."""
        if self.payment == "truthful":
            return np.zeros(ranks, bool)
        size = self.counts.sum()
        bid_of_slice = np.searchsorted(np.cumsum(self.counts) / size, (np.arange(ranks) + 0.5) / ranks)
        is_heaped = self.counts[bid_of_slice] > max(COARSE * size, 2)
        return _core.unidentified(self, ranks) | is_heaped


def _quantiles(counts: Floats) -> Floats:
    return np.asarray((np.cumsum(counts) - (counts - 1) / 2) / (counts.sum() + 1))


def plain_chances(bids: Floats, counts: Floats, market: Market, effort: Effort = USUAL_EFFORT) -> Floats:
    """Return each population's expected allocation at each bid, when the highest total of bids wins."""
    require_monotone(
        market.environment, "values are inferred from a plain auction only if higher bids win more"
    )
    least_score = bids[0] * 1e-12 or 1.0  # even a zero bid may win
    scores = np.broadcast_to(np.maximum(bids, least_score), counts.shape)
    chances = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    return np.asarray(market.weights(scores, chances, effort).mean(axis=0))


def fill_in(estimate: Steps, unidentified: Flags, prior: Distribution) -> Steps:
    """Return the estimate, with the values in the unidentified slices of quantile taken from `prior`."""
    ranks = len(unidentified)
    edges = np.unique(np.concatenate([estimate.edges, np.linspace(0, 1, ranks + 1), np.linspace(0, 1, 257)]))
    middles = (edges[:-1] + edges[1:]) / 2
    from_prior = unidentified[(middles * ranks).astype(int)]
    values = np.where(from_prior, prior._value(middles), estimate._value(middles))
    values = _core.iron(values, np.diff(edges))
    origin = f"{estimate.origin} and a prior"
    if isinstance(estimate, Estimate):
        return Estimate(edges[1:-1], values, estimate.bids, origin)
    return Steps(edges[1:-1], values, origin)


def with_censored(eligible: Steps, share: float, threshold: float, prior: Steps | None) -> Steps:
    """Return a whole population's values, from those of the `share` who reach a threshold.

    The bids say nothing about the rest. They keep the `prior`'s values under the threshold, or zero.
    """
    edges = np.empty(0)
    values = np.zeros(1)
    if prior is not None and (prior_share := prior._share_from(threshold)) < 1:
        first = np.count_nonzero(prior.values >= threshold)
        edges = (prior.edges[first:] - prior_share) / (1 - prior_share)
        values = prior.values[first:]
    if share == 0:
        return Steps(edges, values, eligible.origin)
    above = np.maximum(eligible.values, threshold)
    if share == 1:
        return Steps(eligible.edges, above, eligible.origin)
    all_edges = np.concatenate([share * eligible.edges, [share], share + (1 - share) * edges])
    return Steps(all_edges, np.append(above, values), eligible.origin)
