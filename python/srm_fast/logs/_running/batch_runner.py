"""Runs a mechanism on batches of a log's rows."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from srm_fast import _core
from srm_fast._base.types import Floats
from srm_fast._record.layout import Layout
from srm_fast._running.rule import PlainRule
from srm_fast._running.samples import pool_of
from srm_fast.logs._bids.seating import Turnouts, naming_the_auction
from srm_fast.logs._running.first_pass import tickets
from srm_fast.logs._running.intake import Batch, Intake
from srm_fast.logs._running.outcome_columns import RowOutcomes, outcome_frame
from srm_fast.logs._running.receipt import Tally
from srm_fast.logs._running.samples import LogSamples


class BatchRunner:
    """Runs batches, whose outcomes depend on their auctions' numbers and not on how the log is cut."""

    def __init__(self, intake: Intake, largest_turnouts: Turnouts, samples: LogSamples, seed: int) -> None:
        """`largest_turnouts` is as in `FirstPass`, for the whole log."""
        self.intake = intake
        self.seed = seed
        # A bid's draws go with its seat. Released seeds replay through a mechanism with seats for all.
        if isinstance(intake.rule, PlainRule):
            largest_turnouts = np.zeros_like(largest_turnouts)
        seats = intake.seating.seats(largest_turnouts, intake.rule.market)
        market = intake.seating.market(intake.rule.market.environment, seats)
        self._mechanism = dataclasses.replace(intake.rule, market=market).compile()
        self._seats = intake.seats(market)
        self._cutoffs = samples.cutoffs
        self._samples = pool_of(samples.pools, market.populations.of_agent, intake.rule.T)

    def run(self, batch: Batch, offset: int, layout: Layout) -> tuple[pl.DataFrame, Tally]:
        """Return the columns that a batch's rows gain, and its counts. `offset` is its first auction's."""
        in_pools: bool | tuple[Floats, Floats] = False
        if self._cutoffs is not None:
            in_pools = tickets(offset + np.arange(batch.held)), self._cutoffs
        columns = batch.columns(self._seats)
        try:
            fields = self._mechanism.run_rows(
                columns, batch.bidders, self._samples, self.seed, offset, in_pools
            )
        except _core.RowError as error:
            raise naming_the_auction(error, batch.source, batch.name_of_auction) from None
        assert fields is not None
        allocation, payments, ranks, *_ = fields
        outcomes = RowOutcomes(*(_by_row(column, batch) for column in (ranks, allocation, payments)))
        environment = self.intake.rule.market.environment
        frame = outcome_frame(outcomes, batch.items, layout, environment)
        return frame, Tally.of(batch, ranks, allocation, layout, environment)


def _by_row(by_entry: NDArray[Any], batch: Batch) -> NDArray[Any]:
    """Return a column with an entry for each of the batch's rows, which is zero for an absent bidder."""
    if isinstance(batch.entries, slice):
        return by_entry
    by_row = np.zeros(batch.rows, by_entry.dtype)
    by_row[batch.entries] = by_entry
    return by_row
