"""What a design from a log found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias, TypeVar

from srm_fast._base.types import Floats, Objective, Payment
from srm_fast._economics.estimation.win_curve import WinCurve
from srm_fast._market.distributions import Distribution
from srm_fast._record.layout import Layout
from srm_fast._running.either import record_of
from srm_fast._running.highest_bids import HighestBids
from srm_fast._running.mechanism import Mechanism

CourseState: TypeAlias = Literal["settled", "still adapting", "earning less than before"]
_Entry = TypeVar("_Entry")


def by_label(by_population: dict[str, _Entry], pooled: dict[str, str]) -> dict[str, _Entry]:
    """Return each population's entry, and for each `pooled` label that of its pool."""
    return by_population | {label: by_population[pool] for label, pool in pooled.items()}


@dataclass(frozen=True)
class Caution:
    """A reason to doubt the analysis. Programs can rely on `code`, but not on the wording of the rest."""

    code: str
    message: str
    remedy: str


@dataclass(frozen=True)
class Totals:
    """Expected totals per auction, in units of the scale.

    Attributes
    ----------
    revenue
        What winners pay above what their units are worth unsold, which by default is the reserve. In
        procurement, the savings.
    welfare
        The winners' total value, measured from the same.
    units
        How much is allocated. The optimum has none, since each objective has its own.
    paid, money
        What changes hands: in units of the scale, and in the log's own money. None where `units` is.
    """

    revenue: float
    welfare: float
    units: float | None
    paid: float | None = None
    money: float | None = None


@dataclass(frozen=True)
class Observed:
    """What the logged auctions did on average, with wild bids capped. The fields are as in `Totals`."""

    revenue: float
    units: float
    paid: float
    money: float


@dataclass(frozen=True)
class Markups:
    """The quartiles of what a logged winner seems to keep, as a share of her price."""

    low: float
    median: float
    high: float


@dataclass(frozen=True)
class MarketFound:
    """What kind of market a log shows.

    Attributes
    ----------
    shock_share
        The share of the variance of the bids' logarithms that an auction's bids have in common, or 0.
    turnout_known
        Whether bidders know how many came.
    shock_by_flag, turnout_by_flag
        Whether the user said so, and held-out auctions were not asked.
    tested
        False for an auction in which neither is modelled, and both are taken to be absent.
    shock_tested, turnout_tested
        Whether the log is long enough to tell, and for the turnout, whether that differs enough.
    turnout_varies
        False if nearly all contested auctions have one turnout, so that a longer log would not tell either.
    reserve_hides_bids
        Whether the turnout follows the shock, because fewer bidders reach the reserve where that is low.
    lone_share
        The share of auctions in which every bid wins, or None unless the environment is `KUnits`.
    lone_bids_held
        Whether those bids are taken to stay as they are under every rule, so that no gain rests on them.
    bounded_fit
        Whether values are fitted to the bids as a bounded, regular curve, and not inverted one by one.
    replayed
        Whether truthful bids go together, so that each rule is scored on the logged auctions themselves.
    """

    shock_share: float
    turnout_known: bool
    shock_by_flag: bool
    turnout_by_flag: bool
    tested: bool
    shock_tested: bool
    turnout_tested: bool
    turnout_varies: bool
    reserve_hides_bids: bool
    lone_share: float | None
    lone_bids_held: bool
    bounded_fit: bool
    replayed: bool

    @property
    def has_states(self) -> bool:
        """Whether auctions differ in a way that bidders see, and so are solved state by state."""
        return self.shock_share > 0 or self.turnout_known or self.lone_bids_held


@dataclass(frozen=True)
class Interval:
    """An estimate, and the ends of its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Allowance:
    """How far an interval reaches `below` and `above` its margin of error, for the reason in `code`."""

    code: str
    below: float
    above: float


@dataclass(frozen=True)
class Evaluation:
    """What a rule would earn in a log's market. Get one from `Analysis.evaluate`.

    Attributes
    ----------
    totals, gain, sampled_gain, margin_of_error, allowances
        As `Analysis.designed` and the fields of the same names are for the design.
    """

    totals: Totals
    gain: Interval
    sampled_gain: Interval
    margin_of_error: float
    allowances: list[Allowance]


@dataclass(frozen=True)
class Simple:
    """The best floors and preferences in a plain auction.

    Attributes
    ----------
    auction, floors, preferences
        The rule, and its settings by population. They act on bids from the reserve, in units of the scale.
    totals, gain, allowances
        As `Analysis.designed` and the fields of the same names are for the design.
    advantage
        The design's objective less this rule's.
    """

    auction: HighestBids
    floors: dict[str, float]
    preferences: dict[str, float]
    totals: Totals
    gain: Interval
    advantage: Interval
    allowances: list[Allowance]


@dataclass(frozen=True)
class TrialPlan:
    """What it takes to prove the advised rule's gain on live lots.

    Attributes
    ----------
    auctions
        The lots, dealt evenly to the rule and the incumbent, with which `compare` finds the forecast gain
        four times in five. Give it this as `planned`. It is None for welfare, which a log does not show.
    break_even_turnout
        The share of bidders whose staying away would undo the gain. It is None where every unit must be
        awarded, or the market with fewer bidders was not solved.
    """

    auctions: int | None
    break_even_turnout: float | None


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
        The objective that each kind of learning bidder settles at, or None if they go on paying more than
        what they win is worth. It is empty if the market has states.
    """

    bids_unchanged: ByRule
    collusion: ByRule
    risk_averse: ByRule
    learners: dict[str, ByRule]

    def unconvinced(self, rule: Literal["simple", "designed"]) -> list[str]:
        """List the learners under which a rule is not seen to settle above the incumbent.

        Parameters
        ----------
        rule
            ``"simple"`` or ``"designed"``.

        Returns
        -------
        list of str
            The learners' names.
        """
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
        Per lot offered: what they earn, what they should, and what the replaced auction did, if known.
    eligible, forecast_eligible
        The share of each population that clears its floor.
    deserted, forecast_deserted
        The share of the lots that drew no bid, and the share that the forecast allows for. The first is a
        rough estimate if the log leaves out the bids under the floors.
    """

    state: CourseState
    revenue: float
    forecast_revenue: float
    old_revenue: float | None
    eligible: dict[str, float]
    forecast_eligible: dict[str, float]
    deserted: float = 0.0
    forecast_deserted: float = 0.0


@dataclass(frozen=True)
class LogContext:
    """What a report needs to speak in a log's terms.

    Attributes
    ----------
    payment
        The format of the logged auction.
    cost_at_ceiling
        What a procurement auction would cost with everything bought outside it: by default, at the ceiling.
    ceiling
        In procurement, what bids are measured from, on average.
    """

    name: str
    layout: Layout
    payment: Payment
    cost_at_ceiling: float
    ceiling: float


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
        The estimated distribution, pooled over auctions. Under a shock, solving a rule on it overstates what
        a floor gains, so use `Analysis.evaluate` for that.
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
    has_forecast: bool
    incumbent: Totals
    designed: Totals
    optimal: Totals
    gain: Interval
    sampled_gain: Interval
    margin_of_error: float
    allowances: list[Allowance]
    by_T: dict[int, float]
    observed: Observed | None
    money_per_scale: float
    market: MarketFound
    markups: Markups | None
    best_bid_loses: ByRule
    auctions: int
    populations: dict[str, Population]
    set_aside: dict[str, int]
    warnings: list[Caution]
    notes: list[str]
    simple: Simple | None
    trial: TrialPlan | None
    stress: Stress
    course: Course | None
    _context: LogContext

    @property
    def observed_revenue(self) -> float | None:
        """The revenue that was `observed`, if it was."""
        return self.observed.revenue if self.observed else None

    @property
    def bids(self) -> int:
        """The number of bids that met the reserve."""
        return sum(population.bids for population in self.populations.values())

    @property
    def floors(self) -> dict[str, float]:
        """Each population's floor, from the reserve and in units of the scale, or zero."""
        floors = dict(zip(map(str, self.mechanism.populations), self.mechanism.floors.tolist(), strict=True))
        return by_label(floors, record_of(self.mechanism).pooled)

    @property
    def advised(self) -> HighestBids | Mechanism | None:
        """The rule that `recommendation` names, ready to be saved and run; or None to keep the incumbent."""
        if self.recommendation == "simple" and self.simple:
            return self.simple.auction
        return self.mechanism if self.recommendation == "designed" else None

    @property
    def verdict(self) -> Literal["a gain", "no detectable gain", "a loss"]:
        """Where the design's gain lies. A gain must also be there for each kind of learning bidder."""
        if self.gain.low > 0 and not self.stress.unconvinced("designed"):
            return "a gain"
        return "a loss" if self.gain.high < 0 else "no detectable gain"

    @property
    def recommendation(self) -> Literal["designed", "simple", "incumbent"]:
        """Which auction to run. If both gain, the design must beat the plain auction beyond noise."""
        design_gains = self.verdict == "a gain"
        simple = self.simple
        if simple is None or simple.gain.low <= 0 or self.stress.unconvinced("simple"):
            return "designed" if design_gains else "incumbent"
        return "designed" if design_gains and simple.advantage.low > 0 else "simple"
