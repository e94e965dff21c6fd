"""Reads a trial's log as one entry for each lot that was offered."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from srm_fast._base.naming import argument
from srm_fast._base.pipeline import in_parallel
from srm_fast._base.types import Flags, Floats, Integers, Payment
from srm_fast._record.layout import Layout, direction_of, lacks_ceiling, several
from srm_fast.logs._bids.batches import SplitAuctionFinder, whole_auctions
from srm_fast.logs._bids.log import without_zeros
from srm_fast.logs._bids.reader import RowReader
from srm_fast.logs._bids.repeats import Merged, chosen_repeats, merge_repeats
from srm_fast.logs._bids.rows import is_constant
from srm_fast.logs._bids.seating import Codes, places_within
from srm_fast.logs._bids.service_log import is_from_service
from srm_fast.logs._formats.dialect import Dialect
from srm_fast.logs._formats.labels import Labels
from srm_fast.logs._formats.sources import LogSource
from srm_fast.logs._formats.table import ROW
from srm_fast.logs._running.outcome_columns import outcome_names
from srm_fast.logs._trial.prices import Sales, joined, sales_by_bids, sales_by_lot, sales_by_row


@dataclass(frozen=True, eq=False)
class Lots:
    """A trial's lots, in the log's order.

    Attributes
    ----------
    revenue
        In units of the scale, and net of what the lot's units are worth unsold. In procurement, the savings.
    paid, units
        What changed hands, in units of the scale, and for how much.
    bids, logged_bids
        How many bids met the reserve, and how many were logged at all.
    reserve
        In units of the scale, or NaN for a lot that drew no bid.
    """

    name: str
    layout: Layout
    arm: Labels
    period: Codes | None
    cluster: Codes | None
    revenue: Floats
    paid: Floats
    units: Floats
    bids: Floats
    logged_bids: Floats
    reserve: Floats
    set_aside: dict[str, int]
    notes: list[str]

    def mixed(self) -> Lots:
        """Return the lots as they are or, if the log is sorted by arm, with each arm's spread evenly."""
        period = (
            np.zeros(len(self.revenue), np.int64) if self.period is None else self.period.astype(np.int64)
        )
        cells = period * len(self.arm.names) + self.arm.codes
        sizes = np.bincount(cells)
        starts = np.flatnonzero(np.diff(cells, prepend=-1))
        if len(starts) > np.count_nonzero(sizes):
            return self
        way_through = (places_within(sizes[cells[starts]]) + 0.5) / sizes[cells]
        order = np.lexsort((way_through, period))
        columns: dict[str, Any] = {
            name: field[order] for name, field in vars(self).items() if isinstance(field, np.ndarray)
        }
        note = "The log is sorted by arm, so it cannot show whether the shares moved."
        arm = Labels(self.arm.codes[order], self.arm.names)
        return replace(self, **columns, arm=arm, notes=[*self.notes, note])


class _Amounts(NamedTuple):
    """A number for each lot."""

    bids: Floats
    logged_bids: Floats
    has_payments: Floats
    scale: Floats
    reserve: Floats
    outside: Floats


class _Part(NamedTuple):
    """Some whole lots. `sales` has each way to read their prices, and `counts` the rows that take no part."""

    names: pl.Series
    labels: dict[str, Labels]
    sales: list[Sales]
    amounts: _Amounts
    counts: Counter[str]


class LotReader:
    """A trial's log, with its columns found."""

    def __init__(
        self,
        source: LogSource,
        layout: Layout,
        dialect: Dialect | None,
        *,
        columns: dict[str, str],
        paid: str | None,
        payment: Payment,
        units: int,
    ) -> None:
        """`columns` names those of the "arm", and perhaps of the "period" and the "cluster"."""
        # Who bid matters only where a bidder's rows must be merged.
        bare = replace(layout, population=None, winner=None)
        self._reader = reader = RowReader(
            source, bare, dialect, fresh=False, needs_bidder=bool(layout.repeats)
        )
        self._units = units
        self._payment = payment
        self._label_positions = {role: reader.also(name, argument(role)) for role, name in columns.items()}
        for role in ["period", "cluster"] if is_from_service(reader.table) else ["period"]:
            usual = None if role in columns else reader.table.find(role)
            if usual is not None and usual not in self._label_positions.values():
                self._label_positions[role] = reader.also(role, argument(role))
        written = outcome_names(reader.layout)
        self._paid = self._amounts([paid] if paid else written[2::3], required=paid is not None)
        self._allocation = self._amounts(written[1::3], required=False) if self._paid else []

    def _amounts(self, columns: Sequence[str], *, required: bool) -> list[int]:
        if not required and any(self._reader.table.find(column) is None for column in columns):
            return []
        return [self._reader.also(column, argument("paid"), holds_numbers=True) for column in columns]

    def read(self, *, adjacent: bool = True) -> Lots:
        """Read the log a part at a time, or again as a whole if its lots' rows prove not to be `adjacent`."""
        reader = self._reader
        parts = []
        with SplitAuctionFinder() as split_lots:
            for part in in_parallel(self._part, whole_auctions(reader, reader.positions, adjacent=adjacent)):
                split_lots.add(part.names)
                parts.append(part._replace(names=part.names.clear()))
            if split_lots.found():
                return self.read(adjacent=False)
        return self._joined(parts)

    def _part(self, chunk: pl.DataFrame) -> _Part:
        reader = self._reader
        layout = reader.layout
        merged = merge_repeats(reader.parse(chunk), layout, chosen_repeats(reader.table.name, layout, "keep"))
        rows = merged.rows
        lots = len(rows.auction.names)
        width = len(rows) // max(chunk.height, 1)
        lot_of_row = rows.auction.codes[::width] if width else rows.auction.codes
        is_lot = (rows.auction.names != "").to_numpy()
        counts = Counter(merged.absences)
        counts["rows of no lot"] = int(np.count_nonzero(~is_lot[lot_of_row]))

        def of_lots(column: Floats) -> Floats:
            """Return a column that describes lots, from a row that has a bid."""
            by_lot = np.full(lots, column[0] if is_constant(column) and len(column) else np.nan)
            if not is_constant(column):
                by_lot[rows.auction.codes[has_bid]] = column[has_bid]
            return by_lot

        has_bid = ~np.isnan(rows.bid)
        bids = np.bincount(rows.auction.codes, rows.present, lots).astype(float)
        if self._paid:
            sales = self._stated_sales(chunk, merged, lot_of_row, bids)
        else:
            sales = [sales_by_bids(rows, bids, layout, self._payment, self._units)]
        amounts = _Amounts(
            bids=bids,
            logged_bids=np.bincount(rows.auction.codes, has_bid, lots).astype(float),
            has_payments=self._has_payments(chunk, lot_of_row, lots),
            scale=of_lots(rows.scale),
            reserve=of_lots(rows.reserve),
            outside=of_lots(rows.reserve if rows.outside is None else rows.outside),
        )
        labels = {
            role: self._labels(chunk, position, lot_of_row, rows.auction.names)
            for role, position in self._label_positions.items()
        }
        if not is_lot.all() or np.any(lot_of_row[1:] < lot_of_row[:-1]):
            # A bidder's further rows may have been exported long after her first, and say nothing of time.
            counted = rows.auction.codes
            if merged.carrier is not None:
                counted = counted[np.sort(np.unique(merged.carrier, return_index=True)[1])]
            kept = _in_order(counted, is_lot)
            amounts = _Amounts._make(column[kept] for column in amounts)
            labels = {role: column[kept] for role, column in labels.items()}
            sales = [Sales(price[kept], units[kept], misfit) for price, units, misfit in sales]
        return _Part(rows.auction.names, labels, sales, amounts, counts)

    def _stated_sales(self, chunk: pl.DataFrame, merged: Merged, lot: Codes, bids: Floats) -> list[Sales]:
        """Return the sales if each row has its own payment, and if it has its lot's price."""
        rows = merged.rows
        payments = self._cells(chunk, self._paid)
        prices = payments.sum(axis=1)
        payments = payments.ravel()
        allocations = self._cells(chunk, self._allocation).ravel() if self._allocation else None
        if merged.carrier is not None:
            counts = merged.carrier == np.arange(len(rows))
            if self._reader.layout.repeats == "sum":  # a bidder's line items share her payment
                payments = np.bincount(merged.carrier, payments, len(rows)).astype(float)
            payments = payments * counts
            allocations = None if allocations is None else allocations * counts
        by_row = sales_by_row(rows, payments, allocations, self._payment, self._units)
        units = by_row.units if self._allocation else np.clip(bids, 1, self._units)
        return [by_row, sales_by_lot(rows, lot, prices, units)]

    def _cells(self, chunk: pl.DataFrame, positions: list[int]) -> Floats:
        """Return some columns of amounts, with a column for each of bids. An empty cell is nothing."""
        reader = self._reader
        cells = np.zeros((chunk.height, len(several(reader.layout.bid))))
        for place, position in enumerate(positions):
            numbers = reader.numbers(chunk, position)
            if (numbers < 0).any():
                row = chunk[ROW][int(np.argmax(numbers < 0))]
                raise reader.table.bad_cell(row, position, "it is negative")
            cells[:, place] = np.nan_to_num(numbers)
        return cells

    def _has_payments(self, chunk: pl.DataFrame, lot: Codes, lots: int) -> Floats:
        """Return 1 for each lot that has any cell of payments filled in, or needs none."""
        if not self._paid:
            return np.ones(lots)
        is_filled = np.any([chunk[str(position)].is_not_null().to_numpy() for position in self._paid], axis=0)
        return np.minimum(np.bincount(lot, is_filled, lots), 1).astype(float)

    def _labels(self, chunk: pl.DataFrame, position: int, lot: Codes, names: pl.Series) -> Labels:
        """Return each lot's label in a column, on which its rows must agree."""
        of_rows = Labels.read(chunk[str(position)])
        of_lots = np.zeros(len(names), np.int32)
        of_lots[lot] = of_rows.codes
        is_blank = (of_rows.names == "").to_numpy()
        faults = (of_rows.codes != of_lots[lot]) | is_blank[of_rows.codes]
        if faults.any() and (faults := faults & (names != "").to_numpy()[lot]).any():
            row = int(faults.argmax())
            auction = f"auction {names[int(lot[row])]!r:.60}"
            problem = (
                f"{of_rows.name(row)!r:.60} differs from another row of {auction}. If different lots share a "
                f"name, add this column to {argument('Layout.auction')}"
            )
            if is_blank[of_rows.codes[row]] or is_blank[of_lots[lot[row]]]:
                problem = f"it is empty in a row of {auction}, and every row of a lot needs it"
            raise self._reader.table.bad_cell(chunk[ROW][row], position, problem)
        return Labels(of_lots, of_rows.names)

    def _sales(self, parts: list[_Part]) -> tuple[Sales, str]:
        """Return the one reading that fits every lot, and what it takes a lot's price to be."""
        readings = [joined(reading) for reading in zip(*(part.sales for part in parts), strict=True)]
        if not self._paid:
            best = "its best eligible bid" if self._units == 1 else f"its {self._units:,} best eligible bids"
            sources = {"all-pay": "the sum of its eligible bids", "truthful": "set by its best losing bid"}
            return readings[0], sources.get(self._payment, best)
        by_row, by_lot = readings
        table = self._reader.table
        column = f"column {table.header[self._paid[0]]!r}"
        if by_row.misfit is None:
            return by_row, f"the sum of its rows in {column}"
        if by_lot.misfit is None:
            return by_lot, f"in {column}, which repeats it on each of its rows"
        raise ValueError(
            f"{column} of {table.name} does not hold each lot's price on all of its rows, since those of "
            f"auction {by_lot.misfit!r:.60} differ. Nor does it hold each row's own payment, since auction "
            f"{by_row.misfit!r:.60} would then pay for more units than it has. Mend those rows, or set "
            f"{argument('units')}, {argument('payment')} or {argument('Layout.repeats')}"
        )

    def _joined(self, parts: list[_Part]) -> Lots:
        table = self._reader.table
        layout = self._reader.layout
        amounts = _Amounts._make(map(np.concatenate, zip(*(part.amounts for part in parts), strict=True)))
        counts = sum((part.counts for part in parts), Counter(table.skipped))
        counts.pop("empty bids", 0)  # they mark the lots that drew none
        (price, units, _), source = self._sales(parts)
        notes = [f"A lot's price is {source}.", *table.notes]

        labels = {role: Labels.concat([part.labels[role] for part in parts]) for role in parts[0].labels}
        if "period" in labels:
            column = table.header[self._label_positions["period"]]
            notes.append(f"Arms are compared within each value of column {column!r}.")
        arm = labels["arm"]
        for number in np.flatnonzero(np.bincount(arm.codes, amounts.has_payments) == 0):
            raise ValueError(
                f"column {table.header[self._paid[0]]!r} of {table.name} is empty in every row of arm "
                f"{arm.names[int(number)]!r}; give each arm's payments, with 0 for nothing"
            )

        is_sold = (units > 0) | (price > 0)
        unknown = is_sold & np.isnan(amounts.scale + amounts.outside)
        if unknown.any():
            raise ValueError(f"{table.name} has a lot with a payment but no bid, so its terms are not known")
        if lacks_ceiling(layout) and layout.outside is None and not is_sold.all():
            raise ValueError(
                f"{np.count_nonzero(~is_sold):,} of the contracts in {table.name} were not awarded; say what "
                f"those cost with {argument('Layout.outside')} or {argument('Layout.reserve')}"
            )
        direction = direction_of(layout)
        return Lots(
            name=table.name,
            layout=layout,
            arm=arm,
            period=labels["period"].codes if "period" in labels else None,
            cluster=labels["cluster"].codes if "cluster" in labels else None,
            revenue=np.where(is_sold, direction * (price - amounts.outside * units) / amounts.scale, 0),
            paid=np.where(is_sold, price / amounts.scale, 0),
            units=units,
            bids=amounts.bids,
            logged_bids=amounts.logged_bids,
            reserve=amounts.reserve / amounts.scale,
            set_aside=without_zeros(counts),
            notes=notes,
        )


def _in_order(lot_of_row: Codes, is_lot: Flags) -> Integers:
    """Return the lots in the order of one row of each, taken at random.

    By their first rows, the lots with more bids would come sooner, and an arm's share would seem to move.
    """
    rows = np.random.default_rng(0).permutation(len(lot_of_row))
    place = np.empty(len(is_lot), np.int64)
    place[lot_of_row[rows]] = rows
    order = np.argsort(place)
    return order[is_lot[order]]
