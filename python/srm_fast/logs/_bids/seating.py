"""Which agent of the environment each row of a log is.

Where only the number of winners is limited, bidders are anonymous: each population has as many
seats as its largest turnout, and a bid takes the next free one. In any other environment, the
bidder column names the agent. A *group* is whoever shares seats: a population, or one named bidder.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from srm_fast import _core
from srm_fast._base import checks
from srm_fast._base.limits import MAX_AGENTS, MAX_TABLE
from srm_fast._base.naming import argument
from srm_fast._base.text import listing, plural
from srm_fast._base.types import Flags, Integers
from srm_fast._market.environments import Environment, KUnits
from srm_fast._market.lineups import Lineups
from srm_fast._market.market import Market, with_seats
from srm_fast._market.populations import Populations
from srm_fast._record.record import LogRecord, bidder_names, groups_of_labels
from srm_fast.logs._bids.rows import Rows
from srm_fast.logs._formats.labels import Labels

#: For each row, the number of its auction, group or population.
Codes: TypeAlias = NDArray[np.int32]
#: How many bids each auction has from each group, of shape (auctions, groups).
Turnouts: TypeAlias = NDArray[np.integer[Any]]


@dataclass(frozen=True)
class Seating:
    """The populations' names, and for named bidders, each one's name and population.

    `pooled` is as in `LogRecord`.
    """

    populations: list[str]
    bidders: list[str] | None = None
    population_of_bidder: Sequence[int] = ()
    pooled: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def anonymous(cls, rows: Rows) -> Seating:
        """Return the seating for the populations that a log names."""
        return cls(rows.population.names.to_list())

    @classmethod
    def named(
        cls, source: str, rows: Rows, n: int, bidders: Iterable[object] | None, *, has_populations: bool
    ) -> Seating:
        """Return the seating for an environment's `n` agents. By default each is her own population."""
        names = bidder_names(range(n) if bidders is None else bidders, n)
        hint = ' An environment file names its agents, in order, under "bidders".'
        agents = _agents(source, rows, names, hint)
        silent = [names[agent] for agent in np.flatnonzero(np.bincount(agents, minlength=n) == 0)]
        if silent:
            raise ValueError(f"{source} has no eligible bid from bidder {listing(silent)}")
        if not has_populations:
            return cls(names, names, range(n))

        population_of_agent = np.zeros(n, np.int32)
        population_of_agent[agents] = rows.population.codes
        moved = population_of_agent[agents] != rows.population.codes
        if moved.any():
            row = moved.argmax()
            raise ValueError(
                f"{source}, row {rows.number[row]}: bidder {names[agents[row]]!r} is in two populations"
            )
        populations = Populations(rows.population.names.gather(population_of_agent), n)
        return cls(list(map(str, populations.names)), names, populations.of_agent)

    @classmethod
    def remembered(cls, market: Market, record: LogRecord) -> Seating:
        """Return the seating that a mechanism for this market was designed with."""
        names = list(map(str, market.populations.names))
        return cls(names, record.bidders, market.populations.of_agent, record.pooled)

    @property
    def group_count(self) -> int:
        """The number of groups."""
        return len(self.bidders or self.populations)

    def groups(self, source: str, rows: Rows, *, has_populations: bool) -> Codes:
        """Return each row's group. An absent bidder's row gets any."""
        if self.bidders is not None:
            return _agents(source, rows, self.bidders)
        if not has_populations and len(self.populations) == 1:
            return np.zeros(len(rows), np.int32)
        if not self.pooled:
            return _look_up(source, rows, rows.population, self.populations, "population")
        return np.array(groups_of_labels(self.populations, self.pooled), np.int32)[self._places(rows)]

    def count_new_labels(self, rows: Rows) -> int:
        """Count the bids whose label is not known, and which join a pool."""
        return int(np.count_nonzero((self._places(rows) < 0) & rows.present)) if self.pooled else 0

    def _places(self, rows: Rows) -> Codes:
        return rows.population.index_in([*self.populations, *self.pooled])

    def population_of(self, groups: Codes) -> Codes:
        """Return the number of each group's population."""
        return groups if self.bidders is None else np.array(self.population_of_bidder, np.int32)[groups]

    def turnouts(self, source: str, auction: Labels, groups: Codes, present: Flags | None = None) -> Turnouts:
        """Count each auction's bids from each group, among the `present` rows or all."""
        auctions = len(auction.names)
        cells = auction.codes.astype(np.int64) * self.group_count + groups
        size = auctions * self.group_count
        counts: Turnouts = np.zeros(size, np.int32 if size < MAX_TABLE else np.uint16)
        np.add.at(counts, cells if present is None else cells[present], counts.dtype.type(1))
        if self.bidders is not None and counts.max(initial=0) > 1:
            number, agent = divmod(int(counts.argmax()), self.group_count)
            raise ValueError(
                f"{source}: bidder {self.bidders[agent]!r} bids twice in auction {auction.names[number]!r}"
            )
        return counts.reshape(auctions, self.group_count)

    def seats(self, turnouts: Turnouts, at_least: Market | None = None) -> Integers:
        """Return each group's number of seats: enough for every auction, and no fewer than a market has."""
        if self.bidders is not None:
            return np.ones(self.group_count, np.int64)
        seats = turnouts.max(axis=0, initial=1).astype(np.int64)
        if at_least is not None:
            seats = np.maximum(seats, np.bincount(at_least.populations.of_agent))
        name = f"the number of bids in one auction (check {argument('Layout.auction')})"
        checks.integer(int(seats.sum()), name, 1, MAX_AGENTS)
        return seats

    def market(self, environment: Environment, seats: Integers, lineups: Lineups | None = None) -> Market:
        """Return the market with these seats. `KUnits` grows or shrinks to fit them."""
        population_of_agent = self.population_of_bidder
        if self.bidders is None:
            population_of_agent = np.repeat(np.arange(self.group_count), seats).tolist()
            environment = with_seats(environment, len(population_of_agent))
        labels = [self.populations[population] for population in population_of_agent]
        return Market.of(environment, labels, lineups)


def places_within(sizes: Integers) -> Integers:
    """Number the members of consecutive groups from 0: sizes 2 and 3 give 0, 1, 0, 1, 2."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def seats_taken(turnouts: Turnouts, seats: Integers) -> Flags:
    """Return which seats are taken at each turnout."""
    return np.asarray(np.repeat(turnouts, seats, axis=1) > places_within(seats))


def check_turnouts(source: str, environment: Environment, auction: Labels, turnouts: Turnouts) -> None:
    """Refuse an auction that has bidders, but too few for the units that must be awarded."""
    if not (isinstance(environment, KUnits) and environment.exact):
        return
    sizes = turnouts.sum(axis=1)
    too_small = (sizes > 0) & (sizes < environment.k)
    if too_small.any():
        first = int(too_small.argmax())
        raise ValueError(
            f"{source}: auction {auction.names[first]!r} has {plural(int(sizes[first]), 'eligible bid')}, "
            f"but {environment.k} units must be awarded"
        )


def check_lineups(source: str, environment: Environment, turnouts: Turnouts, names: Sequence[str]) -> None:
    """Refuse a line-up of named bidders in which no set is feasible. `names` has an auction for each."""
    try:
        environment.maximize(np.where(turnouts > 0, -1.0, np.nan), rng=0)
    except _core.RowError as error:
        raise naming_the_auction(error, source, names.__getitem__) from None


def naming_the_auction(error: _core.RowError, source: str, name_of_row: Callable[[int], str]) -> ValueError:
    """Return an error of the core, which counts auctions, with the name that the user knows instead."""
    if error.row is not None:
        error.args = (f"{source}: auction {name_of_row(error.row)!r:.60} {error.problem}",)
    return error


def _agents(source: str, rows: Rows, names: Sequence[str], hint: str = "") -> Codes:
    """Return each row's agent, from her name in the bidder column."""
    if rows.bidder is None:
        raise ValueError(
            f"this environment needs to know who made each bid in {source}; "
            f"name their column with {argument('Layout.bidder')}"
        )
    return _look_up(source, rows, rows.bidder, names, "bidder", hint)


def _look_up(
    source: str, rows: Rows, labels: Labels, known: Sequence[str], kind: str, hint: str = ""
) -> Codes:
    """Return where each row's label is in `known`. An absent bidder's need not be there, and gets 0."""
    places = labels.index_in(known)
    unknown = (places < 0) & rows.present
    if unknown.any():
        row = unknown.argmax()
        raise ValueError(
            f"{source}, row {rows.number[row]}: {kind} {labels.name(row)!r:.60} is not one of "
            f"{listing(known)}.{hint}"
        )
    return np.maximum(places, 0)
