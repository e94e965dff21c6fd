"""What a design from a log found."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Literal

from srm_fast._base import files
from srm_fast._base.types import Floats, Objective
from srm_fast._economics.estimation.fit import Points
from srm_fast._market.distributions import Distribution
from srm_fast._running.mechanism import Mechanism
from srm_fast.logs._bids.layout import Layout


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
class Caution:
    """A reason to doubt the analysis. Programs can rely on `code`, but not on the wording of the rest."""

    code: str
    message: str
    remedy: str


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """What was learned about one population.

    Attributes
    ----------
    bids, capped
        How many eligible bids it made, and how many of those were lowered to `cap` for estimation.
    cap
        None if no bid was.
    values
        The estimated distribution.
    order_statistics, low, high
        The expected value at each of the mechanism's T ranks, and the ends of its 95% interval.
        Those are NaN at and beside ranks that the bids do not identify.
    """

    bids: int
    capped: int
    cap: float | None
    values: Distribution
    order_statistics: Floats
    low: Floats
    high: Floats
    _points: Points

    def __repr__(self) -> str:
        return f"<Population of {self.bids:,} bids, {self.capped:,} capped: {self.values!r}>"


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """A design, beside the auction that it would replace. Get one from `design`; printing it gives a summary.

    Attributes
    ----------
    mechanism
        Designed from the whole log. It remembers the columns and the estimates.
    objective
        What `gain` and `by_T` measure.
    incumbent, designed, optimal
        The last two are scored on auctions that they were not designed from.
    gain
        The design's objective less the incumbent's. A warning that measures an error in the model
        widens its interval by that error.
    sampled_gain
        The same, with an interval for sampling error alone.
    by_T
        The held-out objective at each T that was tried.
    observed_revenue
        What the logged auctions earned, with wild bids capped, if the log alone tells.
    auctions, populations
        How many auctions had an eligible bid, and each population by name.
    set_aside
        Everything in the log that was not used, counted by reason.
    warnings, notes
        Reasons for doubt, and plain facts about how the log was read.
    """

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
    _source: str
    _layout: Layout
    #: What a procurement auction would cost with everything bought at the ceiling.
    _ceiling: float

    @property
    def bids(self) -> int:
        """The number of eligible bids."""
        return sum(own.bids for own in self.populations.values())

    @property
    def verdict(self) -> Literal["a gain", "no detectable gain", "a loss"]:
        """Where the gain's interval lies."""
        return "a gain" if self.gain.low > 0 else "a loss" if self.gain.high < 0 else "no detectable gain"

    def to_dict(self) -> dict[str, Any]:
        """Return what ``srm-fast design --json`` prints."""

        def totals(own: Totals) -> dict[str, Any]:
            spending = {"savings": own.revenue, "cost": self._ceiling - own.revenue}
            return dataclasses.asdict(own) | (spending if self._layout.procurement else {})

        def population(own: Population) -> dict[str, Any]:
            arrays = {
                name: [None if math.isnan(x) else x for x in getattr(own, name).tolist()]
                for name in ("order_statistics", "low", "high")
            }
            return {"bids": own.bids, "capped": own.capped, "cap": own.cap, **arrays}

        return {
            "verdict": self.verdict,
            "objective": self.objective,
            "payment": self.mechanism.payment,
            "auctions": self.auctions,
            "bids": self.bids,
            "capped": sum(own.capped for own in self.populations.values()),
            "set_aside": self.set_aside,
            "T": self.mechanism.T,
            **{name: totals(getattr(self, name)) for name in ("incumbent", "designed", "optimal")},
            "gain": dataclasses.asdict(self.gain),
            "sampled_gain": dataclasses.asdict(self.sampled_gain),
            "observed_revenue": self.observed_revenue,
            "by_T": {str(T): value for T, value in self.by_T.items()},
            "warnings": list(map(dataclasses.asdict, self.warnings)),
            "notes": self.notes,
            "populations": {name: population(own) for name, own in self.populations.items()},
        }

    def report(self, path: files.PathLike) -> None:
        """Write one self-contained HTML page, atomically. Needs the ``plot`` extra."""
        from srm_fast.logs._report.page import page

        content = page(self).encode()
        with files.atomic(path) as file:
            file.write(content)

    def __repr__(self) -> str:
        from srm_fast.logs._report.summary import text

        return text(self)
