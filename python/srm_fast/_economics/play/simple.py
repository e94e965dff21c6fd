"""The best floors and preferences for a plain auction, by a pattern search over its equilibria."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.types import OBJECTIVES, PAYMENTS, Floats, Label, Objective, Payment
from srm_fast._economics.floors import may_have_floors, monopoly_price
from srm_fast._economics.play.game import Game
from srm_fast._economics.play.plain import ConvergenceError, PlainEquilibrium, solve_plain
from srm_fast._market.environments import Environment
from srm_fast._market.market import Market
from srm_fast._market.populations import DistributionsLike
from srm_fast._running.highest_bids import HighestBids
from srm_fast._running.rule import PlainRule

#: The sizes of the search's moves, as shares of the spread of values.
_STRIDES = (0.4, 0.2, 0.1, 0.05, 0.025, 0.0125)
#: A move must gain this share, since coarse solutions differ by as much for no reason.
_LEAST_GAIN = 2e-5
#: With no more distinct values than this, a floor is worth setting only at one of them.
_FEW_VALUES = 256
_FEWEST_SOLVES = 30
_MOST_SOLVES = 250
#: The solves allowed, times the core's cost of one level.
_BUDGET = 200_000


class SimpleRule(NamedTuple):
    """A plain auction, and its equilibrium."""

    auction: HighestBids
    equilibrium: PlainEquilibrium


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
    return best_simple_rule(Game(market, values, may_list_sets=True), objective, payment).auction


def best_simple_rule(
    game: Game,
    objective: Objective,
    payment: Payment,
    *,
    most_solves: int | None = None,
    reserve_surplus: float = 0,
    sets_preferences: bool = True,
) -> SimpleRule:
    """Return the best floors and preferences that a local search finds.

    The result is never worse than the auction without floors or preferences, and `ConvergenceError` is
    raised only if that one cannot be solved. `most_solves` bounds the search; by default it is less where
    solves cost more. Each unit that is served adds `reserve_surplus` to the objective.
    """
    bare = PlainRule.without_floors(game.market, payment)
    without = SimpleRule(HighestBids._of(bare), solve_plain(game, bare))
    solves = _usual_solves(game) if most_solves is None else most_solves
    search = _Search(game, bare, objective, reserve_surplus, solves, sets_preferences)
    search.run()
    if search.best is bare:
        return without
    rule = search.best.normalised()
    try:
        found = solve_plain(game, rule)
    except ConvergenceError:
        return without
    # A gain within the two solutions' regrets may be the solver's error.
    gain = search.worth(found) - search.worth(without.equilibrium)
    is_better = gain > found.regret + without.equilibrium.regret + _LEAST_GAIN * abs(search.worth(found))
    return SimpleRule(HighestBids._of(rule), found) if is_better else without


def _usual_solves(game: Game) -> int:
    cost = game.core.cost_of_level
    return _FEWEST_SOLVES if cost is None else int(np.clip(_BUDGET / cost, _FEWEST_SOLVES, _MOST_SOLVES))


class _Search:
    """Keeps any move that does better, and shortens its stride when none does."""

    def __init__(
        self,
        game: Game,
        bare: PlainRule,
        objective: Objective,
        reserve_surplus: float,
        most_solves: int,
        sets_preferences: bool,
    ) -> None:
        self.game = game
        self.objective = objective
        self.reserve_surplus = reserve_surplus
        self.sets_preferences = sets_preferences
        self.solves_left = most_solves
        self.best = bare
        self.best_equilibrium: PlainEquilibrium | None = None
        self.tried: set[bytes] = set()
        self.populations = range(len(bare.floors))
        self.sets_floors = objective == "revenue" and may_have_floors(game.market.environment)
        high, low = np.transpose([distribution.value([0.05, 0.95]) for distribution in game.distributions])
        #: The spread of each population's values, as a share of its high ones.
        self.spreads = np.clip((high - low) / np.maximum(high, 1e-300), 0.01, 1)

    def worth(self, solved: PlainEquilibrium) -> float:
        """Return what is to be made as large as possible."""
        return (
            solved.revenue if self.objective == "revenue" else solved.welfare
        ) + self.reserve_surplus * solved.units

    def run(self) -> None:
        """Search until no short move does better, or the solves run out."""
        for rule in self._starts():
            self._try(rule)
        for stride in _STRIDES:
            while self.solves_left > 0 and self._sweep(stride):
                pass

    def _starts(self) -> Iterator[PlainRule]:
        """Yield the bare auction, then monopoly prices as floors, without and with levelling preferences."""
        bare = self.best
        yield bare
        prices = np.array(
            [monopoly_price(distribution, self.reserve_surplus) for distribution in self.game.distributions]
        )
        if not self.sets_floors or not prices.any():
            return
        levelling = prices.max() / np.where(prices > 0, prices, prices.max())
        for preferences in (bare.preferences, levelling):
            rule = dataclasses.replace(bare, floors=prices, preferences=preferences)
            yield self._for_all_pay(rule) if bare.payment == "all-pay" else rule

    def _for_all_pay(self, rule: PlainRule) -> PlainRule:
        """Return the rule with each floor scaled by its chance of winning, so that the same values bid."""
        try:
            truthful = solve_plain(self.game, dataclasses.replace(rule, payment="truthful"), coarse=True)
        except ConvergenceError:
            return rule
        everyone = zip(self.game.market.populations.members, self.game.bins, rule.floors, strict=True)
        chances = [
            truthful.allocation(agents[0], 0.99 * bins.share_from(floor)) for agents, bins, floor in everyone
        ]
        return dataclasses.replace(rule, floors=rule.floors * chances)

    def _sweep(self, stride: float) -> bool:
        """Try each kind of move in both directions. Returns whether any did better."""
        improved = False
        for floor_moves, preference_moves in self._directions():
            for step in (stride * self.spreads, -stride * self.spreads):
                if self._try(self._moved(step * floor_moves, step * preference_moves)):
                    improved = True
                    break
        return improved

    def _directions(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield how the logarithms of the floors, and of the preferences, move together."""
        count = len(self.populations)
        still = np.zeros(count)
        if self.sets_floors:
            yield np.ones(count), still
        # A population that meets no other has no use for a preference, and its best floor is where it starts.
        segments = self.game.market.segments
        for alone in np.eye(count)[np.bincount(segments)[segments] > 1]:
            yield still, alone
            if self.sets_floors:
                yield alone, still
                # Good rules lie on ridges, where two populations' floors times preferences are equal.
                yield -alone, alone

    def _moved(self, floor_steps: Floats, preference_steps: Floats) -> PlainRule:
        floors = [self._moved_floor(population, floor_steps[population]) for population in self.populations]
        preferences = self.best.preferences * np.exp(preference_steps)
        return dataclasses.replace(
            self.best, floors=np.array(floors), preferences=preferences / preferences[0]
        )

    def _moved_floor(self, population: int, step: float) -> float:
        floor = float(self.best.floors[population])
        values = self.game.bins[population].values
        if step == 0 or self.best.payment == "all-pay" or len(values) > _FEW_VALUES:
            return floor * float(np.exp(step))
        candidates = values[values > floor] if step > 0 else values[(values < floor) & (values >= 0)]
        if len(candidates) == 0:
            return floor
        return float(candidates[np.argmin(np.abs(candidates - floor * np.exp(step)))])

    def _try(self, rule: PlainRule) -> bool:
        """Solve a rule, and keep it if it is the best so far. Returns whether it is."""
        key = np.concatenate([rule.floors, rule.preferences]).astype(np.float32).tobytes()
        is_barred = not self.sets_preferences and np.ptp(rule.preferences) > 0
        if is_barred or key in self.tried or self.solves_left <= 0:
            return False
        self.tried.add(key)
        self.solves_left -= 1
        try:
            found = solve_plain(self.game, rule, coarse=True, start=self.best_equilibrium)
        except ConvergenceError:
            return False
        if self.best_equilibrium is not None:
            to_beat = self.worth(self.best_equilibrium) * (1 + _LEAST_GAIN)
            if self.worth(found) <= to_beat:
                return False
        self.best = rule
        self.best_equilibrium = found
        return True
