"""The paper's estimator for truthful bids."""

from __future__ import annotations

import math

import numpy as np

from srm_fast._base.types import Floats
from srm_fast._market.distributions.curve import Curve


class GridCurve(Curve):
    """The revenue curve, estimated on a grid of about sqrt(N) quantiles and joined by straight lines.

    At the quantile of every m-th highest bid, revenue is that quantile times the bid. The paper
    leaves out the quantiles beyond the grid. Here they take the value at its nearer end, so the
    extreme bids, however wild, do not count, and the values need not reach down to zero.
    """

    def __init__(self, ascending: Floats) -> None:
        self.size = len(ascending)
        stride = math.isqrt(self.size + 1)
        places = np.arange(stride, self.size + 2 - stride, stride)
        self.grid = places / (self.size + 1)
        self.revenues = self.grid * ascending[self.size - places]

    def _upper(self, q: Floats) -> Floats:
        q = np.clip(q, self.grid[0], self.grid[-1])
        return np.asarray(np.interp(q, self.grid, self.revenues) / q)

    def _knots(self) -> Floats:
        return self.grid

    def _describe(self) -> str:
        return f"estimated on a grid from {self.size:,} truthful bids"
