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
        """From each population's sorted bids."""
        return cls.cut(ascending, lower_edges(ascending, bins))

    @classmethod
    def cut(cls, ascending: Sequence[Floats], edges: Floats) -> Histogram:
        """From each population's sorted bids, and the bins' rising lower edges."""
        bounds = np.array([np.append(np.searchsorted(own, edges), len(own)) for own in ascending])
        counts, middles = np.diff(bounds), np.tile(edges, (len(ascending), 1))
        for own, starts, sizes, row in zip(ascending, bounds, counts, middles, strict=True):
            row[sizes > 0] = own[(starts[:-1] + sizes // 2)[sizes > 0]]
        bids = middles[counts.argmax(axis=0), np.arange(len(edges))]
        return cls(bids[::-1].copy(), middles[:, ::-1].copy(), counts[:, ::-1].astype(float))


def lower_edges(ascending: Sequence[Floats], bins: int) -> Floats:
    """Rising bids at which to start bins, so that every population is finely cut."""
    each = max(bins // len(ascending), 32)
    return np.unique(np.concatenate([own[bin_starts(own, each)] for own in ascending]))
