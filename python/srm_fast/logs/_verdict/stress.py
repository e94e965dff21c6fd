"""What each rule would earn if bidders were not as the forecast takes them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from srm_fast._base.types import Floats, Integers, Objective
from srm_fast._economics.forecast import Forecast, forecast
from srm_fast._economics.play.game import Game
from srm_fast._economics.play.plain import ConvergenceError, solve_plain
from srm_fast._economics.rehearsal import AnyRule, Learner, Stage, play, set_stage, solve
from srm_fast._economics.strategy import Strategy
from srm_fast._market.distributions import Distribution, Steps
from srm_fast._market.distributions.base import arcsine_grid
from srm_fast._market.environments import KUnits
from srm_fast._market.lineups import Lineups
from srm_fast._market.market import Market
from srm_fast._running.highest_bids import PlainRule
from srm_fast._running.rule import RankingRule
from srm_fast.logs._inference.incumbent import RankingIncumbent
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.findings import ByRule, Stress
from srm_fast.logs._verdict.simple import game_of

#: A gain must survive these. Multiplier bidders cannot bid a floor, and so lose under every rule.
REQUIRED_LEARNERS: tuple[Learner, ...] = ("shader", "inertia", "hedge")
#: A risk-averse winner's utility is her profit to this power.
UTILITY_EXPONENT = 0.5
_EDGES = arcsine_grid(512)
_MIDDLES = (_EDGES[:-1] + _EDGES[1:]) / 2


class _Sales(NamedTuple):
    """What an auction earns over the reserve, and how much it allocates."""

    revenue: float
    units: float

    def net(self, credit: float) -> float:
        """Return the revenue net of what the units are worth unsold, which is `credit` under the reserve."""
        return self.revenue + credit * self.units


def stress_tests(
    inference: Inference, design: RankingRule, simple: PlainRule | None, objective: Objective
) -> Stress:
    """Return the revenue of the incumbent, the simple rule and the design under each stress."""
    fitted = inference.fitted
    game = game_of(fitted)
    incumbent = incumbent_rule(inference)
    rules = {"incumbent": incumbent, "simple": simple, "designed": design}
    stages = _stages(game, incumbent, rules)

    credit = inference.terms.credit

    def each_rule(sales_of: Callable[[AnyRule], _Sales | None]) -> ByRule:
        sales = {name: _unless_unsolved(sales_of, rule) for name, rule in rules.items()}
        return ByRule(**{name: sold.net(credit) if sold else None for name, sold in sales.items()})

    def each_stage(result_of: Callable[[Stage], float]) -> ByRule:
        return ByRule(**{name: result_of(stages[name]) if name in stages else None for name in rules})

    def first_round(stage: Stage) -> float:
        played = play(stage, "shader", rounds=1)
        return float(played.revenue[0] + credit * played.units[0])

    def settled(stage: Stage, learner: Learner) -> float:
        played = play(stage, learner)
        total = played.settled if objective == "revenue" else played.settled_welfare
        return total + credit * played.settled_units

    risk_averse = ByRule(None, None, None)
    if inference.incumbent.payment != "all-pay":  # a loser's profit is negative, and has no square root
        averse_game = Game(fitted.market, _risk_averse_values(inference, game))
        risk_averse = each_rule(lambda rule: _risk_averse_sales(averse_game, rule))
    return Stress(
        bids_unchanged=each_stage(first_round),
        collusion=each_rule(lambda rule: _sales_to_rings(game, rule)),
        risk_averse=risk_averse,
        learners={
            learner: each_stage(functools.partial(settled, learner=learner)) for learner in REQUIRED_LEARNERS
        },
    )


def incumbent_rule(inference: Inference) -> AnyRule:
    """Return the rule that the log came from, in the fitted market."""
    if isinstance(inference.incumbent, RankingIncumbent):
        return dataclasses.replace(inference.incumbent.rule, market=inference.fitted.market)
    return PlainRule.without_floors(inference.fitted.market, inference.incumbent.payment)


def _unless_unsolved(sales_of: Callable[[AnyRule], _Sales | None], rule: AnyRule | None) -> _Sales | None:
    try:
        return None if rule is None else sales_of(rule)
    except ConvergenceError:
        return None


def _stages(game: Game, incumbent: AnyRule, rules: Mapping[str, AnyRule | None]) -> dict[str, Stage]:
    """Return the setting for a change to each rule, or none if the incumbent cannot be solved."""
    try:
        solved = solve(game, incumbent)
    except ConvergenceError:
        return {}
    return {
        name: set_stage(game, incumbent, solved, rule) for name, rule in rules.items() if rule is not None
    }


def _plain_sales(game: Game, rule: PlainRule, utility_exponent: float = 1.0) -> _Sales:
    solved = solve_plain(game, rule, utility_exponent=utility_exponent, coarse=True)
    return _Sales(solved.revenue, solved.units)


def _served(game: Game, solved: Forecast) -> Floats:
    """Return the units that each population gets under a mechanism, which depend on ranks alone."""
    return game.market.attendance * solved.weights.mean(axis=(0, 2)) * solved.eligible.shares


def _sales_to_rings(game: Game, rule: AnyRule) -> _Sales | None:
    """Return the sales if each population bids as one, or None where that has no solution here."""
    if isinstance(rule, RankingRule):  # a ring keeps its ranks, and bids its floor
        served = _served(game, forecast(rule, game.distributions))
        return _Sales(float(served @ rule.floors), float(served.sum()))

    market = game.market
    members = market.populations.members
    turnouts = market.turnouts
    if turnouts.max() == 1:  # each ring has one bidder, who has nobody to collude with
        return _plain_sales(game, rule)
    if len(members) == 1:
        units = _plain_sales(game, rule).units
        return _Sales(float(rule.floors[0]) * units, units)
    if not (isinstance(market.environment, KUnits) and market.environment.k == 1):
        return None
    # For one item, each ring sends its strongest member.
    rings = Market.of(
        KUnits(len(members), exact=market.environment.exact),
        lineups=Lineups(turnouts > 0, market.lineups.counts),
    )
    strongest = [
        _highest_of(values, sizes, market.lineups.chances)
        for values, sizes in zip(game.distributions, turnouts.T, strict=True)
    ]
    return _plain_sales(Game(rings, strongest), dataclasses.replace(rule, market=rings))


def _highest_of(values: Distribution, sizes: Integers, chances: Floats) -> Steps:
    """Return the distribution of the highest value in a ring of these `sizes`, given that it attends."""
    chance_of_size = np.bincount(sizes, chances)
    chance_of_size[0] = 0
    all_below = np.polynomial.polynomial.polyval(1 - _EDGES[1:-1], chance_of_size / chance_of_size.sum())
    return Steps(np.clip(1 - all_below, 0, 1), values.value(_MIDDLES), "a ring's highest value")


def _risk_averse_values(inference: Inference, game: Game) -> list[Distribution]:
    """Return the values that explain the logged bids if bidders are risk-averse.

    Such a bidder leaves only a share of the markup that a neutral one would: the utility's exponent.
    """
    if inference.incumbent.payment == "truthful":
        return list(game.distributions)
    averse: list[Distribution] = []
    for population, neutral in enumerate(game.distributions):
        curve = inference.fitted.curves[population]
        share = inference.fitted.eligible_shares[population]
        values = neutral.value(_MIDDLES)
        bids = np.where(_MIDDLES < share, np.interp(_MIDDLES, share * curve.quantiles, curve.bids), values)
        markups = np.maximum(values - bids, 0)
        averse.append(Steps(_EDGES[1:-1], values - (1 - UTILITY_EXPONENT) * markups, "risk-averse values"))
    return averse


def _risk_averse_sales(game: Game, rule: AnyRule) -> _Sales | None:
    if rule.payment == "all-pay":
        return None
    if isinstance(rule, PlainRule):
        return _plain_sales(game, rule, UTILITY_EXPONENT if rule.payment == "winner-pays-bid" else 1.0)
    solved = forecast(rule, game.distributions)
    units = float(_served(game, solved).sum())
    if rule.payment == "truthful":
        return _Sales(solved.total("revenue").value, units)
    payments = [_risk_averse_payment(strategy) for strategy in solved.strategies()]
    return _Sales(float(game.market.attendance @ payments), units)


def _risk_averse_payment(strategy: Strategy) -> float:
    """Return a risk-averse bidder's mean payment. She bids as if neutral, with her chances squared."""
    share = strategy.eligible_share
    if share == 0 or strategy.weights[0] == strategy.weights[-1]:
        return float(share * strategy.floor * strategy.weights[-1])
    chances = strategy.allocations(share * _EDGES)
    felt_chances = chances ** (1 / UTILITY_EXPONENT)
    rises = strategy.distribution.value(share * _MIDDLES) * -np.diff(felt_chances)
    felt_payments = np.cumsum(np.append(rises, strategy.floor * felt_chances[-1])[::-1])[::-1]
    bids = np.divide(felt_payments, felt_chances, out=np.zeros(len(chances)), where=felt_chances > 0)
    payments = bids * chances
    return float(share * np.diff(_EDGES) @ (payments[:-1] + payments[1:]) / 2)
