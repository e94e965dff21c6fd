"""Converts between a log's margins and money, and bounds the values."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.types import Floats, Objective
from srm_fast._market.distributions import Steps
from srm_fast._record.layout import direction_of
from srm_fast.logs._bids.floors import rounded_down
from srm_fast.logs._bids.log import Log
from srm_fast.logs._inference.performance import Performance

_NEAR_CEILING = 2


@dataclass(frozen=True)
class Terms:
    """The terms of sale, in units of the scale.

    Attributes
    ----------
    direction
        A price is the reserve plus this times a margin: 1 in a sale, and -1 in procurement.
    reserve, reserve_varies, reserve_is_implied
        The auctions' mean reserve; whether it differs between them; and whether it only stands in for one.
    reserve_surplus
        The reserve less what a unit is worth unsold: the seller's gain from a sale at the reserve.
    highest
        No value, measured from the reserve, is above this.
    shift
        By how much every margin has been lowered, where the stated ceiling is far. Results add it back.
    """

    direction: int = 1
    reserve: float = 0.0
    reserve_varies: bool = False
    reserve_is_implied: bool = False
    reserve_surplus: float = 0.0
    highest: float = math.inf
    shift: float = 0.0

    @classmethod
    def of(cls, log: Log, max_value: float | None) -> Terms:
        """Return a log's terms. In procurement no cost is negative, and `max_value` bounds a sale."""
        direction = direction_of(log.layout)
        reserves = log.auction_reserves
        reserve = float(reserves[0] + np.mean(reserves - reserves[0]))  # exact, if they are all one
        reserve_surplus = 0.0
        if log.rows.outside is not None:
            outside = float(log.by_auction(log.rows.outside / log.scales).mean())
            reserve_surplus = direction * (reserve - outside)
        if log.layout.procurement:
            highest = float(reserves.max())
        else:
            highest = math.inf if max_value is None else max_value - float(reserves.min())
        if max_value is not None and highest <= float(np.median(log.bids)):
            raise ValueError(
                f"{argument('max_value')} is {max_value:g}, and half the bids are at least that; "
                "give it in units of the scale"
            )
        varies = bool(np.ptp(reserves) > 1e-6 * reserve)
        return cls(direction, reserve, varies, log.implied_ceiling is not None, reserve_surplus, highest)

    def paid(self, revenue: float, units: float) -> float:
        """Return the total payment, given a revenue that is net of what unsold units are worth."""
        return self.reserve * units + self.direction * (revenue - self.reserve_surplus * units)

    def reference_amount(self, totals: Performance, objective: Objective = "revenue") -> float:
        """Return the base of relative tolerances: the objective, or in procurement the cost if less."""
        amount = abs(totals.of(objective))
        return amount if self.direction > 0 else min(amount, abs(self.paid(totals.revenue, totals.units)))

    def prices(self, margins: Floats) -> Floats:
        """Return the bids, or values, that have these margins."""
        return self.reserve + self.direction * margins

    def under_near_ceiling(self, least_margin: float) -> Terms:
        """Return the terms with bids measured from about twice the highest, if the ceiling is further off.

        If the ceiling is many times the highest bid, all margins fall in one cell of a solver's grid.
        """
        near_ceiling = -rounded_down(np.array([-_NEAR_CEILING * (self.reserve - least_margin)])).item()
        shift = self.reserve - near_ceiling
        if not 0 < shift < least_margin:
            return self
        return replace(
            self,
            reserve=near_ceiling,
            reserve_surplus=self.reserve_surplus + shift,
            highest=self.highest - shift,
            shift=shift,
        )

    def bounded(self, values: Steps) -> Steps:
        """Return the values, capped at `highest`."""
        if values.values[0] <= self.highest:
            return values
        return values._capped(self.highest)
