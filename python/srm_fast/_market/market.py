"""An environment with its bidders, and the chances of winning that follow."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks
from srm_fast._base.pipeline import side_by_side
from srm_fast._base.types import Floats, Integers, Label
from srm_fast._market.environments import Environment, KUnits
from srm_fast._market.lineups import Lineups, SegmentedLineups
from srm_fast._market.populations import Populations

#: Simulation is split into this many batches, whose spread gives the standard error.
_BATCHES = 16
#: The range of auctions simulated for each agent by default, unless the solver is too slow for the first.
_FEW_DRAWS = 256
_MOST_DRAWS = 2**16
_BISECTED_SCORES = 16
_QUICK_THROUGHPUT = 2**17
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Effort:
    """How much work goes into weights that have no formula.

    Attributes
    ----------
    draws
        Simulate this many auctions for each agent, even where there is an exact method.
    seed
        Seeds the simulation.
    share
        Without `draws`, the share of the usual work to do.
    """

    draws: int | None = None
    seed: int = 0
    share: float = 1


USUAL_EFFORT = Effort()


class Expectation(NamedTuple):
    """An expected total per auction, and its error from simulation, which is zero if it is exact."""

    value: float
    standard_error: float


@dataclass(frozen=True, eq=False)
class Market:
    """An environment, with its agents' populations and attendance."""

    environment: Environment
    populations: Populations
    lineups: Lineups

    @classmethod
    def of(
        cls,
        environment: Environment,
        populations: Iterable[Label] | None = None,
        lineups: ArrayLike | Lineups | None = None,
    ) -> Market:
        """Check a public function's arguments, and return the market that they describe."""
        if not isinstance(environment, Environment):
            raise TypeError(f"environment must be an environment such as KUnits(n), not {environment!r:.60}")
        return cls(
            environment,
            Populations(populations, environment.n),
            Lineups.of(lineups, environment.n, environment._auctions),
        )

    @classmethod
    def joined(cls, segments: Sequence[Market]) -> Market:
        """Return the market in which each auction is of one of some markets for the same number of units."""
        labels = [label for segment in segments for label in segment.populations.labels]
        lineups = SegmentedLineups([segment.lineups for segment in segments])
        return cls.of(with_seats(segments[0].environment, len(labels)), labels, lineups)

    def split(self) -> list[Market]:
        """Return the markets that this one was `joined` from, or else itself."""
        if not isinstance(self.lineups, SegmentedLineups):
            return [self]
        labels = iter(self.populations.labels)
        sizes = [part.present.shape[1] for part in self.lineups.parts]
        return [
            Market.of(with_seats(self.environment, seats), itertools.islice(labels, seats), part)
            for part, seats in zip(self.lineups.parts, sizes, strict=True)
        ]

    @property
    def solver(self) -> _core.Environment:
        """The Rust object that finds the environment's best sets."""
        return self.environment._core

    @property
    def simulation_solver(self) -> _core.Environment:
        """The quickest solver that finds the same totals. It may break ties between sets another way."""
        return self.environment._simulation_core or self.solver

    @property
    def attendance(self) -> Floats:
        """The expected number of bidders from each population in one auction."""
        chance_of_attending = self.lineups.chances @ self.lineups.present
        return np.bincount(self.populations.of_agent, chance_of_attending).astype(float)

    @property
    def turnouts(self) -> Integers:
        """How many bidders each line-up has from each population."""
        present = self.lineups.present
        return np.column_stack([present[:, agents].sum(axis=1) for agents in self.populations.members])

    @property
    def segments(self) -> Integers:
        """Number the populations so that two share a number if they meet in an auction, or through others."""
        lineup, population = np.array(np.nonzero(self.turnouts), np.int32)
        return _core.segments(lineup, population, len(self.populations.names))

    def weights(
        self,
        scores: Floats,
        chances: Floats | None = None,
        effort: Effort = USUAL_EFFORT,
        eligible_shares: Floats | None = None,
    ) -> Floats:
        """Return each population's expected allocation at each of its `scores`, against random rivals.

        `scores` has a falling row for each population, and `chances` says how likely each score is:
        equally, by default. A rival is absent unless she is in her population's `eligible_shares`, which
        are 1 by default. The result has shape (batches, *scores.shape), with one batch if it is exact.
        """
        if chances is None:
            chances = np.full(scores.shape, 1 / scores.shape[1])
        if eligible_shares is None:
            eligible_shares = np.ones(len(scores))
        must_simulate = effort.draws is not None
        if not is_monotone(self.environment):  # then every score is tried, where bisection would try a few
            effort = replace(effort, share=effort.share * min(_BISECTED_SCORES / scores.shape[1], 1))
        enumerate_up_to = 0 if must_simulate else int(self.environment._throughput * effort.share / 4)
        tables = self.simulation_solver.weights(
            scores=np.ascontiguousarray(scores),
            chances=np.ascontiguousarray(chances),
            eligible_shares=eligible_shares.tolist(),
            of_agent=self.populations.of_agent,
            lineups=np.ascontiguousarray(self.lineups.present),
            lineup_chances=self.lineups.chances,
            enumerate_up_to=enumerate_up_to,
            draws=math.ceil(self._draws(effort) / _BATCHES),
            batches=_BATCHES,
            seed=effort.seed,
            skip_formula=must_simulate,
        )
        return np.array(tables).reshape(-1, *scores.shape)

    def _draws(self, effort: Effort) -> float:
        """Return how many auctions to simulate for each agent."""
        if effort.draws is not None:
            return checks.integer(effort.draws, "draws", 1, 2**28)
        n = self.environment.n
        budget = self.environment._throughput
        # A draw costs two solves for each agent, and a solve grows with the agents.
        affordable = budget / n / max(n / 2, 2)
        usual = min(_MOST_DRAWS, max(affordable, min(budget / _BATCHES, _FEW_DRAWS)))
        return max(usual * effort.share, min(usual, _FEW_DRAWS))

    def total(self, weights: Floats, gains: Floats) -> Expectation:
        """Return what one auction yields, if a bidder who is served at each score adds its `gains`."""
        with np.errstate(invalid="ignore"):  # an infinite gain counts only where it is served
            contributions = np.where(weights > 0, weights * gains * self.attendance[:, None], 0)
            by_batch = contributions.sum(axis=(1, 2))
            is_exact = len(by_batch) == 1
            standard_error = 0.0 if is_exact else by_batch.std(ddof=1) / math.sqrt(len(by_batch))
        return Expectation(float(by_batch.mean()), float(standard_error))


def with_seats(environment: Environment, seats: int) -> KUnits:
    """Return the same units as a `KUnits` has, for another number of agents."""
    units = checks.instance(environment, "an environment whose seats can change", KUnits)
    return KUnits(seats, units.k, exact=units.exact)


def require_plainly_fixed(environment: Environment, user: str) -> None:
    """Refuse an environment that differs by auction or has qualities, which the `user` cannot take."""
    if not environment._is_plainly_fixed:
        raise ValueError(f"{user} cannot take auctions that differ, or qualities, as {environment!r} has")


def has_formula(environment: Environment) -> bool:
    """Whether an environment's weights have a closed form, and so are exact and quick at any size."""
    return environment._has_formula


def is_quick(environment: Environment) -> bool:
    """Whether an environment finds its best set quickly enough for a game to be solved in many states."""
    return environment._throughput >= _QUICK_THROUGHPUT


def each_in(
    environment: Environment, work: Callable[[_Item], _Result], items: Sequence[_Item]
) -> Iterator[_Result]:
    """Yield the work on each item, which is done side by side unless the environment calls Python."""
    return map(work, items) if environment._calls_python else side_by_side(work, items)


def may_need_everyone(environment: Environment) -> bool:
    """Whether one agent's absence may cost others their service, so that floors may do harm."""
    return environment._may_need_everyone


def is_monotone(environment: Environment) -> bool:
    """Whether raising a winner's score never makes her lose."""
    return environment._is_monotone


def require_monotone(environment: Environment, reason: str) -> None:
    """Refuse an algorithm that is not monotone. The `reason` says what needs it to be."""
    if not is_monotone(environment):
        raise ValueError(f"the environment has monotone=False, but {reason}")
