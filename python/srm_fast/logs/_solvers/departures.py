"""Departures from the model: bidding rings, and risk-averse bidders."""

from __future__ import annotations

import numpy as np

from srm_fast._base.types import Floats, Integers
from srm_fast._economics.forecast import forecast
from srm_fast._economics.play.game import Game
from srm_fast._economics.play.plain import solve_plain
from srm_fast._economics.strategy import Strategy
from srm_fast._market.distributions import Distribution, Steps
from srm_fast._market.distributions.base import arcsine_grid
from srm_fast._market.environments import KUnits
from srm_fast._market.lineups import Lineups
from srm_fast._market.market import Market
from srm_fast._running.rule import AnyRule, PlainRule

_EDGES = arcsine_grid(512)
_MIDDLES = (_EDGES[:-1] + _EDGES[1:]) / 2


def ring_game(game: Game) -> Game | None:
    """Return the game if each population bids as one ring, or None if a ring would want several units."""
    market = game.market
    turnouts = market.turnouts
    if turnouts.max() == 1:  # each ring has one bidder, who has nobody to collude with
        return game
    if not (isinstance(market.environment, KUnits) and np.array_equal(market.environment.k, 1)):
        return None
    rings = Market.of(
        KUnits(len(game.distributions), exact=market.environment.exact),
        lineups=Lineups(turnouts > 0, market.lineups.counts),
    )
    strongest = [
        _highest_of(values, sizes, market.lineups.chances)
        for values, sizes in zip(game.distributions, turnouts.T, strict=True)
    ]
    return Game(rings, strongest)


def _highest_of(values: Distribution, sizes: Integers, chances: Floats) -> Steps:
    """Return the distribution of the highest value in a ring of these `sizes`, given that it attends."""
    chance_of_size = np.bincount(sizes, chances)
    chance_of_size[0] = 0
    all_below = np.polynomial.polynomial.polyval(1 - _EDGES[1:-1], chance_of_size / chance_of_size.sum())
    return Steps(np.clip(1 - all_below, 0, 1), values.value(_MIDDLES), "a ring's highest value")


def risk_averse_values(
    neutral: Distribution, quantiles: Floats, bids: Floats, utility_exponent: float
) -> Steps:
    """Return the values that explain the `bids` at some `quantiles`, if utility is profit to a power.

    Such a bidder leaves only a share of the markup that a `neutral` one would: the utility's exponent.
    """
    values = neutral.value(_MIDDLES)
    markups = np.maximum(values - np.interp(_MIDDLES, quantiles, bids, right=np.inf), 0)
    return Steps(_EDGES[1:-1], values - (1 - utility_exponent) * markups, "risk-averse values")


def risk_averse_totals(game: Game, rule: AnyRule, utility_exponent: float) -> tuple[float, float, float]:
    """Return the revenue, welfare and units of a rule that is not all-pay, among risk-averse bidders."""
    if isinstance(rule, PlainRule):
        exponent = utility_exponent if rule.payment == "winner-pays-bid" else 1.0
        played = solve_plain(game, rule, utility_exponent=exponent, coarse=True)
        return played.revenue, played.welfare, played.units
    solved = forecast(rule, game.distributions)
    revenue = solved.total("revenue").value
    if rule.payment == "winner-pays-bid":
        payments = [_risk_averse_payment(strategy, utility_exponent) for strategy in solved.strategies()]
        revenue = float(game.market.attendance @ payments)
    return revenue, solved.total("welfare").value, solved.units()


def _risk_averse_payment(strategy: Strategy, utility_exponent: float) -> float:
    """Return a risk-averse bidder's mean payment. She bids as if neutral, with her chances to a power."""
    share = strategy.eligible_share
    if share == 0 or strategy.weights[0] == strategy.weights[-1]:
        return float(share * strategy.floor * strategy.weights[-1])
    chances = strategy.allocations(share * _EDGES)
    felt_chances = chances ** (1 / utility_exponent)
    rises = strategy.distribution.value(share * _MIDDLES) * -np.diff(felt_chances)
    felt_payments = np.cumsum(np.append(rises, strategy.floor * felt_chances[-1])[::-1])[::-1]
    bids = np.divide(felt_payments, felt_chances, out=np.zeros(len(chances)), where=felt_chances > 0)
    payments = bids * chances
    return float(share * np.diff(_EDGES) @ (payments[:-1] + payments[1:]) / 2)
