"""The auctions that show how bids go together, with each one's bids side by side."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from srm_fast._base.caching import cached_property
from srm_fast._base.types import Flags, Floats, Integers
from srm_fast.logs._bids.seating import Codes

#: Past about this many bids, evenly spaced auctions stand for the rest.
_MOST_BIDS = 200_000
#: The share of the steps between distinct bids that may be shorter than the tick.
_DENSEST = 0.05
_ROUNDING_ERROR = 1e-9
#: Margins under this share of the median count as one tick.
_NEGLIGIBLE = 0.01


class SeatedBids(NamedTuple):
    """Each bid's auction, population, amount as logged and scale; and each auction's size and block."""

    auction: Codes
    population: Codes
    logged: Floats
    scales: Floats
    sizes: Integers
    block: Integers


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
    def of(cls, margins: Floats, seated: SeatedBids, fewest: int) -> Contested:
        """Return the auctions that have at least the `fewest` bids, with each bid spread over its tick.

        Rounding heaps the small bids, and a shock is fitted in logarithms, where those heaps are far apart.
        Token bids, at or next to the reserve, are spread too: they stay there whatever the shock.
        """
        auction = seated.auction
        kept = seated.sizes >= fewest
        kept[kept] = spaced_out(seated.sizes[kept], _MOST_BIDS)
        rows = np.flatnonzero(kept[auction])
        rows = rows[np.lexsort((seated.population[rows], -margins[rows], auction[rows]))]
        half_ticks = tick_of(seated.logged[rows]) / seated.scales[rows] / 2
        least = np.maximum(margins[rows] - half_ticks, 0)
        generator = np.random.default_rng(0)
        spread = generator.uniform(least, margins[rows] + half_ticks)
        negligible = _NEGLIGIBLE * np.median(spread) if len(rows) else 0.0
        is_negligible = spread < negligible
        spread[is_negligible] = negligible * generator.random(np.count_nonzero(is_negligible))
        best_first = np.lexsort((-spread, auction[rows]))
        population = seated.population[rows[best_first]].astype(np.int64)
        populations = int(seated.population.max()) + 1
        return cls(spread[best_first], population, populations, seated.sizes[kept], seated.block[kept])

    @cached_property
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
        counts = np.bincount(places, np.repeat(weights, self.sizes), np.prod(shape))
        return counts.reshape(shape).astype(float)

    def sums(self, by_bid: Floats) -> Floats:
        """Return each auction's sum."""
        return np.add.reduceat(by_bid, self.starts)


def spaced_out(sizes: Integers, most_bids: int) -> Flags:
    """Return evenly spaced auctions that have about `most_bids` between them, or else all."""
    share = min(most_bids / max(int(sizes.sum()), 1), 1.0)
    return np.diff(np.floor(np.arange(len(sizes) + 1) * share)) > 0


def tick_of(bids: Floats) -> float:
    """Return the step between neighbouring bids where they are densest. Without rounding it is tiny."""
    distinct = np.unique(bids)
    steps = np.diff(distinct)
    steps = steps[steps > _ROUNDING_ERROR * distinct[1:]]
    return float(np.quantile(steps, _DENSEST)) if len(steps) else 0.0
