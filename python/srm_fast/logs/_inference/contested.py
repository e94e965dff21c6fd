"""The auctions in which some bid loses, which alone say anything about values."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from srm_fast._base.types import Flags, Floats, Integers
from srm_fast.logs._bids.seating import Codes

#: Past about this many bids, evenly spaced auctions stand for the rest.
_MOST_BIDS = 200_000


@dataclass(frozen=True, eq=False)
class Contested:
    """Bids in order of their auctions, and the best first in each.

    Attributes
    ----------
    margins, population
        For each bid.
    sizes, block
        For each auction: its number of bids, and the block that it was dealt to.
    """

    margins: Floats
    population: Integers
    populations: int
    sizes: Integers
    block: Integers

    @classmethod
    def of(
        cls, margins: Floats, auction: Codes, population: Codes, sizes: Integers, block: Integers, units: int
    ) -> Contested:
        """Return the auctions that have more bids than `units`."""
        kept = sizes > units
        kept[kept] = spaced_out(sizes[kept], _MOST_BIDS)
        rows = np.flatnonzero(kept[auction])
        rows = rows[np.lexsort((population[rows], -margins[rows], auction[rows]))]
        populations = int(population.max()) + 1
        return cls(margins[rows], population[rows].astype(np.int64), populations, sizes[kept], block[kept])

    @functools.cached_property
    def starts(self) -> Integers:
        """Where each auction's bids start."""
        return np.cumsum(self.sizes) - self.sizes

    def kinds(self, classes: Integers) -> Integers:
        """Number each bid by its auction's class of turnouts, and then by its population."""
        return np.repeat(classes, self.sizes) * self.populations + self.population

    def count(self, cells: Integers, width: int, classes: Integers, weights: Floats) -> Floats:
        """Count the bids in each cell, as (classes, populations, `width`), given each auction's weight."""
        shape = int(classes.max()) + 1, self.populations, width
        places = self.kinds(classes) * width + cells
        return (
            np.bincount(places, np.repeat(weights, self.sizes), np.prod(shape)).reshape(shape).astype(float)
        )

    def sums(self, by_bid: Floats) -> Floats:
        """Return each auction's sum."""
        return np.add.reduceat(by_bid, self.starts)


def spaced_out(sizes: Integers, most_bids: int) -> Flags:
    """Return evenly spaced auctions that have about `most_bids` between them, or else all."""
    share = min(most_bids / max(int(sizes.sum()), 1), 1.0)
    return np.diff(np.floor(np.arange(len(sizes) + 1) * share)) > 0
