"""One population's value curve, from its bids and their chances of winning."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from srm_fast import _core
from srm_fast._base import text as _text
from srm_fast._base.types import Flags, Floats, Payment
from srm_fast._economics.estimation.histogram import Histogram
from srm_fast._economics.strategy import log_allocation
from srm_fast._market.distributions import Distribution, Steps
from srm_fast._market.market import Market

#: A rank is not identified if the chance of winning changes more slowly than this with quantile,
_FLAT = 1e-3
#: or is below this share of the best chance,
_HOPELESS = {"winner-pays-bid": 1e-12, "all-pay": 1e-8}
#: or if it lies under one bid that holds more than this share of the population.
COARSE = 0.1


@dataclass(frozen=True, eq=False)
class Points:
    """One population's distinct bids, highest first, with their counts and log chances of winning."""

    bids: Floats
    counts: Floats
    log_chances: Floats
    payment: Payment
    #: Whether the chances come from rivals' bids, and so are flat by luck between any two of those.
    empirical: bool = False

    @classmethod
    def in_position_auction(cls, bids: Floats, counts: Floats, weights: Floats, payment: Payment) -> Points:
        """Bids whose chance of winning follows from their quantile and the `weights`."""
        bids, counts = bids[counts > 0], counts[counts > 0]
        return cls(bids, counts, log_allocation(weights, _quantiles(counts)), payment)

    @classmethod
    def in_plain_auction(
        cls, histogram: Histogram, market: Market, payment: Payment, **effort: Any
    ) -> list[Points]:
        """Each population's bids, with their chance of beating rivals drawn from the histogram."""
        with np.errstate(divide="ignore"):
            log_chances = np.log(plain_chances(histogram.bids, histogram.counts, market, **effort))
        seen = histogram.counts > 0
        return [
            cls(histogram.bids[s], c[s], x[s], payment, empirical=True)
            for s, c, x in zip(seen, histogram.counts, log_chances, strict=True)
        ]

    @property
    def quantiles(self) -> Floats:
        """The i-th highest of N bids has quantile i / (N + 1), and equal bids share their mean."""
        return _quantiles(self.counts)

    @property
    def informative(self) -> bool:
        """Whether the bids say anything about values."""
        return self.payment == "truthful" or bool(self.log_chances[0] > self.log_chances[-1] + 1e-9)

    def fit(self, *, convex: bool = True) -> Steps:
        """The slopes of expected payment against chance of winning, by quantile."""
        size = self.counts.sum()
        origin = f"estimated from {_text.plural(round(size), 'bid')}"
        edges = np.cumsum(self.counts) / size
        if self.payment == "truthful":
            return Steps(edges[:-1], self.bids, origin)
        # A bid that never wins says only that the value is at least the bid.
        live = int(np.count_nonzero(self.log_chances > -np.inf))
        quantiles, trim = self.quantiles, math.sqrt(size) / 4 / (size + 1)
        bids, logs = np.ascontiguousarray(self.bids[:live]), np.ascontiguousarray(self.log_chances[:live])
        corners, values = _core.fit(bids, quantiles[:live], logs, self.payment == "all-pay", trim, convex)
        if not values or not np.isfinite(values[0]):
            return Steps(edges[:-1], self.bids, origin)
        hopeless = np.minimum(self.bids[live:], values[-1])
        return Steps(
            np.append(quantiles[corners[1:-1]], edges[live - 1 : -1]), np.append(values, hopeless), origin
        )

    def unidentified(self, ranks: int) -> Flags:
        """Which of `ranks` equal slices of quantile the bids say nothing about."""
        if self.payment == "truthful":
            return np.zeros(ranks, bool)
        grid, quantiles = np.linspace(0, 1, ranks + 1), self.quantiles
        log_chances = np.interp(grid, quantiles, np.maximum(self.log_chances, -1e300))
        span = np.diff(np.clip(grid, quantiles[0], quantiles[-1]))
        flat = (-np.diff(log_chances) < _FLAT * span) | (np.ptp(log_chances) == 0)
        if flat.any():
            # A step that spans a flat stretch measures only its steep end, and not the slopes toward it.
            step, falls = np.searchsorted(self.fit().edges, (grid[:-1] + grid[1:]) / 2), -np.diff(log_chances)
            for spanning in (step == own for own in np.unique(step[flat])):
                flat |= spanning & (falls < falls[spanning].max() / 4)
        hopeless = log_chances[:-1] < log_chances[0] + math.log(_HOPELESS[self.payment])
        if self.payment == "all-pay" and not self.empirical:
            # A value is a ratio to the chance, and where that falls fast, a quantile's noise swamps it.
            noise = -np.diff(log_chances) * ranks * np.sqrt(grid * (1 - grid) / self.counts.sum())[:-1]
            hopeless |= (noise > 0.1) & (log_chances[:-1] < log_chances[0] + math.log(0.01))
        unknown = flat | hopeless
        if self.empirical:
            run = np.cumsum(~unknown)
            unknown &= np.bincount(run, unknown)[run] / ranks > max(0.05, 30 / self.counts.sum())
        edges = np.cumsum(self.counts) / self.counts.sum()
        heaped = (self.counts > max(COARSE * self.counts.sum(), 2))[
            np.searchsorted(edges, (grid[:-1] + grid[1:]) / 2)
        ]
        return np.asarray(unknown | heaped)


def _quantiles(counts: Floats) -> Floats:
    return np.asarray((np.cumsum(counts) - (counts - 1) / 2) / (counts.sum() + 1))


def plain_chances(bids: Floats, counts: Floats, market: Market, **effort: Any) -> Floats:
    """Each population's expected share at each bid, when the highest total of bids wins."""
    scores = np.broadcast_to(
        np.maximum(bids, bids[0] * 1e-12 or 1.0), counts.shape
    )  # even a zero bid may win
    chances = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    return np.asarray(market.weights(scores, chances, **effort).mean(axis=0))


def fill_in(curve: Steps, unidentified: Flags, prior: Distribution) -> Steps:
    """Take the values in the unidentified slices of quantile from `prior`."""
    ranks = len(unidentified)
    edges = np.unique(np.concatenate([curve.edges, np.linspace(0, 1, ranks + 1), np.linspace(0, 1, 257)]))
    middles = (edges[:-1] + edges[1:]) / 2
    values = np.where(
        unidentified[(middles * ranks).astype(int)], prior._value(middles), curve._value(middles)
    )
    return Steps(edges[1:-1], _core.iron(values, np.diff(edges)), f"{curve.origin} and a prior")
