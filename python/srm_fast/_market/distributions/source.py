"""A SciPy distribution of either style. The two styles share no type, and name their methods apart."""

from __future__ import annotations

from typing import Any

from srm_fast._base.types import Floats
from srm_fast._market.distributions.curve import Curve

#: SciPy's base classes in the old style, whose methods work for any family, but slowly or roughly.
_GENERIC_CLASSES = {"rv_generic", "rv_continuous", "rv_discrete"}
#: SciPy's base classes for discrete distributions, in the old style and the new.
_DISCRETE_CLASSES = {"rv_discrete", "DiscreteDistribution"}
_LONGEST_DESCRIPTION = 80

#: What to do about a distribution that is refused.
REMEDY = "give an array of draws from it instead"


def is_scipy(x: object) -> bool:
    """Whether `x` has a quantile function under either of SciPy's names. A frame's column is not one."""
    return any(callable(getattr(x, name, None)) for name in ("isf", "iccdf"))


def family_of(source: Any) -> Any:
    """Return the family from which `source` was frozen, or else `source` itself."""
    return getattr(source, "dist", source)


def is_discrete(source: Any) -> bool:
    """Whether `source` has masses in place of a density."""
    return any(kind.__name__ in _DISCRETE_CLASSES for kind in type(family_of(source)).__mro__)


def lacks_formula(source: Any, method: str) -> bool:
    """Whether `source` leaves a method, such as "ppf", to the general routine of SciPy's old style."""
    owners = [kind for kind in type(family_of(source)).__mro__ if f"_{method}" in vars(kind)]
    return bool(owners) and owners[0].__name__ in _GENERIC_CLASSES


def scipy_name(source: Any) -> str | None:
    """Return the name of one of SciPy's own old-style families, and None for any other."""
    family = family_of(source)
    return getattr(family, "name", None) if type(family).__module__.startswith("scipy.") else None


def describe(source: Any) -> str:
    """Return the family's name and its arguments."""
    if not hasattr(source, "isf"):
        return " ".join(repr(source).split())[:_LONGEST_DESCRIPTION]
    family = family_of(source)
    named = [f"{name}={value}" for name, value in getattr(source, "kwds", {}).items()]
    arguments = ", ".join([*map(str, getattr(source, "args", ())), *named])
    return f"{getattr(family, 'name', type(family).__name__)}({arguments})"


def invalid(source: Any) -> ValueError:
    """Return the error for parameters that are out of range, or are arrays."""
    return ValueError(f"{describe(source)} must be one distribution with valid parameters")


def standardised(source: Any) -> tuple[Any, float, float]:
    """Return `source` without its location and scale, and then those two."""
    family = family_of(source)
    if family is source or not hasattr(family, "numargs"):
        return source, 0.0, 1.0
    named = dict(source.kwds)
    named.update(zip(["loc", "scale"], source.args[family.numargs :], strict=False))
    location = float(named.pop("loc", 0))
    scale = float(named.pop("scale", 1))
    return family(*source.args[: family.numargs], **named), location, scale


class SciPyCurve(Curve):
    """A distribution whose values come from its own quantile function."""

    def __init__(self, source: Any) -> None:
        self.source = source

    def _upper(self, q: Floats) -> Floats:
        return self.source.isf(q) if hasattr(self.source, "isf") else self.source.iccdf(q)

    def _lower(self, p: Floats) -> Floats:
        return self.source.ppf(p) if hasattr(self.source, "ppf") else self.source.icdf(p)

    def _describe(self) -> str:
        return describe(self.source)
