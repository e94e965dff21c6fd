"""Reads logs in a mechanism's terms, and places their rows in auctions and groups."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from srm_fast._base.types import Floats, Integers
from srm_fast._record.layout import Layout
from srm_fast._running.mechanism import Mechanism, record_of, rule_of
from srm_fast.logs._bids.columns import compatible_layout, refuse_all_pay_with_reserve
from srm_fast.logs._bids.reader import RowReader
from srm_fast.logs._bids.rows import Rows
from srm_fast.logs._bids.seating import Codes, Seating, Turnouts, check_turnouts
from srm_fast.logs._formats.dialect import Dialect
from srm_fast.logs._formats.sources import LogSource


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
    turnouts
        A row for each auction that is held.
    """

    source: str
    rows: Rows
    scales: Floats
    auctions: Integers
    groups: Codes
    turnouts: Turnouts

    @property
    def bids(self) -> Floats:
        """The present rows' bids, from the reserve and in units of the scale."""
        return (self.rows.margin / self.scales)[self.rows.present]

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
        self.layout = compatible_layout(layout, self.record)
        self.seating = Seating.remembered(self.rule.market, self.record)
        refuse_all_pay_with_reserve(self.layout, self.rule.payment)
        if self.seating.bidders is None:  # then the bidder column is of no use, and need not be there
            self.layout = dataclasses.replace(self.layout, bidder=None)

    def open(self, source: LogSource) -> RowReader:
        """Open a log."""
        return RowReader(source, self.layout, self.dialect, fresh=False)

    def batch(self, source: str, rows: Rows) -> Batch:
        """Place the rows of some whole auctions."""
        present = rows.present
        groups = self.seating.groups(source, rows, has_populations=self.layout.population is not None)
        turnouts = self.seating.turnouts(source, rows.auction, groups, present)
        check_turnouts(source, self.rule.market.environment, rows.auction, turnouts)
        is_held = turnouts.any(axis=1)
        number_among_held = np.cumsum(is_held) - 1
        return Batch(
            source=source,
            rows=rows,
            scales=rows.scales(self.record.regression),
            auctions=number_among_held[rows.auction.codes[present]],
            groups=groups[present],
            turnouts=turnouts[is_held],
        )
