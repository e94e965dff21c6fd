"""Reads logs in a mechanism's terms, and places their rows in auctions and groups."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.types import Flags, Floats, Integers
from srm_fast._record.layout import Layout, Repeats
from srm_fast._running.bidders import UNKNOWN_BIDDER
from srm_fast._running.mechanism import Mechanism, record_of, rule_of
from srm_fast._running.past_bids import MadeBids
from srm_fast.logs._bids.columns import compatible_layout, refuse_all_pay_with_reserve, require_ceiling
from srm_fast.logs._bids.floors import meeting_floors
from srm_fast.logs._bids.reader import RowReader
from srm_fast.logs._bids.repeats import chosen_repeats, merge_repeats, usual_repeats
from srm_fast.logs._bids.rows import Rows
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
    source
        The log's name.
    scales
        For each row, what its margin is divided by.
    auctions, groups
        For each present row, the number of its auction among those held, and its group.
    made, is_eligible
        For each present row: its bid, from the reserve and in units of the scale, with its bidder if her own
        bids are to be left out; and whether it clears its floor.
    turnouts
        A row for each auction that is held.
    absences
        The rows that take no part, counted by reason.
    items
        If some bids are sums, the rows that they were added up from.
    """

    source: str
    rows: Rows
    scales: Floats
    auctions: Integers
    groups: Codes
    made: MadeBids
    is_eligible: Flags
    turnouts: Turnouts
    absences: dict[str, int]
    items: LineItems | None

    @property
    def held(self) -> int:
        """The number of auctions that are held."""
        return len(self.turnouts)


class Intake:
    """A mechanism's rule, with what is needed to read its logs."""

    def __init__(self, mechanism: Mechanism, layout: Layout | None, dialect: Dialect | None) -> None:
        self.rule = rule_of(mechanism)
        self.record = record_of(mechanism)
        self.dialect = dialect
        self.layout = dataclasses.replace(compatible_layout(layout, self.record), outside=None, winner=None)
        self.seating = Seating.remembered(self.rule.market, self.record)
        refuse_all_pay_with_reserve(self.layout, self.rule.payment)
        require_ceiling(self.layout, must_award=self.record.implied_ceiling is not None)
        self.leaves_out_bidders = self.record.version > 1
        self._usual_repeats: Repeats = (
            usual_repeats(self.rule.market.environment) if self.record.version > 1 else "keep"
        )
        if (
            self.seating.bidders is None and not self.leaves_out_bidders and self.layout.repeats is None
        ):  # then the column is of no use
            self.layout = dataclasses.replace(self.layout, bidder=None)

    def open(self, source: LogSource, *, is_for_samples: bool = False) -> RowReader:
        """Open a log. It may lack the bidder column that the mechanism remembers, but not a new one."""
        reader = RowReader(source, self.layout, self.dialect, fresh=False)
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
        present = rows.present
        groups = self.seating.groups(source, rows, has_populations=self.layout.population is not None)
        turnouts = self.seating.turnouts(source, rows.auction, groups, present)
        check_turnouts(source, self.rule.market.environment, rows.auction, turnouts)
        is_held = turnouts.any(axis=1)
        number_among_held = np.cumsum(is_held) - 1
        scales = rows.scales(self.record.regression)
        if self.record.implied_ceiling is not None:
            rows = rows.under_ceiling(self.record.implied_ceiling * scales)
        bids = (rows.margin / scales)[present]
        is_eligible = np.ones(len(bids), bool)
        if self.rule.has_floors:
            floors = self.rule.floors[self.seating.population_of(groups[present])]
            bids = meeting_floors(bids, floors, (rows.reserve / scales)[present])
            is_eligible = bids >= floors
        bidders = _ids(rows.bidder)[present] if self.leaves_out_bidders and rows.bidder is not None else None
        under_floor = (
            "bids above their population's ceiling" if self.layout.procurement else "bids below their floor"
        )
        return Batch(
            source=source,
            rows=rows,
            scales=scales,
            auctions=number_among_held[rows.auction.codes[present]],
            groups=groups[present],
            made=MadeBids(bids, bidders),
            is_eligible=is_eligible,
            turnouts=turnouts[is_held],
            absences={**merged.absences, under_floor: int(np.count_nonzero(~is_eligible))},
            items=items,
        )


def _ids(bidder: Labels) -> Integers:
    """Return each row's bidder as a hash of her name, which is the same in every batch and file."""
    hashes = bidder.names.hash().to_numpy().view(np.int64)
    return np.where((bidder.names == "").to_numpy(), UNKNOWN_BIDDER, hashes)[bidder.codes]
