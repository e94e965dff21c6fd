"""Which columns of a log mean what."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from srm_fast._base import checks
from srm_fast.logs._formats.table import Table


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
            object.__setattr__(self, "reserve", _reserve(self.reserve))
        for name in self._names():
            if not isinstance(name, str):
                raise TypeError(f"a column's name must be text, not {name!r:.60}")
        if checks.boolean(self.procurement, "procurement") and self.reserve is None:
            raise ValueError("--procurement needs --reserve: the ceiling, from which savings are measured")

    def _names(self) -> list[str]:
        optional = [self.population, self.bidder, self.scale, self.reserve]
        named = [name for name in optional if not isinstance(name, float | None)]
        return [self.auction, self.bid, *named, *self.covariates, *self.categorical]

    def _completed(self, table: Table, *, fresh: bool) -> Layout:
        """With what depends on the table's columns filled in. Only a `fresh` one may gain a population."""
        changes: dict[str, Any] = {}
        for field in ("population", "bidder")[not fresh :]:
            if getattr(self, field) is None and table.find(field) is not None:
                changes[field] = field
        if not fresh and self.bidder is not None and table.find(self.bidder) is None:
            changes["bidder"] = None  # a mechanism that cannot do without it says so
        if isinstance(self.reserve, str) and table.find(self.reserve) is None:
            try:
                changes["reserve"] = float(self.reserve)
            except ValueError:
                table.require(self.reserve, "--reserve, or give a plain number")
        return dataclasses.replace(self, **changes)


def _reserve(value: Any) -> float:
    if not 0 <= (reserve := checks.number(value, "--reserve")) < math.inf:
        raise ValueError(f"--reserve is {reserve:g}; it must not be negative")
    return reserve
