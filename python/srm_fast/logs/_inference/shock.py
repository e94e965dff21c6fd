"""The grid on which the core splits bids into a shock that each auction shares and a private part."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from srm_fast import _core
from srm_fast.logs._inference.contested import Contested


@dataclass(frozen=True, eq=False)
class ShockGrid:
    """Bids as cells of an even grid, on which a higher cell is further from the origin.

    Attributes
    ----------
    origin, direction
        The margin that no shock moves, and whether the bids lie above it (1) or below it (-1).
    start, step
        The logarithm of the distance in cell 0, and the step to the next.
    cells, rough_shocks
        Each bid's cell, and a first guess at the cell of each auction's shock.
    smoothing
        Each round smooths the shock over this share of its spread, divided by the fifth root of the auctions.
    """

    bids: Contested
    origin: float
    direction: int
    start: float
    step: float
    cells: NDArray[np.uint32]
    rough_shocks: NDArray[np.uint32]
    smoothing: float = 0.5

    @classmethod
    def of(cls, bids: Contested, origin: float, direction: int) -> ShockGrid | None:
        """Return the grid for an origin, or None if the bids of an auction hardly ever differ."""
        found = _core.shock_grid(bids, origin, direction)
        return None if found is None else cls(bids, origin, direction, *found)
