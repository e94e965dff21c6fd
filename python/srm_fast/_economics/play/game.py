"""A market and its bidders' values, made ready for the core."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from srm_fast import _core
from srm_fast._base.caching import cached_property
from srm_fast._base.types import Floats
from srm_fast._market.distributions import Distribution, Steps
from srm_fast._market.distributions.base import arcsine_grid
from srm_fast._market.environments.largest_sets import largest_sets
from srm_fast._market.market import Market, require_monotone
from srm_fast._running.rule import AnyRule, PlainRule

#: The bins on either side of a floor are cut into this many, so that the right share is eligible.
_PARTS_AT_FLOOR = 64
#: The range of auctions that are simulated for each agent in one round, where there is no formula.
_FEWEST_DRAWS = 32
_MOST_DRAWS = 256
_ROUNDS_IN_A_SOLVE = 1000
#: Where one solve informs many agents, the core deals an auction for each so many of them in every draw.
_AGENTS_IN_A_DRAW = 6


class Bins(NamedTuple):
    """A distribution as K bins of quantile: their K + 1 edges, and their falling mean values."""

    edges: Floats
    values: Floats

    def share_from(self, floor: float) -> float:
        """Return the share of values that are at least `floor`."""
        return float(self.edges[np.count_nonzero(self.values >= floor)])

    def merged(self, count: int, floors: Sequence[float]) -> Bins:
        """Return at most about `count` bins, none of which straddles one of `floors`."""
        if len(self.values) <= count:
            return self
        wanted = np.append(arcsine_grid(count), [self.share_from(floor) for floor in floors])
        kept = np.unique(np.searchsorted(self.edges, wanted))
        totals = np.add.reduceat(self.values * np.diff(self.edges), kept[:-1])
        means = totals / np.diff(self.edges[kept])
        return Bins(self.edges[kept], np.clip(means, self.values[kept[1:] - 1], self.values[kept[:-1]]))

    def compile(self) -> _core.Values:
        """Return the same bins for the core."""
        return _core.Values(np.ascontiguousarray(self.edges), np.ascontiguousarray(self.values))


@dataclass(frozen=True, eq=False)
class Game:
    """A market, and a checked distribution for each population. Reuse one for every solve that they share.

    One that `may_list_sets` simulates a small set system far faster, and shares a large one's draws among its
    agents. The others keep a seed's draws as they were released.
    """

    market: Market
    distributions: Sequence[Distribution]
    may_list_sets: bool = False

    def __post_init__(self) -> None:
        require_monotone(
            self.market.environment, "learners and plain auctions are solved only for a monotone one"
        )

    @cached_property
    def core(self) -> _core.Play:
        """The Rust object that solves and rehearses auctions in this market."""
        lineups = self.market.lineups
        present = np.ascontiguousarray(lineups.present)
        sets = largest_sets(self.market.environment) if self.may_list_sets else None
        return _core.Play(
            self.market.simulation_solver,
            self.market.populations.of_agent,
            present,
            lineups.chances.tolist(),
            sets,
        )

    @cached_property
    def bins(self) -> list[Bins]:
        """Each population's values, finely cut."""
        cuts = (distribution._finite_bins() for distribution in self.distributions)
        return [Bins(edges, np.minimum.accumulate(means)) for edges, means in cuts]

    @cached_property
    def values(self) -> list[_core.Values]:
        """Those bins, for the core."""
        return [bins.compile() for bins in self.bins]

    @property
    def draws(self) -> int:
        """How many auctions to simulate for each agent in one round, where there is no formula."""
        environment = self.market.environment
        solves_in_a_draw = environment.n * max(environment.n / 2, 2)
        affordable = 4 * environment._throughput / solves_in_a_draw / _ROUNDS_IN_A_SOLVE
        draws = int(np.clip(affordable, _FEWEST_DRAWS, _MOST_DRAWS))
        sharing = self.core.agents_per_solve / _AGENTS_IN_A_DRAW if self.may_list_sets else 1
        return math.ceil(draws / max(sharing, 1))

    def with_values(self, distributions: Sequence[Distribution]) -> Game:
        """Return the same market with other values. What depends on the market alone is not redone."""
        game = Game(self.market, distributions, self.may_list_sets)
        vars(game).update(core=self.core, _allowed=self._allowed)
        return game

    def bins_near(self, population: int, floor: float) -> Bins:
        """Return a population's bins, cut more finely where its values cross `floor`."""
        edges, values = bins = self.bins[population]
        first_under = np.count_nonzero(values >= floor)
        if first_under in (0, len(values)):
            return bins
        before, after = first_under - 1, first_under + 1
        places = np.linspace(before, after, 2 * _PARTS_AT_FLOOR + 1)
        fine_edges = np.unique(np.interp(places, np.arange(len(edges)), edges))
        fine_values = self.distributions[population].value((fine_edges[:-1] + fine_edges[1:]) / 2)
        all_values = np.concatenate([values[:before], fine_values, values[after:]])
        all_edges = np.concatenate([edges[:before], fine_edges, edges[after + 1 :]])
        return Bins(all_edges, np.minimum.accumulate(all_values))

    def allows(self, floors: Floats) -> bool:
        """Whether every line-up has a feasible set, even if every bid that has a floor is under it."""
        has_floor = floors[self.market.populations.of_agent] > 0
        key = has_floor.tobytes()
        if key not in self._allowed:
            sure_to_count = self.market.lineups.present & ~has_floor
            try:
                self.market.environment.maximize(np.where(sure_to_count, 1.0, np.nan), rng=0)
            except _core.WorkLimitError:
                raise
            except _core.RowError:
                self._allowed[key] = False
            else:
                self._allowed[key] = True
        return self._allowed[key]

    def require_feasible(self, floors: Floats) -> None:
        """Refuse floors, or line-ups, that could leave no feasible set."""
        if self.allows(floors):
            return
        environment = self.market.environment
        if not self.allows(np.zeros_like(floors)):
            raise ValueError(f"one of the line-ups has no feasible set in {environment!r}")
        raise ValueError(
            f"bids under their floors could leave no feasible set in {environment!r}; drop the floors"
        )

    @cached_property
    def _allowed(self) -> dict[bytes, bool]:
        return {}

    def __reduce__(self) -> tuple[object, ...]:
        """Leave out the core's objects, which cannot be pickled."""
        return Game, (self.market, self.distributions, self.may_list_sets)


def compiled(rule: AnyRule) -> _core.Rule:
    """Return a rule as the core's solvers take it."""
    floors = rule.floors.tolist()
    if isinstance(rule, PlainRule):
        return _core.Rule.plain(floors, rule.preferences.tolist(), rule.payment)
    return _core.Rule.ranked(floors, rule.surrogates.tolist(), rule.payment)


def with_absentees(edges: Floats, values: Floats, share: float) -> Steps:
    """Return a population of which only a `share` have these values. The rest reach no floor, even zero."""
    return Steps(share * edges[1:], np.append(values, -1e-9 * (values[0] or 1)), "with absentees")
