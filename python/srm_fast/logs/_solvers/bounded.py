"""Bounded, regular values, as the paper assumes: for bids whose top would invert to values that cannot be.

Equilibrium bids are linear in the value curve, and regular curves are a cone. So the fit is least squares
on the bids, with weights that may not be negative.
"""

from __future__ import annotations

import numpy as np

from srm_fast._base.text import plural
from srm_fast._base.types import Floats
from srm_fast._economics.estimation.win_curve import WinCurve
from srm_fast._market.distributions import Steps
from srm_fast._market.distributions.base import arcsine_grid

#: This share of the winning bids, from the top, count only through their mean.
_TOP_WINNERS = 0.35
#: So do all bids whose chance of winning is within this share of the best.
_TOP_CHANCES = 0.2
#: Under the top, the curve bends at this many quantiles of the winners, and at these of everyone.
_KNOTS_AMONG_WINNERS = 6
_KNOTS_AMONG_ALL = np.array([0.2, 0.4, 0.6, 0.75, 0.87, 0.95, 0.99, 1])
_STEPS = 256
#: How much more it matters to match the revenue than the bids.
_WEIGHT_OF_REVENUE = 30
#: How much a bid that never wins matters, beside the best.
_IMPORTANCE_OF_LOSERS = 0.02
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
    shares = curve.counts / curve.counts.sum()
    chances = np.exp(curve.log_chances)
    if len(shares) < 3 or not curve.informative:
        return Steps(np.cumsum(shares)[:-1], curve.bids, origin)
    top = _top_bids(shares, chances)
    knots = _knots(shares, chances, top)
    between = np.cumsum(shares)[:-1]
    bids_by_shape = _bids_by_shape(curve, _regular_shapes(between, knots))
    # The weakest bid is taken as it is. In winner-pays-bid the others are measured from it.
    rises = curve.bids - curve.bids[-1]
    base = curve.bids[-1] if curve.payment == "winner-pays-bid" else 0.0

    rows = _weighted_rows(np.column_stack([bids_by_shape, rises]), curve, top)
    weights, _ = optimize.nnls(rows[:, :-1], rows[:, -1], maxiter=1000)
    edges = arcsine_grid(_STEPS)
    values = base + _regular_shapes((edges[:-1] + edges[1:]) / 2, knots) @ weights
    return Steps(edges[1:-1], values, origin)


def _top_bids(shares: Floats, chances: Floats) -> int:
    """Return how many of the highest bids count only through their mean."""
    winners = np.cumsum(shares * chances)
    among_winners = np.searchsorted(winners, _TOP_WINNERS * winners[-1]) + 1
    near_best = np.count_nonzero(chances >= (1 - _TOP_CHANCES) * chances[0])
    return int(min(max(among_winners, near_best), len(shares) - 1))


def _knots(shares: Floats, chances: Floats, top: int) -> Floats:
    """Return rising quantiles from 0 to 1, with none inside the top."""
    ends = np.cumsum(shares)
    winners = np.cumsum(shares * chances)
    marks = np.linspace(winners[top - 1], winners[-1], _KNOTS_AMONG_WINNERS, endpoint=False)
    among_winners = np.interp(marks, winners, ends)
    rest = among_winners[-1] + (1 - among_winners[-1]) * _KNOTS_AMONG_ALL
    return np.unique(np.concatenate([[0], among_winners, rest]))


def _regular_shapes(quantiles: Floats, knots: Floats) -> Floats:
    """Return columns of values: one whose virtual value falls by 1 between each two knots, and a constant."""
    widths = np.diff(knots)
    column = np.maximum(quantiles, 1e-300)[:, None]
    inside = np.clip(column - knots[:-1], 0, widths)
    revenues = np.minimum(column, knots[:-1]) + inside - inside**2 / (2 * widths)
    lowest = knots[:-1] + widths / 2
    return np.column_stack([revenues / column - lowest, np.ones(len(quantiles))])


def _bids_by_shape(curve: WinCurve, shapes: Floats) -> Floats:
    """Return how far above the weakest bid each bid would be, if values had each shape."""
    chances = np.exp(curve.log_chances)
    payments = np.cumsum((shapes * -np.diff(chances)[:, None])[::-1], axis=0)[::-1]
    if curve.payment == "winner-pays-bid":
        can_win = chances[:-1, None] > 1e-200
        payments = np.divide(payments, chances[:-1, None], out=shapes.copy(), where=can_win)
    return np.vstack([payments, np.zeros(shapes.shape[1])])


def _weighted_rows(bids: Floats, curve: WinCurve, top: int) -> Floats:
    """Return what least squares should match, for each column of bids: the revenue, the top, and the rest."""
    shares = curve.counts / curve.counts.sum()
    chances = np.exp(curve.log_chances - curve.log_chances[0])
    is_all_pay = curve.payment == "all-pay"
    paid = shares if is_all_pay else shares * chances
    importance = shares if is_all_pay else shares * (np.sqrt(chances) + _IMPORTANCE_OF_LOSERS)
    return np.vstack(
        [
            _WEIGHT_OF_REVENUE * np.average(bids, axis=0, weights=paid),
            np.sqrt(importance[:top].sum()) * np.average(bids[:top], axis=0, weights=paid[:top]),
            np.sqrt(importance[top:, None]) * bids[top:],
        ]
    )
