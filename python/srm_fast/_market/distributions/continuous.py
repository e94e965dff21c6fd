"""From SciPy's continuous distributions to ours."""

from __future__ import annotations

from typing import Any

import numpy as np

from srm_fast._market.distributions.bisection import BisectedCurve
from srm_fast._market.distributions.curve import Curve
from srm_fast._market.distributions.density import DensityCurve
from srm_fast._market.distributions.source import (
    REMEDY,
    SciPyCurve,
    describe,
    invalid,
    lacks_formula,
    scipy_name,
)

#: Families for which SciPy integrates, or sums a long series, for each point of the distribution function,
_SLOW_CDF = {"genhyperbolic", "geninvgauss", "ksone", "norminvgauss"}
#: and those whose density is as slow.
_SLOW_DENSITY = {"kstwo", "levy_stable", "studentized_range"}
#: A tail is heavy if its value at quantile 1e-10 is this many times as far from the median as at 1e-5.
_HEAVY_GROWTH = 30
#: Past this quantile, a heavy tail is better extrapolated than read from ppf(1 - q).
_DEEPEST_FROM_PPF = 1e-10


def from_continuous(source: Any) -> Curve:
    """Return a curve from the first of these that is quick and precise: quantiles, density, `cdf`."""
    name = scipy_name(source)
    if name in _SLOW_DENSITY:
        raise ValueError(f"SciPy computes {describe(source)} too slowly to integrate it; {REMEDY}")
    if name not in _SLOW_CDF and not lacks_formula(source, "ppf"):
        return _from_quantile_function(source)

    fitted = DensityCurve.fit(source)
    if fitted is not None:
        return fitted
    if name in _SLOW_CDF or lacks_formula(source, "cdf"):
        raise ValueError(f"the density of {describe(source)} could not be integrated to 1; {REMEDY}")
    return BisectedCurve(source)


def _from_quantile_function(source: Any) -> Curve:
    """Return the curve of SciPy's own quantiles, unless they lose a heavy tail."""
    curve = SciPyCurve(source)
    median = curve._value(np.array(0.5))
    if median.ndim or not np.isfinite(median):
        raise invalid(source)
    if not lacks_formula(source, "isf"):
        return curve
    # SciPy takes the value at q from ppf(1 - q), which keeps few digits of a small q.
    near, far = curve._value(np.array([1e-5, 1e-10])) - median
    if far <= _HEAVY_GROWTH * near:
        return curve
    curve._deepest_quantile = _DEEPEST_FROM_PPF
    return DensityCurve.fit(source) or curve
