"""A log reduced to counts, in random blocks of whole auctions that can be held out or resampled.

A subset or a resample is then an array of `block_weights`: how many times each block is taken.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from srm_fast._base.types import Floats, Integers
from srm_fast._economics.estimation.histogram import Histogram, lower_edges
from srm_fast._market.environments import Environment
from srm_fast._market.lineups import Lineups
from srm_fast._market.market import Market, has_formula
from srm_fast._running.rank import rank
from srm_fast.logs._bids.seating import Codes, Seating, Turnouts, seats_taken

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BLOCKS = 256
_BINS = 1024
#: Past this many distinct line-ups times populations, a systematic sample stands for the line-ups.
_MOST_MEETINGS = 4096


def deal_into_blocks(auctions: int, generator: np.random.Generator) -> Integers:
    """Return a random block for each auction."""
    return generator.permutation(auctions) % _BLOCKS


@dataclass(frozen=True, eq=False)
class BlockedBids:
    """Each population's bids, binned: `counts` has a row for each population's bins, and a column a block."""

    whole: Histogram
    counts: csr_array

    @classmethod
    def count(
        cls, ascending: list[Floats], bids: Floats, population: Codes, block: Integers, floors: Floats
    ) -> BlockedBids:
        """Bin each population's `ascending` bids, given again in `bids` with their populations and blocks.

        No bin straddles one of the `floors`.
        """
        from scipy import sparse

        edges = np.union1d(lower_edges(ascending, _BINS), floors[floors > 0])
        shape = int(block.max()) + 1, len(ascending), len(edges)
        cells = (block * len(ascending) + population) * len(edges)
        cells += _edges_above(edges, bids)
        counts = np.bincount(cells, minlength=np.prod(shape)).reshape(shape)
        by_block = sparse.csr_array(counts.reshape(shape[0], -1).T, dtype=float)
        return cls(Histogram.cut(ascending, edges), by_block)

    def histogram(self, block_weights: Floats) -> Histogram:
        """Return the bids of the weighted blocks. A population that has none there keeps all."""
        counts = (self.counts @ block_weights).reshape(self.whole.counts.shape)
        missing = ~counts.any(axis=1)
        counts[missing] = self.whole.counts[missing]
        return replace(self.whole, counts=counts)


@dataclass(frozen=True, eq=False)
class BlockedLineups:
    """The distinct line-ups, and how often each block saw each.

    Attributes
    ----------
    turnouts
        For each distinct line-up, the number of bidders from each group.
    block, lineup, count
        Parallel arrays: this block saw this line-up so many times.
    """

    seating: Seating
    environment: Environment
    seats: Integers
    turnouts: Turnouts
    block: Integers
    lineup: Integers
    count: Floats

    @property
    def most_lineups(self) -> int:
        """The most line-ups that a market is given."""
        return max(256, _MOST_MEETINGS // len(self.seating.populations))

    @property
    def is_cheap(self) -> bool:
        """Whether weights take a few milliseconds, so that the analysis can be repeated freely."""
        work = len(self.turnouts) * len(self.seating.populations) ** 2
        return has_formula(self.environment) and work <= 600

    def market(self, block_weights: Floats, generator: np.random.Generator) -> Market:
        """Return the market whose line-ups are those of the weighted blocks."""
        weighted = self.count * block_weights[self.block]
        counts = np.bincount(self.lineup, weighted, len(self.turnouts)).astype(float)
        if np.count_nonzero(counts) > self.most_lineups:
            counts = _systematic_sample(counts, self.most_lineups, generator)
        for vanished_group in np.flatnonzero(~self.turnouts[counts > 0].any(axis=0)):
            counts[self.turnouts[:, vanished_group].argmax()] += 1
        seen = counts > 0
        lineups = Lineups(seats_taken(self.turnouts[seen], self.seats), counts[seen])
        return self.seating.market(self.environment, self.seats, lineups)


def _edges_above(edges: Floats, bids: Floats) -> Codes:
    """Return how many of the distinct, rising `edges` are above each bid, far faster than a search would."""
    above = rank(bids, edges, rng=0) - 1
    lowest_above = np.append(np.nan, edges[::-1])[above]
    return above - (lowest_above == bids)  # a bid that equals an edge is ranked on either side of it


def _systematic_sample(counts: Floats, size: int, generator: np.random.Generator) -> Floats:
    """Return counts of about the same total, from `size` evenly spaced draws."""
    marks = (generator.random() + np.arange(size)) / size * counts.sum()
    drawn = np.bincount(np.searchsorted(np.cumsum(counts), marks), minlength=len(counts))
    return np.rint(drawn * counts.sum() / size)


def distinct_lineups(turnouts: Turnouts) -> tuple[Integers, Integers]:
    """Return the first auction with each distinct line-up, and each auction's line-up.

    Line-ups are numbered by size, so that a systematic sample of them keeps the distribution of sizes.
    """
    keys = turnouts.sum(axis=1, dtype=np.int64)
    for of_group in turnouts.T[1:]:
        if keys.max() > 2**45:  # renumber, before they overflow
            _, keys = np.unique(keys, return_inverse=True)
        keys = keys * (int(of_group.max()) + 1) + of_group
    _, first_auction, lineup = np.unique(keys, return_index=True, return_inverse=True)
    return first_auction, lineup
