"""Bids in bins. Estimators see nothing else, so their cost stops growing with the log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srm_fast._base.types import Floats
from srm_fast._market.distributions.steps import bin_starts

#: With more distinct bids than about this, neighbours share a bin, far inside their sampling error.
BINS = 4096


@dataclass(frozen=True, eq=False)
class Histogram:
    """Bins that all populations share, highest first.

    Attributes
    ----------
    middles, counts
        Shape (populations, bins): a population's median bid in each bin, and how many it has there.
    bids
        One bid to stand for each bin, where populations are compared.
    """

    bids: Floats
    middles: Floats
    counts: Floats

    @classmethod
    def of(cls, ascending: Sequence[Floats], bins: int = BINS) -> Histogram:
        """Bin each population's sorted bids."""
        return cls.cut(ascending, lower_edges(ascending, bins))

    @classmethod
    def cut(cls, ascending: Sequence[Floats], edges: Floats) -> Histogram:
        """Bin each population's sorted bids, given the bins' rising lower edges."""
        counts = np.zeros((len(ascending), len(edges)))
        middles = np.tile(edges, (len(ascending), 1))
        for population, bids in enumerate(ascending):
            starts = np.searchsorted(bids, edges)
            sizes = np.diff(starts, append=len(bids))
            filled = sizes > 0
            counts[population] = sizes
            middles[population, filled] = bids[(starts + sizes // 2)[filled]]
        commonest = middles[counts.argmax(axis=0), np.arange(len(edges))]
        return cls(commonest[::-1].copy(), middles[:, ::-1].copy(), counts[:, ::-1].copy())


def lower_edges(ascending: Sequence[Floats], bins: int) -> Floats:
    """Return rising bids at which to start bins, so that every population is finely cut."""
    bins_each = max(bins // len(ascending), 32)
    return np.unique(np.concatenate([bids[bin_starts(bids, bins_each)] for bids in ascending]))
