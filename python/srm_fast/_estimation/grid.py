"""The paper's estimator for truthful bids."""

from __future__ import annotations

import math

import numpy as np

from .._distributions.curve import Curve
from .._types import Floats


class GridCurve(Curve):
    """The revenue curve, estimated on a grid of about sqrt(N) quantiles and joined by straight lines.

    At the quantile of every m-th highest bid, revenue is that quantile times the bid. It is zero at
    both ends, so the extreme bids, however wild, do not count.
    """

    def __init__(self, ascending: Floats) -> None:
        self.size = len(ascending)
        stride = max(math.isqrt(self.size + 1), (self.size + 1) // 2048)
        places = np.arange(stride, self.size + 2 - stride, stride)
        self.grid = np.concatenate([[0], places / (self.size + 1), [1]])
        self.revenues = self.grid * np.concatenate([[0], ascending[self.size - places], [0]])

    def _upper(self, q: Floats) -> Floats:
        q = np.maximum(q, self.grid[1])
        return np.asarray(np.interp(q, self.grid, self.revenues) / q)

    def _knots(self) -> Floats:
        return self.grid

    def _describe(self) -> str:
        return f"estimated on a grid from {self.size:,} truthful bids"
