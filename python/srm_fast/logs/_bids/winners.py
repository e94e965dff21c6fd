"""Who a log says won, against who bid best."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from srm_fast._base.types import Flags
from srm_fast.logs._bids.repeats import Merged
from srm_fast.logs._formats.labels import Labels

#: What marks a winning row, in lower case. Anything else does not.
WINNING_MARKS = ("1", "true", "t", "yes", "y", "x", "*", "w", "won", "win", "winner", "awarded")


class WinnerCount(NamedTuple):
    """Of the auctions that have both a winner and a loser, in how many a loser bid better than a winner."""

    contested: int
    upsets: int


def count_upsets(merged: Merged, winner: Labels, *, lowest_wins: bool) -> WinnerCount:
    """Compare each auction's winners with its losers, among the bids that meet the reserve."""
    rows = merged.rows
    won = _marked_rows(winner, rows.bidder, rows.auction)
    if merged.carrier is not None:  # a bidder won if any of her rows says so
        won = np.bincount(merged.carrier, won, len(rows)) > 0
    auction = rows.auction.codes
    strength = -rows.bid if lowest_wins else rows.bid
    worst_winner = np.full(len(rows.auction.names), np.inf)
    np.minimum.at(worst_winner, auction[rows.present & won], strength[rows.present & won])
    best_loser = np.full(len(rows.auction.names), -np.inf)
    np.maximum.at(best_loser, auction[rows.present & ~won], strength[rows.present & ~won])
    contested = np.isfinite(worst_winner) & np.isfinite(best_loser)
    return WinnerCount(int(contested.sum()), int(np.count_nonzero(best_loser > worst_winner)))


def _marked_rows(winner: Labels, bidder: Labels | None, auction: Labels) -> Flags:
    """Return which rows won: those that are marked, or those of the bidder whom the column names."""
    cell_of_auction = np.zeros(len(auction.names), winner.codes.dtype)
    cell_of_auction[auction.codes] = winner.codes
    names_the_winner = np.mean(winner.codes == cell_of_auction[auction.codes]) > 0.99
    if bidder is not None and names_the_winner:
        return winner.index_in(bidder.names.to_list()) == bidder.codes
    marks = winner.names.str.to_lowercase().str.strip_suffix(".0")
    return marks.is_in(WINNING_MARKS).to_numpy()[winner.codes]
