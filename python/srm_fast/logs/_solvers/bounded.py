"""Bounded, regular values, as the paper assumes, for bids whose top inverts to values that cannot be."""

from __future__ import annotations

import numpy as np

from srm_fast import _core
from srm_fast._base.text import plural
from srm_fast._economics.estimation.win_curve import WinCurve
from srm_fast._market.distributions import Steps
from srm_fast._market.distributions.base import arcsine_grid

_STEPS = 256
#: A tail is thin if its values rise this many times as far as the body's do. An exponential's rise twice.
_THIN = 5
#: Or if they are above the highest bid by this many times the bids' range, as when many bids always win.
_FAR_ABOVE_BIDS = 12
#: A bid that has this chance of winning is sure to.
_SURE = 0.999


def has_thin_tail(curve: WinCurve, values: Steps) -> bool:
    """Whether the highest few `values` that a curve inverts to are far beyond the rest, or the bids."""
    top = min(max(0.01, 20 / curve.counts.sum()), 0.05)
    high, middle, low = values._value(np.array([0.1, 0.5, 0.9]))
    mean_of_top = values._integral(np.array([top])).item() / top
    high_bid, low_bid = np.interp([0.01, 0.99], curve.quantiles, curve.bids)
    is_far_above_bids = mean_of_top - curve.bids[0] > _FAR_ABOVE_BIDS * (high_bid - low_bid)
    return bool(is_far_above_bids or mean_of_top - high > _THIN * max(high - middle, middle - low))


def has_sure_winners(curve: WinCurve) -> bool:
    """Whether a tenth of the bids are sure to win, so that their slight differences invert to any value."""
    return bool(np.interp(0.1, curve.quantiles, np.exp(curve.log_chances)) > _SURE)


def bounded_values(curve: WinCurve) -> Steps:
    """Return the bounded, regular values whose bids come closest to the curve's, and pay as much."""
    from scipy import optimize

    origin = f"fitted to {plural(round(curve.counts.sum()), 'bid')}"
    if len(curve.bids) < 3 or not curve.informative:
        return Steps(np.cumsum(curve.counts)[:-1] / curve.counts.sum(), curve.bids, origin)
    edges = arcsine_grid(_STEPS)
    figures, targets, shapes = _core.regular_problem(curve, (edges[:-1] + edges[1:]) / 2)
    weights, _ = optimize.nnls(figures.T, targets, maxiter=1000)
    # The weakest bid is taken as it is. In winner-pays-bid the others are measured from it.
    base = curve.bids[-1] if curve.payment == "winner-pays-bid" else 0.0
    return Steps(edges[1:-1], base + weights @ shapes, origin)
