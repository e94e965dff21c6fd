"""Floors, preferences and surrogates for a market with states, where no formula gives the best ones."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from srm_fast._base.caching import cached_property
from srm_fast._base.types import Floats
from srm_fast._economics.eligibility import Eligibility
from srm_fast._economics.surrogates import best_surrogates, order_statistics
from srm_fast._market.distributions import Steps
from srm_fast._market.distributions.base import arcsine_grid
from srm_fast._market.distributions.steps import means_between
from srm_fast._record.states import QUANTILES
from srm_fast._running.rule import PlainRule, RankingRule
from srm_fast.logs._solvers.state_game import TYPES, StateEquilibrium, StateGame

_STEPS = 256


@dataclass(frozen=True, eq=False)
class StateDesigner:
    """Makes rules for a game in which each awarded unit earns `reserve_surplus` on top of its price.

    The `preference_level` is how far a rule favours weak populations: 0 is none, and 1 about Myerson's.
    """

    game: StateGame
    reserve_surplus: float

    @cached_property
    def incumbent(self) -> StateEquilibrium:
        """The equilibrium without floors or preferences."""
        return self.game.solve(PlainRule.without_floors(self.game.market, "winner-pays-bid"))

    @cached_property
    def values(self) -> list[Steps]:
        """Each population's values, pooled over the states. One that is under the reserve counts as zero."""
        states = self.game.states
        middles = (states.values[..., :-1] + states.values[..., 1:]) / 2
        shocked = states.shocked(middles)
        bidders = self.game.bidders.sum(axis=1) + 1e-12
        weights = np.einsum("s,cp,q->cspq", states.shock_chances, bidders, np.diff(QUANTILES))
        if states.attendance is not None:  # then only those who reach the reserve count as bidders
            is_logged = (shocked >= 0) * np.diff(QUANTILES)
            logged_share = is_logged.sum(axis=3) * states.attendance
            seats = np.bincount(self.game.market.populations.of_agent)
            with_a_bid = np.maximum(1 - np.prod((1 - logged_share) ** seats, axis=2), 0.01)
            weights = (states.shock_chances / with_a_bid)[:, :, None, None] * is_logged + 1e-300
        edges = arcsine_grid(_STEPS)
        pooled = []
        for population in range(bidders.shape[1]):
            values = shocked[:, :, population].ravel().clip(0, states.highest)
            falling = np.argsort(-values)
            means = means_between(values[falling], weights[:, :, population].ravel()[falling], edges)
            pooled.append(Steps(edges[1:-1], means.clip(0), "fitted to bids, and pooled over auctions"))
        return pooled

    @cached_property
    def best_floors(self) -> Floats:
        """The floor at which each population pays most, if those above it win as often as they did."""
        return np.array([self._best_floor(population) for population in range(len(self.values))])

    def plain(self, floors: Floats, preference_level: float) -> PlainRule:
        """Return a plain auction with these floors, whose preferences level the populations' mean values."""
        means = np.array([values._integral(np.ones(1)).item() for values in self.values])
        preferences = (means.max() / np.maximum(means, 1e-3 * means.max())) ** (0.75 * preference_level)
        rule = PlainRule(self.game.market, floors, preferences, "winner-pays-bid").normalised()
        return replace(rule, preferences=np.array([float(f"{own:.3g}") for own in rule.preferences]))

    def ranked(self, floors: Floats, preference_level: float, T: int) -> RankingRule:
        """Return a mechanism with these floors, whose surrogates go from values toward virtual values.

        They are positive and never equal. Pooled values say little of who is strongest in one auction, so a
        reserve rank or an ironed stretch would only stop its bidders from competing.
        """
        eligible = Eligibility.at(self.values, floors)
        values = order_statistics(eligible.values, T)
        surrogates = values + 0.9 * preference_level * (best_surrogates(values, "revenue", floors) - values)
        slope = 1e-6 * (float(np.ptp(surrogates)) or 1.0) * np.linspace(2, 1, T)
        surrogates = np.minimum.accumulate(surrogates, axis=1) - min(surrogates.min(), 0) + slope
        return RankingRule(self.game.market, surrogates, "winner-pays-bid", floors, eligible.shares)

    def _best_floor(self, population: int) -> float:
        shares, values = (table[:, :, population] for table in self.incumbent.types)
        chances = self.incumbent.chances[:, :, population]
        # The revenue from the types down to each one, if a floor at her value shuts out the rest.
        from_price = shares[..., None] * TYPES * (values + self.reserve_surplus)
        between_types = (from_price[..., :-1] + from_price[..., 1:]) / 2
        from_stronger = np.cumsum(between_types * -np.diff(chances), axis=2)
        revenues = from_price * chances + np.insert(from_stronger, 0, 0, axis=2)

        floors = np.append(0, self.values[population].values[::-1])
        lone_bids = self.game.states.lone_bids[population]
        from_lone = (lone_bids >= floors[:, None]) @ (lone_bids + self.reserve_surplus) / len(lone_bids)
        totals = self.game.lone_bidders[population] * from_lone
        for state in np.ndindex(shares.shape):
            in_state = np.interp(floors, values[state][::-1], revenues[state][::-1], right=0)
            totals += self.game.bidders[state][population] * in_state
        return float(floors[totals.argmax()])
