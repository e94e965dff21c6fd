"""Winner-pays-bid auctions in a market with a shock or with turnouts that bidders know.

Floors and samples are the same in every state, so the paper's closed form does not hold, and the game is
solved. Where every bid wins, bids say nothing about values: they stay as they were, and a floor loses them.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from srm_fast import _core
from srm_fast._base.caching import cached_property
from srm_fast._base.types import Floats, Integers, Objective
from srm_fast._economics.floors import may_have_floors
from srm_fast._economics.play.game import Game, compiled, with_absentees
from srm_fast._economics.play.plain import ConvergenceError, PlainEquilibrium, solve_plain
from srm_fast._market.distributions import Steps
from srm_fast._market.distributions.base import arcsine_grid
from srm_fast._market.lineups import Lineups
from srm_fast._market.market import Effort, Market, each_in, has_formula
from srm_fast._record.states import QUANTILES, States
from srm_fast._running.rule import PlainRule, RankingRule

#: The quantiles, among a state's eligible bidders, of the types that are solved for.
TYPES = arcsine_grid(48)
_SHARE_OF_TYPE = np.convolve(np.diff(TYPES), [0.5, 0.5])
#: Best responses take this many times the rounds that the payment identity does.
_RESPONSES = 5
#: A second try has this many times the first's rounds.
_SECOND_TRY = 6
#: Bids are an equilibrium if their regret is under this share of the revenue.
_TOLERANCE = 0.01
_REMEMBERED = 12
_LEAST_WITH_A_BID = 0.01
#: The steps of a state's eligible values, where it is solved alone.
_EDGES = arcsine_grid(96)
#: Where chances are simulated, each state gets little work, since their errors average out.
_EFFORT_TO_SOLVE_A_STATE = Effort(draws=2**14)
_EFFORT_IN_A_STATE = Effort(share=1 / 64)


class Types(NamedTuple):
    """The eligible bidders: their `shares` in (classes, shocks, populations), and their types' `values`."""

    shares: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class StateEquilibrium:
    """A rule's equilibrium, with totals per auction.

    Attributes
    ----------
    bids, chances, winners
        Shaped like the types' values: each one's bid, her chance of being served, and how many such
        winners an auction has.
    served
        The units that each population wins.
    regret
        What one auction's bidders would gain in all, if each alone changed to her best bid.
    drift
        How far to either side the revenue still moved in the solver's later rounds.
    """

    revenue: float
    welfare: float
    served: Floats
    regret: float
    drift: float
    types: Types
    bids: Floats
    chances: Floats
    winners: Floats

    @property
    def units(self) -> float:
        """The units that are awarded."""
        return float(self.served.sum())

    @property
    def has_settled(self) -> bool:
        """Whether the regret is small enough for the bids to count as an equilibrium."""
        return self.regret <= _TOLERANCE * self.revenue


@dataclass(frozen=True, eq=False)
class StateGame:
    """A market, and its states. So many neighbouring shocks are `merged` into one, for speed.

    Where the payment identity gives the bids, the solver's first try has so many `rounds`. Each of the
    market's bidders still comes with the chance `turnout`.
    """

    market: Market
    states: States
    merged: int = 4
    rounds: int = 16
    turnout: float = 1.0
    _solved: dict[object, StateEquilibrium] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def shock_chances(self) -> Floats:
        """The chance of each merged shock."""
        return self._sums_of_merged(self.states.shock_chances)

    @cached_property
    def shocks(self) -> Floats:
        """The mean of each merged shock, in a row for each class."""
        return self._sums_of_merged(self.states.shock_chances * self.states.shocks) / self.shock_chances

    @cached_property
    def bidders(self) -> Floats:
        """How many bidders an auction has in each state, of shape (classes, shocks, populations)."""
        attendance = np.array([market.attendance for market in self._markets])
        return self._state_chances[:, :, None] * attendance[:, None]

    @cached_property
    def lone_bidders(self) -> Floats:
        """How many bidders an auction has from each population whose bids are sure to win."""
        lineups = self.market.lineups
        by_agent = (lineups.chances * (self._class_of_lineup < 0)) @ lineups.present
        return np.bincount(self.market.populations.of_agent, by_agent).astype(float)

    def types(self, floors: Floats) -> Types:
        """Return the bidders of each state whose values reach their floors."""
        origin = self.states.origin
        shares = np.empty((*self.shocks.shape, len(floors)))
        values = np.empty((*shares.shape, len(TYPES)))
        for turnout, population in np.ndindex(self.states.values.shape[:2]):
            curve = self.states.values[turnout, population]
            thresholds = origin + (floors[population] - origin) / self.shocks[turnout]
            eligible = np.interp(-thresholds, -curve, QUANTILES) * (floors[population] <= self.states.highest)
            distances = np.interp(np.outer(eligible, TYPES), QUANTILES, curve) - origin
            shares[turnout, :, population] = eligible
            values[turnout, :, population] = origin + self.shocks[turnout, :, None] * distances
        if self.states.attendance is not None:
            shares *= self.states.attendance
        values = np.maximum(np.minimum(values, self.states.highest), floors[:, None])
        return Types(self.turnout * shares, values)

    def solve(self, rule: PlainRule | RankingRule, utility_exponent: float = 1.0) -> StateEquilibrium:
        """Return a rule's equilibrium, or raise `ConvergenceError`. The latest few results are remembered."""
        scoring = rule.preferences if isinstance(rule, PlainRule) else rule.surrogates
        key = scoring.shape, scoring.tobytes(), rule.floors.tobytes(), rule.payment, utility_exponent
        solved = self._solved.pop(key, None) or self._best_try(rule, utility_exponent)
        self._solved[key] = solved
        for old_key in list(self._solved)[:-_REMEMBERED]:
            self._solved.pop(old_key, None)
        if not solved.has_settled:
            raise ConvergenceError._at(solved.regret, solved.revenue, "try slightly different floors")
        return solved

    @property
    def follows_identity(self) -> bool:
        """Whether bidders are alike, so that the payment identity gives their bids."""
        return len(self.market.populations.names) == 1 and has_formula(self.market.environment)

    def _best_try(self, rule: PlainRule | RankingRule, utility_exponent: float) -> StateEquilibrium:
        if isinstance(rule, PlainRule) and (self.follows_identity or rule.payment == "truthful"):
            return self._play(rule, utility_exponent, 1)
        if isinstance(rule, PlainRule):
            return self._apart(rule, utility_exponent)
        rounds = self.rounds if self.follows_identity else _RESPONSES * self.rounds
        solved = self._play(rule, utility_exponent, rounds)
        return solved if solved.has_settled else self._play(rule, utility_exponent, _SECOND_TRY * rounds)

    def _play(self, rule: PlainRule | RankingRule, utility_exponent: float, rounds: int) -> StateEquilibrium:
        """Return the bids after so many rounds, in each of which every state's bidders move."""
        types = self.types(rule.floors)
        masses = types.shares[..., None] * _SHARE_OF_TYPE
        bids, chances, revenues, regret = _core.solve_states(
            rule=compiled(rule),
            markets=[game.core for game in self._games],
            chances=self._state_chances,
            values=types.values,
            masses=masses,
            fixed_bids=self._eligible_lone_bids(rule.floors),
            utility_exponent=utility_exponent,
            rounds=rounds,
            draws=self._games[0].draws // 2,
            seed=0,
        )
        later = revenues[rounds // 2 :]
        drift = float(np.ptp([part.mean() for part in np.array_split(later, min(len(later), 8))])) / 2
        bids, chances = bids.reshape(masses.shape), chances.reshape(masses.shape)
        return self._equilibrium(rule, types, bids, chances, regret, drift)

    def _apart(self, rule: PlainRule, utility_exponent: float) -> StateEquilibrium:
        """Return a plain auction's equilibrium. No samples join its states, so each is solved alone."""
        types = self.types(rule.floors)
        bids, chances = np.empty((2, *types.values.shape))
        totals = np.zeros(4)
        states = list(np.ndindex(self._state_chances.shape))

        def solve_alone(state: tuple[int, ...]) -> PlainEquilibrium:
            game = self._games[state[0]]
            values = list(map(self._as_steps, types.shares[state], types.values[state]))
            return solve_plain(
                game.with_values(values),
                replace(rule, market=game.market),
                utility_exponent=utility_exponent,
                coarse=True,
                effort=_EFFORT_TO_SOLVE_A_STATE,
            )

        for state, solved in zip(states, each_in(self.market.environment, solve_alone, states), strict=True):
            shares = types.shares[state]
            in_state = np.array([solved.revenue, solved.welfare, solved.units, solved.regret])
            totals += self._state_chances[state] * in_state
            for population, (agent, *_) in enumerate(self.market.populations.members):
                bids[state][population] = solved.bid(agent, shares[population] * TYPES)
                chances[state][population] = solved.allocation(agent, shares[population] * TYPES)
        revenue, welfare, units, regret = totals.tolist()
        return self._equilibrium(rule, types, bids, chances, regret, 0.0, (revenue, welfare, units))

    def _as_steps(self, share: float, of_types: Floats) -> Steps:
        """Return a whole population's values in one state. Those of the ineligible reach no floor."""
        middles = (_EDGES[:-1] + _EDGES[1:]) / 2
        values = np.interp(middles, TYPES, of_types)
        if share == 1 or not self._may_stay_away:
            return Steps(_EDGES[1:-1], values, "a state")
        return with_absentees(_EDGES, values, share)

    def _equilibrium(
        self,
        rule: PlainRule | RankingRule,
        types: Types,
        bids: Floats,
        chances: Floats,
        regret: float,
        drift: float,
        totals: tuple[float, float, float] | None = None,
    ) -> StateEquilibrium:
        """Add the lone bids to the contested auctions' `totals`, which by default come from the types."""
        winners = (self.bidders * types.shares)[..., None] * _SHARE_OF_TYPE * chances
        of_types = np.sum(winners * bids), np.sum(winners * types.values), winners.sum()
        revenue, welfare, units = totals or of_types
        lone_bids = self._eligible_lone_bids(rule.floors)
        lone_revenue = sum(bid * count for bids in lone_bids for bid, count in bids)
        lone_units = [sum(count for _, count in bids) for bids in lone_bids]
        return StateEquilibrium(
            revenue=float(revenue) + lone_revenue,
            welfare=float(welfare) + lone_revenue,
            served=winners.sum(axis=(0, 1, 3)) * units / (winners.sum() or 1) + lone_units,
            regret=regret,
            drift=drift,
            types=types,
            bids=bids,
            chances=chances,
            winners=winners,
        )

    def optimum(
        self, objective: Objective, reserve_surplus: float, designed_on: StateGame | None = None
    ) -> float:
        """Return the objective, plus `reserve_surplus` for each unit, of a seller who sees the state too.

        She designs each state's auction for the same state of another game, or of this one.
        """
        widths = np.diff(TYPES)
        shares, gains = self._gains_by_type(objective, reserve_surplus)
        _, believed_gains = (designed_on or self)._gains_by_type(objective, reserve_surplus)
        chances = np.tile(widths, (len(self.lone_bidders), 1))
        total = self.lone_bidders @ [bids.mean() + reserve_surplus for bids in self.states.lone_bids]
        for state in np.ndindex(self._state_chances.shape):
            scores = np.array([_core.iron(row, widths) for row in believed_gains[state]])
            eligible = shares[state] if self._may_stay_away else None
            market = self._markets[state[0]]
            served = market.weights(scores, chances, _EFFORT_IN_A_STATE, eligible).mean(axis=0)
            total += (self.bidders[state] * shares[state]) @ (served * gains[state]) @ widths
        return float(total)

    def _gains_by_type(self, objective: Objective, reserve_surplus: float) -> tuple[Floats, Floats]:
        """Return the share of bidders over the reserve, and what serving those between two types adds."""
        shares, values = self.types(np.zeros(len(self.lone_bidders)))
        if objective == "revenue":
            return shares, np.diff(TYPES * values) / np.diff(TYPES) + reserve_surplus
        return shares, (values[..., :-1] + values[..., 1:]) / 2 + reserve_surplus

    def draw_bids(self, solved: StateEquilibrium, auctions: int, generator: np.random.Generator) -> Floats:
        """Draw a row of bids for each auction: NaN for the absent, and zero for a value under its floor."""
        if self.states.attendance is None:
            return self._draw_bids(solved, auctions, generator)
        parts = [np.empty((0, self.market.environment.n))]
        while sum(map(len, parts)) < auctions:
            bids = self._draw_bids(solved, auctions, generator)
            parts.append(bids[~np.isnan(bids).all(axis=1)])
        return np.concatenate(parts)[:auctions]

    def _draw_bids(self, solved: StateEquilibrium, auctions: int, generator: np.random.Generator) -> Floats:
        """Draw so many auctions. Where the reserve hides bids, some of them have none."""
        hides_bids = self.states.attendance is not None
        present = (self._markets[0] if hides_bids else self.market).lineups.draw(auctions, generator)
        auction, agent = np.nonzero(present)
        population = np.array(self.market.populations.of_agent)[agent]
        turnout = self.states.classes_of(present.sum(axis=1))[auction]
        chances = self._state_chances[0] / self._state_chances.sum() if hides_bids else self.shock_chances
        edges = np.append(0, np.cumsum(chances))
        shock = np.interp(generator.random(auctions), edges, np.arange(len(edges)) - 0.5)[auction]
        bidders = turnout, shock, population, generator.random(len(auction))
        over_reserve = self.types(np.zeros(len(self.lone_bidders))).shares if hides_bids else None
        made = _core.state_bids(
            bidders, TYPES, solved.types.shares, solved.bids, over_reserve, self.states.lone_bids
        )
        bids = np.full(present.shape, np.nan)
        bids[auction, agent] = np.minimum(made, self.states.highest_bid)
        return bids

    @cached_property
    def _may_stay_away(self) -> bool:
        """False if a state in which nobody reaches the reserve would have no feasible set."""
        return may_have_floors(self.market.environment)

    def _sums_of_merged(self, by_shock: Floats) -> Floats:
        return np.add.reduceat(by_shock, np.arange(0, by_shock.shape[-1], self.merged), axis=-1)

    @cached_property
    def _class_of_lineup(self) -> Integers:
        return self.states.classes_of(self.market.lineups.present.sum(axis=1))

    @cached_property
    def _markets(self) -> list[Market]:
        if self.states.attendance is not None:
            return [with_every_seat(self.market)]
        return class_markets(self.market, self.states.least_turnouts)

    @cached_property
    def _games(self) -> list[Game]:
        return [Game(market, [], may_list_sets=True) for market in self._markets]

    @cached_property
    def _state_chances(self) -> Floats:
        """How many auctions are in each state for each that has a bid."""
        if self.states.attendance is not None:
            shares = self.types(np.zeros(len(self.states.attendance))).shares / self.turnout
            with_a_bid = 1 - np.prod((1 - shares) ** self._markets[0].attendance, axis=2)
            return np.asarray(self.shock_chances / np.maximum(with_a_bid, _LEAST_WITH_A_BID))
        counts = np.array([market.lineups.counts.sum() for market in self._markets])
        return np.outer(counts / self.market.lineups.counts.sum(), self.shock_chances)

    def _eligible_lone_bids(self, floors: Floats) -> list[list[tuple[float, float]]]:
        """Return each population's eligible lone bids, each with how many of it an auction has."""
        return [
            [(bid, float(self.turnout * bidders / len(bids))) for bid in bids[bids >= floor].tolist()]
            for bids, bidders, floor in zip(self.states.lone_bids, self.lone_bidders, floors, strict=True)
        ]


def with_every_seat(market: Market) -> Market:
    """Return the market with all of its agents in every auction."""
    return replace(market, lineups=Lineups.of(None, market.environment.n))


def class_markets(market: Market, least_turnouts: Integers) -> list[Market]:
    """Return the market as it looks to bidders who know that the turnout is in each class."""
    lineups = market.lineups
    classes = np.searchsorted(least_turnouts, lineups.present.sum(axis=1), "right") - 1
    members = [classes == number for number in range(len(least_turnouts))]
    return [replace(market, lineups=Lineups(lineups.present[kept], lineups.counts[kept])) for kept in members]
