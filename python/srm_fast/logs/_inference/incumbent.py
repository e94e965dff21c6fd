"""The auction that a log came from: what its bids say about values, and what it earns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from srm_fast._base.types import Floats, Payment
from srm_fast._economics.estimation.histogram import Histogram
from srm_fast._economics.estimation.win_curve import WinCurve, fill_in, plain_chances
from srm_fast._economics.strategy import Strategy
from srm_fast._economics.surrogates import order_statistics
from srm_fast._market.distributions import Steps
from srm_fast._market.market import USUAL_EFFORT, Effort, Market
from srm_fast._running.rule import RankingRule
from srm_fast.logs._inference.fitted import FittedMarket, Performance, performance, value_integral


@dataclass(frozen=True)
class PlainIncumbent:
    """An auction in which the highest bids won."""

    payment: Payment

    def fit(self, histogram: Histogram, market: Market, effort: Effort = USUAL_EFFORT) -> FittedMarket:
        """Estimate the values, and score this auction on them."""
        curves = WinCurve.in_plain_auction(histogram, market, self.payment, effort)
        values = [curve.values() for curve in curves]
        per_bid = [_mean_per_bid(curve, estimate) for curve, estimate in zip(curves, values, strict=True)]
        if self.payment == "truthful":
            payments = _truthful_payments(histogram, market, effort)
            per_bid = [mean._replace(revenue=paid) for mean, paid in zip(per_bid, payments, strict=True)]
        per_auction = market.attendance @ np.array(per_bid)
        return FittedMarket(market, curves, values, Performance._make(per_auction.tolist()))


@dataclass(frozen=True)
class RankingIncumbent:
    """A mechanism, with the estimates that it was designed from, if it has any."""

    rule: RankingRule
    priors: Sequence[Steps]

    @property
    def payment(self) -> Payment:
        """The payment format."""
        return self.rule.payment

    def fit(self, histogram: Histogram, market: Market, effort: Effort = USUAL_EFFORT) -> FittedMarket:
        """Estimate the values, and score this mechanism on them."""
        T = self.rule.T
        weights = market.weights(self.rule.surrogates, effort=effort)
        curves = [
            WinCurve.in_position_auction(bids, counts, by_rank, self.payment)
            for bids, counts, by_rank in zip(
                histogram.middles, histogram.counts, weights.mean(axis=0), strict=True
            )
        ]
        values = [curve.values() for curve in curves]
        for population, prior in enumerate(self.priors):
            unidentified = curves[population].unidentified(T)
            if unidentified.any():
                values[population] = fill_in(values[population], unidentified, prior)
        return FittedMarket(market, curves, values, performance(market, weights, order_statistics(values, T)))

    def highest_forecast_bids(self) -> list[float] | None:
        """Return each population's highest equilibrium bid, or None without estimates to tell from."""
        if not self.priors:
            return None
        weights = self.rule.weights().mean(axis=0)
        strategies = [
            Strategy(prior, by_rank, self.payment)
            for prior, by_rank in zip(self.priors, weights, strict=True)
        ]
        return [strategy.bids(np.zeros(1)).item() for strategy in strategies]


Incumbent: TypeAlias = PlainIncumbent | RankingIncumbent


def actual_payments(curve: WinCurve) -> Floats:
    """Return the expected payment at each bid."""
    return curve.bids if curve.payment == "all-pay" else curve.bids * np.exp(curve.log_chances)


def implied_payments(curve: WinCurve, values: Steps) -> Floats:
    """Return what each bid would pay if all were best responses: the convex minorant of what they do pay."""
    quantiles = curve.quantiles
    value_between = values._value((quantiles[:-1] + quantiles[1:]) / 2)
    rises = value_between * -np.diff(np.exp(curve.log_chances))
    weakest_pays = actual_payments(curve)[-1]
    return np.cumsum(np.append(rises, weakest_pays)[::-1])[::-1]


def _mean_per_bid(curve: WinCurve, values: Steps) -> Performance:
    """Return what one bid of a population pays, is worth and is allocated, on average."""
    chances = np.exp(curve.log_chances)
    edges = np.append(0, np.cumsum(curve.counts)) / curve.counts.sum()
    return Performance(
        revenue=float(implied_payments(curve, values) @ np.diff(edges)),
        welfare=float(chances @ np.diff(value_integral(values, edges))),
        units=float(chances @ np.diff(edges)),
    )


def _truthful_payments(histogram: Histogram, market: Market, effort: Effort) -> Floats:
    """Return each population's mean payment: a rise in her chance costs a bidder the bid at that rise."""
    bids = histogram.bids
    populations = len(histogram.counts)
    # Between each two bids goes one that nobody makes, whose chance shows what a tie is worth.
    tried = np.repeat(bids, 2)
    tried[1::2] = (bids + np.append(bids[1:], 0)) / 2
    counts = np.zeros((populations, len(tried)))
    counts[:, ::2] = histogram.counts
    chances = plain_chances(tried, counts, market, effort)
    chance_at = chances[:, ::2]
    chance_below = chances[:, 1::2]

    cost_of_passing = np.append(bids[1:] * -np.diff(chance_below), np.zeros((populations, 1)), axis=1)
    payments = bids * (chance_at - chance_below) + np.cumsum(cost_of_passing[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(np.average(payments, axis=1, weights=histogram.counts))
