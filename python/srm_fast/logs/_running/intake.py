"""Reads logs in a mechanism's terms, and places their rows in auctions and groups."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from srm_fast import _core
from srm_fast._base.naming import argument
from srm_fast._base.types import Floats, Integers
from srm_fast._market.environments import KUnits
from srm_fast._market.market import Market
from srm_fast._record.layout import Layout, Repeats
from srm_fast._running.bidders import UNKNOWN_BIDDER
from srm_fast._running.either import AnyAuction, record_of, rule_of
from srm_fast._running.rows import Columns
from srm_fast._running.rule import RankingRule
from srm_fast.logs._bids.columns import compatible_layout, refuse_all_pay_with_reserve, require_ceiling
from srm_fast.logs._bids.covariates import count_uncovered
from srm_fast.logs._bids.reader import RowReader
from srm_fast.logs._bids.repeats import chosen_repeats, merge_repeats, usual_repeats
from srm_fast.logs._bids.rows import Rows, is_constant
from srm_fast.logs._bids.seating import Codes, Seating, Turnouts, check_turnouts
from srm_fast.logs._formats.dialect import Dialect
from srm_fast.logs._formats.labels import Labels
from srm_fast.logs._formats.sources import LogSource


class LineItems(NamedTuple):
    """For each row: the row that holds its bidder's total, and its own amount."""

    carrier: Integers
    amounts: Floats


@dataclass(frozen=True)
class Batch:
    """The rows of some whole auctions. An auction is *held* if it has a bid that meets the reserve.

    Attributes
    ----------
    source, rows
        The log's name, and how many of its rows these are.
    entries
        The rows that hold such a bid, auction by auction.
    bids, scales, reserves
        For each entry, or one for all: its bid, what its margin is divided by, and its reserve.
    auctions, groups, bidders
        For each entry: a rising number for its auction, its group, and its bidder if her own bids are to be
        left out.
    auction_names
        By those numbers.
    starts
        The first entry of each auction that is held.
    largest_turnouts
        One row, with the most bids that each group makes in one auction.
    absences
        The rows that are no entry, counted by reason.
    new_labels, uncovered
        How many rows have a label that joins a pool, and how many have a covariate that was not fitted.
    items
        If some bids are sums, the rows that they were added up from.
    """

    source: str
    rows: int
    entries: Integers | slice
    bids: Floats
    scales: Floats | float
    reserves: Floats | float
    auctions: Codes
    groups: Codes
    bidders: Integers | None
    auction_names: pl.Series
    starts: Codes
    largest_turnouts: Turnouts
    absences: dict[str, int]
    new_labels: int
    uncovered: int
    items: LineItems | None

    @property
    def held(self) -> int:
        """The number of auctions that are held."""
        return len(self.starts)

    @property
    def sizes(self) -> Integers:
        """The number of entries in each auction that is held."""
        return np.diff(self.starts, append=len(self.auctions))

    def name_of_auction(self, held: int) -> str:
        """Return the name of one of the auctions that are held."""
        return self.auction_names[int(self.auctions[self.starts[held]])]

    def columns(self, seats: _core.Seats, kept: Integers | slice = slice(None)) -> Columns:
        """Return the entries, or those that are `kept`, as the core's `run_rows` takes them."""
        scales, reserves = (
            one if isinstance(one, float) else one[kept] for one in (self.scales, self.reserves)
        )
        return seats, self.bids[kept], self.groups[kept], self.auctions[kept], scales, reserves, None


class Intake:
    """A mechanism's rule, with what is needed to read its logs."""

    def __init__(self, mechanism: AnyAuction, layout: Layout | None, dialect: Dialect | None) -> None:
        self.rule = rule_of(mechanism, "mechanism")
        self.record = record_of(mechanism)
        self.dialect = dialect
        self.layout = dataclasses.replace(compatible_layout(layout, self.record), outside=None, winner=None)
        self.seating = Seating.remembered(self.rule.market, self.record)
        refuse_all_pay_with_reserve(self.layout, self.rule.payment)
        require_ceiling(self.layout, must_award=self.record.implied_ceiling is not None)
        self.leaves_out_bidders = self.record.version > 1 and isinstance(self.rule, RankingRule)
        self._usual_repeats: Repeats = (
            usual_repeats(self.rule.market.environment) if self.record.version > 1 else "keep"
        )
        if self.seating.bidders is None and self.record.version == 1 and self.layout.repeats is None:
            self.layout = dataclasses.replace(self.layout, bidder=None)  # the column is of no use

    def open(self, source: LogSource, *, is_for_samples: bool = False) -> RowReader:
        """Open a log. It may lack the bidder column that the mechanism remembers, but not a new one."""
        reader = RowReader(
            source,
            self.layout,
            self.dialect,
            fresh=False,
            keeps_every_row=True,
            remembered_where=self.record.layout.where,
        )
        bidder = self.layout.bidder
        if bidder is not None and bidder != self.record.layout.bidder and not is_for_samples:
            reader.table.require(bidder, argument("Layout.bidder"))
        return reader

    def has_bidders(self, reader: RowReader) -> bool:
        """Whether a log says who bid, and the mechanism leaves a bidder's own bids out of her samples."""
        return self.leaves_out_bidders and reader.layout.bidder is not None

    def batch(self, reader: RowReader, rows: Rows) -> Batch:
        """Place the rows of some whole auctions of a log."""
        source = reader.table.name
        repeats = chosen_repeats(source, reader.layout, self._usual_repeats)
        merged = merge_repeats(rows, reader.layout, repeats)
        items = None
        if repeats == "sum" and merged.carrier is not None:
            items = LineItems(merged.carrier, rows.bid)
        rows = merged.rows
        entries = _entries(rows)
        groups = self.seating.groups(source, rows, has_populations=self.layout.population is not None)
        auctions = np.ascontiguousarray(rows.auction.codes[entries], np.int32)
        groups_of_entries = np.ascontiguousarray(groups[entries], np.int32)
        largest_turnouts = _core.largest_turnouts(auctions, groups_of_entries, self.seating.group_count)
        environment = self.rule.market.environment
        may_be_too_few = isinstance(environment, KUnits) and environment.exact and environment.k > 1
        if may_be_too_few or (self.seating.bidders is not None and max(largest_turnouts) > 1):
            # Counting them refuses a named bidder's second bid.
            turnouts = self.seating.turnouts(source, rows.auction, groups, rows.present)
            check_turnouts(source, environment, rows.auction, turnouts)
        regression = self.record.regression
        scales = rows.scales(regression)
        if self.record.implied_ceiling is not None:
            rows = rows.under_ceiling(self.record.implied_ceiling * scales)
        return Batch(
            source=source,
            rows=len(rows),
            entries=entries,
            bids=np.ascontiguousarray(rows.bid[entries]),
            scales=_amounts(scales, entries),
            reserves=_amounts(rows.reserve, entries),
            auctions=auctions,
            groups=groups_of_entries,
            bidders=_ids(rows.bidder)[entries] if self.leaves_out_bidders and rows.bidder else None,
            auction_names=rows.auction.names,
            starts=np.flatnonzero(np.diff(auctions, prepend=np.int32(-1)) > 0).astype(np.int32),
            largest_turnouts=np.array([largest_turnouts], np.int64),
            absences=merged.absences,
            new_labels=self.seating.count_new_labels(rows),
            uncovered=count_uncovered(regression, rows.covariates) if regression else 0,
            items=items,
        )

    def seats(self, market: Market) -> _core.Seats:
        """Return how the core seats a batch in a market: the rule's own, or one with more seats."""
        is_named = self.seating.bidders is not None
        members = (
            [[agent] for agent in range(market.environment.n)] if is_named else market.populations.members
        )
        labels = [(group, group) for group in range(len(members))]
        return _core.Seats(members, labels, self.layout.procurement, self.record.implied_ceiling is not None)


def _entries(rows: Rows) -> Integers | slice:
    """Return the rows that hold a bid, auction by auction. Usually they are all, just as they stand."""
    present = rows.present
    codes = rows.auction.codes
    if np.any(codes[1:] < codes[:-1]):
        return np.flatnonzero(present)[np.argsort(codes[present], kind="stable")]
    return slice(None) if present.all() else np.flatnonzero(present)


def _amounts(column: Floats, rows: Integers | slice) -> Floats | float:
    return (
        float(column[0]) if is_constant(column) and len(column) else np.ascontiguousarray(column[rows], float)
    )


def _ids(bidder: Labels) -> Integers:
    """Return each row's bidder as a hash of her name, which is the same in every batch and file."""
    hashes = bidder.names.hash().to_numpy().view(np.int64)
    return np.where((bidder.names == "").to_numpy(), UNKNOWN_BIDDER, hashes)[bidder.codes]
