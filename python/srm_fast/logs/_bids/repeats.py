"""One bidder's several rows in one auction, which are not rivals."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from srm_fast import _core
from srm_fast._base.naming import argument
from srm_fast._base.types import Integers
from srm_fast._market.environments import Environment, KUnits
from srm_fast._record.layout import Layout, Repeats, several
from srm_fast.logs._bids.rows import Rows, margins

_REASONS = {
    "best": "bids that the same bidder matched or bettered",
    "last": "bids that the same bidder replaced",
    "sum": "rows added to the same bidder's first",
}
#: A column repeats itself if, of at least so many auctions with several rows, under this share differ in it.
_FEWEST_REPEATS = 10
_HARDLY_EVER = 0.05


def usual_repeats(environment: Environment) -> Repeats:
    """Return what repeated rows are taken for by default. With one unit, only a bidder's best can win."""
    return "best" if isinstance(environment, KUnits) and environment.k == 1 else "keep"


def chosen_repeats(source: str, layout: Layout, usual: Repeats) -> Repeats:
    """Return the layout's choice, or else the `usual` one. A choice needs a bidder column to act on."""
    if layout.repeats not in (None, "keep") and layout.bidder is None:
        raise ValueError(
            f"{argument('Layout.repeats')} needs to know who made each bid in {source}; name that column "
            f"with {argument('Layout.bidder')}"
        )
    return layout.repeats or usual


def refuse_pairs(source: str, rows: Rows, layout: Layout) -> None:
    """Refuse a wide log that repeats one bid in each row of its auction, as beside every loser's."""
    columns = several(layout.bid)
    for place, column in enumerate(columns if len(columns) > 1 else []):
        bids = rows.bid[place :: len(columns)]
        auction = rows.auction.codes[place :: len(columns)][~np.isnan(bids)]
        bids = bids[~np.isnan(bids)]
        one_bid = np.empty(len(rows.auction.names))
        one_bid[auction] = bids
        differing = np.bincount(auction, bids != one_bid[auction])[np.bincount(auction) > 1]
        if len(differing) >= _FEWEST_REPEATS and np.mean(differing > 0) < _HARDLY_EVER:
            raise ValueError(
                f"{source}: column {column!r} repeats one bid in every row of an auction, so it would "
                "count as several rivals. Keep it in one row of each auction, and empty it in the others"
            )


@dataclass(frozen=True)
class Merged:
    """Rows in which each bidder has one bid in each auction. Her other rows are left as absent bidders.

    Attributes
    ----------
    carrier
        For each row, the row that holds its bidder's bid. None if every row holds its own.
    differing_share
        The share of bidders' appearances in an auction that had several different bids.
    absences
        The rows that take no part, counted by reason.
    """

    rows: Rows
    carrier: Integers | None
    differing_share: float
    absences: dict[str, int]


def merge_repeats(rows: Rows, layout: Layout, repeats: Repeats) -> Merged:
    """Merge the repeated rows of some whole auctions. A row with no bidder's name repeats nothing."""
    carrier, differing_share = None, 0.0
    if rows.bidder is not None:
        bidder = np.where((rows.bidder.names == "").to_numpy()[rows.bidder.codes], -1, rows.bidder.codes)
        auction, count = rows.auction.codes, len(rows.auction.names)
        carrier, differing_share = _core.repeats(
            auction, bidder, rows.bid, count, repeats, layout.procurement
        )
    if carrier is None or repeats == "keep":
        return Merged(rows, None, differing_share, rows.absences(layout))

    bid = rows.bid.copy()
    if repeats == "sum":
        by_bidder = np.argsort(carrier, kind="stable")
        kept, starts = np.unique(carrier[by_bidder], return_index=True)
        bid[kept] = np.add.reduceat(bid[by_bidder], starts)
    is_merged_away = carrier != np.arange(len(rows))
    bid[is_merged_away] = np.nan

    merged = dataclasses.replace(rows, bid=bid, margin=margins(bid, rows.reserve, layout))
    absences = merged.absences(layout)
    absences[_REASONS[repeats]] = int(np.count_nonzero(is_merged_away))
    absences["empty bids"] -= absences[_REASONS[repeats]]
    return Merged(merged, carrier, differing_share, absences)
