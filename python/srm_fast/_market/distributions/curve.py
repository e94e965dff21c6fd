"""Distributions given by a quantile function, which may be unbounded and may jump."""

from __future__ import annotations

import abc
import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from srm_fast import _core
from srm_fast._base.types import Floats
from srm_fast._market.distributions.base import Distribution, arcsine_grid, gauss

#: Gauss nodes in a panel. That many follow the kernel to rounding over three standard deviations.
_NODES = 16
_MOST_PANELS = 2048


class Curve(Distribution):
    """Each half of the quantiles is integrated from its own end, where floats are dense."""

    @abc.abstractmethod
    def _upper(self, q: Floats) -> Floats:
        """The value at quantile `q`."""

    def _lower(self, p: Floats) -> Floats:
        """The value at quantile ``1 - p``."""
        return self._upper(1 - p)

    def _knots(self) -> Floats:
        """Quantiles where the curve is known to bend. Others are found by bisection."""
        return np.empty(0)

    def _value(self, q: Floats) -> Floats:
        return _quietly(self._upper, q)

    @functools.cached_property
    def _halves(self) -> tuple[_Half, _Half]:
        scale = float(np.abs(self._value(np.array([0.01, 0.5, 0.99]))).max())
        knots = self._knots()
        return _Half.plan(self._upper, knots, scale), _Half.plan(self._lower, 1 - knots, scale)

    def _order_statistics(self, T: int) -> Floats:
        upper, lower = self._halves
        with np.errstate(invalid="ignore"):  # where both tails diverge, the expectation is undefined
            return upper.order_statistics(self._upper, T) + lower.order_statistics(self._lower, T)[::-1]

    def _bins(self) -> tuple[Floats, Floats]:
        return self._binned

    @functools.cached_property
    def _binned(self) -> tuple[Floats, Floats]:
        upper, lower = self._halves
        tail = 2.0 ** -np.arange(8, 30, 0.125)
        edges = np.concatenate(
            [arcsine_grid(2048), tail, 1 - tail, upper.edges, 1 - lower.edges[lower.edges > 1e-9]]
        )
        edges = np.unique(edges)
        edges = edges[np.diff(edges, append=2) > 1e-10 * edges]  # slopes over less than this are noise
        nodes, weights = gauss(edges, 4)
        means = np.average(self._value(nodes.ravel()).reshape(nodes.shape), axis=1, weights=weights)
        means[0] = upper.last_value / (1 - upper.exponent) if upper.exponent < 1 - 1e-6 else np.inf
        return edges, means

    def _revenue(self, q: Floats) -> Floats:
        if self._halves[0].exponent > 1 + 1e-6:
            raise ValueError(
                f"revenue is infinite: the higher the price, the more it earns from {self._describe()}"
            )
        return q * self._value(np.minimum(q, 1 - 2.0**-45))


def _quietly(function: Callable[[Floats], Floats], q: Floats) -> Floats:
    """Call a quantile function, which may complain far in a tail."""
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
    def plan(cls, function: Callable[[Floats], Floats], knots: Floats, scale: float) -> _Half:
        edges = list(0.5 / 4.0 ** np.arange(17))
        values = list(_quietly(function, np.array(edges)))

        def tail_matters() -> bool:
            return bool(abs(values[-1] - values[-2]) * edges[-1] > 1e-15 * scale)

        while tail_matters() and edges[-1] > 1e-30:
            try:
                deeper = _quietly(function, np.array([edges[-1] / 4]))[0]
            except (ValueError, RuntimeError, OverflowError):  # a root finder, out of its depth
                break
            if not np.isfinite(deeper) or abs(deeper) <= abs(values[-1]):
                break
            edges.append(edges[-1] / 4)
            values.append(deeper)
        if not np.isfinite(values).all():
            raise ValueError("the distribution's quantile function is not finite; check its parameters")
        grows = tail_matters() and abs(values[-1]) > abs(values[-2]) > scale
        exponent = math.log(abs(values[-1] / values[-2]), 4) if grows else 0.0
        start = np.union1d(edges, knots[(knots > edges[-1]) & (knots < 0.5)])
        return cls(_refine(function, start, scale), values[-1], exponent)

    def order_statistics(self, function: Callable[[Floats], Floats], T: int) -> Floats:
        """This half's part of each expected order statistic."""
        grid = arcsine_grid(2 * math.ceil(0.55 * math.sqrt(T)))
        nodes, weights = gauss(np.union1d(self.edges, grid[(grid > 0) & (grid < 0.5)]), _NODES)
        parts = _core.of_quadrature(nodes.ravel(), weights.ravel() * _quietly(function, nodes.ravel()), T)
        remainder = self.last_value * T * self.edges[0]
        for j in range(1, min(T, math.ceil(self.exponent) + 1) + 1):
            diverges = j < self.exponent + 1e-6
            parts[j - 1] += (
                math.copysign(math.inf, self.last_value) if diverges else remainder / (j - self.exponent)
            )
            remainder *= (T - j) / j * self.edges[0]
        return parts


def _refine(function: Callable[[Floats], Floats], edges: Floats, scale: float) -> Floats:
    """Halve panels until a polynomial through the curve at the Gauss nodes also meets it at both ends."""
    nodes = gauss(np.array([0.0, 1.0]), _NODES)[0][0]
    basis = np.polynomial.legendre.legvander
    to_ends = basis(np.array([-1.0, 1.0]), _NODES - 1) @ np.linalg.inv(basis(2 * nodes - 1, _NODES - 1))
    lows, highs, found = edges[:-1], edges[1:], [edges]
    while 0 < len(lows) <= _MOST_PANELS:
        points = lows[:, None] + (highs - lows)[:, None] * np.append(nodes, [0, 1])
        values = _quietly(function, points.ravel()).reshape(points.shape)
        if not np.isfinite(values).all():
            raise ValueError("the distribution's quantile function is not finite; check its parameters")
        miss = np.abs(values[:, :-2] @ to_ends.T - values[:, -2:]).max(axis=1)
        rough = (miss * (highs - lows) > 1e-13 * scale) & (miss > 1e-7 * np.ptp(values, axis=1))
        rough &= highs - lows > 1e-13 * highs
        middles = (lows + highs)[rough] / 2
        lows, highs = np.append(lows[rough], middles), np.append(middles, highs[rough])
        found.append(middles)
    return np.unique(np.concatenate(found))
