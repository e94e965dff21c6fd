"""Quantiles found by bisection, many at a time, from a distribution's `sf` and `cdf`."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from srm_fast import _core
from srm_fast._base.types import Flags, Floats
from srm_fast._market.distributions.curve import Curve, quietly
from srm_fast._market.distributions.source import describe, is_discrete, scipy_name, standardised

#: A discrete curve's jumps are tabulated for this many values on each side of the median.
_KNOWN_JUMPS = 8192


class BisectedCurve(Curve):
    """An old-style SciPy distribution, continuous or discrete, that has no quantile function of its own."""

    def __init__(self, source: Any) -> None:
        self.origin = describe(source)
        self.is_discrete = is_discrete(source)
        self.standard, self.location, self.scale = standardised(source)

    def _upper(self, q: Floats) -> Floats:
        low, high = self.standard.support()
        values = np.where(q < 0.5, float(high), float(low))
        is_sought = (q > 0) & (q < 1)
        if self.is_discrete:
            atoms, shares_above = self._jumps
            is_known = is_sought & (q <= shares_above[0]) & (q > shares_above[-1])
            values[is_known] = atoms[np.searchsorted(-shares_above, -q[is_known], "right")]
            is_sought &= ~is_known
        values[is_sought] = self._least(self._leaves_less_above, q[is_sought])
        return self.location + self.scale * values

    def _lower(self, p: Floats) -> Floats:
        if self.is_discrete:
            return super()._lower(p)
        return self.location + self.scale * self._least(lambda x, share: self.standard.cdf(x) > share, p)

    def _knots(self) -> Floats:
        if not self.is_discrete:
            return super()._knots()
        _, shares_above = self._jumps
        return np.unique(shares_above)

    @functools.cached_property
    def _jumps(self) -> tuple[Floats, Floats]:
        """The standardised atoms around the median, and the chance of exceeding each."""
        atoms: Floats = self.standard_median() + np.arange(-_KNOWN_JUMPS, _KNOWN_JUMPS, dtype=np.float64)
        return atoms, np.minimum.accumulate(quietly(self._share_above, atoms))

    def standard_median(self) -> float:
        """Return the median, before it is shifted and scaled."""
        return quietly(functools.partial(self._least, self._leaves_less_above), np.array([0.5])).item()

    def _leaves_less_above(self, x: Floats, shares: Floats) -> Flags:
        return self._share_above(x) < shares

    def _describe(self) -> str:
        return self.origin

    def _share_above(self, x: Floats) -> Floats:
        """Return the chance of a standardised value above each `x`."""
        if scipy_name(self.standard) != "zipf":
            return self.standard.sf(x)
        from scipy.special import zeta  # SciPy's own `sf` would add up every mass below x

        exponent = self.standard.args[0] if self.standard.args else self.standard.kwds["a"]
        return zeta(exponent, np.maximum(x, 0) + 1) / zeta(exponent, 1)

    def _least(self, is_enough: Callable[[Floats, Floats], Flags], shares: Floats) -> Floats:
        """Return, for each share, the least standardised value that is enough for it."""
        return _core.least_enough(is_enough, shares, self.is_discrete)
