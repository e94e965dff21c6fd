"""A whole log, read and checked."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from srm_fast._base.caching import cached_property
from srm_fast._base.naming import argument
from srm_fast._base.text import listing
from srm_fast._base.types import Floats, Integers
from srm_fast._record.layout import Layout, Repeats, lacks_ceiling
from srm_fast._record.record import LogRecord
from srm_fast._record.regression import Regression
from srm_fast._running.either import AnyAuction
from srm_fast._service.arms import rule_id
from srm_fast.logs._bids.covariates import fit_regression
from srm_fast.logs._bids.reader import RowReader
from srm_fast.logs._bids.repeats import Merged, chosen_repeats, merge_repeats, refuse_pairs
from srm_fast.logs._bids.rows import Rows, is_constant
from srm_fast.logs._bids.winners import WINNING_MARKS, WinnerCount, count_upsets
from srm_fast.logs._formats.dialect import Dialect
from srm_fast.logs._formats.labels import Labels
from srm_fast.logs._formats.sources import LogSource


@dataclass(frozen=True, eq=False)
class Log:
    """The rows that hold an eligible bid, and an account of the others.

    Attributes
    ----------
    bids
        Measured from the reserve, in units of `scales`.
    implied_ceiling
        In procurement without a ceiling, the highest bid stands in for one. This is it, over its scale.
    differing_repeats
        How often a bidder has several different bids in one auction.
    winners
        How often the best bid lost, if a column says who won.
    deserted
        The share of the whole log's lots that drew no eligible bid, and so have no row here.
    set_aside
        What was not used, counted by reason.
    """

    name: str
    layout: Layout
    rows: Rows
    bids: Floats
    scales: Floats
    regression: Regression | None
    implied_ceiling: float | None
    differing_repeats: float
    winners: WinnerCount | None
    deserted: float
    set_aside: dict[str, int]
    notes: list[str]

    @classmethod
    def read(
        cls,
        source: LogSource,
        layout: Layout,
        dialect: Dialect | None,
        record: LogRecord | None,
        usual_repeats: Repeats = "best",
        previous: AnyAuction | None = None,
    ) -> Log:
        """Read a log. One that comes from a `previous` mechanism keeps the regression in its `record`."""
        where = record.layout.where if record else None
        reader = RowReader(
            source,
            layout,
            dialect,
            fresh=record is None,
            remembered_where=where,
            rule=lambda: rule_id(previous),
        )
        name = reader.table.name
        rows = reader.read_all()
        refuse_pairs(name, rows, reader.layout)
        merged = merge_repeats(rows, reader.layout, chosen_repeats(name, reader.layout, usual_repeats))
        rows = merged.rows
        winners = _winners(name, merged, reader.layout)
        set_aside = {**reader.table.skipped, **merged.absences}
        auctions_named = int((rows.auction.names != "").sum())
        differing_repeats = merged.differing_share
        del merged  # so that the rows are not held twice
        rows = rows[rows.present]
        set_aside["auctions with no eligible bid"] = auctions_named - len(rows.auction.names)
        set_aside = without_zeros(set_aside)
        if not len(rows):
            reasons = f" ({counts_by_reason(set_aside)})" if set_aside else ""
            raise ValueError(f"{name} has no eligible bids{reasons}")

        notes = list(reader.table.notes)
        regression = record.regression if record else None
        if rows.covariates and record is None:
            regression = fit_regression(rows.margin / rows.scale, rows.covariates, rows.population)
            notes += [
                f"Covariate {column!r} has no effect: it lacks two categories with enough bids."
                for column, effects in regression.categories.items()
                if len(effects) < 2
            ]
        scales = rows.scales(regression)
        ceiling = None
        if lacks_ceiling(reader.layout):
            ceiling = record.implied_ceiling if record else None
            if ceiling is None:
                ceiling = float(np.max(rows.bid / scales))
            rows = rows.under_ceiling(ceiling * scales)
        return cls(
            name=name,
            layout=dataclasses.replace(reader.layout, winner=None),  # a later log need not have that column
            rows=rows,
            bids=rows.margin / scales,
            scales=scales,
            regression=regression,
            implied_ceiling=ceiling,
            differing_repeats=differing_repeats,
            winners=winners,
            deserted=1 - len(rows.auction.names) / auctions_named,
            set_aside=set_aside,
            notes=notes,
        )

    @property
    def auctions(self) -> int:
        """The number of auctions."""
        return len(self.rows.auction.names)

    @cached_property
    def sizes(self) -> Integers:
        """The number of bids in each auction."""
        return np.bincount(self.rows.auction.codes)

    @cached_property
    def auction_scales(self) -> Floats:
        """Each auction's mean scale."""
        return self.by_auction(self.scales)

    @cached_property
    def auction_reserves(self) -> Floats:
        """Each auction's mean reserve, in units of its scale."""
        if is_constant(self.rows.reserve) and self.rows.reserve[0] == 0:
            return np.broadcast_to(0.0, self.auctions)
        return self.by_auction(self.rows.reserve / self.scales)

    def by_auction(self, column: Floats) -> Floats:
        """Return each auction's mean of a column."""
        if is_constant(column):
            return np.broadcast_to(column[0], self.auctions)
        return np.bincount(self.rows.auction.codes, column) / self.sizes

    def reserve_of_each_population(self) -> dict[str, float] | None:
        """Return each population's reserve in money, or None if one's differs from lot to lot."""
        population, reserve = self.rows.population, self.rows.reserve
        reserves = np.full(len(population.names), reserve[0])
        if not is_constant(reserve):
            reserves[population.codes] = reserve
            if (reserves[population.codes] != reserve).any():
                return None
        return dict(zip(population.names, reserves.tolist(), strict=True))

    @cached_property
    def typical_auction(self) -> dict[str, float | str]:
        """The columns of the auction of median scale, restated at scale 1 where possible."""
        rows = self.rows
        middle = len(rows) // 2
        row = np.argpartition(self.scales, middle)[middle]
        typical: dict[str, float | str] = {
            name: column.name(row) if isinstance(column, Labels) else float(column[row])
            for name, column in rows.covariates.items()
        }
        can_restate = (
            not rows.covariates
            and not isinstance(self.layout.reserve, float)
            and not isinstance(self.layout.outside, float)
        )
        unit = rows.scale[row] if can_restate else 1.0
        if isinstance(self.layout.reserve, str):
            typical[self.layout.reserve] = float(rows.reserve[row] / unit)
        if isinstance(self.layout.outside, str) and rows.outside is not None:
            typical[self.layout.outside] = float(rows.outside[row] / unit)
        if self.layout.scale is not None:
            typical[self.layout.scale] = float(rows.scale[row] / unit)
        return typical


def _winners(name: str, merged: Merged, layout: Layout) -> WinnerCount | None:
    winner = merged.rows.winner
    if winner is None:
        return None
    count = count_upsets(merged, winner, lowest_wins=layout.procurement)
    if not count.contested:
        raise ValueError(
            f"column {layout.winner!r} of {name} tells no winner from a loser. {argument('Layout.winner')} "
            f"takes the winning bidder's name, or a mark such as {listing(WINNING_MARKS[:7])}. For any "
            f"other mark, give {layout.winner}=MARK"
        )
    return count


def without_zeros(counts: dict[str, int]) -> dict[str, int]:
    """Return the reasons that were counted at least once."""
    return {reason: count for reason, count in counts.items() if count}


def counts_by_reason(counts: dict[str, int]) -> str:
    """Return text such as "empty bids: 41, blank rows: 2"."""
    return ", ".join(f"{reason}: {count:,}" for reason, count in without_zeros(counts).items())
