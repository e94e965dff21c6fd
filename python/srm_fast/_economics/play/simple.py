"""The best floors and preferences for a plain auction, by a search over its equilibria."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.types import OBJECTIVES, PAYMENTS, Floats, Label, Objective, Payment
from srm_fast._economics.floors import best_thresholds
from srm_fast._economics.play.game import Bins, Game
from srm_fast._economics.play.plain import ConvergenceError, PlainEquilibrium, solve_plain
from srm_fast._market.environments import Environment
from srm_fast._market.market import Market
from srm_fast._market.populations import DistributionsLike
from srm_fast._running.highest_bids import HighestBids
from srm_fast._running.rule import PlainRule

#: The sizes of the search's first and last moves, as shares of the spread of values.
_FIRST_STRIDE = 0.2
_LAST_STRIDE = 0.0125
#: A rule must gain this share, since coarse solutions differ by as much for no reason.
_LEAST_GAIN = 2e-5
#: With no more distinct values than this, a floor is worth setting only at one of them.
_FEW_VALUES = 256
_FEWEST_SOLVES = 30
_MOST_SOLVES = 250
#: The solves allowed, times the core's cost of one level.
_BUDGET = 200_000


def design_plain(
    distributions: DistributionsLike,
    environment: Environment,
    *,
    objective: Objective = "revenue",
    payment: Payment = "winner-pays-bid",
    populations: Iterable[Label] | None = None,
    lineups: ArrayLike | None = None,
) -> HighestBids:
    """Design the best floors and preferences for a plain auction.

    They come from a local search over equilibria, which starts at the monopoly prices.

    Parameters
    ----------
    distributions, environment, objective, payment, populations, lineups
        As for `design`. Agents of one population share a floor and a preference.

    Returns
    -------
    HighestBids
        It has no floors or preferences unless they are shown to do better than none.

    Raises
    ------
    ConvergenceError
        If even the auction without floors or preferences cannot be solved.

    References
    ----------
    Myerson (1981), *Optimal Auction Design*.

    Examples
    --------
    >>> from scipy import stats
    >>> from srm_fast import KUnits
    >>> design_plain(stats.uniform(), KUnits(2), populations=["all", "all"]).floors.round(1)
    array([0.5, 0.5])
    """
    objective = checks.choice(objective, "objective", OBJECTIVES)
    payment = checks.choice(payment, "payment", PAYMENTS)
    market = Market.of(environment, populations, lineups)
    values = [each._smoothed() for each in market.populations.distributions(distributions)]
    return HighestBids._of(best_plain_rule(Game(market, values, may_list_sets=True), objective, payment))


def best_plain_rule(
    game: Game, objective: Objective, payment: Payment, reserve_surplus: float = 0, *, favours: bool = True
) -> PlainRule:
    """Return the best floors that a local search finds, with preferences unless it `favours` nobody.

    The result is never worse than the auction without floors or preferences, and `ConvergenceError` is
    raised only if that one cannot be solved. Each unit served adds `reserve_surplus` to the objective.
    """

    def worth(solved: PlainEquilibrium) -> float:
        return float(getattr(solved, objective) + reserve_surplus * solved.units)

    bare = PlainRule.without_floors(game.market, payment)
    without = solve_plain(game, bare)
    prices = best_thresholds(game.distributions, game.market.environment, objective, reserve_surplus)
    rule = _search(game, list(_starts(game, bare, prices, favours)), worth, favours).normalised()
    try:
        found = without if rule.equals(bare) else solve_plain(game, rule)
    except ConvergenceError:
        return bare
    # A gain within the two solutions' regrets may be the solver's error.
    error = found.regret + without.regret + _LEAST_GAIN * abs(worth(found))
    return rule if worth(found) - worth(without) > error else bare


def _starts(game: Game, bare: PlainRule, prices: Floats, favours: bool) -> Iterator[PlainRule]:
    """Yield the bare auction, then monopoly `prices` as floors, without and with levelling preferences."""
    yield bare
    if not prices.any():
        return
    rules = [replace(bare, floors=prices)]
    if favours and np.ptp(prices) > 0:
        rules.append(replace(rules[0], preferences=prices.max() / np.where(prices > 0, prices, prices.max())))
    for rule in rules:
        yield _for_all_pay(game, rule) if bare.payment == "all-pay" else rule


def _for_all_pay(game: Game, rule: PlainRule) -> PlainRule:
    """Return the rule with each floor scaled by its chance of winning, so that the same values bid."""
    try:
        truthful = solve_plain(game, replace(rule, payment="truthful"), coarse=True)
    except ConvergenceError:
        return rule
    everyone = zip(game.market.populations.members, game.bins, rule.floors, strict=True)
    chances = [
        truthful.allocation(agents[0], 0.99 * bins.share_from(floor)) for agents, bins, floor in everyone
    ]
    return replace(rule, floors=rule.floors * chances)


def _search(
    game: Game, starts: list[PlainRule], worth: Callable[[PlainEquilibrium], float], favours: bool
) -> PlainRule:
    """Return the best rule that Nelder and Mead's method finds, from the best of some `starts`."""
    from scipy import optimize

    tried: list[PlainEquilibrium] = []

    def loss(rule: PlainRule) -> float:
        try:
            tried.append(solve_plain(game, rule, coarse=True, start=max(tried, key=worth, default=None)))
        except ConvergenceError:
            return sys.float_info.max
        return -worth(tried[-1])

    start = min(starts, key=loss)
    # A population that meets no other has no use for a preference, nor has the first of those that meet.
    segments = game.market.segments
    is_first = np.isin(np.arange(len(segments)), np.unique(segments, return_index=True)[1])
    is_free = np.array([start.floors > 0, favours & ~is_first])
    high, low = np.transpose([distribution.value([0.05, 0.95]) for distribution in game.distributions])
    spreads = np.clip((high - low) / np.maximum(high, 1e-300), 0.01, 1)

    def moved(steps: Floats) -> PlainRule:
        moves = np.zeros(is_free.shape)
        moves[is_free] = steps
        floors, preferences = np.exp(moves * spreads) * [start.floors, start.preferences]
        if start.payment != "all-pay":
            floors = np.array(list(map(_on_a_value, floors, game.bins)))
        return replace(start, floors=floors, preferences=preferences)

    count = int(is_free.sum())
    if not count:
        return start
    cost = game.core.cost_of_level
    options = {
        "initial_simplex": -_FIRST_STRIDE * np.eye(count + 1, count, -1),
        "maxfev": _FEWEST_SOLVES if cost is None else np.clip(_BUDGET // cost, _FEWEST_SOLVES, _MOST_SOLVES),
        "xatol": _LAST_STRIDE,
        "fatol": np.inf,
    }
    origin = np.zeros(count)
    optimize.minimize(lambda steps: loss(moved(steps)), origin, method="Nelder-Mead", options=options)
    return max(tried, key=worth)._rule if tried else start


def _on_a_value(floor: float, bins: Bins) -> float:
    """Return a floor, or where the values are few, the nearest of them."""
    values = bins.values[bins.values >= 0]
    return floor if floor == 0 or len(bins.values) > _FEW_VALUES else values[np.abs(values - floor).argmin()]
