"""Auctions in different states: with a shock, with turnouts that bidders know, or with lone bids."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np

from srm_fast._base.caching import cached_property
from srm_fast._base.types import Floats, Objective, Payment
from srm_fast._economics.design import MAX_AUTOMATIC_T
from srm_fast._market.distributions.steps import variance
from srm_fast._market.market import USUAL_EFFORT, Effort, Market
from srm_fast._record.states import QUANTILES, States
from srm_fast._running.rule import AnyRule, PlainRule, RankingRule
from srm_fast.logs._bids.floors import rounded_down
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._inference.performance import Performance
from srm_fast.logs._inference.states import FittedStates
from srm_fast.logs._inference.structure import Estimator
from srm_fast.logs._models.base import EFFORT_IN_A_HALF, UTILITY_EXPONENT, Fit, Recipe, Request, Winners
from srm_fast.logs._solvers.state_design import StateDesigner
from srm_fast.logs._solvers.state_game import StateEquilibrium, StateGame

#: For revenue a rule may favour the weak. For welfare a plain one may undo their bolder bidding.
_PREFERENCE_LEVELS = {"revenue": (0.0, 0.5, 1.0), "welfare": (0.0, -0.25, -0.5)}
#: What ranks add to a plain rule, or lose, rests on the extreme shocks. It may be off by this share.
_ERROR_OF_RANKS = 0.25
#: So many neighbouring shocks are solved as one: for a whole log, and for half of it.
_MERGED = 2
_MERGED_IN_A_HALF = 4
#: The solver's rounds, divided by those. Halves are only compared with each other, so their errors cancel.
_ROUNDS = 32


class StateFit(Fit):
    """Values in each state. No rule has a formula, so each is solved state by state."""

    is_bounded = True
    payments = ("winner-pays-bid",)
    notes = (
        "Learning bidders are not tried in a market like this one, so the verdict assumes that bidders reach "
        "an equilibrium.",
    )

    def __init__(self, inference: Inference, fitted: FittedStates, merged: int) -> None:
        super().__init__(fitted.market, inference.incumbent)
        is_one_population = len(fitted.market.populations.names) == 1
        # By what factor to cut the solver's work. Several populations take it many more rounds.
        coarseness = 4 if not inference.lineups.is_cheap else 1 if is_one_population else 2
        self._game = StateGame(fitted.market, fitted.states, merged * coarseness, _ROUNDS // merged)
        self._quick_payment: Payment = "winner-pays-bid" if self._game.follows_identity else "truthful"
        self._designer = StateDesigner(self._game, self.terms.reserve_surplus)
        self._logged_bids = fitted.bids
        self.states = fitted.states
        self.shock_share = fitted.shock_share
        self.values = self._designer.values
        self.splits = 8 if coarseness == 1 else 5
        self._most_ranks = MAX_AUTOMATIC_T // coarseness**2

    @classmethod
    def of(cls, inference: Inference, estimator: Estimator) -> StateFit:
        """Return the fit to a whole log."""
        fitted = estimator.fit(np.ones(inference.blocks), inference.inverted.market, USUAL_EFFORT)
        return cls(inference, fitted, _MERGED)

    def refit(self, inference: Inference, block_weights: Floats, generator: np.random.Generator) -> Self:
        """Return the states of some blocks."""
        estimator = inference.structure.states
        assert estimator is not None
        effort = Effort(seed=int(generator.integers(2**63)), share=EFFORT_IN_A_HALF)
        fitted = estimator.fit(block_weights, inference.lineups.market(block_weights, generator), effort)
        return type(self)(inference, fitted, _MERGED_IN_A_HALF)

    def designs(self, request: Request, T: int) -> list[Recipe]:
        """Return a design for each level of preference for the weak. For welfare there is only one."""
        return self._recipes(request, T, request.wants_floors, has_preferences=request.objective == "revenue")

    def plain_rules(self, request: Request) -> list[Recipe]:
        """Return a plain auction for each level of preference for the weak."""
        return self._recipes(request, None, request.allows_floors, has_preferences=not self.terms.shift)

    def _recipes(
        self, request: Request, T: int | None, has_floors: bool, *, has_preferences: bool
    ) -> list[Recipe]:
        levels = _PREFERENCE_LEVELS[request.objective] if has_preferences and len(self.values) > 1 else [0.0]
        recipe = Recipe(request.objective, request.payment, T, floor_factor=float(has_floors))
        return [replace(recipe, preference_level=level) for level in levels]

    def stand_in(self, recipe: Recipe) -> Recipe:
        """Return a plain auction with the same floors and preferences."""
        return replace(recipe, T=None, payment=self._quick_payment)

    def sizes_to_score(self, sizes: list[int]) -> list[int]:
        """Return every other size, down from the largest that the solver can afford."""
        affordable = [T for T in sizes if T <= self._most_ranks]
        return affordable[::-2][::-1]

    def make(self, recipe: Recipe) -> AnyRule:
        """Return the recipe's rule. Its floors are a multiple of those at which populations pay most."""
        floors = rounded_down(recipe.floor_factor * self._designer.best_floors)
        if recipe.T is None:
            return replace(self._designer.plain(floors, recipe.preference_level), payment=recipe.payment)
        return self._designer.ranked(floors, recipe.preference_level, recipe.T)

    @cached_property
    def incumbent(self) -> Performance:
        """The incumbent's totals with its bids capped as the log's are, so that the two can be compared."""
        totals = self._totals_of(self.incumbent_rule, self._before)
        excess = np.maximum(self._before.bids - self._game.states.highest_bid, 0)
        return totals._replace(revenue=totals.revenue - float(np.sum(self._before.winners * excess)))

    def gain(self, rule: AnyRule, turnout: float = 1.0) -> Performance:
        """Return what a rule adds to the incumbent's totals in the same payment format.

        What fewer bidders cost it is found in a quick plain auction with the same floors.
        """
        incumbent = replace(self.incumbent_rule, payment=rule.payment)
        before, after = (self._totals_of(one, self._game.solve(one)) for one in (incumbent, rule))
        if turnout < 1:
            plain = rule if isinstance(rule, PlainRule) else self._designer.plain(rule.floors, 0)
            quick = replace(plain, payment=self._quick_payment)
            with_fewer = self._totals_of(quick, replace(self._game, turnout=turnout).solve(quick))
            after = after.plus(with_fewer.minus(self._totals_of(quick, self._game.solve(quick))))
        return after.minus(before)

    def error(self, rule: AnyRule) -> float:
        """Add up both regrets, the solver's last moves in revenue, and part of what ranks add."""
        of_solver = sum(solved.regret + solved.drift for solved in (self._before, self._game.solve(rule)))
        if isinstance(rule, PlainRule):
            return 0.0 if rule.equals(self.incumbent_rule) else of_solver
        from_ranks = self.gain(rule).minus(self.gain(self._designer.plain(rule.floors, preference_level=0)))
        return of_solver + _ERROR_OF_RANKS * abs(from_ranks.revenue)

    def optimal_gain(self, objective: Objective, designed_on: Self) -> float:
        """Return what a seller could add who saw the state too."""
        best = self._game.optimum(objective, self.terms.reserve_surplus, designed_on._game)
        before = Performance(self._before.revenue, self._before.welfare, self._before.units)
        return best - before.with_reserve_surplus(self.terms.reserve_surplus).of(objective)

    def draw_bids(self, rule: AnyRule, auctions: int, generator: np.random.Generator) -> Floats:
        """Return equilibrium bids, with a state drawn for each auction."""
        return self._game.draw_bids(self._game.solve(rule), auctions, generator)

    def winners(self) -> Winners:
        """Return every type in every state."""
        return Winners(self._before.types.values, self._before.bids, self._before.winners)

    def served(self, rule: RankingRule) -> Floats:
        """Return the units that each population wins."""
        return self._game.solve(rule).served

    def risk_averse(self, rule: AnyRule) -> Performance:
        """Return the totals in the same states. Such a bidder keeps only part of a neutral one's markup."""
        states = self._game.states
        values = self._logged_bids + UTILITY_EXPONENT * np.maximum(states.values - self._logged_bids, 0)
        states = replace(states, values=np.minimum.accumulate(values, axis=2))
        averse = replace(self._game, states=states, merged=2 * self._game.merged)  # it is only a difference
        return self._totals_of(rule, averse.solve(rule, UTILITY_EXPONENT))

    @classmethod
    def remembered(cls, inference: Inference, market: Market, states: States) -> StateFit:
        """Return the market that the log's mechanism was designed for. None of the log's bids are in it."""
        distances = np.log(np.maximum(np.abs(states.values - states.origin), 1e-9))
        private = np.mean([variance(row, np.gradient(QUANTILES)) for row in np.concatenate(distances)])
        shared = np.mean([variance(row, states.shock_chances) for row in np.log(states.shocks)])
        shock_share = float(shared / (shared + private)) if shared > 0 else 0.0
        return cls(inference, FittedStates(market, states, states.values, shock_share), merged=1)

    @cached_property
    def _before(self) -> StateEquilibrium:
        return self._game.solve(self.incumbent_rule)
