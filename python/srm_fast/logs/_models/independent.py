"""The paper's model: independent private values, and a number of bidders that they do not know."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np

from srm_fast._base.caching import cached_property
from srm_fast._base.types import Flags, Floats, Objective, Payment
from srm_fast._economics.eligibility import Eligibility, eligibility
from srm_fast._economics.floors import best_thresholds, may_have_floors, rule_with_thresholds
from srm_fast._economics.forecast import Forecast, forecast
from srm_fast._economics.optimum import optimal_scores
from srm_fast._economics.play.game import Game, with_absentees
from srm_fast._economics.play.plain import PlainEquilibrium, solve_plain
from srm_fast._economics.play.simple import best_plain_rule
from srm_fast._economics.rehearsal import solve
from srm_fast._economics.surrogates import best_surrogates, order_statistics
from srm_fast._market.distributions import Steps
from srm_fast._market.market import USUAL_EFFORT, Effort, has_formula, is_monotone
from srm_fast._running.rule import AnyRule, PlainRule, RankingRule
from srm_fast.logs._bids.floors import rounded_down
from srm_fast.logs._inference.incumbent import InvertedBids
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._inference.performance import NO_GAIN, Performance
from srm_fast.logs._models.base import EFFORT_IN_A_HALF, UTILITY_EXPONENT, Fit, Recipe, Request, Winners
from srm_fast.logs._solvers.departures import ring_game, risk_averse_totals, risk_averse_values

_REMEMBERED = 4


class IndependentFit(Fit):
    """Values that are inverted from the bids. A design has a formula, and a plain auction is solved."""

    game: Game
    _best_plain_rule: PlainRule

    def __init__(
        self,
        inference: Inference,
        inverted: InvertedBids,
        whole: IndependentFit | None = None,
        effort: Effort = USUAL_EFFORT,
    ) -> None:
        super().__init__(inverted.market, inference.incumbent)
        self.values = inverted.values
        self.game = Game(self.market, [values._smoothed() for values in self.values], may_list_sets=True)
        self.splits = 20 if inference.lineups.is_cheap else 8 if has_formula(inference.environment) else 5
        self.is_bounded = inference.incumbent.has_thin_tail
        self._inverted = inverted
        self._whole = whole
        self._effort = effort
        self._solved: dict[object, PlainEquilibrium] = {}

    def refit(self, inference: Inference, block_weights: Floats, generator: np.random.Generator) -> Self:
        """Return the fit to some blocks. Its seed is new, which puts simulation's noise into the spread."""
        effort = Effort(seed=int(generator.integers(2**63)), share=EFFORT_IN_A_HALF)
        market = inference.lineups.market(block_weights, generator)
        inverted = inference.incumbent.invert(inference.bids.histogram(block_weights), market, effort)
        return type(self)(inference, inverted, self, effort)

    def designs(self, request: Request, T: int) -> list[Recipe]:
        """Return designs with floors and without, each for regular values before those that need ironing.

        All-pay floors come last: a small error in values tips who finds it worth entering.
        """
        floor_factors = [1.0, 0.0] if request.wants_floors else [0.0]
        if request.payment == "all-pay":
            floor_factors.reverse()
        is_noisy = self.incumbent_rule.payment != "truthful" and not self.is_bounded
        shapes = [True, False] if is_noisy and request.objective == "revenue" else [False]
        return [
            Recipe(request.objective, request.payment, T, floor_factor, regular)
            for floor_factor in floor_factors
            for regular in shapes
        ]

    def plain_rules(self, request: Request) -> list[Recipe]:
        """Search for the best one in the incumbent's payment format."""
        if not is_monotone(self.market.environment):
            return []
        payment = self.incumbent_rule.payment
        quick, surplus = self._equivalent(payment), self.terms.reserve_surplus
        found = best_plain_rule(self.game, request.objective, quick, surplus, favours=not self.terms.shift)
        self._best_plain_rule = replace(found, payment=payment)
        return [Recipe(request.objective, payment, None, float(request.allows_floors))]

    def make(self, recipe: Recipe) -> AnyRule:
        """Return the best rule of a recipe's kind for these values."""
        if recipe.T is None:
            return self._plain_rule(recipe)
        reserve_surplus = self.terms.reserve_surplus
        values = self._regular_values if recipe.regular else self.values
        if recipe.floor_factor == 0:
            statistics = order_statistics(values, recipe.T)
            surrogates = best_surrogates(statistics, recipe.objective) + reserve_surplus
            return RankingRule(self.market, surrogates, recipe.payment, np.zeros(len(surrogates)))
        prices = self._regular_monopoly_prices if recipe.regular else self._monopoly_prices
        eligible = Eligibility.at(values, rounded_down(recipe.floor_factor * prices))
        rule = rule_with_thresholds(
            eligible, self.market, recipe.objective, recipe.payment, recipe.T, self._effort, reserve_surplus
        )
        return replace(rule, floors=rounded_down(rule.floors))

    @property
    def incumbent(self) -> Performance:
        """The totals that the logged bids imply."""
        return self.with_reserve_surplus(self.incumbent_rule, self._inverted.incumbent)

    def gain(self, rule: AnyRule, turnout: float = 1.0) -> Performance:
        """Return what a rule adds to the incumbent's totals."""
        if isinstance(rule, RankingRule):
            rule = replace(rule, market=self.market)
            eligible = eligibility(rule, self.values, self._effort)
            weights = turnout * rule.weights(self._effort, turnout * eligible.shares)
            solved = Forecast(rule, eligible, weights, order_statistics(eligible.values, rule.T))
            return self.with_reserve_surplus(rule, Performance.of_forecast(solved)).minus(self.incumbent)
        if rule.equals(self.incumbent_rule) and turnout == 1:
            return NO_GAIN
        played = self._solve(self._for_totals(rule), turnout)
        return self._totals_of(rule, played).minus(self._solved_incumbent)

    def error(self, rule: AnyRule) -> float:
        """Return a plain auction's regret, and any revenue that the solver fails to find in the incumbent."""
        if isinstance(rule, RankingRule) or rule.equals(self.incumbent_rule):
            return 0.0
        missed = max(self.incumbent.revenue - self._solved_incumbent.revenue, 0)
        return self._solve(self._for_totals(rule)).regret + missed

    def optimal_gain(self, objective: Objective, designed_on: Self) -> float:
        """Return what Myerson's mechanism, or VCG, adds."""
        reserve_surplus = self.terms.reserve_surplus
        binned = optimal_scores(designed_on.values, objective)
        weights = self.market.weights(binned.scores + reserve_surplus, binned.chances, self._effort)
        up_to_edge = [
            (values._revenue(edges) if objective == "revenue" else values._integral(edges))
            + reserve_surplus * edges
            for values, edges in zip(self.values, binned.edges, strict=True)
        ]
        total = self.market.total(weights, np.diff(up_to_edge)).value
        if objective == "revenue" and not may_have_floors(self.market.environment):
            total -= self._paid_for_sure_wins()
        return total - self._inverted.incumbent.with_reserve_surplus(reserve_surplus).of(objective)

    def draw_bids(self, rule: AnyRule, auctions: int, generator: np.random.Generator) -> Floats:
        """Return equilibrium bids. The incumbent's are those that were inverted, dealt out independently."""
        if rule is not self.incumbent_rule or not self._inverted.curves:
            rule = replace(rule, market=self.market)
            solved = self._solve(rule) if isinstance(rule, PlainRule) else solve(self.game, rule)
            return solved.sample(auctions, generator)[1]
        bids = np.empty((auctions, self.market.environment.n))
        for population, agents in enumerate(self.market.populations.members):
            curve = self._inverted.curves[population]
            shape = auctions, len(agents)
            made = generator.choice(curve.bids, shape, p=curve.counts / curve.counts.sum())
            bids[:, agents] = made * (generator.random(shape) < self._inverted.eligible_shares[population])
        return np.where(self.market.lineups.draw(auctions, generator), bids, np.nan)

    def winners(self) -> Winners:
        """Return the logged bids that can win, with the values that they invert to."""
        kinds = []
        for population, curve in enumerate(self._inverted.curves):
            share = self._inverted.eligible_shares[population]
            bidders = self.market.attendance[population] * share * curve.counts / curve.counts.sum()
            values = self.values[population]._value(share * curve.quantiles)
            kinds.append([values, curve.bids, bidders * np.exp(curve.log_chances)])
        return Winners(*np.concatenate(kinds, axis=1))

    def served(self, rule: RankingRule) -> Floats:
        """Return the units that each population wins, which depend on ranks alone."""
        solved = forecast(rule, self.values)
        return self.market.attendance * solved.weights.mean(axis=(0, 2)) * solved.eligible.shares

    def risk_averse(self, rule: AnyRule) -> Performance | None:
        """Return None for all-pay, where a loser's profit is negative and has no square root."""
        if "all-pay" in (rule.payment, self.incumbent_rule.payment):
            return None
        totals = risk_averse_totals(self._risk_averse_game, rule, UTILITY_EXPONENT)
        return self.with_reserve_surplus(rule, Performance(*totals))

    def between_rings(self, rule: PlainRule) -> Performance | None:
        """Return the totals where each ring sends its strongest member, if that is all that it needs."""
        rings = ring_game(self.game)
        if rings is None:
            return None
        return self._totals_of(rule, solve_plain(rings, replace(rule, market=rings.market), coarse=True))

    def unknown_ranks(self, T: int) -> Flags:
        """Return the ranks under the incumbent's floors, and those where bidding more does not win more."""
        middles = (np.arange(T) + 0.5) / T
        unknown = np.ones((len(self.values), T), bool)
        for population, curve in enumerate(self._inverted.curves):
            share = self._inverted.eligible_shares[population]
            among_eligible = (middles[middles < share] / share * T).astype(int)
            unknown[population, middles < share] = curve.unidentified(T)[among_eligible]
        return unknown

    @classmethod
    def remembered(cls, inference: Inference, rule: RankingRule) -> IndependentFit:
        """Return the market that the log's mechanism was designed for. None of the log's bids are in it."""
        values = list(inference.incumbent.priors)
        solved = forecast(rule, values)
        totals = Performance.of_forecast(solved)
        inverted = InvertedBids(rule.market, [], solved.eligible.shares, values, totals, values.copy)
        return cls(inference, inverted)

    def _plain_rule(self, recipe: Recipe) -> PlainRule:
        """Searching afresh on each half would be slow. The whole's floors move as monopoly prices do."""
        whole = self._whole or self
        rule = whole._best_plain_rule
        prices = whole._monopoly_prices
        moves = np.divide(self._monopoly_prices, prices, out=np.ones(len(prices)), where=prices > 0)
        preferences = np.array([float(f"{preference:.3g}") for preference in rule.preferences])
        floors = rounded_down(recipe.floor_factor * moves * rule.floors)
        return replace(rule, floors=floors, preferences=preferences)

    def _equivalent(self, payment: Payment) -> Payment:
        """Return the quickest format with the same totals. Among like bidders, revenue equivalence holds."""
        are_alike = len(self.values) == 1 and has_formula(self.market.environment)
        return "truthful" if are_alike and payment == "winner-pays-bid" else payment

    def _for_totals(self, rule: PlainRule) -> PlainRule:
        return replace(rule, payment=self._equivalent(rule.payment))

    def _solve(self, rule: PlainRule, turnout: float = 1.0) -> PlainEquilibrium:
        """Return a plain auction's equilibrium. The whole log's are solved finely, and a few are kept."""
        rule = replace(rule, market=self.market)
        if turnout < 1:
            fewer = [with_absentees(bins.edges, bins.values, turnout) for bins in self.game.bins]
            return solve_plain(self.game.with_values(fewer), rule, coarse=True)
        if self._whole is not None:
            return solve_plain(self.game, rule, coarse=True)
        key = rule.floors.tobytes(), rule.preferences.tobytes(), rule.payment
        solved = self._solved.get(key) or solve_plain(self.game, rule)
        if len(self._solved) < _REMEMBERED:
            self._solved[key] = solved
        return solved

    @cached_property
    def _solved_incumbent(self) -> Performance:
        """The incumbent's totals, solved as a plain rival's are."""
        rule = self.incumbent_rule
        if not isinstance(rule, PlainRule):
            return self.incumbent
        return self._totals_of(rule, self._solve(self._for_totals(rule)))

    @cached_property
    def _regular_values(self) -> list[Steps]:
        return self._inverted.fit_regular()

    @cached_property
    def _monopoly_prices(self) -> Floats:
        environment = self.market.environment
        return best_thresholds(self.game.distributions, environment, "revenue", self.terms.reserve_surplus)

    @cached_property
    def _regular_monopoly_prices(self) -> Floats:
        environment = self.market.environment
        return best_thresholds(self._regular_values, environment, "revenue", self.terms.reserve_surplus)

    @cached_property
    def _risk_averse_game(self) -> Game:
        if self.incumbent_rule.payment == "truthful":
            return self.game
        inverted = self._inverted
        logged = zip(self.game.distributions, inverted.curves, inverted.eligible_shares, strict=True)
        values = [
            risk_averse_values(neutral, share * curve.quantiles, curve.bids, UTILITY_EXPONENT)
            for neutral, curve, share in logged
        ]
        return self.game.with_values(values)

    def _paid_for_sure_wins(self) -> float:
        """Return what Myerson's mechanism charges, at their lowest values, bidders who must be served anyway.

        It could not turn them away for bidding less, so it cannot charge that.
        """
        above_and_lowest = np.tile([1.0, -1e9], (len(self.values), 1))
        nobody_is_lowest = np.tile([1.0, 0.0], (len(self.values), 1))
        chances = self.market.weights(above_and_lowest, nobody_is_lowest, self._effort).mean(axis=0)[:, 1]
        return float(self.market.attendance @ (chances * [values.values[-1] for values in self.values]))
