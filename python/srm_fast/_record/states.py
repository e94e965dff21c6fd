"""A market whose auctions differ in ways that their bidders see, as a mechanism keeps it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from srm_fast._base import checks
from srm_fast._base.types import Floats, Integers, JsonObject
from srm_fast._market.distributions.base import arcsine_grid
from srm_fast._market.environments import KUnits
from srm_fast._market.market import Market

#: The quantiles at which values are kept.
QUANTILES = arcsine_grid(128)


@dataclass(frozen=True, eq=False, kw_only=True)
class States:
    """Bidders' values in each *state*: a shock, and a class of turnouts.

    Like bids, values are measured from the reserve and in units of the scale.

    Attributes
    ----------
    origin
        A shock multiplies each value's distance from this.
    shocks, shock_chances
        A row of rising shocks for each class, whose mean is 1, and the chance of each column.
    least_turnouts
        The fewest bids in an auction of each class. With fewer than the first, every bid wins.
    values
        Of shape (classes, populations, quantiles): the values at a shock of 1.
    highest
        No value is above this, whatever the shock.
    highest_bid
        The highest logged bid, once wild ones are capped. A large shock times a large private part may pass
        it, but nothing above it is counted as paid, or drawn.
    lone_bids
        For each population, equally likely bids of the auctions in which every bid wins.
    attendance
        If the reserve hides bids, the chance that each seat of a population is filled. It then stands in
        for the line-ups, and `shock_chances` are those among the auctions that have a bid.
    """

    origin: float
    shocks: Floats
    shock_chances: Floats
    least_turnouts: Integers
    values: Floats
    highest: float
    highest_bid: float
    lone_bids: list[Floats]
    attendance: Floats | None = None

    def need_version_3(self, market: Market) -> bool:
        """Whether a reader of version 2 would refuse these states, or misread them."""
        return self.attendance is not None or not isinstance(market.environment, KUnits)

    def raised(self, amount: float) -> States:
        """Return the states with every value and bid higher by an amount."""
        return replace(
            self,
            origin=self.origin + amount,
            values=self.values + amount,
            highest=self.highest + amount,
            highest_bid=self.highest_bid + amount,
            lone_bids=[bids + amount for bids in self.lone_bids],
        )

    def classes_of(self, turnouts: Integers) -> Integers:
        """Return the class of each number of bids, or -1 where every bid wins."""
        return np.searchsorted(self.least_turnouts, turnouts, "right") - 1

    def shocked(self, values: Floats) -> Floats:
        """Return values of shape (classes, populations, ...) under each shock, along a new second axis."""
        return self.origin + self.shocks[:, :, None, None] * (values[:, None] - self.origin)

    def to_json(self) -> JsonObject:
        """Return the states in JSON's types."""
        return {
            "origin": self.origin,
            "shocks": self.shocks.tolist(),
            "shock_chances": self.shock_chances.tolist(),
            "least_turnouts": self.least_turnouts.tolist(),
            "values": self.values.tolist(),
            "highest": None if math.isinf(self.highest) else self.highest,
            "highest_bid": self.highest_bid,
            "lone_bids": [bids.tolist() for bids in self.lone_bids],
            **({} if self.attendance is None else {"attendance": self.attendance.tolist()}),
        }

    @classmethod
    def from_json(cls, document: JsonObject, market: Market) -> States:
        """Check what `to_json` gave against the mechanism's market, and return the states."""
        highest = document["highest"]
        turnouts = [checks.integer(least, "a turnout", 1, 2**31) for least in document["least_turnouts"]]
        states = cls(
            origin=checks.number(document["origin"], "origin"),
            shocks=_amounts(document["shocks"], "shocks", least=1e-100),
            shock_chances=_amounts(document["shock_chances"], "shock_chances", least=1e-100),
            least_turnouts=np.array(turnouts, np.int64),
            values=_amounts(document["values"], "values", least=-1e100),
            highest=math.inf if highest is None else checks.number(highest, "highest"),
            highest_bid=_amounts(document["highest_bid"], "highest_bid", least=0).item(),
            lone_bids=[_amounts(bids, "lone_bids", least=0) for bids in document["lone_bids"]],
            attendance=_amounts(document["attendance"], "attendance", least=1e-100)
            if "attendance" in document
            else None,
        )
        states._require_shapes(market)
        return states

    def _require_shapes(self, market: Market) -> None:
        populations = len(market.populations.names)
        if self.shock_chances.ndim != 1 or self.shocks.shape != (
            len(self.least_turnouts),
            len(self.shock_chances),
        ):
            raise ValueError("each class of turnouts must have a shock for each chance")
        if not math.isclose(self.shock_chances.sum(), 1):
            raise ValueError("the shocks' chances must sum to 1")
        if self.values.shape != (len(self.least_turnouts), populations, len(QUANTILES)):
            raise ValueError(f"there must be {len(QUANTILES)} values for each class and population")
        if (np.diff(self.values) > 0).any():
            raise ValueError("the values of each class and population must fall")
        if len(self.lone_bids) != populations or any(
            bids.ndim != 1 or not bids.size for bids in self.lone_bids
        ):
            raise ValueError("there must be lone bids for each population")
        if self.attendance is not None and (
            self.attendance.shape != (populations,) or self.attendance.max() > 1
        ):
            raise ValueError("attendance must be a chance for each population")
        seen = self.classes_of(market.lineups.present.sum(axis=1))[market.lineups.counts > 0]
        if set(seen.tolist()) - {-1} != set(range(len(self.least_turnouts))):
            raise ValueError("each class of turnouts must have a line-up")


def _amounts(given: list[float], name: str, least: float) -> Floats:
    return checks.within(given, name, (least, 1e100, f"each is from {least:g} to 1e100"))
