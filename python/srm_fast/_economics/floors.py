"""The best floors, and the best surrogates above them. Floors are our addition to the paper."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from srm_fast import _core
from srm_fast._base.types import Flags, Floats, Objective, Payment
from srm_fast._economics.eligibility import Eligibility, eligibility
from srm_fast._economics.surrogates import best_surrogates, order_statistics
from srm_fast._market.distributions import Distribution
from srm_fast._market.environments import Environment
from srm_fast._market.market import USUAL_EFFORT, Effort, Market
from srm_fast._running.rule import RankingRule

#: Revenues this close, as a share, count as equal.
_SAME_REVENUE = 1e-12
#: In all-pay, given floors set the thresholds, which set the surrogates, which move the thresholds.
_ALL_PAY_PASSES = 4


def monopoly_price(values: Distribution, reserve_surplus: float = 0) -> float:
    """Return the price that earns most from one bidder: the lowest if several do, and never below zero.

    Each sale earns a `reserve_surplus` on top of its price.
    """
    edges, _ = values._bins()
    quantiles = edges[1:]
    best_quantile = 1.0
    best_revenue = 0.0
    for _ in range(3):  # each pass looks between the neighbours of the last one's best
        revenues = values._revenue(quantiles) + reserve_surplus * quantiles
        if revenues.max() <= best_revenue * (1 + _SAME_REVENUE):
            break
        best_revenue = revenues.max()
        place = np.flatnonzero(revenues >= best_revenue * (1 - _SAME_REVENUE))[-1]
        best_quantile = quantiles[place]
        quantiles = np.linspace(
            quantiles[max(place - 1, 0)], quantiles[min(place + 1, len(quantiles) - 1)], 65
        )
    return max(float(values.value(best_quantile)), 0.0) if best_revenue > 0 else max(-reserve_surplus, 0.0)


def may_have_floors(environment: Environment) -> bool:
    """Whether some set is feasible however many bidders are under their floors."""
    try:
        environment.maximize(np.full((environment._auctions or 1, environment.n), np.nan), rng=0)
    except _core.RowError:
        return False
    return True


def best_thresholds(
    values: Sequence[Distribution], environment: Environment, objective: Objective, reserve_surplus: float = 0
) -> Floats:
    """Return each population's monopoly price, or zeros for welfare or where floors cannot be set."""
    if objective == "welfare" or not may_have_floors(environment):
        return np.zeros(len(values))
    price_of = {distinct: monopoly_price(distinct, reserve_surplus) for distinct in dict.fromkeys(values)}
    return np.array([price_of[distribution] for distribution in values])


def rule_with_thresholds(
    eligible: Eligibility,
    market: Market,
    objective: Objective,
    payment: Payment,
    T: int,
    effort: Effort = USUAL_EFFORT,
    reserve_surplus: float = 0,
) -> RankingRule:
    """Return the best rule whose floors make just these bidders eligible, and turn none of them away."""
    surrogates = _above_zero(_surrogates(eligible, objective, T) + reserve_surplus, eligible.thresholds > 0)
    rule = RankingRule(market, surrogates, payment, eligible.thresholds, eligible.shares)
    if payment != "all-pay" or not rule.has_floors:
        return rule
    weakest_chances = rule.weights(effort).mean(axis=0)[:, -1]
    never_wins = (weakest_chances == 0) & (eligible.thresholds > 0)
    if never_wins.any():  # no floor can be asked of a bid that never wins
        fewer = Eligibility.at(eligible.all_values, np.where(never_wins, 0, eligible.thresholds))
        return rule_with_thresholds(fewer, market, objective, payment, T, effort, reserve_surplus)
    return dataclasses.replace(rule, floors=eligible.thresholds * weakest_chances)


def rule_with_floors(
    values: Sequence[Distribution],
    floors: Floats,
    market: Market,
    objective: Objective,
    payment: Payment,
    T: int,
) -> RankingRule:
    """Return the best rule with these floors."""
    eligible = Eligibility.at(values, floors)
    if payment != "all-pay" or not floors.any():
        return RankingRule(market, _surrogates(eligible, objective, T), payment, floors, eligible.shares)
    for _ in range(_ALL_PAY_PASSES):
        # Nobody would pay a floor for a rank that is never served.
        surrogates = _above_zero(_surrogates(eligible, objective, T), floors > 0)
        rule = RankingRule(market, surrogates, payment, floors, eligible.shares)
        eligible = eligibility(rule, values)
    return dataclasses.replace(rule, eligible_shares=eligible.shares)


def _surrogates(eligible: Eligibility, objective: Objective, T: int) -> Floats:
    return best_surrogates(order_statistics(eligible.values, T), objective, eligible.thresholds)


def _above_zero(surrogates: Floats, has_floor: Flags) -> Floats:
    """Return the surrogates with those of populations that have floors lifted just above zero, in order."""
    to_lift = (surrogates <= 0) & has_floor[:, None]
    if not to_lift.any():
        return surrogates
    size = np.abs(surrogates).max() or 1.0
    just_above = min(surrogates.min(where=surrogates > 0, initial=size) / 2, 1e-6 * size)
    return np.where(to_lift, just_above * (1 + surrogates / (2 * size)), surrogates)
