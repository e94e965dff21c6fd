"""Which columns of a log mean what."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from srm_fast._base import checks
from srm_fast._base.naming import argument


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Which columns of a log mean what. Case and spacing in names do not matter.

    Attributes
    ----------
    auction, bid
        The columns that every log has.
    population
        The bidder's group. By default it is the column "population", if there is one.
    bidder
        Who bid. By default it is the column "bidder", if there is one.
    scale
        Bids are divided by this column, such as an appraisal.
    reserve
        A column, or a number in the bids' units. Bids are measured from it, and worse ones are absent.
    procurement
        The lowest bid wins, and `reserve` is the ceiling.
    covariates
        Columns from which to estimate the scale, by a log-linear regression.
    categorical
        More covariates, which are categories even though they look like numbers.
    """

    auction: str = "auction"
    bid: str = "bid"
    population: str | None = None
    bidder: str | None = None
    scale: str | None = None
    reserve: str | float | None = None
    procurement: bool = False
    covariates: Sequence[str] = ()
    categorical: Sequence[str] = ()

    def __post_init__(self) -> None:
        for field in ("covariates", "categorical"):
            names = getattr(self, field)
            object.__setattr__(self, field, (names,) if isinstance(names, str) else tuple(names))
        if not isinstance(self.reserve, str | None):
            object.__setattr__(self, "reserve", _checked_reserve(self.reserve))
        for name in column_names(self):
            if not isinstance(name, str):
                raise TypeError(f"a column's name must be text, not {name!r:.60}")
        if checks.boolean(self.procurement, argument("Layout.procurement")) and self.reserve is None:
            raise ValueError(
                f"{argument('Layout.procurement')} needs {argument('Layout.reserve')}: "
                "the ceiling, from which savings are measured"
            )


def column_names(layout: Layout) -> list[str]:
    """Return every column that a layout names."""
    optional = [layout.population, layout.bidder, layout.scale, layout.reserve]
    named = [name for name in optional if not isinstance(name, float | None)]
    return [layout.auction, layout.bid, *named, *layout.covariates, *layout.categorical]


def numeric_columns(layout: Layout) -> list[str]:
    """Return the columns of numbers that describe an auction: its scale, reserve and covariates."""
    return [name for name in (layout.scale, layout.reserve, *layout.covariates) if isinstance(name, str)]


def _checked_reserve(given: float) -> float:
    name = argument("Layout.reserve")
    reserve = checks.number(given, name)
    if reserve < 0:
        raise ValueError(f"{name} is {reserve:g}; it must not be negative")
    return reserve
