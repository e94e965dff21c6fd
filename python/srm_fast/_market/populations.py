"""Which agents share a distribution of values."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from srm_fast._base import checks
from srm_fast._base.conversion import column_names
from srm_fast._base.text import listing, plural
from srm_fast._base.types import DistributionLike, Floats, Label
from srm_fast._base.warnings import EstimationWarning
from srm_fast._market.distributions import Distribution, distribution
from srm_fast._market.distributions.convert import is_scipy

#: One distribution for all, one for each agent, or one for each population's label.
DistributionsLike: TypeAlias = (
    "DistributionLike | Iterable[DistributionLike] | Mapping[Label, DistributionLike]"
)


class Populations:
    """Each agent's population. Populations are numbered in order of first appearance.

    Attributes
    ----------
    labels, of_agent
        For each agent, her population's label and its number.
    names, members
        For each population, its label and its agents.
    """

    def __init__(self, labels: Iterable[Label] | None, n: int) -> None:
        self.labels = _checked_labels(range(n) if labels is None else labels, n)
        self.names = tuple(dict.fromkeys(self.labels))
        number_of = {name: number for number, name in enumerate(self.names)}
        self.of_agent = [number_of[label] for label in self.labels]
        self.members: list[list[int]] = [[] for _ in self.names]
        for agent, population in enumerate(self.of_agent):
            self.members[population].append(agent)

    def table(self, given: object, name: str, *, may_stay_single: bool = False) -> Floats:
        """Return an argument that has a column for each agent, as `checks.rows` does."""
        self.require_order(column_names(given), name)
        return checks.rows(given, name, len(self.labels), may_stay_single=may_stay_single)

    def require_order(self, columns: Sequence[object], name: str) -> None:
        """Refuse `columns` that are named after the populations, but are not in the agents' order."""
        if not columns:
            return
        found, expected = list(map(str, columns)), list(map(str, self.labels))
        if found != expected and set(found) == set(expected):
            raise ValueError(
                f"{name} has the columns {listing(found)}, and the agents are {listing(expected)}; put its "
                "columns in the agents' order"
            )

    def sorted_bids(self, bids: Floats) -> list[Floats]:
        """Return each population's bids from an (m, n) array, lowest first and without the absent."""
        by_population = []
        for members in self.members:
            columns = bids.copy() if len(self.members) == 1 else bids.take(members, axis=-1)
            ascending = columns.ravel()
            ascending.sort()
            first_absent = np.searchsorted(ascending, np.nan)
            by_population.append(ascending[:first_absent])
        return by_population

    def shared(self, by_agent: Floats, name: str) -> Floats:
        """Return each population's entry of the argument `name`, on which its agents must agree."""
        for first, *others in self.members:
            for agent in others:
                if not np.array_equal(by_agent[agent], by_agent[first]):
                    raise self._disagreement(first, agent, name)
        return by_agent[[members[0] for members in self.members]]

    def distributions(self, given: DistributionsLike) -> list[Distribution]:
        """Return one distribution for each population, from one per agent, one per label, or one for all."""
        sources = self._source_of_each_agent(given)
        converted: dict[int, Distribution] = {}
        for agent, source in enumerate(sources):
            if id(source) not in converted:
                converted[id(source)] = _checked_distribution(source, agent)
        by_agent = [converted[id(source)] for source in sources]

        for first, *others in self.members:
            for agent in others:
                if not _alike(by_agent[first], by_agent[agent]):
                    raise self._disagreement(first, agent, "distributions")
        return [by_agent[members[0]] for members in self.members]

    def _source_of_each_agent(self, given: DistributionsLike) -> list[DistributionLike]:
        n = len(self.labels)
        if isinstance(given, Mapping):
            missing = [name for name in self.names if name not in given]
            if missing:
                raise ValueError(f"distributions has no entry for population {listing(missing)}")
            return [given[label] for label in self.labels]
        if isinstance(given, Distribution) or is_scipy(given):
            return [given] * n
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise TypeError(f"distributions must hold one distribution for each agent, not {given!r:.60}")
        sources = list(given)
        if len(sources) != n:
            raise ValueError(
                f"distributions has {len(sources)} entries; the environment has {n} agents, one for each"
            )
        return sources

    def _disagreement(self, first: int, other: int, name: str) -> ValueError:
        return ValueError(
            f"agents {first} and {other} share population {self.labels[other]!r} "
            f"but have different {name}; give them different labels"
        )


def _checked_labels(given: Iterable[Label], n: int) -> tuple[Label, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"populations must be a sequence with a label for each agent, not {given!r:.60}")
    labels = tuple(label.item() if isinstance(label, np.generic) else label for label in given)
    if len(labels) != n:
        raise ValueError(f"populations has {plural(len(labels), 'label')} for {n} agents")
    for agent, label in enumerate(labels):
        is_finite_float = isinstance(label, float) and math.isfinite(label)
        if not (isinstance(label, str | int) or is_finite_float):
            raise TypeError(f"populations[{agent}] is {label!r:.60}; a label is a string or a number")
    return labels


def _checked_distribution(source: DistributionLike, agent: int) -> Distribution:
    try:
        converted = distribution(source)
    except (TypeError, ValueError) as error:
        raise type(error)(f"distributions[{agent}]: {error}") from None
    if converted.value(0.999) < 0:
        warnings.warn(
            f"distributions[{agent}] has negative values, so some equilibrium bids are negative, "
            "and run refuses those",
            EstimationWarning,
            stacklevel=4,
        )
    return converted


def _alike(one: Distribution, other: Distribution) -> bool:
    """Whether two distributions have the same values at a spread of quantiles."""
    if one is other:
        return True
    quantiles = np.linspace(0.01, 0.99, 33)
    return np.allclose(one.value(quantiles), other.value(quantiles), rtol=1e-9, atol=0)
