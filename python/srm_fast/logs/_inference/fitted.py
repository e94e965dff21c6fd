"""A market as some bids reveal it, and how any mechanism would perform there."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from srm_fast._base.types import Flags, Floats, Objective, Payment
from srm_fast._economics.eligibility import Eligibility
from srm_fast._economics.estimation.win_curve import WinCurve
from srm_fast._economics.floors import best_thresholds, rule_with_thresholds
from srm_fast._economics.forecast import Forecast, forecast
from srm_fast._economics.surrogates import best_surrogates, order_statistics
from srm_fast._market.distributions import Steps
from srm_fast._market.market import USUAL_EFFORT, Effort, Market
from srm_fast._running.rule import RankingRule
from srm_fast.logs._bids.floors import rounded_down


class Performance(NamedTuple):
    """Expected totals per auction, or the difference between two auctions' totals.

    Once `credited`, revenue and welfare are measured from what unsold units are worth, and not the reserve.
    """

    revenue: float
    welfare: float
    units: float

    @classmethod
    def of_forecast(cls, solved: Forecast) -> Performance:
        """Return a mechanism's totals in equilibrium."""
        return cls(solved.total("revenue").value, solved.total("welfare").value, solved.units())

    @classmethod
    def mean(cls, performances: Sequence[Performance]) -> Performance:
        """Return the mean of each total."""
        return cls._make(np.mean(performances, axis=0).tolist())

    def of(self, objective: Objective) -> float:
        """Return the revenue or the welfare."""
        return self.revenue if objective == "revenue" else self.welfare

    def credited(self, credit: float) -> Performance:
        """Return the totals with `credit` added for each unit."""
        return Performance(self.revenue + credit * self.units, self.welfare + credit * self.units, self.units)

    def minus(self, other: Performance) -> Performance:
        """Return how much more of each total this has than `other`."""
        return Performance(
            self.revenue - other.revenue, self.welfare - other.welfare, self.units - other.units
        )


@dataclass(frozen=True)
class Recipe:
    """How to design for any market.

    Attributes
    ----------
    lean
        Thresholds are this many times the monopoly prices, so 0 sets no floors.
    regular
        Whether to design for the bounded, regular fit to the bids, which needs no ironing.
    """

    objective: Objective
    payment: Payment
    T: int
    lean: float
    regular: bool = False


@dataclass(frozen=True, eq=False)
class FittedMarket:
    """Each population's bids and the values that they imply, and the incumbent's totals under those.

    Attributes
    ----------
    curves, eligible_shares
        The bids that cleared the incumbent's floors, if it had any, and their share of each population.
    credit
        What each awarded unit adds to every total here, as in `Terms`.
    fit_regular
        Returns the bounded, regular values that come closest to the same bids.
    """

    market: Market
    curves: list[WinCurve]
    eligible_shares: Floats
    values: list[Steps]
    incumbent: Performance
    credit: float
    fit_regular: Callable[[], list[Steps]]
    _statistics: dict[int, Floats] = field(default_factory=dict, init=False)

    def statistics(self, T: int) -> Floats:
        """Return each population's expected order statistics."""
        if T not in self._statistics:
            self._statistics[T] = order_statistics(self.values, T)
        return self._statistics[T]

    def unknown_ranks(self, population: int, T: int) -> Flags:
        """Return which of T equal slices of a whole population the bids say nothing about."""
        share = self.eligible_shares[population]
        middles = (np.arange(T) + 0.5) / T
        is_eligible = middles < share
        unknown = np.ones(T, bool)
        slice_among_eligible = (middles[is_eligible] / share * T).astype(int)
        unknown[is_eligible] = self.curves[population].unidentified(T)[slice_among_eligible]
        return unknown

    def design(self, recipe: Recipe, effort: Effort = USUAL_EFFORT) -> RankingRule:
        """Return the best rule for these values."""
        if recipe.regular:
            return self._regular.design(dataclasses.replace(recipe, regular=False), effort)
        if recipe.lean == 0:
            surrogates = best_surrogates(self.statistics(recipe.T), recipe.objective) + self.credit
            return RankingRule(self.market, surrogates, recipe.payment, np.zeros(len(surrogates)))
        eligible = Eligibility.at(self.values, rounded_down(recipe.lean * self._monopoly_prices))
        rule = rule_with_thresholds(
            eligible, self.market, recipe.objective, recipe.payment, recipe.T, effort, self.credit
        )
        return dataclasses.replace(rule, floors=rounded_down(rule.floors))

    def gain(self, rule: RankingRule, effort: Effort = USUAL_EFFORT) -> Performance:
        """Return what a rule adds to the incumbent's totals, in this market.

        Both are scored on the same values, so what the estimate gets wrong largely cancels.
        """
        return self.totals(rule, effort).minus(self.incumbent)

    def totals(self, rule: RankingRule, effort: Effort = USUAL_EFFORT) -> Performance:
        """Return a rule's totals in equilibrium, in this market."""
        rule = dataclasses.replace(rule, market=self.market)
        if rule.has_floors:
            solved = forecast(rule, self.values, effort)
        else:
            everyone = Eligibility.at(self.values, rule.floors)
            solved = Forecast(rule, everyone, rule.weights(effort), self.statistics(rule.T))
        return Performance.of_forecast(solved).credited(self.credit)

    @functools.cached_property
    def _regular(self) -> FittedMarket:
        return dataclasses.replace(self, values=self.fit_regular())

    @functools.cached_property
    def _monopoly_prices(self) -> Floats:
        return best_thresholds(self.values, self.market.environment, "revenue", self.credit)
