"""From SciPy's distributions and arrays of values to ours."""

from __future__ import annotations

from typing import Any

import numpy as np

from srm_fast._base import checks
from srm_fast._base.types import DistributionLike, Floats
from srm_fast._market.distributions.base import Distribution
from srm_fast._market.distributions.curve import Curve
from srm_fast._market.distributions.steps import Sample, Steps

#: A discrete distribution with more values than this, or with a long tail, is integrated as a curve.
_MOST_ATOMS = 2**20
#: Atoms are first listed this far on each side of the median.
_FIRST_REACH = 64
#: A tail is dropped from the first atom with less mass than this.
_NEGLIGIBLE_MASS = 1e-24
#: SciPy's base classes for discrete distributions, in the old style and the new.
_DISCRETE_CLASSES = {"rv_discrete", "DiscreteDistribution"}
_LONGEST_DESCRIPTION = 80


def distribution(x: DistributionLike) -> Distribution:
    """Make a distribution of values. Every function that takes a distribution calls this for you.

    Parameters
    ----------
    x
        A SciPy distribution, frozen or new-style, continuous or discrete; or a one-dimensional
        array of equally likely values.

    Examples
    --------
    >>> from scipy import stats
    >>> distribution(stats.uniform()).order_statistics(3)
    array([0.75, 0.5 , 0.25])
    """
    if isinstance(x, Distribution):
        return x
    if is_scipy(x):
        return _from_scipy(x)
    if not hasattr(x, "__len__") or isinstance(x, str | dict):
        raise TypeError(f"expected a SciPy distribution or an array of values, not {x!r:.60}")
    values = checks.floats(x, "values")
    if values.ndim != 1 or values.size == 0:
        raise ValueError(f"values has shape {values.shape}; a distribution needs a non-empty 1-D array")
    ascending = np.sort(values)
    if not np.isfinite(ascending[[0, -1]]).all():
        checks.each(np.isfinite(values), values, "values", "a distribution's values must be finite")
    return Sample(ascending)


def is_scipy(x: object) -> bool:
    """Whether `x` has a quantile function under either of SciPy's names."""
    return hasattr(x, "isf") or hasattr(x, "iccdf")


class _SciPyCurve(Curve):
    """A SciPy distribution of either style. The two styles share no type, and name their methods apart."""

    def __init__(self, source: Any) -> None:
        self.source = source

    def _upper(self, q: Floats) -> Floats:
        return self.source.isf(q) if hasattr(self.source, "isf") else self.source.iccdf(q)

    def _lower(self, p: Floats) -> Floats:
        return self.source.ppf(p) if hasattr(self.source, "ppf") else self.source.icdf(p)

    def _describe(self) -> str:
        if not hasattr(self.source, "isf"):
            return " ".join(repr(self.source).split())[:_LONGEST_DESCRIPTION]
        family = getattr(self.source, "dist", self.source)
        named = [f"{name}={value}" for name, value in getattr(self.source, "kwds", {}).items()]
        arguments = ", ".join([*map(str, getattr(self.source, "args", ())), *named])
        return f"{getattr(family, 'name', type(family).__name__)}({arguments})"


def _from_scipy(source: Any) -> Distribution:
    """Return steps if `source` is discrete and its atoms can be listed, and else a curve."""
    curve = _SciPyCurve(source)
    try:
        median = curve._value(np.array(0.5))
    except TypeError:
        raise TypeError(
            f"{curve._describe()} lacks parameters; freeze it first, as in stats.beta(2, 5)"
        ) from None
    if median.ndim or not np.isfinite(median):
        raise ValueError(f"{curve._describe()} must be one distribution with valid parameters")
    family = getattr(source, "dist", source)
    if not any(kind.__name__ in _DISCRETE_CLASSES for kind in type(family).__mro__):
        return curve

    if hasattr(family, "xk"):  # made from a table of values, and perhaps shifted
        shift = source.support()[0] - family.xk[0]
        return _steps(family.xk + shift, family.pk, curve._describe())
    listed = _whole_atoms(source, float(median))
    if listed is None:
        return curve
    atoms, masses = listed
    return _steps(atoms, masses, curve._describe())


def _whole_atoms(source: Any, median: float) -> tuple[Floats, Floats] | None:
    """Return the rising values that hold nearly all the mass, and their masses; None if they are too many."""
    low, high = source.support()
    reach = _FIRST_REACH
    while reach <= _MOST_ATOMS:
        atoms = np.arange(max(low, median - reach), min(high, median + reach) + 0.5)
        masses = source.pmf(atoms)
        may_end_here = (atoms == low) | (atoms == high) | (masses < _NEGLIGIBLE_MASS)
        if may_end_here[0] and may_end_here[-1]:
            return atoms, masses
        reach *= 4
    return None


def _steps(atoms: Floats, masses: Floats, origin: str) -> Steps:
    """Return the distribution with these rising values and their masses."""
    possible = masses > 0
    values = atoms[possible][::-1].astype(float)
    masses = masses[possible][::-1]
    edges = np.cumsum(masses / masses.sum())[:-1]
    return Steps(np.minimum(edges, 1), values, origin)
