"""Runs a mechanism on batches of a log's rows."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from srm_fast import _core
from srm_fast._base.types import Floats, Integers
from srm_fast._market.environments import Positions
from srm_fast._running.mechanism import Mechanism
from srm_fast.logs._bids.batches import Repeats, batches
from srm_fast.logs._bids.layout import Layout
from srm_fast.logs._bids.log import compatible
from srm_fast.logs._bids.record import Record
from srm_fast.logs._bids.rows import Reader, Rows
from srm_fast.logs._bids.seating import Seating, check_turnout, in_auction, places_within
from srm_fast.logs._formats.dialect import Dialect

#: Samples are drawn from at most about this many bids of each population, chosen at random.
POOL = 2**18
_CELLS = 2**21
OUTCOME = ("rank", "allocation", "payment")


class Venue:
    """A mechanism, with what is needed to read its logs."""

    def __init__(self, mechanism: Mechanism, layout: Layout | None, dialect: Dialect | None) -> None:
        self.mechanism, self.record, self.dialect = mechanism, Record.of(mechanism), dialect
        self.layout, self.seating = compatible(layout, self.record), Seating.of(mechanism, self.record)
        refuse_all_pay(self.layout, mechanism.payment)
        if self.seating.bidders is None:  # then the bidder column is of no use, and need not be there
            self.layout = dataclasses.replace(self.layout, bidder=None)

    def open(self, source: Any) -> Reader:
        """Open a log."""
        return Reader(source, self.layout, self.dialect, fresh=False)

    def seat(self, name: str, rows: Rows) -> Batch:
        """Place a batch's rows in auctions and groups."""
        groups, present = (
            self.seating.groups(name, rows, self.layout.population is not None),
            ~np.isnan(rows.margin),
        )
        turnout = self.seating.turnout(name, rows.auction, groups, present)
        check_turnout(name, self.mechanism.environment, rows.auction, turnout)
        held = turnout.any(axis=1)
        auctions = (np.cumsum(held) - 1)[rows.auction.codes[present]]
        return Batch(
            name, rows, rows.scales(self.record.regression), auctions, groups[present], turnout[held]
        )


def refuse_all_pay(layout: Layout, *payments: str) -> None:
    """Losers pay the reserve too, so measuring all-pay bids from it would change the game."""
    if layout.reserve is not None and "all-pay" in payments:
        raise ValueError("all-pay cannot be used with --reserve: losers pay too, so the shift is not exact")


@dataclass(frozen=True)
class Batch:
    """Whole auctions. `auctions` and `groups` cover the eligible rows, and `turnout` their auctions."""

    name: str
    rows: Rows
    scales: Floats
    auctions: Integers
    groups: Any
    turnout: Any

    @property
    def bids(self) -> Floats:
        """The eligible bids, from the reserve and in units of the scale."""
        return (self.rows.margin / self.scales)[~np.isnan(self.rows.margin)]


def lottery(auctions: Integers) -> Floats:
    """A ticket for each auction, by number. Those under any threshold are spread evenly through a log."""
    return np.asarray(auctions.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) / 2.0**64)


class Survey:
    """What one pass over a log finds: its size, its largest turnouts, and a pool of its bids."""

    def __init__(self, venue: Venue, parts: Iterable[Batch]) -> None:
        count = len(venue.seating.populations)
        self.auctions, self.largest = 0, np.zeros((1, venue.seating.width), np.int64)
        #: An auction's bids are in a population's pool if its ticket is under that population's threshold.
        self.thresholds = np.full(count, np.inf)
        kept: list[Floats] = [np.empty((2, 0))] * count
        with Repeats() as repeats:
            for batch in parts:
                repeats.add(batch.rows.auction.names)
                self.largest = np.maximum(self.largest, batch.turnout.max(axis=0, initial=0))
                entries = np.stack([lottery(self.auctions + batch.auctions), batch.bids])
                populations = venue.seating.population_of(batch.groups)
                for own in range(count):
                    new = (populations == own) & (entries[0] < self.thresholds[own])
                    kept[own] = np.hstack([kept[own], entries.compress(new, axis=1)])
                    if kept[own].shape[1] > POOL:
                        self.thresholds[own] = np.partition(kept[own][0], POOL)[POOL]
                        kept[own] = kept[own].compress(kept[own][0] < self.thresholds[own], axis=1)
                self.auctions += len(batch.turnout)
            self.scattered = repeats.found()
        self.pools = [np.sort(own[1]) for own in kept]

    @classmethod
    def of(cls, venue: Venue, reader: Reader) -> tuple[Survey, bool]:
        """Survey a log, and say whether its auctions' rows are adjacent."""
        for adjacent in (True, False):
            frames = batches(reader, reader.positions, adjacent=adjacent)
            survey = cls(venue, (venue.seat(reader.table.name, reader.parse(frame)) for frame in frames))
            if not survey.scattered:
                break
        return survey, adjacent


class Runner:
    """Runs batches, whose outcomes depend on their auctions' numbers and not on how the log is cut."""

    def __init__(
        self, venue: Venue, largest: Any, pools: list[Floats], thresholds: Floats | None, seed: int
    ) -> None:
        """With `thresholds`, the pools come from the log being run, less each auction's own bids."""
        self.venue, self.thresholds, self.seed, given = venue, thresholds, seed, venue.mechanism
        seating = venue.seating
        self.seats = seating.seats(largest, given)
        market = seating.market(given.environment, self.seats, None)
        self.mechanism = Mechanism._of(given._ladders, market, given.payment)
        most = np.bincount(seating.population_of(np.arange(seating.width, dtype=np.int32)), largest[0])
        for name, pool, own in zip(seating.populations, pools, most, strict=True):
            if own and (found := len(pool) - (0 if thresholds is None else int(own))) < given.T - 1:
                raise ValueError(
                    f"too few samples: each bid is ranked among T - 1 = {given.T - 1} bids from other "
                    f"auctions, and population {name!r} has {max(found, 0)}. Give past bids with --samples, "
                    "or design with a lower -T"
                )
        self.samples = _core.Samples(pools, market.populations.of_agent, given.T - 1)

    def run(self, batch: Batch, offset: int) -> pl.DataFrame:
        """Each row's rank, allocation and payment. `offset` is the number of the batch's first auction."""
        rows, n = batch.rows, self.mechanism.environment.n
        order = np.argsort(batch.auctions * len(self.seats) + batch.groups, kind="stable")
        place = places_within(batch.turnout[batch.turnout > 0].astype(np.int64))
        cells = batch.auctions[order] * n + (np.cumsum(self.seats) - self.seats)[batch.groups[order]] + place
        places, bids = np.flatnonzero(~np.isnan(rows.margin))[order], batch.bids[order]

        shares, prices, ranks = (
            np.zeros(len(rows.bid)),
            np.zeros(len(rows.bid)),
            np.zeros(len(rows.bid), np.int32),
        )
        for first in range(0, len(batch.turnout), step := max(1, _CELLS // n)):
            table = np.full((min(step, len(batch.turnout) - first), n), np.nan)
            span = slice(*np.searchsorted(cells, [first * n, (first + step) * n]))
            table.ravel()[cells[span] - first * n] = bids[span]
            results = self._dense(table, offset + first, batch, places[span], cells[span] // n - first)
            for column, result in zip(list[Any]((shares, prices, ranks)), results, strict=True):
                column[places[span]] = result.ravel()[cells[span] - first * n]
        allocation = shares if isinstance(self.mechanism.environment, Positions) else shares.astype(np.int8)
        return pl.DataFrame(
            dict(zip(OUTCOME, (ranks, allocation, self._payments(batch, shares, prices)), strict=True))
        )

    def _dense(self, table: Floats, offset: int, batch: Batch, places: Integers, auctions: Integers) -> Any:
        tickets = lottery(offset + np.arange(len(table)))
        pooled = False if self.thresholds is None else tickets[:, None] < self.thresholds
        try:
            return self.mechanism._core.run(table, self.samples, self.seed, offset, pooled)
        except ValueError as error:
            raise in_auction(
                error, batch.name, lambda row: batch.rows.auction.name(places[np.searchsorted(auctions, row)])
            ) from None

    def _payments(self, batch: Batch, shares: Floats, prices: Floats) -> Floats:
        """In the bids' own units. A bid that is paid is returned to the last digit."""
        rows, payment = batch.rows, self.mechanism.payment
        if payment == "all-pay":
            return np.nan_to_num(rows.bid)
        paid = rows.bid * shares
        if payment == "truthful" and self.venue.layout.procurement:
            paid = np.maximum(rows.reserve * shares - prices * batch.scales, paid)
        elif payment == "truthful":
            paid = np.minimum(rows.reserve * shares + prices * batch.scales, paid)
        return np.where(shares > 0, paid, 0.0)
