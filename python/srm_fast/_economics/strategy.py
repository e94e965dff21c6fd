"""The equilibrium of an i.i.d. position auction, which is what each population faces."""

from __future__ import annotations

import itertools

import numpy as np

from srm_fast import _core
from srm_fast._base.types import Floats, Payment
from srm_fast._market.distributions import Distribution
from srm_fast._market.distributions.base import arcsine_grid, gauss

#: Quantiles closer than this to either end are given the bid there.
_EDGE = 2.0**-44


def log_allocation(weights: Floats, q: Floats) -> Floats:
    """The logarithm of the interim allocation x(q), accurate where x(q) underflows."""
    return _core.log_bernstein(np.ascontiguousarray(weights), np.ascontiguousarray(q))


def _logit(q: Floats) -> Floats:
    q = np.clip(q, _EDGE, 1 - _EDGE)
    return np.log(q) - np.log1p(-q)


class Strategy:
    """The equilibrium bid at each quantile.

    With y(q) = x(q) - x(1), the interim payment is y(q) times the mean of the values below q,
    weighted by -x'. That mean and log y are tabulated, since neither underflows, and interpolated
    monotonically, so that a stronger bidder never bids less.
    """

    def __init__(self, distribution: Distribution, weights: Floats, payment: Payment) -> None:
        self.distribution, self.payment, self.floor = distribution, payment, weights[-1]
        self.table = None
        if payment == "truthful" or weights[0] == weights[-1]:
            return
        from scipy.interpolate import PchipInterpolator

        tail = 2.0 ** -np.arange(5, 44.01, 0.0625)
        grid = np.concatenate([arcsine_grid(2048), distribution._bins()[0], tail, 1 - tail])
        grid = np.unique(np.clip(grid, _EDGE, 1 - _EDGE))
        grid = grid[np.diff(_logit(grid), append=np.inf) > 1e-9]
        nodes, node_weights = gauss(grid, 3)
        log_slopes = log_allocation(-np.diff(weights), nodes.ravel()).reshape(nodes.shape)
        node_weights = node_weights * np.exp(log_slopes - log_slopes.max(axis=1, keepdims=True))
        in_bin = np.average(
            distribution._value(nodes.ravel()).reshape(nodes.shape), axis=1, weights=node_weights
        )

        log_excess = np.minimum.accumulate(log_allocation(weights - self.floor, grid))
        bins = zip(in_bin[::-1].tolist(), (-np.expm1(np.diff(log_excess)))[::-1].tolist(), strict=True)
        lowest = float(distribution._value(grid[-1:])[0])
        means = itertools.accumulate(bins, lambda mean, b: mean + (b[0] - mean) * b[1], initial=lowest)
        columns = np.column_stack([np.maximum.accumulate(list(means))[::-1], log_excess])
        with np.errstate(all="ignore"):  # the harmonic mean of slopes that are all but zero
            self.table = PchipInterpolator(_logit(grid), columns)

    def __call__(self, q: Floats) -> Floats:
        if self.payment == "truthful":
            return self.distribution._value(q)
        if self.table is None:
            return np.zeros(q.shape)
        mean, log_excess = self.table(_logit(q)).T
        excess = np.where(q < 1, np.exp(log_excess), 0)
        if self.payment == "all-pay":
            return np.asarray(mean * excess)
        return np.asarray(mean * (excess / (excess + self.floor)) if self.floor > 0 else mean)
