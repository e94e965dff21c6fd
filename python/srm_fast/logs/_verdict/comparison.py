"""How the design and the simple rule fare against the incumbent, under whichever model the log needs."""

from __future__ import annotations

from dataclasses import dataclass

from srm_fast._base.types import Floats, Objective
from srm_fast._market.distributions import Steps
from srm_fast._record.states import States
from srm_fast._running.highest_bids import PlainRule
from srm_fast._running.rule import RankingRule
from srm_fast.logs._inference.fitted import Performance
from srm_fast.logs._verdict.caution import Caution
from srm_fast.logs._verdict.findings import ByRule, Markups, Stress


@dataclass(frozen=True)
class Uncertainty:
    """Margins of error, and the ends of each population's intervals for its order statistics.

    Attributes
    ----------
    gain_margin, simple_margin, advantage_margin
        Those of the design's gain, the simple rule's, and the first less the second. The last two are
        None if there is no simple rule, or too few resamples of it could be solved.
    """

    gain_margin: float
    simple_margin: float | None
    advantage_margin: float | None
    low_statistics: Floats
    high_statistics: Floats


@dataclass(frozen=True)
class SimpleScores:
    """The simple rule, and what it adds to the incumbent's totals.

    Attributes
    ----------
    held_out, in_sample
        On auctions that its floors were not fitted to, and on those that they were.
    error
        About the most that the solver, or the model, is seen to be off by, in money.
    changes_nothing
        Whether it is the incumbent itself.
    """

    rule: PlainRule
    held_out: Performance
    in_sample: Performance
    error: float
    changes_nothing: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """A design from the whole log, with its scores.

    Attributes
    ----------
    gain_by_T, optimal_gain
        What the design adds to the incumbent's totals at each T, on held-out auctions, and what each
        objective's optimum adds.
    in_sample_gain
        What the design adds, on the auctions that it was designed from.
    overstatement
        By how much the design's gain, and the simple rule's, may be too high beyond their margins of error.
    replayed
        Whether the scores come from running each rule on the logged auctions.
    states, shock_share
        The market unless it is the paper's, and the shock's share of the variance of the bids' logarithms.
    """

    rule: RankingRule
    incumbent: Performance
    gain_by_T: dict[int, Performance]
    optimal_gain: dict[Objective, float]
    in_sample_gain: Performance
    uncertainty: Uncertainty
    simple: SimpleScores | None
    values: list[Steps]
    markups: Markups | None
    best_bid_loses: ByRule
    stress: Stress
    cautions: list[Caution]
    notes: list[str]
    overstatement: float = 0.0
    replayed: bool = False
    states: States | None = None
    shock_share: float = 0.0

    @property
    def gain(self) -> Performance:
        """What the design adds, on held-out auctions."""
        return self.gain_by_T[self.rule.T]
