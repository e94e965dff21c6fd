"""The equilibrium of an i.i.d. position auction, which is what each population faces."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from srm_fast import _core
from srm_fast._base.caching import cached_property
from srm_fast._base.types import Floats, Payment
from srm_fast._market.distributions import Distribution
from srm_fast._market.distributions.base import arcsine_grid, gauss

#: Quantiles closer than this to either end are given the bid there.
_EDGE = 2.0**-44


def log_allocation(weights: Floats, q: Floats) -> Floats:
    """Return the logarithm of the interim allocation x(q), accurate where x(q) underflows."""
    return _core.log_bernstein(np.ascontiguousarray(weights), np.ascontiguousarray(q))


def _logit(q: Floats) -> Floats:
    q = np.clip(q, _EDGE, 1 - _EDGE)
    return np.log(q) - np.log1p(-q)


@dataclass(frozen=True, eq=False)
class Strategy:
    """How a population with these values and position `weights` bids in equilibrium.

    Among the eligible, with y(q) = x(q) - x(1), the interim payment is what the weakest pays plus y(q)
    times the mean of the values below q, weighted by -x'. That mean and log y are tabulated, since
    neither underflows, and interpolated monotonically, so that a stronger bidder never bids less.
    The others bid nothing, or in a truthful mechanism their values.
    """

    distribution: Distribution
    weights: Floats
    payment: Payment
    floor: float = 0
    eligible_share: float = 1

    def allocations(self, q: Floats) -> Floats:
        """Return the chance of being served at each quantile."""
        return self._for_eligible(
            lambda among_eligible: np.exp(log_allocation(self.weights, among_eligible)), q
        )

    def bids(self, q: Floats) -> Floats:
        """Return the bid at each quantile."""
        if self.payment == "truthful":
            return self.distribution._value(q)
        return self._for_eligible(self._eligible_bids, q)

    def _for_eligible(self, function: Callable[[Floats], Floats], q: Floats) -> Floats:
        """Return a function of each bidder's quantile among the eligible, and zero for the others."""
        if self.eligible_share == 1:
            return function(q)
        result = np.zeros(q.shape)
        if self.eligible_share > 0:
            is_eligible = q <= self.eligible_share
            result[is_eligible] = function(q[is_eligible] / self.eligible_share)
        return result

    def _eligible_bids(self, q: Floats) -> Floats:
        weakest_chance = self.weights[-1]
        if self.weights[0] == weakest_chance:
            return np.full(q.shape, float(self.floor))
        knots, *columns = self._table
        places = _logit(q)
        mean_value, log_excess = (_core.monotone_cubic(knots, column, places) for column in columns)
        excess = np.where(q < 1, np.exp(log_excess), 0)
        if self.payment == "all-pay":
            return np.asarray(self.floor + mean_value * excess)
        share_of_excess = excess / (excess + weakest_chance) if weakest_chance > 0 else 1
        bids = self.floor + (mean_value - self.floor) * share_of_excess
        return np.asarray(np.maximum(bids, self.floor) if self.floor > 0 else bids)  # against rounding

    @cached_property
    def _eligible_values(self) -> Distribution:
        return self.distribution if self.eligible_share == 1 else self.distribution._top(self.eligible_share)

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        """The logits of some quantiles, the mean of the values below each, and log y at each."""
        grid = self._grid()
        log_excess = np.minimum.accumulate(log_allocation(self.weights - self.weights[-1], grid))
        share_of_bin = -np.expm1(np.diff(log_excess))
        means = [float(self._eligible_values._value(grid[-1:])[0])]
        weakest_first = zip(self._mean_in_bins(grid)[::-1].tolist(), share_of_bin[::-1].tolist(), strict=True)
        for mean_in_bin, share in weakest_first:
            means.append(means[-1] + (mean_in_bin - means[-1]) * share)
        return _logit(grid), np.maximum.accumulate(means)[::-1].copy(), log_excess

    def _grid(self) -> Floats:
        """Return quantiles that crowd toward both ends, and include the jumps in value."""
        tail = 2.0 ** -np.arange(5, 44.01, 0.0625)
        jumps, _ = self._eligible_values._bins()
        grid = np.concatenate([arcsine_grid(2048), jumps, tail, 1 - tail])
        grid = np.unique(np.clip(grid, _EDGE, 1 - _EDGE))
        return grid[np.diff(_logit(grid), append=np.inf) > 1e-9]

    def _mean_in_bins(self, grid: Floats) -> Floats:
        """Return the mean value between each two quantiles of the grid, weighted by -x'."""
        nodes, node_weights = gauss(grid, 3)
        log_slopes = log_allocation(-np.diff(self.weights), nodes.ravel()).reshape(nodes.shape)
        slopes = np.exp(log_slopes - log_slopes.max(axis=1, keepdims=True))
        values = self._eligible_values._value(nodes.ravel()).reshape(nodes.shape)
        return np.average(values, axis=1, weights=node_weights * slopes)
