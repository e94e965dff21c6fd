"""What a design from a log found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

from srm_fast._base.types import Floats, Objective
from srm_fast._economics.estimation.win_curve import WinCurve
from srm_fast._market.distributions import Distribution
from srm_fast._record.layout import Layout
from srm_fast._running.highest_bids import HighestBids
from srm_fast._running.mechanism import Mechanism
from srm_fast.logs._verdict.checks.caution import Caution

CourseState: TypeAlias = Literal["settled", "still adapting", "earning less than before"]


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
class Simple:
    """The best floors and preferences in a plain auction.

    Attributes
    ----------
    auction, floors, preferences
        The rule, and its settings by population. They act on bids from the reserve, in units of the scale.
    totals, gain
        As `Analysis.designed` and `Analysis.gain` are for the design.
    advantage
        The design's objective less this rule's.
    """

    auction: HighestBids
    floors: dict[str, float]
    preferences: dict[str, float]
    totals: Totals
    gain: Interval
    advantage: Interval


@dataclass(frozen=True)
class ByRule:
    """One figure for each auction, or None where it cannot be found."""

    incumbent: float | None
    simple: float | None
    designed: float | None


@dataclass(frozen=True)
class Stress:
    """Revenue per auction if bidders are not as the forecast takes them.

    Attributes
    ----------
    bids_unchanged, collusion, risk_averse
        If they never adapt; if each population acts as one; and if utility is the square root of profit.
    learners
        The objective that each kind of learning bidder settles at.
    """

    bids_unchanged: ByRule
    collusion: ByRule
    risk_averse: ByRule
    learners: dict[str, ByRule]

    def unconvinced(self, rule: Literal["simple", "designed"]) -> list[str]:
        """Return the learners under which a rule is not seen to settle above the incumbent."""
        return [
            learner
            for learner, settled in self.learners.items()
            if settled.incumbent is None or (getattr(settled, rule) or 0) <= settled.incumbent
        ]


@dataclass(frozen=True)
class Course:
    """How the live bids of a mechanism compare with its forecast.

    Attributes
    ----------
    revenue, forecast_revenue, old_revenue
        Per auction: what they earn, what they should, and what the replaced auction did, if that is known.
    eligible, forecast_eligible
        The share of each population that clears its floor.
    """

    state: CourseState
    revenue: float
    forecast_revenue: float
    old_revenue: float | None
    eligible: dict[str, float]
    forecast_eligible: dict[str, float]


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
    simple: Simple | None
    stress: Stress
    course: Course | None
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
        """Where the design's gain lies. A gain must also be there for each kind of learning bidder."""
        if self.gain.low > 0 and not self.stress.unconvinced("designed"):
            return "a gain"
        return "a loss" if self.gain.high < 0 else "no detectable gain"

    @property
    def recommendation(self) -> Literal["designed", "simple", "incumbent"]:
        """Which auction to run. The simple rule is preferred unless the design beats it beyond noise."""
        design_gains = self.verdict == "a gain"
        simple = self.simple
        if simple is None or simple.gain.value <= 0 or self.stress.unconvinced("simple"):
            return "designed" if design_gains else "incumbent"
        if design_gains:
            return "designed" if simple.advantage.low > 0 else "simple"
        return "simple" if simple.gain.low > 0 else "incumbent"
