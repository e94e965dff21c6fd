"""Which agent of the environment each row of a log is.

Where only the number of winners is limited, bidders are anonymous: each population has as many
seats as its largest turnout, and a bid takes the next free one. In any other environment, the
bidder column names the agent.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srm_fast._base import checks
from srm_fast._base import text as _text
from srm_fast._base.limits import MAX_AGENTS, MAX_TABLE
from srm_fast._base.types import Flags, Integers
from srm_fast._market.environments import Environment, KUnits
from srm_fast._market.market import Lineups, Market, Populations
from srm_fast._running.mechanism import Mechanism
from srm_fast.logs._bids.record import Record, bidder_names
from srm_fast.logs._bids.rows import Rows
from srm_fast.logs._formats.labels import Labels

_MOST_POPULATIONS = 256


@dataclass(frozen=True)
class Seating:
    """The populations' names, and for named bidders, each one's name and population."""

    populations: list[str]
    bidders: list[str] | None = None
    of_bidder: Sequence[int] = ()

    @classmethod
    def anonymous(cls, rows: Rows) -> Seating:
        """For the populations that a log names."""
        if len(names := rows.population.names.to_list()) > _MOST_POPULATIONS:
            raise ValueError(
                f"the log has {len(names):,} populations, and the limit is {_MOST_POPULATIONS}. A "
                "population is a group of many bidders; if that column names single bidders, give it to "
                "--bidder instead"
            )
        return cls(names)

    @classmethod
    def named(cls, source: str, rows: Rows, n: int, bidders: Sequence[Any] | None, grouped: bool) -> Seating:
        """For an environment's `n` agents. Unless they are `grouped`, each is her own population."""
        names = bidder_names(range(n) if bidders is None else bidders, n)
        agents = cls([], names)._agents(source, rows)
        if silent := [names[agent] for agent in np.flatnonzero(np.bincount(agents, minlength=n) == 0)]:
            raise ValueError(f"{source} has no eligible bid from bidder {_text.listing(silent)}")
        if not grouped:
            return cls(names, names, range(n))
        codes = np.zeros(n, np.int32)
        codes[agents] = rows.population.codes
        if (moved := codes[agents] != rows.population.codes).any():
            row = moved.argmax()
            raise ValueError(
                f"{source}, row {rows.number[row]}: bidder {names[agents[row]]!r} is in two populations"
            )
        populations = Populations(rows.population.names.gather(codes), n)
        return cls(list(map(str, populations.names)), names, populations.of_agent)

    @classmethod
    def of(cls, mechanism: Mechanism, record: Record) -> Seating:
        """The one that a mechanism was designed with."""
        populations = mechanism._market.populations
        return cls(list(map(str, populations.names)), record.bidders, populations.of_agent)

    def groups(self, source: str, rows: Rows, grouped: bool) -> NDArray[np.int32]:
        """Each row's agent if bidders are named, and else its population. Absent rows get any."""
        if self.bidders is not None:
            return self._agents(source, rows)
        if not grouped and len(self.populations) == 1:
            return np.zeros(len(rows.bid), np.int32)
        return _look_up(source, rows, rows.population, self.populations, "population", "")

    def population_of(self, groups: NDArray[np.int32]) -> NDArray[np.int32]:
        """From what `groups` gave."""
        return groups if self.bidders is None else np.array(self.of_bidder, np.int32)[groups]

    @property
    def width(self) -> int:
        """The number of groups."""
        return len(self.bidders or self.populations)

    def _agents(self, source: str, rows: Rows) -> NDArray[np.int32]:
        if rows.bidder is None:
            raise ValueError(
                f"this environment needs to know who made each bid in {source}; give --bidder COLUMN"
            )
        hint = "" if self.populations else ' An environment file names its agents, in order, under "bidders".'
        return _look_up(source, rows, rows.bidder, self.bidders or [], "bidder", hint)

    def turnout(self, source: str, auction: Labels, groups: NDArray[np.int32], present: Flags | slice) -> Any:
        """How many eligible bids each auction has from each group, of shape (auctions, groups)."""
        count, width = len(auction.names), self.width
        turnout = np.zeros(count * width, np.int32 if count * width < MAX_TABLE else np.uint16)
        np.add.at(
            turnout, auction.codes[present].astype(np.int64) * width + groups[present], turnout.dtype.type(1)
        )
        if self.bidders is not None and turnout.max(initial=0) > 1:
            row, agent = divmod(int(turnout.argmax()), width)
            raise ValueError(
                f"{source}: bidder {self.bidders[agent]!r} bids twice in auction {auction.names[row]!r}"
            )
        return turnout.reshape(count, width)

    def seats(self, turnout: Any, mechanism: Mechanism | None) -> Integers:
        """Each group's seats: enough for every auction, and no fewer than a mechanism has."""
        if self.bidders is not None:
            return np.ones(self.width, np.int64)
        seats = turnout.max(axis=0, initial=1).astype(np.int64)
        if mechanism is not None:
            seats = np.maximum(seats, np.bincount(mechanism._market.populations.of_agent))
        checks.integer(int(seats.sum()), "the number of bids in one auction (check --auction)", 1, MAX_AGENTS)
        return seats

    def market(self, environment: Environment, seats: Integers, lineups: Lineups | None) -> Market:
        """The market with these seats. `KUnits` grows or shrinks to fit them."""
        of_agent = np.repeat(np.arange(self.width), seats) if self.bidders is None else self.of_bidder
        if self.bidders is None:
            environment = KUnits(len(of_agent), environment.k, exact=environment.exact)
        return Market.of(environment, [self.populations[own] for own in of_agent], lineups)


def places_within(sizes: Integers) -> Integers:
    """Number the members of consecutive groups from 0: sizes 2 and 3 give 0, 1, 0, 1, 2."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def present_in(turnout: Any, seats: Integers) -> Flags:
    """Which seats are taken at each turnout."""
    return np.asarray(np.repeat(turnout, seats, axis=1) > places_within(seats))


def check_turnout(source: str, environment: Environment, auction: Labels, turnout: Any) -> None:
    """Refuse an auction that has bidders, but too few for the units that must be awarded."""
    if isinstance(environment, KUnits) and environment.exact:
        sizes = turnout.sum(axis=1)
        if (short := (sizes > 0) & (sizes < environment.k)).any():
            raise ValueError(
                f"{source}: auction {auction.names[int(short.argmax())]!r} has "
                f"{_text.plural(int(sizes[short.argmax()]), 'eligible bid')}, but {environment.k} units "
                "must be awarded"
            )


def check_lineups(source: str, environment: Environment, turnouts: Any, names: Sequence[str]) -> None:
    """Refuse a line-up of named bidders in which no set is feasible. `names` has an auction for each."""
    try:
        environment.maximize(np.where(turnouts > 0, -1.0, np.nan), rng=0)
    except ValueError as error:
        raise in_auction(error, source, names.__getitem__) from None


def in_auction(error: ValueError, source: str, name: Callable[[int], str]) -> ValueError:
    """Reword an error of the core, which counts auctions where the user knows them by name."""
    word, number, rest = [*str(error).split(" ", 2), "", ""][:3]
    return type(error)(f"{source}: auction {name(int(number))!r:.60} {rest}") if word == "row" else error


def _look_up(source: str, rows: Rows, labels: Labels, known: Sequence[str], kind: str, hint: str) -> Any:
    places = labels.index_in(known)
    if (unknown := (places < 0) & ~np.isnan(rows.margin)).any():
        row = unknown.argmax()
        raise ValueError(
            f"{source}, row {rows.number[row]}: {kind} {labels.name(row)!r:.60} is not one of "
            f"{_text.listing(known)}.{hint}"
        )
    return np.maximum(places, 0)
