"""Which agents attend an auction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.caching import cached_property
from srm_fast._base.limits import MAX_TABLE
from srm_fast._base.types import Flags, Floats


@dataclass(frozen=True, eq=False)
class Lineups:
    """Some typical auctions: who attends each, and how often it was seen.

    If the environment differs by auction, row i is its auction i. Otherwise equal rows are counted as one.
    """

    present: Flags
    counts: Floats

    @classmethod
    def of(cls, lineups: ArrayLike | Lineups | None, n: int, auctions: int | None = None) -> Lineups:
        """Check a table with a row of flags for each auction. None means that everyone always attends.

        `auctions` is how many the environment has, if they differ.
        """
        if isinstance(lineups, Lineups):
            return lineups
        if lineups is None:
            return cls(np.ones((auctions or 1, n), bool), np.ones(auctions or 1))
        present = checks.flags(lineups, "lineups", "auctions", "n")
        if present.shape != (auctions or len(present), n):
            rows = f", and a row for each of the environment's {auctions:,} auctions" if auctions else ""
            raise ValueError(
                f"lineups has shape {present.shape}; expected a column for each of the {n} agents{rows}"
            )
        return cls(present.copy(), np.ones(auctions)) if auctions else cls.count(present)

    @classmethod
    def count(cls, present: Flags) -> Lineups:
        """Count the distinct rows of a checked table of flags."""
        packed = np.packbits(present, axis=1)
        packed = np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8)))
        key_type = ">u8" if packed.shape[1] == 8 else f"V{packed.shape[1]}"  # integers sort faster
        keys = np.ascontiguousarray(packed).view(key_type).ravel()
        _, first_rows, counts = np.unique(keys, return_index=True, return_counts=True)
        return cls(present[first_rows], counts.astype(float))

    @property
    def chances(self) -> Floats:
        """The chance of each line-up."""
        return self.counts / self.counts.sum()

    def draw(self, m: int, generator: np.random.Generator) -> Flags:
        """Draw who attends each of `m` auctions."""
        return self.present[generator.choice(len(self.counts), m, p=self.chances)]


class SegmentedLineups(Lineups):
    """The line-ups of segments that never meet. Each of the `parts` has the next few agents to itself."""

    parts: Sequence[Lineups]

    def __init__(self, parts: Sequence[Lineups]) -> None:
        vars(self).update(parts=parts, counts=np.concatenate([part.counts for part in parts]))

    @cached_property
    def present(self) -> Flags:
        """The whole table, which running never needs."""
        agents = sum(part.present.shape[1] for part in self.parts)
        checks.integer(len(self.counts) * agents, "the number of line-ups times agents", 1, MAX_TABLE)
        present = np.zeros((len(self.counts), agents), bool)
        rest = present
        for part in self.parts:
            height, width = part.present.shape
            rest[:height, :width] = part.present
            rest = rest[height:, width:]
        return present
