"""A market as some bids reveal it, and how any mechanism would perform there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from srm_fast._base.types import Floats, Objective
from srm_fast._economics.estimation.win_curve import WinCurve
from srm_fast._economics.surrogates import best_surrogates, order_statistics, rank_gains
from srm_fast._market.distributions import Steps
from srm_fast._market.market import USUAL_EFFORT, Effort, Market


class Performance(NamedTuple):
    """Expected totals per auction, or the difference between two auctions' totals."""

    revenue: float
    welfare: float
    units: float

    @classmethod
    def mean(cls, performances: Sequence[Performance]) -> Performance:
        """Return the mean of each total."""
        return cls._make(np.mean(performances, axis=0).tolist())

    def of(self, objective: Objective) -> float:
        """Return the revenue or the welfare."""
        return self.revenue if objective == "revenue" else self.welfare

    def minus(self, other: Performance) -> Performance:
        """Return how much more of each total this has than `other`."""
        return Performance(
            self.revenue - other.revenue, self.welfare - other.welfare, self.units - other.units
        )


def performance(market: Market, weights: Floats, statistics: Floats) -> Performance:
    """Return the totals of a mechanism with these characteristic weights, given the order statistics."""
    T = weights.shape[-1]
    return Performance(
        revenue=market.total(weights, rank_gains(statistics, "revenue") / T).value,
        welfare=market.total(weights, statistics / T).value,
        units=market.total(weights, np.ones(T) / T).value,
    )


@dataclass(frozen=True, eq=False)
class FittedMarket:
    """Each population's bids and the values that they imply, and the incumbent's totals under those."""

    market: Market
    curves: list[WinCurve]
    values: list[Steps]
    incumbent: Performance
    _statistics: dict[int, Floats] = field(default_factory=dict)

    def statistics(self, T: int) -> Floats:
        """Return each population's expected order statistics."""
        if T not in self._statistics:
            self._statistics[T] = order_statistics(self.values, T)
        return self._statistics[T]

    def design(self, T: int, objective: Objective) -> Floats:
        """Return the best surrogates for these values."""
        return best_surrogates(self.statistics(T), objective)

    def gain(self, surrogates: Floats, effort: Effort = USUAL_EFFORT) -> Performance:
        """Return what a mechanism adds to the incumbent's totals.

        Both are scored on the same values, so what the estimate gets wrong largely cancels.
        """
        weights = self.market.weights(surrogates, effort=effort)
        statistics = self.statistics(surrogates.shape[1])
        return performance(self.market, weights, statistics).minus(self.incumbent)


def value_integral(values: Steps, q: Floats) -> Floats:
    """Return the integral of value from quantile 0 to each of `q`."""
    knots = np.concatenate([[0], values.edges, [1]])
    return np.interp(q, knots, np.append(0, np.cumsum(values.values * np.diff(knots))))
