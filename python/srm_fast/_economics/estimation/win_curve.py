"""One population's value curve, from its bids and their chances of winning."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from srm_fast import _core
from srm_fast._base.text import plural
from srm_fast._base.types import Flags, Floats, Payment
from srm_fast._economics.estimation.histogram import Histogram
from srm_fast._economics.strategy import log_allocation
from srm_fast._market.distributions import Distribution, Estimate, Steps
from srm_fast._market.market import USUAL_EFFORT, Effort, Market, require_monotone

#: A rank is not identified if the chance of winning changes more slowly than this with quantile,
_FLAT = 1e-3
#: or is below this share of the best chance,
_HOPELESS = {"winner-pays-bid": 1e-12, "all-pay": 1e-8}
#: or if it lies under one bid that holds more than this share of the population.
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
        edges = np.cumsum(self.counts) / size
        bids_as_values = Steps(edges[:-1], self.bids, origin)
        if self.payment == "truthful":
            return bids_as_values

        winners = int(np.count_nonzero(self.log_chances > -np.inf))
        quantiles = self.quantiles
        corners, values = _core.fit(
            bids=np.ascontiguousarray(self.bids[:winners]),
            quantiles=quantiles[:winners],
            log_chances=np.ascontiguousarray(self.log_chances[:winners]),
            all_pay=self.payment == "all-pay",
            trim=math.sqrt(size) / 4 / (size + 1),
            convex=convex,
        )
        if not values or not np.isfinite(values[0]):
            return bids_as_values
        # A bid that never wins says only that the value is at least the bid.
        losers_values = np.minimum(self.bids[winners:], values[-1])
        steps_at = np.append(quantiles[corners[1:-1]], edges[winners - 1 : -1])
        return Estimate(steps_at, np.append(values, losers_values), size, origin)

    def unidentified(self, ranks: int) -> Flags:
        """Return which of `ranks` equal slices of quantile the bids say nothing about."""
        if self.payment == "truthful":
            return np.zeros(ranks, bool)
        edges = np.linspace(0, 1, ranks + 1)
        log_chances = np.interp(edges, self.quantiles, np.maximum(self.log_chances, -1e300))
        unknown = self._flat(edges, log_chances) | self._hopeless(edges, log_chances)
        if self.empirical:  # a short stretch is flat by luck
            stretch = np.cumsum(~unknown)
            stretch_length = np.bincount(stretch, unknown)[stretch] / ranks
            unknown &= stretch_length > max(0.05, 30 / self.counts.sum())
        return np.asarray(unknown | self._heaped(edges))

    def _flat(self, edges: Floats, log_chances: Floats) -> Flags:
        """Return the slices in which bidding more hardly wins more often."""
        quantiles = self.quantiles
        falls = -np.diff(log_chances)
        widths = np.diff(np.clip(edges, quantiles[0], quantiles[-1]))
        flat = (falls < _FLAT * widths) | (np.ptp(log_chances) == 0)
        if flat.any():
            # A step that spans a flat stretch measures only its steep end, and not the slopes toward it.
            step_of_slice = np.searchsorted(self.values().edges, _middles(edges))
            for step in np.unique(step_of_slice[flat]):
                spanned = step_of_slice == step
                flat |= spanned & (falls < falls[spanned].max() / 4)
        return flat

    def _hopeless(self, edges: Floats, log_chances: Floats) -> Flags:
        """Return the slices whose bids win too seldom to measure."""
        best = log_chances[0]
        hopeless = log_chances[:-1] < best + math.log(_HOPELESS[self.payment])
        if self.payment == "all-pay" and not self.empirical:
            # A value is a ratio to the chance, and where that falls fast, a quantile's noise swamps it.
            quantile_error = np.sqrt(edges * (1 - edges) / self.counts.sum())[:-1]
            noise = -np.diff(log_chances) * (len(edges) - 1) * quantile_error
            hopeless |= (noise > 0.1) & (log_chances[:-1] < best + math.log(0.01))
        return hopeless

    def _heaped(self, edges: Floats) -> Flags:
        """Return the slices that lie under one very common bid."""
        size = self.counts.sum()
        is_heap = self.counts > max(COARSE * size, 2)
        return is_heap[np.searchsorted(np.cumsum(self.counts) / size, _middles(edges))]


def _middles(edges: Floats) -> Floats:
    return (edges[:-1] + edges[1:]) / 2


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
    middles = _middles(edges)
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
