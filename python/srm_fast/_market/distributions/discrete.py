"""From SciPy's discrete distributions to ours."""

from __future__ import annotations

from typing import Any

import numpy as np

from srm_fast._base.types import Floats
from srm_fast._market.distributions.base import Distribution
from srm_fast._market.distributions.bisection import BisectedCurve
from srm_fast._market.distributions.curve import quietly
from srm_fast._market.distributions.source import (
    REMEDY,
    SciPyCurve,
    describe,
    family_of,
    lacks_formula,
    scipy_name,
    standardised,
)
from srm_fast._market.distributions.steps import Steps

#: Atoms are listed this far on each side of the median at first, and this far at most.
_FIRST_REACH = 64
_LAST_REACH = 2**20
#: A tail is dropped from the first atom with less mass than this.
_NEGLIGIBLE_MASS = 1e-24
#: Where there is no other way, it is dropped if it adds about this little to the mean.
_NEGLIGIBLE_MEAN = 1e-8
#: Listing goes on until the masses sum to one this closely,
_MASS_SOUGHT = 1e-10
#: and fails unless they end this close. SciPy's own masses can be off by nearly as much.
_MASS_TOLERANCE = 1e-6


def from_discrete(source: Any) -> Distribution:
    """Return steps if the atoms can be listed, and else a curve."""
    origin = describe(source)
    # SciPy finds no mass at k + loc unless subtracting loc gives k exactly, so atoms are shifted last.
    standard, location, _ = standardised(source)
    family = family_of(source)
    if hasattr(family, "xk"):  # made from a table of values
        return _steps(family.xk + location, family.pk, origin)

    has_masses_only = all(lacks_formula(source, method) for method in ("ppf", "cdf", "sf"))
    low, high = standard.support()
    centre = float(np.clip(0, low, high)) if has_masses_only else _median(standard, origin)
    atoms, masses = _listed(standard, centre)
    total = masses.sum()
    sums_to_one = abs(total - 1) <= _MASS_TOLERANCE
    is_cut = (atoms > low) & (atoms < high)
    is_cut[1:-1] = False
    has_ended = np.all(masses[is_cut] < _NEGLIGIBLE_MASS)
    if has_ended and sums_to_one:
        return _steps(atoms + location, masses, origin)

    if is_cut.any():
        if not lacks_formula(source, "ppf"):
            return SciPyCurve(source)
        if _has_tail_formula(source):
            return BisectedCurve(source)
    if has_ended:
        raise ValueError(
            f"the masses of {origin} sum to {total:.7g}, not 1, over the whole numbers "
            f"from {atoms[0]:,.0f} to {atoms[-1]:,.0f}; check its pmf, or {REMEDY}"
        )
    mean_dropped = masses[is_cut] @ (atoms[is_cut] - centre) ** 2
    if sums_to_one and mean_dropped < _NEGLIGIBLE_MEAN:
        return _steps(atoms + location, masses, origin)
    raise ValueError(f"{origin} has too many values to list, and no formula for its tail; {REMEDY}")


def _has_tail_formula(source: Any) -> bool:
    """Whether the chance of exceeding a value can be had without adding up the masses one by one."""
    if scipy_name(source) in ("hypergeom", "zipfian"):  # whose own `sf` is such a sum
        return False
    return scipy_name(source) == "zipf" or not (lacks_formula(source, "sf") and lacks_formula(source, "cdf"))


def _median(standard: Any, origin: str) -> float:
    """Return the median of a distribution on the whole numbers."""
    if lacks_formula(standard, "ppf") and _has_tail_formula(standard):
        median = BisectedCurve(standard).standard_median()
    else:
        median = float(SciPyCurve(standard).value(0.5))
    if not np.isfinite(median):
        raise ValueError(f"SciPy finds no median for {origin}; check its parameters, or {REMEDY}")
    return median


def _listed(standard: Any, centre: float) -> tuple[Floats, Floats]:
    """Return rising atoms around `centre`, and their masses: enough to hold all the mass, if that is few."""
    low, high = standard.support()
    reach = _FIRST_REACH
    while True:
        atoms = np.arange(max(low, centre - reach), min(high, centre + reach) + 0.5)
        masses = quietly(standard.pmf, atoms)
        may_end_here = (atoms == low) | (atoms == high) | (masses < _NEGLIGIBLE_MASS)
        is_complete = may_end_here[0] and may_end_here[-1] and masses.sum() >= 1 - _MASS_SOUGHT
        is_whole_support = atoms[0] == low and atoms[-1] == high
        if is_complete or is_whole_support or reach >= _LAST_REACH:
            return atoms, masses
        reach *= 4


def _steps(atoms: Floats, masses: Floats, origin: str) -> Steps:
    """Return the distribution with these rising values and their masses."""
    possible = masses > 0
    values = atoms[possible][::-1].astype(float)
    masses = masses[possible][::-1]
    edges = np.cumsum(masses / masses.sum())[:-1]
    return Steps(np.minimum(edges, 1), values, origin)
