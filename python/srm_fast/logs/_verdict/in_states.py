"""Compares the rules in a market with a shock, with turnouts that bidders know, or with lone bids."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from srm_fast._base.progress import Progress
from srm_fast._base.types import OBJECTIVES, Floats, Objective
from srm_fast._economics.design import MAX_AUTOMATIC_T
from srm_fast._economics.play.state_design import StateDesigner
from srm_fast._economics.play.states import StateEquilibrium, StateGame
from srm_fast._economics.rehearsal import AnyRule
from srm_fast._economics.surrogates import order_statistics
from srm_fast._running.highest_bids import PlainRule
from srm_fast._running.rule import RankingRule, checked_T
from srm_fast.logs._inference.fitted import Performance
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._inference.states import FittedStates, StateModel
from srm_fast.logs._inference.terms import Terms
from srm_fast.logs._verdict.awards import auctions_to_draw, share_best_bid_loses, treats_bids_alike, winners
from srm_fast.logs._verdict.checks.dependence import check_price
from srm_fast.logs._verdict.checks.populations import check_sizes
from srm_fast.logs._verdict.choice import (
    LEANS,
    PRICE_OF_CAUTION,
    Request,
    lowest_sufficient_lean,
    sizes_to_try,
    smallest_sufficient_T,
)
from srm_fast.logs._verdict.comparison import Comparison, SimpleScores, Uncertainty
from srm_fast.logs._verdict.findings import ByRule, Stress
from srm_fast.logs._verdict.intervals import margin_from_halves, without_fitted_top
from srm_fast.logs._verdict.money import logged, markups
from srm_fast.logs._verdict.stress import UTILITY_EXPONENT

#: The auctions are split into halves this many times, or the fewer where fitting or solving is slow.
_SPLITS = 8
_FEWEST_SPLITS = 5
_MANY_BIDS = 30_000
#: So many halves, each beside its other, choose the rules. All of them score the chosen ones.
_TRIALS_TO_CHOOSE = 2
#: For revenue a rule may favour the weak. For welfare a plain one may undo their bolder bidding.
_TILTS = (0.5, 1.0)
_TILTS_FOR_WELFARE = (-0.25, -0.5)
_T_FOR_TILTS = 64
_NOTE = (
    "Learning bidders are not tried in a market like this one, so the verdict assumes that bidders reach "
    "an equilibrium."
)


@dataclass(frozen=True, eq=False)
class _Scorer:
    """Scores rules in the states that some auctions imply."""

    fitted: FittedStates
    designer: StateDesigner

    @classmethod
    def fit(
        cls, inference: Inference, model: StateModel, copies: Floats, generator: np.random.Generator
    ) -> _Scorer:
        """Return the scorer for some copies of the blocks. The whole log's shocks are the more finely cut."""
        is_whole = bool(copies.all())
        market = inference.fitted.market if is_whole else inference.lineups.market(copies, generator)
        merged = 2 if is_whole else 4
        fitted = model.fit(copies, market)
        game = StateGame(market, fitted.states, merged=merged * _coarseness(inference))
        return cls(fitted, StateDesigner(game, inference.terms.credit))

    @functools.cached_property
    def incumbent(self) -> Performance:
        return self.totals(self.designer.incumbent)

    @property
    def believed_incumbent(self) -> Performance:
        """The incumbent's totals with its bids capped as the log's are, so that the two can be compared."""
        solved = self.designer.incumbent
        excess = np.sum(solved.winners * np.maximum(solved.bids - self.fitted.states.highest_bid, 0))
        return self.incumbent._replace(revenue=self.incumbent.revenue - float(excess))

    def totals(self, solved: StateEquilibrium) -> Performance:
        return Performance(solved.revenue, solved.welfare, solved.units).credited(self.designer.credit)

    def gain(self, rule: AnyRule) -> Performance:
        return self.totals(self.designer.game.solve(rule)).minus(self.incumbent)


@dataclass(frozen=True)
class _Recipe:
    """How to make a rule for any states. Floors are `lean` times the best, if it `wants_floors`."""

    lean: float
    tilt: float
    wants_floors: bool
    terms: Terms

    def plain(self, designer: StateDesigner) -> PlainRule:
        return designer.plain(
            self.terms.rounded(self.terms.leaned(designer.best_floors, self.lean)), self.tilt
        )

    def ranked(self, T: int, designer: StateDesigner) -> RankingRule:
        leaned = self.terms.leaned(designer.best_floors, self.lean)
        floors = np.maximum(leaned, designer.idle_floor if self.wants_floors else 0)
        return designer.ranked(self.terms.rounded(floors), self.tilt, T)


def compare_in_states(
    inference: Inference,
    model: StateModel,
    request: Request,
    generator: np.random.Generator,
    progress: Progress,
) -> Comparison:
    """Design a mechanism, and score it and the simple rule against the incumbent."""
    objective = request.objective
    whole = _Scorer.fit(inference, model, np.ones(inference.blocks), generator)
    halves = _halves(inference, model, request, generator, progress)
    stake = inference.stake(whole.incumbent, objective)
    progress("Scoring on held-out auctions", None)
    simple_recipe = _simple_recipe(halves, request, stake, inference.terms)
    sizes = _sizes(inference, request)
    recipe = _design_recipe(halves, simple_recipe, min(_T_FOR_TILTS, sizes[-1]), objective, stake)
    first_scores = {T: _mean_gain(halves, functools.partial(recipe.ranked, T)) for T in sizes}
    best = max(gain.of(objective) for gain in first_scores.values())
    T = request.T or smallest_sufficient_T(first_scores, best, stake, objective)

    gains = _gains(halves, functools.partial(recipe.ranked, T))
    simple_gains = _gains(halves, simple_recipe.plain)
    gain = Performance.mean(gains)
    gain_by_T = {size: gain.minus(first_scores[T].minus(first)) for size, first in first_scores.items()}

    progress("Stress testing", None)
    game = whole.designer.game
    rule = recipe.ranked(T, whole.designer)
    simple_rule = simple_recipe.plain(whole.designer)
    solved = game.solve(rule)
    simple_solved = game.solve(simple_rule)
    incumbent_solved = whole.designer.incumbent
    # A gain is no finding if the model misses the logged price by more. A warning measures a wide miss.
    misfit = list(check_price(inference, whole.believed_incumbent))
    in_log = logged(inference)
    miss = abs(whole.believed_incumbent.revenue - in_log.observed.revenue) if in_log and not misfit else 0
    model_error = incumbent_solved.drift + miss
    simple = SimpleScores(
        rule=simple_rule,
        held_out=Performance.mean(simple_gains),
        in_sample=whole.totals(simple_solved).minus(whole.incumbent),
        error=simple_solved.drift + model_error,
        changes_nothing=treats_bids_alike(simple_rule) and not simple_rule.floors.any(),
    )
    bare = PlainRule.without_floors(game.market, "winner-pays-bid")
    equilibria: list[tuple[AnyRule, StateEquilibrium]] = [
        (bare, incumbent_solved),
        (simple_rule, simple_solved),
        (rule, solved),
    ]
    return Comparison(
        rule=rule,
        incumbent=whole.believed_incumbent,
        gain_by_T=gain_by_T,
        optimal_gain={
            goal: _optimal_gain(whole, goal, [simple.held_out, *gain_by_T.values()]) for goal in OBJECTIVES
        },
        in_sample_gain=whole.totals(solved).minus(whole.incumbent),
        uncertainty=_uncertainty(
            whole, halves, gains, simple_gains, solved.drift + model_error, objective, T
        ),
        simple=simple,
        values=whole.designer.values,
        markups=markups(
            incumbent_solved.types.values, incumbent_solved.bids, incumbent_solved.winners, inference.terms
        ),
        best_bid_loses=ByRule(*(_best_bid_loses(game, *pair, generator) for pair in equilibria)),
        stress=_stress(whole, equilibria, generator),
        cautions=[
            *check_sizes(inference, T, T_was_chosen=request.T is None),
            *misfit,
        ],
        notes=[_NOTE],
        states=game.states,
        shock_share=whole.fitted.shock_share,
    )


def _coarseness(inference: Inference) -> int:
    """Return by what factor to cut the solver's work: several populations take it many more rounds."""
    if not inference.lineups.is_cheap:
        return 4
    return 1 if len(inference.fitted.values) == 1 else 2


def _halves(
    inference: Inference,
    model: StateModel,
    request: Request,
    generator: np.random.Generator,
    progress: Progress,
) -> list[_Scorer]:
    """Return the states of random halves of the auctions. Those at places 0 and 1 make a whole, and so on."""
    is_quick = _coarseness(inference) == 1 and len(model.bids.margins) <= _MANY_BIDS
    wanted = request.resamples // 2 if request.resamples else _SPLITS if is_quick else 0
    splits = max(wanted, _FEWEST_SPLITS)
    halves = []
    for split in range(splits):
        progress("Resampling auctions", split / splits)
        in_first = (generator.permutation(inference.blocks) % 2).astype(float)
        halves += [_Scorer.fit(inference, model, copies, generator) for copies in (in_first, 1 - in_first)]
    return halves


def _gains(halves: Sequence[_Scorer], make: Callable[[StateDesigner], AnyRule]) -> list[Performance]:
    """Return what a rule gains in each half, if it is made from the other."""
    return [half.gain(make(halves[place ^ 1].designer)) for place, half in enumerate(halves)]


def _mean_gain(halves: Sequence[_Scorer], make: Callable[[StateDesigner], AnyRule]) -> Performance:
    return Performance.mean(_gains(halves[:_TRIALS_TO_CHOOSE], make))


def _sizes(inference: Inference, request: Request) -> list[int]:
    """Return the T that was asked for, or every other power of two from the largest allowed."""
    if request.T:
        return [checked_T(request.T, inference.fitted.market.environment.n)]
    largest = MAX_AUTOMATIC_T // _coarseness(inference) ** 2
    sizes = [T for T in sizes_to_try(inference, None) if T <= largest]
    return sizes[::-2][::-1]


def _best_tilt(gains: dict[float, float], stake: float) -> float:
    """Return the tilt that gains most, if that is clearly more than none does."""
    best = max(gains, key=gains.__getitem__)
    return best if gains[best] > gains[0.0] + PRICE_OF_CAUTION * stake else 0.0


def _simple_recipe(halves: Sequence[_Scorer], request: Request, stake: float, terms: Terms) -> _Recipe:
    """Return the plain auction's best tilt, and then its lowest sufficient floors."""
    recipe = _Recipe(LEANS[0] if request.wants_floors else 0.0, 0.0, request.wants_floors, terms)

    def gain(tried: _Recipe) -> Performance:
        return Performance.mean(_gains(halves[: 2 * _TRIALS_TO_CHOOSE], tried.plain))

    if len(halves[0].designer.values) > 1:
        tilts = _TILTS if request.objective == "revenue" else _TILTS_FOR_WELFARE
        gains = {tilt: gain(replace(recipe, tilt=tilt)).of(request.objective) for tilt in (0.0, *tilts)}
        recipe = replace(recipe, tilt=_best_tilt(gains, stake))
    if not request.wants_floors:
        return recipe
    by_lean = {lean: gain(replace(recipe, lean=lean)) for lean in (*LEANS, 0.0)}
    return replace(recipe, lean=lowest_sufficient_lean(by_lean, stake))


def _design_recipe(
    halves: Sequence[_Scorer], simple: _Recipe, T: int, objective: Objective, stake: float
) -> _Recipe:
    """Return the simple rule's floors, with the tilt that suits ranks."""
    if len(halves[0].designer.values) == 1 or objective == "welfare":
        return replace(simple, tilt=0.0)
    gains = {
        tilt: _mean_gain(halves, functools.partial(replace(simple, tilt=tilt).ranked, T)).revenue
        for tilt in (0.0, *_TILTS)
    }
    return replace(simple, tilt=_best_tilt(gains, stake))


def _optimal_gain(whole: _Scorer, objective: Objective, tried: Sequence[Performance]) -> float:
    """Return what the optimum adds, which is at least what anything that was tried does."""
    best = whole.designer.game.optimum(objective, whole.designer.credit)
    return max(best - whole.incumbent.of(objective), 0.0, *(gain.of(objective) for gain in tried))


def _uncertainty(
    whole: _Scorer,
    halves: Sequence[_Scorer],
    gains: Sequence[Performance],
    simple_gains: Sequence[Performance],
    error: float,
    objective: Objective,
    T: int,
) -> Uncertainty:
    designed = np.array([gain.of(objective) for gain in gains])
    simple = np.array([gain.of(objective) for gain in simple_gains])
    statistics = order_statistics(whole.designer.values, T)
    of_halves = np.array([order_statistics(half.designer.values, T) for half in halves])
    reach = margin_from_halves(of_halves) + np.abs(of_halves.mean(axis=0) - statistics)
    return Uncertainty(
        gain_margin=float(margin_from_halves(designed)) + error,
        simple_margin=float(margin_from_halves(simple)),
        advantage_margin=float(margin_from_halves(designed - simple)) + error,
        low_statistics=without_fitted_top(np.maximum(statistics - reach, 0)),
        high_statistics=without_fitted_top(statistics + reach),
    )


def _best_bid_loses(
    game: StateGame, rule: AnyRule, solved: StateEquilibrium, generator: np.random.Generator
) -> float:
    if treats_bids_alike(rule):
        return 0.0
    return share_best_bid_loses(rule, game.draw_bids(solved, auctions_to_draw(rule), generator), generator)


def _stress(
    whole: _Scorer, equilibria: Sequence[tuple[AnyRule, StateEquilibrium]], generator: np.random.Generator
) -> Stress:
    """Return each rule's revenue if bidders do not adapt, collude, or are risk-averse."""
    game = whole.designer.game
    bare, incumbent = equilibria[0]
    old_bids = game.draw_bids(incumbent, auctions_to_draw(bare), generator)
    credit = whole.designer.credit
    earned = [
        float((old_bids + credit).sum(where=winners(rule, old_bids, generator))) for rule, _ in equilibria
    ]

    # A risk-averse bidder leaves only a share of the markup that a neutral one would.
    values = whole.fitted.bids + UTILITY_EXPONENT * np.maximum(game.states.values - whole.fitted.bids, 0)
    averse_states = replace(game.states, values=np.minimum.accumulate(values, axis=2))
    averse = replace(game, states=averse_states)

    def from_rings(rule: AnyRule, solved: StateEquilibrium) -> float | None:
        """A ring bids its floor, unless a plain auction sets it against another ring."""
        if isinstance(rule, PlainRule) and len(rule.floors) > 1:
            return None
        return float((rule.floors + credit) @ solved.served)

    def net(solved: StateEquilibrium) -> float:
        return solved.revenue + credit * solved.units

    return Stress(
        bids_unchanged=ByRule(*(net(incumbent) * total / (earned[0] or 1) for total in earned)),
        collusion=ByRule(*(from_rings(*pair) for pair in equilibria)),
        risk_averse=ByRule(*(net(averse.solve(rule, UTILITY_EXPONENT)) for rule, _ in equilibria)),
        learners={},
    )
