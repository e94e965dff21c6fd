"""Who takes part: the agents' populations, how often they attend, and the weights that follow."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base import text as _text
from srm_fast._base.types import Flags, Floats, Integers, Label
from srm_fast._base.warnings import EstimationWarning
from srm_fast._market.distributions import Distribution, distribution
from srm_fast._market.distributions.convert import is_scipy
from srm_fast._market.environments import Environment

#: Simulation is split into this many batches, whose spread gives the standard error.
_BATCHES = 16


class Populations:
    """Each agent's label. Populations are numbered in order of first appearance."""

    def __init__(self, labels: Iterable[Label] | None, n: int) -> None:
        if isinstance(labels, str) or not (labels is None or isinstance(labels, Iterable)):
            raise TypeError(f"populations must be a sequence with a label for each agent, not {labels!r:.60}")
        given = range(n) if labels is None else labels
        self.labels = tuple(label.item() if isinstance(label, np.generic) else label for label in given)
        if len(self.labels) != n:
            raise ValueError(f"populations has {_text.plural(len(self.labels), 'label')} for {n} agents")
        number: dict[Label, int] = {}
        for agent, label in enumerate(self.labels):
            if not (isinstance(label, str | int) or (isinstance(label, float) and math.isfinite(label))):
                raise TypeError(f"populations[{agent}] is {label!r:.60}; a label is a string or a number")
            number.setdefault(label, len(number))
        self.names = tuple(number)
        self.of_agent = [number[label] for label in self.labels]
        self.members: list[list[int]] = [[] for _ in number]
        for agent, population in enumerate(self.of_agent):
            self.members[population].append(agent)

    def sorted_bids(self, bids: Floats) -> list[Floats]:
        """Each population's bids from an (m, n) array, lowest first and without the absent."""
        found = []
        for members in self.members:
            own = (bids.copy() if len(self.members) == 1 else bids.take(members, axis=-1)).ravel()
            own.sort()
            found.append(own[: np.searchsorted(own, np.nan)])
        return found

    def distributions(self, given: Any) -> list[Distribution]:
        """One distribution for each population, from one per agent, one per label, or one for all."""
        n = len(self.labels)
        if isinstance(given, Mapping):
            if missing := [name for name in self.names if name not in given]:
                raise ValueError(f"distributions has no entry for population {_text.listing(missing)}")
            given = [given[label] for label in self.labels]
        elif isinstance(given, Distribution) or is_scipy(given):
            given = [given] * n
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise TypeError(f"distributions must hold one distribution for each agent, not {given!r:.60}")
        if len(given := list(given)) != n:
            raise ValueError(
                f"distributions has {len(given)} entries; the environment has {n} agents, one for each"
            )
        made: dict[int, Distribution] = {}
        for agent, source in enumerate(given):
            if id(source) not in made:
                made[id(source)] = _checked(source, agent)
        probe = np.linspace(0.01, 0.99, 33)
        for first, *others in self.members:
            for agent in (other for other in others if given[other] is not given[first]):
                one, other = (made[id(given[i])]._value(probe) for i in (first, agent))
                if not np.allclose(one, other, rtol=1e-9, atol=0):
                    raise ValueError(
                        f"agents {first} and {agent} share population {self.labels[agent]!r} "
                        "but have different distributions; give them different labels"
                    )
        return [made[id(given[members[0]])] for members in self.members]


def _checked(source: Any, agent: int) -> Distribution:
    try:
        made = distribution(source)
    except (TypeError, ValueError) as error:
        raise type(error)(f"distributions[{agent}]: {error}") from None
    if made._value(np.array([0.999]))[0] < 0:
        message = f"distributions[{agent}] has negative values, so some equilibrium bids are negative"
        warnings.warn(f"{message}, and run refuses those", EstimationWarning, stacklevel=4)
    return made


@dataclass(frozen=True, eq=False)
class Lineups:
    """The distinct sets of agents who attend an auction, and how often each was seen."""

    present: Flags
    counts: Floats

    @classmethod
    def of(cls, lineups: ArrayLike | Lineups | None, n: int) -> Lineups:
        """From a table with a row of flags for each auction. None means that everyone always attends."""
        if isinstance(lineups, Lineups):
            return lineups
        if lineups is None:
            return cls(np.ones((1, n), bool), np.ones(1))
        present = checks.flags(lineups, "lineups", "auctions", "n")
        if present.shape[1] != n:
            raise ValueError(
                f"lineups has shape {present.shape}; expected a column for each of the {n} agents"
            )
        return cls.count(present)

    @classmethod
    def count(cls, present: Flags) -> Lineups:
        """From checked flags."""
        first, number = distinct_rows(present)
        return cls(present[first], np.bincount(number).astype(float))

    @property
    def chances(self) -> Floats:
        """The chance of each line-up."""
        return self.counts / self.counts.sum()

    def draw(self, m: int, generator: np.random.Generator) -> Flags:
        """Draw who attends each of `m` auctions."""
        return self.present[generator.choice(len(self.counts), m, p=self.chances)]


def distinct_rows(flags: Flags) -> tuple[Integers, Integers]:
    """Return one row number for each distinct row, and which of those each row is."""
    packed = np.packbits(flags, axis=1)
    packed = np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8)))
    keys = np.ascontiguousarray(packed).view(">u8" if packed.shape[1] == 8 else f"V{packed.shape[1]}").ravel()
    _, first, number = np.unique(keys, return_index=True, return_inverse=True)
    return first, number


@dataclass(frozen=True, eq=False)
class Market:
    """An environment, with its agents' populations and attendance."""

    environment: Environment
    populations: Populations
    lineups: Lineups

    @classmethod
    def of(cls, environment: Environment, populations: Iterable[Label] | None, lineups: Any) -> Market:
        """From a public function's arguments."""
        if not isinstance(environment, Environment):
            raise TypeError(f"environment must be an environment such as KUnits(n), not {environment!r:.60}")
        return cls(environment, Populations(populations, environment.n), Lineups.of(lineups, environment.n))

    @property
    def attendance(self) -> Floats:
        """The expected number of bidders from each population in one auction."""
        return np.bincount(self.populations.of_agent, self.lineups.chances @ self.lineups.present).astype(
            float
        )

    def weights(
        self,
        scores: Floats,
        chances: Floats | None = None,
        *,
        draws: int | None = None,
        seed: int = 0,
        effort: float = 1,
    ) -> Floats:
        """Each population's expected share at each of its `scores`, which are equally likely by default.

        Returns shape (batches, populations, rungs), with one batch if the weights are exact.
        Giving `draws` asks for simulation even where they could be. `effort` scales the default work.
        """
        if chances is None:
            chances = np.full(scores.shape, 1 / scores.shape[1])
        n, budget = self.environment.n, self.environment._throughput
        if draws is None:
            # A draw costs two solves for each agent, and a solve grows with the agents.
            usual = min(2**16, max(budget / n / max(n / 2, 2), min(budget / 16, 256)))
            per_batch = math.ceil(max(usual * effort, min(usual, 256)) / _BATCHES)
        else:
            per_batch = math.ceil(checks.integer(draws, "draws", 1, 2**28) / _BATCHES)
        tables = self.environment._core.weights(
            scores=np.ascontiguousarray(scores),
            chances=np.ascontiguousarray(chances),
            of_agent=self.populations.of_agent,
            lineups=np.ascontiguousarray(self.lineups.present),
            lineup_chances=self.lineups.chances,
            enumerate_up_to=int(budget * effort / 4) if draws is None else 0,
            draws=per_batch,
            batches=_BATCHES,
            seed=seed,
            skip_formula=draws is not None,
        )
        return np.array(tables).reshape(-1, *scores.shape)

    def total(self, weights: Floats, gains: Floats) -> tuple[float, float]:
        """The expected total of `gains` for each share served, in one auction, and its standard error."""
        with np.errstate(invalid="ignore"):  # an infinite gain counts only where it is served
            totals = np.where(weights > 0, weights * gains * self.attendance[:, None], 0).sum(axis=(1, 2))
            spread = totals.std(ddof=1) / math.sqrt(len(totals)) if len(totals) > 1 else 0.0
        return float(totals.mean()), float(spread)
