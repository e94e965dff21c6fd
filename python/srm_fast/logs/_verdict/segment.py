"""One segment of a log, and all that a verdict finds out about it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from srm_fast._base.caching import cached_property
from srm_fast._base.types import Floats, Objective
from srm_fast._economics.play.plain import ConvergenceError
from srm_fast._running.rule import AnyRule, RankingRule
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._inference.performance import Performance
from srm_fast.logs._models.base import Fit, Recipe, Request
from srm_fast.logs._models.independent import IndependentFit
from srm_fast.logs._models.selection import remembered_market
from srm_fast.logs._verdict.findings import Allowance, Course, Evaluation, Interval
from srm_fast.logs._verdict.given_rule import are_alike, in_market, is_incumbent
from srm_fast.logs._verdict.halves import Halves
from srm_fast.logs._verdict.money import Accounts
from srm_fast.logs._verdict.scores import Doubt, Score

NewRule: TypeAlias = Literal["designed", "simple"]
#: Half of the splits, and at most this many, give held-out scores. All of them give margins of error.
_MOST_SPLITS_TO_CHOOSE = 4
_FEWEST_SPLITS = 2


@dataclass(eq=False)
class Segment:
    """The auctions of populations that meet no others, which may be a whole log. `judge` fills it in.

    The figures from `incumbent` on are worked out once, so they must wait until the rules are scored.

    Attributes
    ----------
    generator
        This segment's own, so that segments can be worked on in any order.
    course
        For the log of a designed mechanism, how its bids compare with the forecast.
    whole, halves
        The model fitted to all of these auctions, and to halves of them. Without halves there is no forecast.
    design
        Made from all of the auctions. Without a forecast it is unproven, or the mechanism that is in place.
    scores
        The design's, and the plain auction's if one could be solved. There are none without a forecast.
    gain_by_T, optimal_gain
        What the design adds at each T that was tried, and what each objective's optimum adds.
    """

    inference: Inference
    request: Request
    generator: np.random.Generator
    course: Course | None = None
    whole: Fit = field(init=False)
    halves: Halves | None = None
    doubts: list[Doubt] = field(default_factory=list)
    design: RankingRule = field(init=False)
    scores: dict[NewRule, Score] = field(default_factory=dict)
    gain_by_T: dict[int, Performance] = field(default_factory=dict)
    optimal_gain: dict[Objective, float] = field(default_factory=dict)
    _tried: dict[Recipe, Score] = field(default_factory=dict)

    @property
    def share(self) -> float:
        """Its share of the log's auctions."""
        return self.inference.share

    @property
    def populations(self) -> list[str]:
        """The names of its populations."""
        return list(map(str, self.whole.market.populations.names))

    @property
    def deserted(self) -> float:
        """The share of the log's lots that drew no bid. If the log cannot tell, the forecast stands."""
        if self.course and self.inference.incumbent.log_omits_ineligible:
            return self.course.forecast_deserted
        return self.inference.log.deserted

    @property
    def is_sound(self) -> bool:
        """Whether it has a forecast, and no warning rules out a gain."""
        return self.halves is not None and not any(doubt.rules_out_gain for doubt in self.doubts)

    @cached_property
    def remembered(self) -> Fit | None:
        """The market that the log's mechanism was designed for, if there is one."""
        return remembered_market(self.inference)

    @cached_property
    def accounts(self) -> Accounts:
        """What turns its totals into the owner's."""
        return Accounts.of(self.inference)

    @property
    def usual_splits(self) -> int:
        """Its part of a log's splits. Segments err independently, so their splits add up."""
        return max(math.ceil(self.share * self.whole.splits), _FEWEST_SPLITS)

    @cached_property
    def choosing(self) -> Halves:
        """The halves that give held-out scores."""
        assert self.halves is not None
        return self.halves.first(min(self.usual_splits // 2, _MOST_SPLITS_TO_CHOOSE))

    def give_up(self, doubt: Doubt, whole: Fit | None = None) -> None:
        """Go on without a forecast, for one reason. By default, values are then taken as independent."""
        self.whole = whole or IndependentFit(self.inference, self.inference.inverted)
        self.halves = None
        self.scores = {}
        self.doubts = [doubt, *(earlier for earlier in self.doubts if earlier.message)]

    def cautious_gains(self, recipe: Recipe) -> Floats:
        """Return what a recipe's stand-in gains in each half, if the market is as the doubts suspect."""
        stand_in = self.whole.stand_in(recipe)
        moves = [doubt.move(self.whole.make(stand_in)) for doubt in self.doubts if doubt.move]
        moved = sum(move.of(recipe.objective) for move in moves)
        return self.choosing.held_out(stand_in).of(recipe.objective) + moved

    def score(self, recipe: Recipe) -> Score:
        """Return the score of a recipe's rule, as made from all the auctions; or raise `ConvergenceError`."""
        if recipe.is_incumbent:
            return self.score_rule(self.whole.incumbent_rule)
        if recipe not in self._tried:
            rule = self.whole.make(recipe)
            self._tried[recipe] = self.score_rule(rule, self.choosing.held_out(recipe).mean)
        return self._tried[recipe]

    def score_rule(self, rule: AnyRule, held_out: Performance | None = None) -> Score:
        """Return a rule's score. One that was made from the log needs its `held_out` gain.

        Its units are still its own: revenue is flat near the best floor, but units follow each half's floor.
        """
        assert self.halves is not None
        in_sample = self.whole.gain(rule)
        estimate = held_out._replace(units=in_sample.units) if held_out else in_sample
        of_halves = self.halves.of_rule(rule)
        return Score(rule, self.request.objective, estimate, in_sample, of_halves, self.whole.error(rule))

    def can_solve(self, recipe: Recipe) -> bool:
        """Whether the equilibrium of a recipe's rule is found, in the whole and in most halves."""
        try:
            self.score(recipe)
        except ConvergenceError:
            return False
        return True

    @cached_property
    def incumbent(self) -> Performance:
        """The incumbent's totals. Without a forecast, its revenue and units come from the logged bids."""
        if self.scores or self.inference.incumbent.log_omits_ineligible:
            return self.whole.incumbent
        outcome = self.inference.table.run(self.whole.incumbent_rule)
        units = float(outcome.allocation.sum(axis=1).mean())
        revenue = float(outcome.payments.sum(axis=1).mean()) + self.whole.terms.reserve_surplus * units
        return Performance(revenue, max(self.whole.incumbent.welfare, revenue), units)

    @property
    def reference_amount(self) -> float:
        """The base of relative tolerances, and the most that a change is taken to lose."""
        return self.whole.terms.reference_amount(self.incumbent, self.request.objective)

    @property
    def unchanged(self) -> Evaluation:
        """The figures of keeping the incumbent."""
        nothing = Interval(0.0, 0.0, 0.0)
        return Evaluation(self.accounts.totals(self.incumbent), nothing, nothing, 0.0, [])

    @cached_property
    def designed(self) -> Evaluation:
        """The design's figures. Without a forecast, any change may lose all."""
        if self.scores:
            return self._evaluation(self.scores["designed"])
        below = self.reference_amount
        above = min(below, self.accounts.most_to_gain(self.incumbent, self.request.objective))
        unknown = Interval(0.0, -below, above)
        reasons = [Allowance(doubt.code, below, above) for doubt in self.doubts if doubt.message]
        return Evaluation(self.unchanged.totals, unknown, unknown, 0.0, reasons[:1])

    @cached_property
    def simple(self) -> Evaluation:
        """The plain auction's figures. Without one, the incumbent is kept."""
        return self._evaluation(self.scores["simple"]) if "simple" in self.scores else self.unchanged

    @cached_property
    def advantage(self) -> Evaluation:
        """What the design adds to the plain auction. An error that moves every gain alike cancels."""
        if "simple" not in self.scores:
            return self.designed
        lead = self.scores["designed"].over(self.scores["simple"])
        allowances = lead.allowances([doubt for doubt in self.doubts if doubt.move])
        gain = lead.interval(allowances)
        return Evaluation(self.designed.totals, gain, gain, lead.margin, allowances)

    def evaluate(self, given: AnyRule) -> Evaluation:
        """Return what a user's rule would earn. One of the analysis's own keeps its held-out figures."""
        if not self.scores:
            return self.unchanged if is_incumbent(given, self.whole) else self.designed
        rule = in_market(given, self.whole, self.inference.log.layout)
        own = next((score for score in self.scores.values() if are_alike(rule, score.rule)), None)
        return self._evaluation(own or self.score_rule(rule))

    def _evaluation(self, score: Score) -> Evaluation:
        doubts = [] if are_alike(score.rule, self.whole.incumbent_rule) else self.doubts
        allowances = score.allowances(doubts)
        warned_of = {doubt.code for doubt in doubts if doubt.message}
        before_warnings = [allowance for allowance in allowances if allowance.code not in warned_of]
        return Evaluation(
            totals=self.accounts.totals(self.incumbent.plus(score.estimate)),
            gain=self._within_reason(score.interval(allowances)),
            sampled_gain=self._within_reason(score.interval(before_warnings)),
            margin_of_error=score.margin,
            allowances=allowances,
        )

    def _within_reason(self, gain: Interval) -> Interval:
        most = self.accounts.most_to_gain(self.incumbent, self.request.objective)
        return Interval(min(gain.value, most), min(gain.low, most), min(gain.high, most))
