"""Quantiles from a density, which is fitted once by a polynomial on each of many panels.

Mass is added up from each end, so both tails keep their relative precision.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from srm_fast import _core
from srm_fast._base.types import Floats
from srm_fast._market.distributions.curve import Curve, quietly
from srm_fast._market.distributions.source import describe, lacks_formula, standardised

_NODES, _ = legendre.leggauss(16)
#: From a density at the nodes to its Legendre coefficients.
_TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1)).T
#: Panels double in width toward an infinite end, and halve toward a finite one, at most this many times.
_MOST_DOUBLINGS = 900
#: They stop once a panel has less mass than this, which is far below the deepest quantile of a curve.
_NEGLIGIBLE_MASS = 1e-45
#: A density that vanishes this many quartile widths out has been lost to rounding, if the panel before
#: still had this much mass, and added this many widths to the mean.
_FAR = 1e5
_DEEP_MASS = 1e-22
_NEGLIGIBLE_MEAN = 1e-7
#: A panel is halved until its error is this small beside its mass, or beside the mass further out.
_OWN_TOLERANCE = 1e-11
_TAIL_TOLERANCE = 1e-13
#: A density that is noisy stops being refined at this many panels, or this many halvings.
_MOST_PANELS = 1024
_MOST_HALVINGS = 50
#: The fit is used only if its masses sum to one this closely.
_MASS_TOLERANCE = 1e-9


class DensityCurve(Curve):
    """An old-style continuous SciPy distribution. Get one from `fit`."""

    _deepest_quantile = 1e-13  # so that losing a tail of `_DEEP_MASS` does no harm

    def __init__(self, source: Any, from_below: _Panels) -> None:
        self.origin = describe(source)
        self.support = source.support()
        _, self.location, self.scale = standardised(source)
        self.from_below = from_below
        self.from_above = from_below.mirrored()

    @classmethod
    def fit(cls, source: Any) -> DensityCurve | None:
        """Return the curve, or None if there is no density that can be integrated to one."""
        if lacks_formula(source, "pdf"):
            return None
        standard, _, _ = standardised(source)
        try:
            low_quartile, median, high_quartile = quietly(standard.ppf, np.array([0.25, 0.5, 0.75]))
            low, high = standard.support()
            below = _edges_toward(low, median, median - low_quartile, standard.pdf)
            above = _edges_toward(high, median, high_quartile - median, standard.pdf)
            panels = _Panels.fit(standard.pdf, np.unique([*below, median, *above]))
        except (ValueError, RuntimeError, OverflowError):  # SciPy's root finder gave up, or a tail was lost
            return None
        return (
            cls(source, panels) if abs(2 * panels.coefficients[:, 0].sum() - 1) <= _MASS_TOLERANCE else None
        )

    def _upper(self, q: Floats) -> Floats:
        is_high = q < 0.5
        standard_values = np.empty(q.shape)
        standard_values[is_high] = -self.from_above.value_with_mass_below(q[is_high])
        standard_values[~is_high] = self.from_below.value_with_mass_below(1 - q[~is_high])
        values = self.location + self.scale * standard_values
        return np.select([q == 1, q == 0], list(self.support), values)

    def _lower(self, p: Floats) -> Floats:
        return self.location + self.scale * self.from_below.value_with_mass_below(p)

    def _describe(self) -> str:
        return self.origin


def _edges_toward(end: float, median: float, width: float, pdf: Callable[[Floats], Floats]) -> list[float]:
    """Return edges that lead from the median toward an end of the support, for as long as there is mass."""
    edges = [median]
    step_size = width
    last_mass = 1.0
    for _ in range(_MOST_DOUBLINGS):
        last = edges[-1]
        step = np.copysign(min(step_size, abs(end - last) / 2), end - last)
        if last + step in (last, end):
            return [*edges, end] if np.isfinite(end) else edges
        edges.append(last + step)
        mass = quietly(pdf, np.array([last + step]))[0] * abs(step)
        if not _NEGLIGIBLE_MASS <= mass < np.inf:
            distance = abs(last - median) / width
            if distance > _FAR and last_mass * distance > _NEGLIGIBLE_MEAN and last_mass > _DEEP_MASS:
                raise ValueError("the density was rounded to nothing, in a tail that matters")
            break
        last_mass = mass
        step_size *= 2
    return edges


@dataclass(frozen=True)
class _Panels:
    """Rising `edges`, and for each panel the Legendre `coefficients` of its mass per unit of [-1, 1]."""

    edges: Floats
    coefficients: Floats

    @classmethod
    def fit(cls, pdf: Callable[[Floats], Floats], edges: Floats) -> _Panels:
        """Return panels, with these edges and more, on each of which a polynomial follows the density."""
        coefficients = _coefficients(pdf, edges[:-1], edges[1:])
        for _ in range(_MOST_HALVINGS):
            masses = 2 * coefficients[:, 0]
            tails = np.minimum(np.cumsum(masses), np.cumsum(masses[::-1])[::-1])
            errors = np.abs(coefficients[:, -2:]).sum(axis=1)
            is_rough = errors > _OWN_TOLERANCE * masses + _TAIL_TOLERANCE * tails + _NEGLIGIBLE_MASS
            middles = edges[:-1] / 2 + edges[1:] / 2
            is_rough &= np.diff(edges) > 2**20 * np.spacing(np.abs(middles))  # else its nodes are rounded
            if not is_rough.any() or len(masses) > _MOST_PANELS:
                break
            edges = np.union1d(edges, middles[is_rough])
            parts = np.where(is_rough, 2, 1)
            is_new = np.repeat(is_rough, parts)
            coefficients = np.repeat(coefficients, parts, axis=0)
            coefficients[is_new] = _coefficients(pdf, edges[:-1][is_new], edges[1:][is_new])
        return cls(edges, coefficients)

    def mirrored(self) -> _Panels:
        """Return the panels of the values' negatives."""
        signs = (-1.0) ** np.arange(len(_NODES))
        return _Panels(-self.edges[::-1], self.coefficients[::-1] * signs)

    def value_with_mass_below(self, shares: Floats) -> Floats:
        """Return the value that has each share of the mass below it."""
        return _core.legendre_quantiles(self.edges, np.ascontiguousarray(self.coefficients), shares)


def _coefficients(pdf: Callable[[Floats], Floats], lows: Floats, highs: Floats) -> Floats:
    """Return a row of Legendre coefficients for each panel."""
    half_widths = (highs - lows)[:, None] / 2
    points = lows[:, None] + half_widths * (_NODES + 1)
    densities = quietly(pdf, points.ravel()).reshape(points.shape)
    densities = np.where(np.isfinite(densities), densities, 0.0)  # if that loses mass, the total will show it
    return (densities * half_widths) @ _TO_COEFFICIENTS
