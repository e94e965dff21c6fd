"""Distributions with finitely many values."""

from __future__ import annotations

import functools
import math

import numpy as np

from srm_fast import _core
from srm_fast._base.types import Floats, Integers
from srm_fast._market.distributions.base import Distribution, arcsine_grid

_MOST_BINS = 4096
#: Ironing needs every step to have some width.
_LEAST_WIDTH = 1e-300
#: Just under 1, so that the quantile k / size, times size, does not round up to k + 1.
_SHRINK = 1 - 4e-16
_SMOOTH_STEPS = 512


class Steps(Distribution):
    """A curve that moves from ``values[k]`` to ``values[k + 1]`` at quantile ``edges[k]``.

    Raw slopes may rise. Order statistics, being linear, take them as they are, so that their noise
    cancels; everything else sees them ironed.
    """

    def __init__(self, edges: Floats, values: Floats, origin: str) -> None:
        self.edges = np.ascontiguousarray(edges)
        self.raw = np.ascontiguousarray(values)
        self.origin = origin
        widths = np.diff(edges, prepend=0, append=1)
        self.values = _core.iron(self.raw, np.maximum(widths, _LEAST_WIDTH))

    def _value(self, q: Floats) -> Floats:
        return self.values[np.searchsorted(self.edges, q)]

    def _order_statistics(self, T: int) -> Floats:
        return _core.of_steps(self.edges, self.raw, T)

    def _bins(self) -> tuple[Floats, Floats]:
        distinct = self.values[:-1] > self.values[1:]
        edges, first = np.unique(np.concatenate([[0], self.edges[distinct], [1]]), return_index=True)
        values = self.values[np.append(distinct, True)][first[1:] - 1]
        if len(values) <= _MOST_BINS:
            return edges, values
        kept = np.unique(np.searchsorted(edges, arcsine_grid(_MOST_BINS)))
        areas = np.add.reduceat(values * np.diff(edges), kept[:-1])
        return edges[kept], areas / np.diff(edges[kept])

    def _share_from(self, threshold: float) -> float:
        steps = np.count_nonzero(self.values >= threshold)
        return float(np.concatenate([[0], self.edges, [1]])[steps])

    def _top(self, share: float) -> Steps:
        inside = np.searchsorted(self.edges, share)
        return Steps(self.edges[:inside] / share, self.values[: inside + 1], self.origin)

    def _integral(self, q: Floats) -> Floats:
        """Return the integral of value from quantile 0 to each of `q`."""
        knots = np.concatenate([[0], self.edges, [1]])
        return np.interp(q, knots, np.append(0, np.cumsum(self.values * np.diff(knots))))

    def _capped(self, highest: float) -> Steps:
        """Return the values, with none above `highest`."""
        return Steps(self.edges, np.minimum(self.values, highest), self.origin)

    def _smoothed(self) -> Steps:
        return self

    def _describe(self) -> str:
        return self.origin


class Estimate(Steps):
    """Values that were inferred from a number of `bids`. Where it jumps, it does so by chance."""

    def __init__(self, edges: Floats, values: Floats, bids: float, origin: str) -> None:
        super().__init__(edges, values, origin)
        self.bids = bids

    def _capped(self, highest: float) -> Steps:
        return Estimate(self.edges, np.minimum(self.values, highest), self.bids, self.origin)

    def _smoothed(self) -> Steps:
        return self._moving_average

    @functools.cached_property
    def _moving_average(self) -> Steps:
        """Fine steps, each the mean value in a window that narrows with more bids, and toward the ends."""
        grid = arcsine_grid(_SMOOTH_STEPS)
        return Steps(grid[1:-1], _core.smoothed_steps(self.edges, self.values, grid, self.bids), self.origin)


class Sample(Distribution):
    """Equally likely values. With `unbiased`, order statistics are U-statistics for their source."""

    def __init__(self, ascending: Floats, *, unbiased: bool = False) -> None:
        self.ascending = ascending
        self.unbiased = unbiased
        if unbiased:
            self._max_T = min(self._max_T, len(ascending))

    def _value(self, q: Floats) -> Floats:
        size = len(self.ascending)
        places = np.ceil(q * size * _SHRINK).astype(np.int64)
        return self.ascending[size - np.maximum(places, 1)]

    def _order_statistics(self, T: int) -> Floats:
        return _core.of_sample(self.ascending, T, self.unbiased)

    def _bins(self) -> tuple[Floats, Floats]:
        size = len(self.ascending)
        starts = bin_starts(self.ascending, _MOST_BINS)
        bounds = np.append(starts, size)
        means = np.add.reduceat(self.ascending, starts) / np.diff(bounds)
        means = np.clip(means, self.ascending[starts], self.ascending[bounds[1:] - 1])
        return (size - bounds[::-1]) / size, means[::-1]

    def _share_from(self, threshold: float) -> float:
        size = len(self.ascending)
        return float(size - np.searchsorted(self.ascending, threshold)) / size

    def _top(self, share: float) -> Distribution:
        exact_count = share * len(self.ascending)
        count = math.ceil(exact_count * _SHRINK)
        top = Sample(self.ascending[-count:])
        if math.isclose(count, exact_count):
            return top
        edges, values = top._bins()  # only part of the lowest value's mass is in the share
        return Steps(edges[1:-1], values, top._describe())._top(exact_count / count)

    def _describe(self) -> str:
        return f"{len(self.ascending):,} {'truthful bids' if self.unbiased else 'values'}"


def means_between(in_order: Floats, weights: Floats, edges: Floats) -> Floats:
    """Return the mean of weighted amounts between each two quantiles, counted from the first amount."""
    shares = weights / weights.sum()
    totals = np.append(0, np.cumsum(shares * (in_order - in_order[0])))
    means = in_order[0] + np.diff(np.interp(edges, np.append(0, np.cumsum(shares)), totals)) / np.diff(edges)
    return np.asarray(np.clip(means, in_order.min(), in_order.max()))


def variance(amounts: Floats, weights: Floats) -> float:
    """Return the variance of weighted amounts."""
    return float(np.average((amounts - np.average(amounts, weights=weights)) ** 2, weights=weights))


def bin_starts(ascending: Floats, bins: int) -> Integers:
    """Return the index at which each of about `bins` bins starts. Equal values get a bin of their own."""
    size = len(ascending)
    if size <= bins:
        return np.flatnonzero(np.diff(ascending, prepend=-np.inf))
    marks = ascending[np.rint(arcsine_grid(bins) * (size - 1)).astype(np.int64)]
    first = np.searchsorted(ascending, marks)
    after = np.searchsorted(ascending, marks, "right")
    return np.union1d(first, after[(after > first + 1) & (after < size)])
