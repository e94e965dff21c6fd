"""Bids in bins. Estimators see nothing else, so their cost stops growing with the log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._distributions.steps import bin_starts
from .._types import Floats

#: With more distinct bids than about this, neighbours share a bin, far inside their sampling error.
BINS = 4096


@dataclass(frozen=True, eq=False)
class Histogram:
    """Bins that all populations share, highest first.

    Attributes
    ----------
    bids
        A bid from the middle of each bin.
    counts
        Shape (populations, bins).
    """

    bids: Floats
    counts: Floats

    @classmethod
    def of(cls, ascending: Sequence[Floats], bins: int = BINS) -> Histogram:
        """From each population's sorted bids."""
        return cls.cut(ascending, lower_edges(ascending, bins))

    @classmethod
    def cut(cls, ascending: Sequence[Floats], edges: Floats) -> Histogram:
        """From each population's sorted bids, and the bins' rising lower edges."""
        bounds = np.array([np.append(np.searchsorted(own, edges), len(own)) for own in ascending])
        counts, bids = np.diff(bounds), edges.copy()
        busiest = counts.argmax(axis=0)
        for population, own in enumerate(ascending):
            mine = np.flatnonzero((busiest == population) & (counts[population] > 0))
            bids[mine] = own[bounds[population, mine] + counts[population, mine] // 2]
        return cls(bids[::-1].copy(), counts[:, ::-1].astype(float))


def lower_edges(ascending: Sequence[Floats], bins: int) -> Floats:
    """Rising bids at which to start bins, so that every population is finely cut."""
    each = max(bins // len(ascending), 32)
    return np.unique(np.concatenate([own[bin_starts(own, each)] for own in ascending]))
