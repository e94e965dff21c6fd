"""Takes a log through a rule: in one pass if its samples are known beforehand, and else in two."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
import polars as pl

from srm_fast._base.naming import argument
from srm_fast._base.pipeline import in_parallel
from srm_fast._base.progress import Progress
from srm_fast._running.rule import PlainRule
from srm_fast.logs._bids.batches import SplitAuctionFinder, whole_auctions
from srm_fast.logs._bids.seating import Turnouts
from srm_fast.logs._formats.sources import LogSource
from srm_fast.logs._formats.table import LEFT_OUT, ROW
from srm_fast.logs._running.batch_runner import BatchRunner
from srm_fast.logs._running.first_pass import PooledBids, first_pass
from srm_fast.logs._running.intake import Batch, Intake
from srm_fast.logs._running.outcome_columns import output_header
from srm_fast.logs._running.receipt import Receipt, Tally
from srm_fast.logs._running.samples import LogSamples, has_enough, settle_samples
from srm_fast.logs._running.spool import Spool

_Result = TypeVar("_Result")


class _NeedsTwoPassesError(Exception):
    """The log's auctions are scattered, or have more bids than the mechanism has seats."""


class Passes:
    """One run of a log. It yields the input's columns if wanted; unless `typed`, text stays as it was."""

    def __init__(
        self,
        intake: Intake,
        source: LogSource,
        samples: LogSource | None,
        seed: int,
        progress: Progress,
        *,
        with_input: bool,
        typed: bool,
    ) -> None:
        self._is_plain = isinstance(intake.rule, PlainRule)
        if samples is not None and self._is_plain:
            raise ValueError(f"a plain auction ranks no bid among samples; leave out {argument('samples')}")
        self._intake = intake
        self._seed = seed
        self._progress = progress
        self._with_input = with_input
        self._typed = typed
        self._reader = intake.open(source)
        self._positions = None if with_input else self._reader.positions
        self.header, self._header_notes = output_header(self._reader.table.header, self._reader.layout)
        progress("Reading", None)
        self._past: list[PooledBids] | None = None
        if samples is not None:
            self._past = first_pass(intake, intake.open(samples, is_for_samples=True)).pools
        elif self._is_plain:
            self._past = [PooledBids(has_bidders=False) for _ in intake.seating.populations]
        self.receipt: Receipt

    def run(self, take: Callable[[Iterator[pl.DataFrame]], _Result], *, may_start_again: bool) -> _Result:
        """Return what `take` makes of the output's frames, and leave the `receipt`.

        Only if it `may_start_again` is one pass tried, since that may prove too little near the log's end.
        """
        seats = self._intake.seating.seats(
            np.zeros((1, self._intake.seating.group_count), int), self._intake.rule.market
        )[None]
        if may_start_again and self._past is not None:
            has_bidders = self._intake.has_bidders(self._reader)
            if self._is_plain or has_enough(self._intake, self._past, log_has_bidders=has_bidders):
                with contextlib.suppress(_NeedsTwoPassesError):
                    return take(
                        self._frames(self._as_read(seats), seats, self._samples(self._past, seats), None)
                    )
        with contextlib.closing(Spool(self._positions)) as spool:
            found = first_pass(self._intake, self._reader, spool)
            samples = self._samples(self._past or found.pools, found.largest_turnouts)
            chunks = whole_auctions(self._reader, self._positions, adjacent=found.adjacent)
            return take(
                self._frames(zip(chunks, spool, strict=True), found.largest_turnouts, samples, found.auctions)
            )

    def _samples(self, pools: list[PooledBids], turnouts: Turnouts) -> LogSamples:
        has_bidders = self._intake.has_bidders(self._reader)
        return settle_samples(
            self._intake, pools, turnouts, are_from_log=self._past is None, log_has_bidders=has_bidders
        )

    def _as_read(self, seats: Turnouts) -> Iterator[tuple[pl.DataFrame, Batch]]:
        """Yield each chunk with its batch. A released seed's draws depend on the log's largest turnouts."""
        reader = self._reader
        chunks = whole_auctions(reader, self._positions, adjacent=True)
        with SplitAuctionFinder() as split_auctions:
            for chunk, batch in in_parallel(
                lambda one: (one, self._intake.batch(reader, reader.parse(one))), chunks
            ):
                if not self._is_plain and (batch.largest_turnouts > seats).any():
                    raise _NeedsTwoPassesError
                split_auctions.add(batch.auction_names)
                yield chunk, batch
            if split_auctions.found():
                raise _NeedsTwoPassesError

    def _frames(
        self,
        batches: Iterator[tuple[pl.DataFrame, Batch]],
        turnouts: Turnouts,
        samples: LogSamples,
        auctions: int | None,
    ) -> Iterator[pl.DataFrame]:
        """Yield the output. The log's number of `auctions` is known only after a first pass."""
        reader = self._reader
        runner = BatchRunner(self._intake, turnouts, samples, self._seed)
        total = Tally()
        rows = 0
        for chunk, batch in batches:
            self._progress("Running", total.held / auctions if auctions else None)
            try:
                outcome, tally = runner.run(batch, total.held, reader.layout)
            except ValueError:
                if auctions is None:  # the auction may have more rows further on
                    raise _NeedsTwoPassesError from None
                raise
            total += tally
            rows += chunk.height
            if self._with_input:
                cells = reader.typed(chunk) if self._typed else chunk
                outcome = cells.drop(ROW, LEFT_OUT, strict=False).hstack(outcome)
            yield outcome
        notes = [*self._header_notes, *reader.table.notes, *samples.notes, *total.notes()]
        self.receipt = Receipt(
            rows, total.held, self._seed, reader.set_aside(total.absences), notes, total.awards
        )
