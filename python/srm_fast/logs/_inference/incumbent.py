"""The auction that a log came from: the values that its bids imply, and what it earns.

Bids are inverted by the first-order condition, as in Guerre, Perrigne and Vuong (2000).
"""

from __future__ import annotations

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from srm_fast._base.caching import cached_property
from srm_fast._base.types import Floats, Payment
from srm_fast._economics.eligibility import Eligibility, thresholds_of
from srm_fast._economics.estimation.histogram import Histogram
from srm_fast._economics.estimation.win_curve import WinCurve, fill_in, plain_chances, with_censored
from srm_fast._economics.forecast import Forecast, forecast
from srm_fast._economics.surrogates import order_statistics
from srm_fast._market.distributions import Steps
from srm_fast._market.market import USUAL_EFFORT, Effort, Market
from srm_fast._record.record import LaunchRecord, LogRecord
from srm_fast._running.rule import AnyRule, PlainRule, RankingRule
from srm_fast.logs._inference.performance import Performance
from srm_fast.logs._inference.terms import Terms
from srm_fast.logs._solvers.bounded import bounded_values


@dataclass(frozen=True, eq=False)
class InvertedBids:
    """Each population's bids, the independent values that they imply, and the incumbent's totals under those.

    Attributes
    ----------
    curves, eligible_shares
        The bids that cleared the incumbent's floors, if it had any, and their share of each population.
    fit_regular
        Returns the bounded, regular values that come closest to the same bids.
    """

    market: Market
    curves: list[WinCurve]
    eligible_shares: Floats
    values: list[Steps]
    incumbent: Performance
    fit_regular: Callable[[], list[Steps]]


@dataclass(frozen=True, kw_only=True)
class Incumbent(ABC):
    """The auction that a log came from.

    Attributes
    ----------
    smoothed
        Whether values are smoothed, as they must be to set floors.
    has_thin_tail
        Whether the highest bids cannot be inverted, so that bounded, regular values are fitted instead.
    record
        What a mechanism remembers of the log that it was designed from. A plain auction remembers nothing.
    log_omits_ineligible
        Whether bidders under their floors left no row, so that the log cannot tell how many they were.
    """

    is_plain: ClassVar[bool]

    payment: Payment
    smoothed: bool
    terms: Terms = field(default_factory=Terms)
    has_thin_tail: bool = False
    record: LogRecord | None = None
    log_omits_ineligible: bool = False

    @property
    def priors(self) -> Sequence[Steps]:
        """The values that it was designed for, if there are any."""
        return self.record.estimates if self.record else []

    @property
    def launch(self) -> LaunchRecord | None:
        """What it remembers of the auction that it replaced, if anything."""
        return self.record.launch if self.record else None

    @abstractmethod
    def rule_in(self, market: Market) -> AnyRule:
        """Return its rule, for a market's seats and line-ups."""

    @abstractmethod
    def invert(self, histogram: Histogram, market: Market, effort: Effort = USUAL_EFFORT) -> InvertedBids:
        """Return the values for which some bids are best responses."""

    def unsmoothed_values(self, population: int, curve: WinCurve) -> Steps:
        """Return the values that a population's eligible bids invert to, one by one."""
        return curve.values()

    def _estimate(self, curve: WinCurve, *, regular: bool) -> Steps:
        if regular or self.has_thin_tail:
            return self.terms.bounded(bounded_values(curve))
        values = self.terms.bounded(curve.values())
        return values._smoothed() if self.smoothed else values


@dataclass(frozen=True, kw_only=True)
class PlainIncumbent(Incumbent):
    """An auction in which the highest bids won."""

    is_plain = True

    def rule_in(self, market: Market) -> PlainRule:
        """Return the auction without floors or preferences."""
        return PlainRule.without_floors(market, self.payment)

    def invert(self, histogram: Histogram, market: Market, effort: Effort = USUAL_EFFORT) -> InvertedBids:
        """Return the values for which some bids are best responses to each other."""
        curves = WinCurve.in_plain_auction(histogram, market, self.payment, effort)
        values = self._values(curves, regular=False)
        per_bid = [_mean_per_bid(curve, estimate) for curve, estimate in zip(curves, values, strict=True)]
        if self.payment == "truthful":
            payments = _truthful_payments(histogram, market, effort)
            per_bid = [mean._replace(revenue=paid) for mean, paid in zip(per_bid, payments, strict=True)]
        totals = Performance._make((market.attendance @ np.array(per_bid)).tolist())
        fit_regular = functools.partial(self._values, curves, regular=True)
        return InvertedBids(market, curves, np.ones(len(curves)), values, totals, fit_regular)

    def _values(self, curves: list[WinCurve], *, regular: bool) -> list[Steps]:
        return [self._estimate(curve, regular=regular) for curve in curves]


@dataclass(frozen=True, kw_only=True)
class RankingIncumbent(Incumbent):
    """A mechanism."""

    is_plain = False

    rule: RankingRule

    @cached_property
    def forecast(self) -> Forecast | None:
        """The equilibrium that the mechanism's own estimates predict, if it has any."""
        return forecast(self.rule, self.priors) if self.priors else None

    def rule_in(self, market: Market) -> RankingRule:
        """Return the mechanism's rule."""
        return dataclasses.replace(self.rule, market=market)

    def invert(self, histogram: Histogram, market: Market, effort: Effort = USUAL_EFFORT) -> InvertedBids:
        """Return the values for which some bids are best responses to the mechanism's weights."""
        eligible_counts = histogram.counts * (histogram.middles >= self.rule.floors[:, None])
        if self.log_omits_ineligible and self.forecast:
            rule = self.rule
            shares = self.forecast.eligible.shares
        else:
            rule = self.rule_in(market)
            shares = eligible_counts.sum(axis=1) / histogram.counts.sum(axis=1)
        weights = rule.weights(effort, shares)
        mean_weights = weights.mean(axis=0)
        thresholds = thresholds_of(rule, mean_weights[:, -1])

        curves = []
        for population, counts in enumerate(eligible_counts):
            bids = histogram.middles[population]
            if not counts.any():  # one bid at the floor says nothing, as no bids do
                bids = rule.floors[population : population + 1]
                counts = np.ones(1)
            curves.append(WinCurve.in_position_auction(bids, counts, mean_weights[population], self.payment))

        values = self._values(curves, shares, thresholds, regular=False)
        eligible = Eligibility(values, thresholds, shares)
        solved = Forecast(rule, eligible, weights, order_statistics(eligible.values, rule.T))
        fit_regular = functools.partial(self._values, curves, shares, thresholds, regular=True)
        return InvertedBids(rule.market, curves, shares, values, Performance.of_forecast(solved), fit_regular)

    def unsmoothed_values(self, population: int, curve: WinCurve) -> Steps:
        """Return the values that a population's eligible bids invert to, or else the prior's."""
        return self._filled_in(population, curve, curve.values())

    def highest_forecast_bids(self) -> list[float] | None:
        """Return each population's highest equilibrium bid, or None without estimates to tell from."""
        if self.forecast is None:
            return None
        return [strategy.bids(np.zeros(1)).item() for strategy in self.forecast.strategies()]

    def _values(
        self, curves: list[WinCurve], shares: Floats, thresholds: Floats, *, regular: bool
    ) -> list[Steps]:
        """Return each population's values: from its eligible bids where identified, and else the prior's."""
        estimates = []
        for population, curve in enumerate(curves):
            values = self._filled_in(population, curve, self._estimate(curve, regular=regular))
            if thresholds[population] > 0:
                prior = self.priors[population] if self.priors else None
                values = with_censored(values, shares[population], thresholds[population], prior)
            estimates.append(values)
        return estimates

    def _filled_in(self, population: int, curve: WinCurve, values: Steps) -> Steps:
        unidentified = curve.unidentified(self.rule.T)
        if self.forecast is None or not unidentified.any():
            return values
        return fill_in(values, unidentified, self.forecast.eligible.values[population])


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
        welfare=float(chances @ np.diff(values._integral(edges))),
        units=float(chances @ np.diff(edges)),
    )


def _truthful_payments(histogram: Histogram, market: Market, effort: Effort) -> Floats:
    """Return each population's mean payment: the integral of the bid over the chance of winning."""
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
