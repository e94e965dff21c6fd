"""Distributions given by a quantile function, which may be unbounded and may jump."""

from __future__ import annotations

import abc
import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from srm_fast import _core
from srm_fast._base.types import Floats
from srm_fast._market.distributions.base import Distribution, arcsine_grid, gauss

#: Gauss nodes in a panel. That many follow the kernel to rounding over three standard deviations.
_NODES = 16

#: Toward a tail, each edge is this many times nearer than the last.
_TAIL_RATIO = 4.0
#: A tail has at least this many edges, and more while it matters, down to `_DEEPEST_QUANTILE`.
_TAIL_EDGES = 17
_DEEPEST_QUANTILE = 1e-30
#: A tail stops mattering once one more edge adds this little area, beside the curve's scale.
_NEGLIGIBLE_AREA = 1e-15
#: A tail's exponent is taken to be a whole number if it is this close to one.
_EXPONENT_TOLERANCE = 1e-6

#: Bins for mean values: how many the main grid has, and the Gauss nodes in each.
_BINS = 2048
_BIN_NODES = 4
#: Further edges in each tail, eight to a halving.
_TAIL_QUANTILES = 2.0 ** -np.arange(8, 30, 0.125)
#: Panels' edges that are nearer than this to quantile 1 are not edges of bins.
_NEAREST_TO_ONE = 1e-9
#: Over a bin that is narrower than this, beside its quantile, a slope is noise.
_NARROWEST_BIN = 1e-10
#: The weakest quantile at which a price is read, since the value at 1 may be infinite.
_LAST_QUANTILE = 1 - 2.0**-45

#: A threshold's quantile is found by cutting an interval into this many parts, this many times.
_SEARCH_WIDTH = 64
_SEARCH_PASSES = 9

_QuantileFunction: TypeAlias = Callable[[Floats], Floats]


class Curve(Distribution):
    """Each half of the quantiles is integrated from its own end, where floats are dense."""

    #: The least quantile at which `_upper` can be trusted.
    _deepest_quantile = _DEEPEST_QUANTILE

    @abc.abstractmethod
    def _upper(self, q: Floats) -> Floats:
        """Return the value at quantile `q`."""

    def _lower(self, p: Floats) -> Floats:
        """Return the value at quantile ``1 - p``."""
        return self._upper(1 - p)

    def _knots(self) -> Floats:
        """Return the quantiles where the curve is known to bend. Others are found by bisection."""
        return np.empty(0)

    def _value(self, q: Floats) -> Floats:
        return quietly(self._upper, q)

    @functools.cached_property
    def _halves(self) -> tuple[_Half, _Half]:
        """The panels of the upper half of the values, and of the lower."""
        scale = float(np.abs(self._value(np.array([0.01, 0.5, 0.99]))).max())
        knots = self._knots()
        upper = _Half.plan(self._upper, knots, scale, self._deepest_quantile)
        lower = _Half.plan(self._lower, 1 - knots, scale, _DEEPEST_QUANTILE)
        return upper, lower

    def _order_statistics(self, T: int) -> Floats:
        upper, lower = self._halves
        with np.errstate(invalid="ignore"):  # where both tails diverge, the expectation is undefined
            return upper.order_statistics(self._upper, T) + lower.order_statistics(self._lower, T)[::-1]

    def _share_from(self, threshold: float) -> float:
        if self._value(np.array([_LAST_QUANTILE])).item() >= threshold:
            return 1.0
        reached = 0.0
        missed = _LAST_QUANTILE
        for _ in range(_SEARCH_PASSES):
            edges = np.linspace(reached, missed, _SEARCH_WIDTH + 1)
            count = np.count_nonzero(self._value(edges[1:-1]) >= threshold)
            reached, missed = edges[count : count + 2]
        return float(reached)

    def _top(self, share: float) -> Distribution:
        return _TopOfCurve(self, share)

    def _bins(self) -> tuple[Floats, Floats]:
        return self._binned

    @functools.cached_property
    def _binned(self) -> tuple[Floats, Floats]:
        upper, lower = self._halves
        lower_edges = 1 - lower.edges[lower.edges > _NEAREST_TO_ONE]
        grids = [arcsine_grid(_BINS), _TAIL_QUANTILES, 1 - _TAIL_QUANTILES, upper.edges, lower_edges]
        edges = np.unique(np.concatenate(grids))
        widths = np.diff(edges, append=2)  # the last edge always stays
        edges = edges[widths > _NARROWEST_BIN * edges]
        nodes, weights = gauss(edges, _BIN_NODES)
        values = self._value(nodes.ravel()).reshape(nodes.shape)
        means = np.average(values, axis=1, weights=weights)
        has_mean = upper.exponent < 1 - _EXPONENT_TOLERANCE
        means[0] = upper.last_value / (1 - upper.exponent) if has_mean else np.inf
        return edges, means

    def _revenue(self, q: Floats) -> Floats:
        upper, _ = self._halves
        if upper.exponent > 1 + _EXPONENT_TOLERANCE:
            raise ValueError(
                f"revenue is infinite: the higher the price, the more it earns from {self._describe()}"
            )
        return q * self._value(np.minimum(q, _LAST_QUANTILE))


class _TopOfCurve(Curve):
    """The highest values of a curve, which make up a `share` of all."""

    def __init__(self, whole: Curve, share: float) -> None:
        self.whole = whole
        self.share = share
        self._deepest_quantile = whole._deepest_quantile

    def _upper(self, q: Floats) -> Floats:
        return self.whole._upper(q * self.share)

    def _knots(self) -> Floats:
        return self.whole._knots() / self.share

    def _describe(self) -> str:
        return f"the top {self.share:.3g} of {self.whole._describe()}"


def quietly(function: _QuantileFunction, q: Floats) -> Floats:
    """Call one of a distribution's functions, which may complain far in a tail."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.asarray(function(q), dtype=np.float64)


@dataclass(frozen=True)
class _Half:
    """Panels from near quantile 0 up to 1/2, on each of which the curve is smooth.

    Before the first edge, the curve is taken to grow as ``q ** -exponent``.
    """

    edges: Floats
    last_value: float
    exponent: float

    @classmethod
    def plan(cls, function: _QuantileFunction, knots: Floats, scale: float, deepest: float) -> _Half:
        """Return the panels for a curve that bends at `knots`, and whose values are of about `scale`."""
        edges, values = _follow_tail(function, scale, deepest)
        _finite(np.array(values))
        grows = _tail_matters(edges, values, scale) and abs(values[-1]) > abs(values[-2]) > scale
        exponent = math.log(abs(values[-1] / values[-2]), _TAIL_RATIO) if grows else 0.0
        start = np.union1d(edges, knots[(knots > edges[-1]) & (knots < 0.5)])
        return cls(_refine(function, start, scale), values[-1], exponent)

    def order_statistics(self, function: _QuantileFunction, T: int) -> Floats:
        """Return this half's part of each expected order statistic."""
        # Each of these panels spans about three standard deviations of an order statistic's quantile.
        grid = arcsine_grid(2 * math.ceil(0.55 * math.sqrt(T)))
        edges = np.union1d(self.edges, grid[(grid > 0) & (grid < 0.5)])
        nodes, weights = gauss(edges, _NODES)
        masses = weights.ravel() * quietly(function, nodes.ravel())
        parts = _core.of_quadrature(nodes.ravel(), masses, T)
        self._add_tail(parts, T)
        return parts

    def _add_tail(self, parts: Floats, T: int) -> None:
        """Add what lies before the first edge, which only the first few order statistics feel."""
        remainder = self.last_value * T * self.edges[0]
        last_rank = min(T, math.ceil(self.exponent) + 1)
        for rank in range(1, last_rank + 1):
            if rank < self.exponent + _EXPONENT_TOLERANCE:
                parts[rank - 1] += math.copysign(math.inf, self.last_value)
            else:
                parts[rank - 1] += remainder / (rank - self.exponent)
            remainder *= (T - rank) / rank * self.edges[0]


def _follow_tail(
    function: _QuantileFunction, scale: float, deepest: float
) -> tuple[list[float], list[float]]:
    """Return quantiles that fall from 1/2 for as long as the tail matters, and the values there."""
    edges = list(0.5 / _TAIL_RATIO ** np.arange(_TAIL_EDGES))
    values = list(quietly(function, np.array(edges)))
    while _tail_matters(edges, values, scale) and edges[-1] > deepest:
        edge = edges[-1] / _TAIL_RATIO
        try:
            value = quietly(function, np.array([edge]))[0]
        except (ValueError, RuntimeError, OverflowError):  # a root finder, out of its depth
            break
        if not np.isfinite(value) or abs(value) <= abs(values[-1]):
            break
        edges.append(edge)
        values.append(value)
    return edges, values


def _tail_matters(edges: list[float], values: list[float], scale: float) -> bool:
    return bool(abs(values[-1] - values[-2]) * edges[-1] > _NEGLIGIBLE_AREA * scale)


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError(
            "the distribution's quantile function is not finite: its parameters are invalid, "
            "or a tail is too heavy to compute"
        )
    return values


def _refine(function: _QuantileFunction, edges: Floats, scale: float) -> Floats:
    """Return `edges` and enough more that the curve is smooth between each two."""
    (nodes,), _ = gauss(np.array([0.0, 1.0]), _NODES)
    return _core.smooth_panels(lambda points: _finite(quietly(function, points)), edges, nodes, scale)
