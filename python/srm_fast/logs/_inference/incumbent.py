"""The auction that a log came from: what its bids say about values, and what it earns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from srm_fast._base.types import Floats, Payment
from srm_fast._economics import surrogates as _surrogates
from srm_fast._economics.estimation.fit import Points, fill_in, plain_chances
from srm_fast._economics.estimation.histogram import Histogram
from srm_fast._economics.strategy import Strategy
from srm_fast._market.distributions import Steps
from srm_fast._market.market import Market
from srm_fast._running.mechanism import Mechanism

#: The entries of an array of totals per auction.
TOTALS = ("revenue", "welfare", "units")


@dataclass(eq=False)
class Fit:
    """The values that some bids imply, with the incumbent's totals under those same values.

    `points` and `curves` have one entry for each population.
    """

    market: Market
    points: list[Points]
    curves: list[Steps]
    incumbent: Floats = field(default_factory=lambda: np.zeros(3))
    _statistics: dict[int, Floats] = field(default_factory=dict)

    def statistics(self, T: int) -> Floats:
        """Each population's expected order statistics."""
        if T not in self._statistics:
            self._statistics[T] = _surrogates.order_statistics(self.curves, T)
        return self._statistics[T]

    def totals(self, weights: Floats) -> Floats:
        """The totals of a mechanism with these characteristic weights."""
        T = weights.shape[-1]
        gains = _surrogates.worth(self.statistics(T), "revenue"), self.statistics(T), np.ones(T)
        return np.array([self.market.total(weights, gain / T)[0] for gain in gains])


@dataclass(frozen=True)
class Incumbent:
    """A plain auction in which the highest bids win, or a `previous` mechanism with its estimates."""

    payment: Payment
    previous: Mechanism | None = None
    priors: Sequence[Steps] = ()

    def fit(self, histogram: Histogram, market: Market, **effort: Any) -> Fit:
        """Estimate the values, and score the incumbent on them."""
        if self.previous is None:
            points = Points.in_plain_auction(histogram, market, self.payment, **effort)
            fit = Fit(market, points, [own.fit() for own in points])
            each = np.array([_per_bid(*own) for own in zip(points, fit.curves, strict=True)])
            if self.payment == "truthful":
                each[:, 0] = _truthful_payments(histogram, market, **effort)
            fit.incumbent = market.attendance @ each
            return fit
        weights = market.weights(self.previous._ladders, **effort)
        columns = zip(histogram.middles, histogram.counts, weights.mean(axis=0), strict=True)
        points = [
            Points.in_position_auction(bids, counts, own, self.payment) for bids, counts, own in columns
        ]
        fit = Fit(market, points, [own.fit() for own in points])
        for place, prior in enumerate(self.priors):
            if (unknown := points[place].unidentified(self.previous.T)).any():
                fit.curves[place] = fill_in(fit.curves[place], unknown, prior)
        fit.incumbent = fit.totals(weights)
        return fit

    def highest_bids(self) -> list[float]:
        """Each population's highest equilibrium bid, if the previous mechanism has estimates to tell from."""
        if self.previous is None or not self.priors:
            return []
        each = zip(self.priors, self.previous._weights().mean(axis=0), strict=True)
        return [float(Strategy(*own, self.payment)(np.zeros(1))[0]) for own in each]


def implied_payments(points: Points, curve: Steps) -> Floats:
    """The expected payment at each bid if all were best responses: the convex minorant of the actual ones."""
    chances, q = np.exp(points.log_chances), points.quantiles
    rises = curve._value((q[:-1] + q[1:]) / 2) * -np.diff(chances)
    return np.cumsum(np.append(rises, actual_payments(points)[-1])[::-1])[::-1]


def actual_payments(points: Points) -> Floats:
    """The expected payment at each bid."""
    return points.bids if points.payment == "all-pay" else points.bids * np.exp(points.log_chances)


def _per_bid(points: Points, curve: Steps) -> Floats:
    chances, edges = np.exp(points.log_chances), np.append(0, np.cumsum(points.counts)) / points.counts.sum()
    paid = implied_payments(points, curve) @ np.diff(edges)
    return np.array([paid, chances @ np.diff(integral(curve, edges)), chances @ np.diff(edges)])


def integral(curve: Steps, q: Floats) -> Floats:
    """The integral of value from quantile 0 to each of `q`."""
    knots = np.concatenate([[0], curve.edges, [1]])
    return np.interp(q, knots, np.append(0, np.cumsum(curve.values * np.diff(knots))))


def _truthful_payments(histogram: Histogram, market: Market, **effort: Any) -> Floats:
    """Each population's mean payment: every rise in the chance of winning costs the bid at which it comes."""
    bids, counts = histogram.bids, histogram.counts
    ladder, spaced = np.repeat(bids, 2), np.zeros((len(counts), 2 * len(bids)))
    ladder[1::2], spaced[:, ::2] = (bids + np.append(bids[1:], 0)) / 2, counts
    chances = plain_chances(ladder, spaced, market, **effort)
    at, below = chances[:, ::2], chances[:, 1::2]
    passing = np.append(bids[1:] * -np.diff(below), np.zeros((len(counts), 1)), axis=1)
    payments = bids * (at - below) + np.cumsum(passing[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(np.average(payments, axis=1, weights=counts))
