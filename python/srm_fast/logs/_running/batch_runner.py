"""Runs a mechanism on batches of a log's rows."""

from __future__ import annotations

import dataclasses

import numpy as np

from srm_fast import _core
from srm_fast._base.types import Flags, Floats, Integers
from srm_fast._running.bidders import UNKNOWN_BIDDER
from srm_fast._running.past_bids import MadeBids
from srm_fast._running.samples import pool_of
from srm_fast.logs._bids.seating import Turnouts, naming_the_auction, places_within
from srm_fast.logs._running.first_pass import tickets
from srm_fast.logs._running.intake import Batch, Intake
from srm_fast.logs._running.outcome_columns import RowOutcomes
from srm_fast.logs._running.samples import LogSamples

#: The most seats, over all its auctions, that one call of the core is given.
_CELLS_AT_ONCE = 2**21


class BatchRunner:
    """Runs batches, whose outcomes depend on their auctions' numbers and not on how the log is cut."""

    def __init__(self, intake: Intake, largest_turnouts: Turnouts, samples: LogSamples, seed: int) -> None:
        """`largest_turnouts` is as in `FirstPass`, for the whole log."""
        self.intake = intake
        self.seed = seed
        self._seats = intake.seating.seats(largest_turnouts, intake.rule.market)
        market = intake.seating.market(intake.rule.market.environment, self._seats)
        self._rule = dataclasses.replace(intake.rule, market=market)
        self._mechanism = self._rule.compile()
        self._cutoffs = samples.cutoffs
        self._samples = pool_of(samples.pools, market.populations.of_agent, self._rule.T)

    def run(self, batch: Batch, offset: int) -> RowOutcomes:
        """Return each row's rank, allocation and payment. `offset` numbers the batch's first auction."""
        n = self._rule.market.environment.n
        order, cells = self._seated(batch)
        rows = np.flatnonzero(batch.rows.present)[order]
        made = batch.made[order]

        ranks = np.zeros(len(batch.rows), np.int32)
        shares = np.zeros(len(batch.rows))
        prices = np.zeros(len(batch.rows))
        step = max(1, _CELLS_AT_ONCE // n)
        for first in range(0, batch.held, step):
            part = slice(*np.searchsorted(cells, [first * n, (first + step) * n]))
            part_cells = cells[part] - first * n
            shape = min(step, batch.held - first), n
            table, bidders = _as_tables(made[part], part_cells, shape)
            in_pools = self._in_pools(offset + first, len(table))
            try:
                allocation, payments, table_ranks = self._mechanism.run(
                    table, self._samples, self.seed, offset + first, in_pools, bidders
                )
            except _core.RowError as error:
                raise _in_auction(error, batch, rows[part], part_cells // n) from None
            ranks[rows[part]] = table_ranks.ravel()[part_cells]
            shares[rows[part]] = allocation.ravel()[part_cells]
            prices[rows[part]] = payments.ravel()[part_cells]

        return RowOutcomes(ranks, shares, self._payments(batch, shares, prices))

    def _seated(self, batch: Batch) -> tuple[Integers, Integers]:
        """Return the present rows in order of auction and seat, and their cells in a table of those two."""
        order = np.argsort(batch.auctions * len(self._seats) + batch.groups, kind="stable")
        first_seat_of_group = np.cumsum(self._seats) - self._seats
        place_in_group = places_within(batch.turnouts[batch.turnouts > 0].astype(np.int64))
        seat = first_seat_of_group[batch.groups[order]] + place_in_group
        return order, batch.auctions[order] * self._seats.sum() + seat

    def _in_pools(self, first_auction: int, auctions: int) -> bool | Flags:
        """Return whether each auction's bids are in each population's pool, or False if none are."""
        if self._cutoffs is None:
            return False
        return tickets(first_auction + np.arange(auctions))[:, None] < self._cutoffs

    def _payments(self, batch: Batch, shares: Floats, prices: Floats) -> Floats:
        """Return the payments in the bids' own units. A bid that is paid is returned to the last digit."""
        rows = batch.rows
        if self._rule.payment == "all-pay":
            return np.where(prices > 0, rows.bid, 0.0)
        paid = rows.bid * shares
        if self._rule.payment == "truthful" and self.intake.layout.procurement:
            paid = np.maximum(rows.reserve * shares - prices * batch.scales, paid)
        elif self._rule.payment == "truthful":
            paid = np.minimum(rows.reserve * shares + prices * batch.scales, paid)
        return np.where(shares > 0, paid, 0.0)


def _as_tables(made: MadeBids, cells: Integers, shape: tuple[int, int]) -> tuple[Floats, Integers | None]:
    """Return the bids, and the bidders if there are any, each in its cell of a table of auctions by seats."""
    bids = np.full(shape, np.nan)
    bids.ravel()[cells] = made.bids
    if made.bidders is None:
        return bids, None
    bidders = np.full(shape, UNKNOWN_BIDDER)
    bidders.ravel()[cells] = made.bidders
    return bids, bidders


def _in_auction(error: _core.RowError, batch: Batch, rows: Integers, auction_of_row: Integers) -> ValueError:
    """Return the error with its auction named. `auction_of_row` counts as the error does, and rises."""

    def name(auction: int) -> str:
        return batch.rows.auction.name(rows[np.searchsorted(auction_of_row, auction)])

    return naming_the_auction(error, batch.source, name)
