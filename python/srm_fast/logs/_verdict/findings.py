"""What a design from a log found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from srm_fast._base.types import Floats, Objective
from srm_fast._economics.estimation.win_curve import WinCurve
from srm_fast._market.distributions import Distribution
from srm_fast._record.layout import Layout
from srm_fast._running.mechanism import Mechanism
from srm_fast.logs._verdict.checks.caution import Caution


@dataclass(frozen=True)
class Totals:
    """Expected totals per auction, measured from the reserve and in units of the scale.

    Attributes
    ----------
    revenue
        In procurement, the savings below the ceiling.
    welfare
        The winners' total value; in procurement, the ceiling less their costs.
    units
        How much is allocated. The optimum has none, since each objective has its own.
    """

    revenue: float
    welfare: float
    units: float | None


@dataclass(frozen=True)
class Interval:
    """An estimate, and the ends of its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class LogContext:
    """What a report needs to speak in a log's terms.

    Attributes
    ----------
    cost_at_ceiling
        What a procurement auction would cost with everything bought at the ceiling.
    """

    name: str
    layout: Layout
    cost_at_ceiling: float


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """What was learned about one population.

    Attributes
    ----------
    bids, capped
        How many of its bids met the reserve, and how many of those were lowered to `cap` for estimation.
    cap
        None if no bid was.
    values
        The estimated distribution.
    order_statistics, low, high
        The expected highest, second highest, ... of T values, eligible or not, and the ends of their 95%
        intervals. Those are NaN at and beside ranks that the bids do not identify.
    """

    bids: int
    capped: int
    cap: float | None
    values: Distribution
    order_statistics: Floats
    low: Floats
    high: Floats
    _curve: WinCurve
    _eligible_share: float

    def __repr__(self) -> str:
        return f"<Population of {self.bids:,} bids, {self.capped:,} capped: {self.values!r}>"


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The data of an `Analysis`, whose docstring describes each field."""

    mechanism: Mechanism
    objective: Objective
    incumbent: Totals
    designed: Totals
    optimal: Totals
    gain: Interval
    sampled_gain: Interval
    by_T: dict[int, float]
    observed_revenue: float | None
    auctions: int
    populations: dict[str, Population]
    set_aside: dict[str, int]
    warnings: list[Caution]
    notes: list[str]
    _context: LogContext

    @property
    def bids(self) -> int:
        """The number of bids that met the reserve."""
        return sum(population.bids for population in self.populations.values())

    @property
    def floors(self) -> dict[str, float]:
        """Each population's floor, from the reserve and in units of the scale, or zero."""
        return dict(zip(map(str, self.mechanism.populations), self.mechanism.floors.tolist(), strict=True))

    @property
    def verdict(self) -> Literal["a gain", "no detectable gain", "a loss"]:
        """Where the gain's interval lies."""
        if self.gain.low > 0:
            return "a gain"
        return "a loss" if self.gain.high < 0 else "no detectable gain"
