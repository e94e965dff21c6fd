"""The first pass over a log, which finds its size and gathers its bids as samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srm_fast._base.pipeline import in_parallel
from srm_fast._base.types import Floats, Integers
from srm_fast._running.past_bids import MadeBids
from srm_fast._running.rule import PlainRule
from srm_fast.logs._bids.batches import SplitAuctionFinder, whole_auctions
from srm_fast.logs._bids.reader import RowReader
from srm_fast.logs._bids.seating import Turnouts
from srm_fast.logs._running.intake import Intake
from srm_fast.logs._running.spool import Spool

#: Samples are drawn from at most about this many bids of each population, spread through the log.
POOL_SIZE = 2**18


def tickets(auctions: Integers) -> Floats:
    """Return a number in [0, 1) for each auction. Those under any cutoff are spread evenly through a log."""
    return np.asarray(auctions.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) / 2.0**64)


class PooledBids:
    """One population's eligible bids, from auctions whose tickets are under a falling `cutoff`."""

    def __init__(self, *, has_bidders: bool) -> None:
        self.cutoff = np.inf
        self.made = MadeBids(np.empty(0), np.empty(0, np.int64) if has_bidders else None)
        self._tickets = np.empty(0)

    def add(self, made: MadeBids, their_tickets: Floats) -> None:
        """Take in some bids whose tickets are under the cutoff. There may be too many until `trim`."""
        self.made = self.made.followed_by(made)
        self._tickets = np.append(self._tickets, their_tickets)
        if len(self._tickets) > 1.5 * POOL_SIZE:
            self.trim()

    def trim(self) -> None:
        """Lower the cutoff, if there are too many bids."""
        if len(self._tickets) > POOL_SIZE:
            self.cutoff = np.partition(self._tickets, POOL_SIZE)[POOL_SIZE]
            kept = self._tickets < self.cutoff
            self.made = self.made[kept]
            self._tickets = self._tickets[kept]


@dataclass(frozen=True)
class FirstPass:
    """What one reading of a log finds.

    Attributes
    ----------
    auctions
        How many are held.
    largest_turnouts
        One row, with the most bids that each group makes in one auction.
    pools
        Each population's bids.
    adjacent
        Whether each auction's rows are, so that the log can be read a part at a time.
    """

    auctions: int
    largest_turnouts: Turnouts
    pools: list[PooledBids]
    adjacent: bool


def first_pass(
    intake: Intake, reader: RowReader, spool: Spool | None = None, *, adjacent: bool = True
) -> FirstPass:
    """Read a log once, or again as a whole if its auctions' rows prove not to be `adjacent`.

    Its batches are left in the `spool`, if there is one.
    """
    if spool:
        spool.clear()
    auctions = 0
    largest_turnouts = np.zeros((1, intake.seating.group_count), np.int64)
    pools = [PooledBids(has_bidders=intake.has_bidders(reader)) for _ in intake.seating.populations]
    for pool in pools if isinstance(intake.rule, PlainRule) else []:
        pool.cutoff = 0  # it needs no samples
    mechanism = intake.rule.compile()
    seats = intake.seats(intake.rule.market)
    frames = whole_auctions(reader, spool.positions if spool else reader.positions, adjacent=adjacent)
    with SplitAuctionFinder() as split_auctions:
        for batch in in_parallel(lambda frame: intake.batch(reader, reader.parse(frame)), frames):
            if spool:
                spool.add(batch)
            split_auctions.add(batch.auction_names)
            largest_turnouts = np.maximum(largest_turnouts, batch.largest_turnouts)
            ticket_of_bid = np.repeat(tickets(auctions + np.arange(batch.held)), batch.sizes)
            population_of_bid = intake.seating.population_of(batch.groups)
            cutoffs = np.array([pool.cutoff for pool in pools])
            admitted = np.flatnonzero(ticket_of_bid < cutoffs[population_of_bid])
            bids, _ = mechanism.measure_rows(batch.columns(seats, admitted))
            made = MadeBids(bids, None if batch.bidders is None else batch.bidders[admitted])
            populations = population_of_bid[admitted]
            # The split carries each bid's place, as it would her bidder's id.
            by_population = MadeBids(bids, np.arange(len(bids))).split(populations, intake.rule.floors)
            for pool, own in zip(pools, by_population, strict=True):
                if len(own.bids):
                    pool.add(made[own.ids()], ticket_of_bid[admitted[own.ids()]])
            auctions += batch.held
        if split_auctions.found():
            return first_pass(intake, reader, spool, adjacent=False)
    for pool in pools:
        pool.trim()
    return FirstPass(auctions, largest_turnouts, pools, adjacent)
