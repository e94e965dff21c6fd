"""What each lot of a trial was sold for: by its bids and the auction's format, or by a column of payments."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from srm_fast import _core
from srm_fast._base.naming import argument
from srm_fast._base.types import Flags, Floats, Integers, Payment
from srm_fast._record.layout import Layout, direction_of, lacks_ceiling
from srm_fast.logs._bids.rows import Rows
from srm_fast.logs._bids.seating import Codes

#: Where all pay their bids, a lot whose price is on each of its rows seems to earn at least twice as much.
_MORE_THAN_ROUNDING = 1.5


class Sales(NamedTuple):
    """Each lot's price and units, if the log is read in one way, and a lot that cannot be read so."""

    price: Floats
    units: Floats
    misfit: str | None = None


def sales_by_bids(rows: Rows, bids: Floats, layout: Layout, payment: Payment, units: int) -> Sales:
    """Return the sales if the best eligible bids won. Each lot has so many eligible `bids`."""
    lot, amounts = rows.auction.codes[rows.present], rows.bid[rows.present]
    sold = np.minimum(bids, units)
    sign = direction_of(layout)
    if payment == "all-pay":
        return Sales(np.bincount(lot, amounts, len(bids)).astype(float), sold)
    won, best_loser = _core.best_bids(lot, sign * amounts, len(bids), units)
    if payment == "winner-pays-bid":
        return Sales(sign * won, sold)
    reserve = np.zeros(len(bids))
    reserve[lot] = np.nan if lacks_ceiling(layout) else rows.reserve[rows.present]
    price = np.where(np.isnan(best_loser), reserve, sign * best_loser)
    if np.isnan(price).any():
        raise ValueError(
            f"auction {rows.auction.names[int(np.isnan(price).argmax())]!r:.60} has no losing bid, so its "
            f"truthful price is the ceiling; give that with {argument('Layout.reserve')}"
        )
    return Sales(price * sold, sold)


def sales_by_row(
    rows: Rows, payments: Floats, allocations: Floats | None, payment: Payment, units: int
) -> Sales:
    """Return the sales if each of `rows` has its own payment."""
    lot = rows.auction.codes

    def total(by_row: Floats | Flags) -> Floats:
        return np.bincount(lot, by_row, len(rows.auction.names)).astype(float)

    pays = payments > 0
    pays_another_amount = pays & ~np.isclose(payments, rows.bid)
    sold = total(pays if allocations is None else allocations)
    if payment == "all-pay":
        misfits = total(payments) > _MORE_THAN_ROUNDING * total(np.nan_to_num(rows.bid))
        sold = np.minimum(sold, units) if allocations is None else sold
    elif allocations is None:
        misfits = sold > units
    else:  # a loser pays only where all pay their bids
        misfits = (total(pays & (allocations == 0)) > 0) & (total(pays_another_amount) > 0)
    return Sales(total(payments), sold, _first_name(rows, np.flatnonzero(misfits)))


def sales_by_lot(rows: Rows, lot: Codes, prices: Floats, units: Floats) -> Sales:
    """Return the sales if the `prices` of a log's rows are those of each one's `lot`, which has `units`."""
    price = np.zeros(len(units))
    price[lot] = prices
    return Sales(price, units * (price > 0), _first_name(rows, lot[prices != price[lot]]))


def joined(parts: Sequence[Sales]) -> Sales:
    """Return consecutive lots' sales as one."""
    prices, units, misfits = zip(*parts, strict=True)
    return Sales(np.concatenate(prices), np.concatenate(units), next(filter(None, misfits), None))


def _first_name(rows: Rows, lots: Integers | Codes) -> str | None:
    """Return the name of the first of some lots. Rows without a name are of no lot."""
    return next(filter(None, rows.auction.names.gather(lots)), None)
