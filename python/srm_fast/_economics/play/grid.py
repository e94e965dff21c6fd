"""The bids that learners choose among, and where they start."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from srm_fast._base.types import Floats

_LEVELS = 224
#: The density of levels follows each guide between this many of its quantiles.
_KNOTS = 17
#: Levels just over each floor, as shares of the way to the next level.
_NEAR_FLOOR = np.array([0, 0.25, 0.5])


class Crowd(NamedTuple):
    """Bidders in the old equilibrium. The arrays have a row for each population and a column for each bin."""

    #: How many such bidders one auction has.
    counts: Floats
    values: Floats
    bids: Floats
    chances: Floats


def bid_levels(crowd: Crowd, floors: Sequence[float]) -> Floats:
    """Return falling bids that end at zero, include the floors, and are close where bids are likely.

    New bids lie between the old ones and the values, and the winners' matter most.
    """
    wins = crowd.counts * (crowd.chances + 1e-9)
    values = np.maximum(crowd.values, 0)
    winning_values = _knots(values, wins)
    top = max(1.01 * winning_values[-1], 1.5 * max(floors)) or 1.0
    guides = [
        (0.3, _knots(crowd.bids, wins)),
        (0.3, winning_values),
        (0.1, _knots(crowd.bids, crowd.counts)),
        (0.1, _knots(values, crowd.counts)),
        (0.2, np.linspace(0, top, _KNOTS)),
    ]
    points = np.unique(np.concatenate([knots for _, knots in guides]))
    shares = np.linspace(0, 1, _KNOTS)
    below = np.sum([weight * np.interp(points, knots, shares) for weight, knots in guides], axis=0)
    levels = np.interp(np.linspace(below[0], below[-1], _LEVELS), below, points)
    for floor in sorted(set(floors)):
        next_level = levels[levels > floor].min()
        levels = np.append(levels, floor + _NEAR_FLOOR * (next_level - floor))
    return np.union1d(levels, [0])[::-1]


def masses_at(levels: Floats, bids: Floats, shares: Floats, floors: Sequence[float]) -> Floats:
    """Return the share of bidders at each level, if each bid goes to the nearest but none up to a floor."""
    borders = np.where(np.isin(levels[:-1], floors), levels[:-1], (levels[:-1] + levels[1:]) / 2)
    nearest = np.searchsorted(-borders, -bids)
    return np.bincount(nearest, shares, len(levels)).astype(float)


def _knots(amounts: Floats, weights: Floats) -> Floats:
    """Return evenly spaced quantiles of weighted amounts, lowest first, without the highest thousandth."""
    order = np.argsort(amounts, axis=None, kind="stable")
    below = np.cumsum(weights.ravel()[order])
    return np.interp(np.linspace(0, 0.999, _KNOTS) * below[-1], below, amounts.ravel()[order])
