"""A log reduced to counts, in random blocks of whole auctions that can be held out or resampled."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from srm_fast._base.types import Flags, Floats, Integers
from srm_fast._economics.estimation.histogram import Histogram, lower_edges
from srm_fast._market.environments import Environment
from srm_fast._market.market import Lineups, Market
from srm_fast._running.mechanism import Mechanism
from srm_fast.logs._bids.log import Log
from srm_fast.logs._bids.seating import Seating, check_lineups, check_turnout, present_in

_BLOCKS = 256
_BINS = 1024
#: Past this many distinct line-ups times populations, a systematic sample stands for the line-ups.
_MOST_MEETINGS = 4096


@dataclass(frozen=True, eq=False)
class Attendance:
    """The distinct line-ups, and how often each block saw each: three parallel arrays."""

    seating: Seating
    environment: Environment
    seats: Integers
    turnouts: Any
    block: Integers
    lineup: Integers
    count: Floats

    @property
    def most(self) -> int:
        """The most line-ups that a market is given."""
        return max(256, _MOST_MEETINGS // len(self.seating.populations))

    @property
    def is_cheap(self) -> bool:
        """Whether weights take a few milliseconds, so that the analysis can be repeated freely."""
        return (
            self.environment._has_formula and len(self.turnouts) * len(self.seating.populations) ** 2 <= 600
        )

    def market(self, multiples: Floats, generator: np.random.Generator) -> Market:
        """The market whose line-ups are those of the blocks, each taken `multiples` times."""
        counts = np.bincount(self.lineup, self.count * multiples[self.block], len(self.turnouts)).astype(
            float
        )
        if np.count_nonzero(counts) > self.most:
            marks = (generator.random() + np.arange(self.most)) / self.most * counts.sum()
            drawn = np.bincount(np.searchsorted(np.cumsum(counts), marks), minlength=len(counts))
            counts = np.rint(drawn * counts.sum() / self.most)
        for group in np.flatnonzero(~self.turnouts[counts > 0].any(axis=0)):  # nobody may vanish
            counts[self.turnouts[:, group].argmax()] += 1
        lineups = Lineups(present_in(self.turnouts[counts > 0], self.seats), counts[counts > 0])
        return self.seating.market(self.environment, self.seats, lineups)


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each population's bids, binned: `counts` has shape (blocks, populations, bins)."""

    whole: Histogram
    counts: Floats

    @classmethod
    def of(cls, ascending: list[Floats], bids: Floats, population: Any, block: Any) -> Evidence:
        """From each population's sorted bids, and the same bids with their populations and blocks."""
        edges = lower_edges(ascending, _BINS)
        shape = int(block.max()) + 1, len(ascending), len(edges)
        cells = (
            (block * shape[1] + population) * shape[2] + len(edges) - np.searchsorted(edges, bids, "right")
        )
        counts = np.bincount(cells, minlength=np.prod(shape)).reshape(shape).astype(float)
        return cls(Histogram.cut(ascending, edges), counts)

    def histogram(self, multiples: Floats) -> Histogram:
        """The bids of the blocks, each taken `multiples` times. A population with none keeps all."""
        counts = np.einsum("b,bpk->pk", multiples, self.counts)
        for empty in np.flatnonzero(~counts.any(axis=1)):
            counts[empty] = self.whole.counts[empty]
        return replace(self.whole, counts=counts)


def tally(
    log: Log,
    seating: Seating,
    environment: Environment,
    previous: Mechanism | None,
    generator: np.random.Generator,
) -> tuple[Attendance, Any, Integers]:
    """Return the attendance, and each bid's population and block."""
    auction = log.rows.auction
    groups = seating.groups(log.name, log.rows, log.layout.population is not None)
    turnout = seating.turnout(log.name, auction, groups, slice(None))
    check_turnout(log.name, environment, auction, turnout)
    population = seating.population_of(groups)
    held: Flags = np.zeros((log.auctions, len(seating.populations)), bool)
    held[auction.codes, population] = True
    for name, count in zip(seating.populations, held.sum(axis=0), strict=True):
        if count < 2:
            raise ValueError(
                f"too few samples: population {name!r} bids in "
                f"{'only one auction' if count else 'no auction'} of {log.name}; use a longer log, or merge "
                "it with a similar population"
            )

    # Line-ups are numbered by size, so that a systematic sample of them keeps the distribution of sizes.
    key = turnout.sum(axis=1, dtype=np.int64)
    for column in turnout.T[1:]:
        key = (np.unique(key, return_inverse=True)[1] if key.max() > 2**45 else key) * (
            int(column.max()) + 1
        ) + column
    _, first, lineup = np.unique(key, return_index=True, return_inverse=True)
    if seating.bidders is not None:
        check_lineups(log.name, environment, turnout[first], auction.names.gather(first).to_list())
    block = generator.permutation(log.auctions) % _BLOCKS
    pairs, count = np.unique(block * len(first) + lineup, return_counts=True)
    seen = pairs // len(first), pairs % len(first), count.astype(float)
    attendance = Attendance(seating, environment, seating.seats(turnout, previous), turnout[first], *seen)
    return attendance, population, block[auction.codes]
