"""The auction that a log came from: what its bids say about values, and what it earns."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from srm_fast._base.types import Floats, Payment
from srm_fast._economics.eligibility import Eligibility, thresholds_of
from srm_fast._economics.estimation.bounded import bounded_values
from srm_fast._economics.estimation.histogram import Histogram
from srm_fast._economics.estimation.win_curve import WinCurve, fill_in, plain_chances, with_censored
from srm_fast._economics.forecast import Forecast, forecast
from srm_fast._economics.surrogates import order_statistics
from srm_fast._market.distributions import Steps
from srm_fast._market.market import USUAL_EFFORT, Effort, Market
from srm_fast._record.record import LaunchRecord
from srm_fast._record.states import States
from srm_fast._running.rule import RankingRule
from srm_fast.logs._inference.fitted import FittedMarket, Performance
from srm_fast.logs._inference.terms import Terms


@dataclass(frozen=True)
class PlainIncumbent:
    """An auction in which the highest bids won.

    Attributes
    ----------
    smoothed
        Whether values are smoothed, as they must be to set floors.
    has_thin_tail
        Whether the highest bids cannot be inverted, so that bounded, regular values are fitted instead.
    """

    payment: Payment
    smoothed: bool
    terms: Terms = field(default_factory=Terms)
    has_thin_tail: bool = False

    def inverted(self, population: int, curve: WinCurve) -> Steps:
        """Return the values that a population's bids invert to."""
        return curve.values()

    def fit(self, histogram: Histogram, market: Market, effort: Effort = USUAL_EFFORT) -> FittedMarket:
        """Estimate the values, and score this auction on them."""
        curves = WinCurve.in_plain_auction(histogram, market, self.payment, effort)
        values = [_values(curve, self) for curve in curves]
        per_bid = [_mean_per_bid(curve, estimate) for curve, estimate in zip(curves, values, strict=True)]
        if self.payment == "truthful":
            payments = _truthful_payments(histogram, market, effort)
            per_bid = [mean._replace(revenue=paid) for mean, paid in zip(per_bid, payments, strict=True)]
        totals = Performance._make((market.attendance @ np.array(per_bid)).tolist())
        credit = self.terms.credit

        def fit_regular() -> list[Steps]:
            return [_regular_values(curve, self) for curve in curves]

        everyone = np.ones(len(curves))
        return FittedMarket(market, curves, everyone, values, totals.credited(credit), credit, fit_regular)


@dataclass(frozen=True)
class RankingIncumbent:
    """A mechanism, with the estimates that it was designed from, if it has any.

    Attributes
    ----------
    launch
        What its file remembers of the auction that it replaced.
    smoothed, has_thin_tail
        As for `PlainIncumbent`.
    states
        The market that it was designed for, if that has a shock, known turnouts or lone bids.
    log_omits_ineligible
        Whether bidders under their floors left no row, so that the log cannot tell how many they were.
    """

    rule: RankingRule
    priors: Sequence[Steps]
    launch: LaunchRecord | None
    smoothed: bool
    states: States | None = None
    log_omits_ineligible: bool = False
    terms: Terms = field(default_factory=Terms)
    has_thin_tail: bool = False

    @property
    def payment(self) -> Payment:
        """The payment format."""
        return self.rule.payment

    @functools.cached_property
    def forecast(self) -> Forecast | None:
        """The equilibrium that the mechanism's own estimates predict, if it has any."""
        return forecast(self.rule, self.priors) if self.priors else None

    def fit(self, histogram: Histogram, market: Market, effort: Effort = USUAL_EFFORT) -> FittedMarket:
        """Estimate the values, and score this mechanism on them."""
        eligible_counts = histogram.counts * (histogram.middles >= self.rule.floors[:, None])
        if self.log_omits_ineligible and self.forecast:
            rule = self.rule
            shares = self.forecast.eligible.shares
        else:
            rule = dataclasses.replace(self.rule, market=market)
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

        def estimate(values_of: Callable[[WinCurve, Incumbent], Steps]) -> list[Steps]:
            return [
                self._whole_population(
                    number, curve, values_of(curve, self), shares[number], thresholds[number]
                )
                for number, curve in enumerate(curves)
            ]

        values = estimate(_values)
        eligible = Eligibility(values, thresholds, shares)
        solved = Forecast(rule, eligible, weights, order_statistics(eligible.values, rule.T))
        totals = Performance.of_forecast(solved).credited(self.terms.credit)
        fit_regular = functools.partial(estimate, _regular_values)
        return FittedMarket(rule.market, curves, shares, values, totals, self.terms.credit, fit_regular)

    def with_own_estimates(self, fitted: FittedMarket) -> FittedMarket:
        """Return a market with the values that this mechanism was designed for, and its totals there."""
        earlier = dataclasses.replace(fitted, values=list(self.priors))
        return dataclasses.replace(earlier, incumbent=earlier.totals(self.rule))

    def _whole_population(
        self, population: int, curve: WinCurve, of_eligible: Steps, share: float, threshold: float
    ) -> Steps:
        """Return a population's values: from its eligible bids where they tell, and elsewhere the prior's."""
        values = self._filled_in(population, curve, of_eligible)
        prior = self.priors[population] if self.priors else None
        return with_censored(values, share, threshold, prior) if threshold > 0 else values

    def inverted(self, population: int, curve: WinCurve) -> Steps:
        """Return the values that a population's eligible bids invert to, or the prior's where they cannot."""
        return self._filled_in(population, curve, curve.values())

    def _filled_in(self, population: int, curve: WinCurve, values: Steps) -> Steps:
        unidentified = curve.unidentified(self.rule.T)
        if self.forecast is None or not unidentified.any():
            return values
        return fill_in(values, unidentified, self.forecast.eligible.values[population])

    def highest_forecast_bids(self) -> list[float] | None:
        """Return each population's highest equilibrium bid, or None without estimates to tell from."""
        if self.forecast is None:
            return None
        return [strategy.bids(np.zeros(1)).item() for strategy in self.forecast.strategies()]


Incumbent: TypeAlias = PlainIncumbent | RankingIncumbent


def _values(curve: WinCurve, incumbent: Incumbent) -> Steps:
    if incumbent.has_thin_tail:
        return _regular_values(curve, incumbent)
    values = incumbent.terms.bounded(curve.values())
    return values._smoothed() if incumbent.smoothed else values


def _regular_values(curve: WinCurve, incumbent: Incumbent) -> Steps:
    return incumbent.terms.bounded(bounded_values(curve))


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
