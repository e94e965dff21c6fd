"""Fits a market in which a shock decides how many bidders reach the reserve, by maximum likelihood.

The shock multiplies whole values, and the reserve stays where it is. So where the shock is low, fewer bids
are logged, and those crowd toward the reserve. That ties the bids to the turnout, though no bidder knows it.
Each seat is filled at random, and auctions with no bid are missing.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from srm_fast import _core
from srm_fast._base.caching import cached_property
from srm_fast._base.types import Floats
from srm_fast._market.distributions.base import arcsine_grid
from srm_fast._market.distributions.steps import means_between, variance
from srm_fast._market.market import USUAL_EFFORT, Effort, Market
from srm_fast._record.states import QUANTILES, States
from srm_fast.logs._inference.contested import Contested
from srm_fast.logs._inference.states import SHOCK_EDGES, FittedStates
from srm_fast.logs._inference.terms import Terms
from srm_fast.logs._solvers.state_game import with_every_seat

_SHOCKS = 56
_SHOCK_KNOTS = 8
_BINS = 24
_SEAT_EDGES = arcsine_grid(128)
_SEAT_MIDDLES = (_SEAT_EDGES[:-1] + _SEAT_EDGES[1:]) / 2
#: How firmly each pass holds the values near a lognormal, whose likelihood has one peak. The last still does
#: a little, since the best bids hardly bound their values. Each brings the chances of winning up to date.
_STIFFENINGS = (1000, 30, 5)


class _Fit(NamedTuple):
    """Some parameters and the types' `quantiles`, with the fields of the core's `hidden::Market`."""

    parameters: Floats
    attendance: Floats
    shock_chances: Floats
    quantiles: Floats
    values: Floats
    bids: Floats
    bids_by_seat: Floats


@dataclass(frozen=True, eq=False)
class HiddenBidsEstimator:
    """A log's `bids`, with every auction in it, and a `market` that has the seats."""

    bids: Contested
    market: Market
    terms: Terms

    has_shock = True

    def fit(self, block_weights: Floats, market: Market, effort: Effort) -> FittedStates:
        """Return the states that fit the weighted blocks."""
        fit = self._whole
        if not block_weights.all():
            fit = self._refined(fit, block_weights[self.bids.block], effort, _STIFFENINGS[-1])
        mean_shock = fit.shock_chances @ self._shocks
        direction = self.terms.direction
        origin = -direction * self.terms.reserve

        def at_quantiles(of_types: Floats) -> Floats:
            return np.array([np.interp(QUANTILES, fit.quantiles, row) for row in of_types])[None]

        # The types' bids where the shock hides fewest of them, scaled back to a shock of 1.
        bids = origin + (fit.bids - origin) * mean_shock / self._shocks[-1 if direction > 0 else 0]
        states = States(
            origin=origin,
            shocks=means_between(self._shocks / mean_shock, fit.shock_chances, SHOCK_EDGES)[None],
            shock_chances=np.diff(SHOCK_EDGES),
            least_turnouts=np.array([1]),
            values=at_quantiles(origin + direction * mean_shock * fit.values),
            highest=self.terms.highest,
            highest_bid=float(self.bids.margins.max()),
            lone_bids=[np.zeros(1)] * self.bids.populations,
            attendance=fit.attendance,
        )
        shared = variance(np.log(self._shocks), fit.shock_chances)
        private = variance(np.log(np.abs(bids - origin)).mean(axis=0), np.gradient(fit.quantiles))
        return FittedStates(market, states, at_quantiles(bids), shared / (shared + private))

    @cached_property
    def _whole(self) -> _Fit:
        """The fit to all the auctions."""
        weights = np.ones(len(self.bids.sizes))
        fit = self._refined(None, weights, USUAL_EFFORT, _STIFFENINGS[0])
        for stiffening in _STIFFENINGS[1:]:
            fit = self._refined(fit, weights, USUAL_EFFORT, stiffening)
        return fit

    def _refined(self, last: _Fit | None, weights: Floats, effort: Effort, stiffening: float) -> _Fit:
        """Return the best fit for the chances of winning under the `last`, or else among like bidders."""
        scores = np.tile(1 - _SEAT_MIDDLES, (self.bids.populations, 1))
        if last is not None:
            scores = last.bids_by_seat + 1e-9 * self.terms.reserve * scores  # which breaks ties
        widths = np.tile(np.diff(_SEAT_EDGES), (len(scores), 1))
        chances = with_every_seat(self.market).weights(scores, widths, effort).mean(axis=0)
        shares_below = np.sin(np.linspace(0, np.pi / 2, _BINS + 1)[1:-1])
        found = _core.fit_hidden_bids(
            bids=self.bids,
            seats=np.bincount(self.market.populations.of_agent),
            reserve=self.terms.reserve,
            direction=self.terms.direction,
            shocks=self._shocks,
            shock_basis=_shock_basis(),
            edges=np.union1d(0, np.quantile(self.bids.margins, shares_below)),
            shares_above=_SEAT_MIDDLES,
            log_chances=np.log(np.maximum(chances, 1e-100)),
            start=None if last is None else last.parameters,
            weights=weights,
            stiffening=stiffening,
        )
        return _Fit(*found)

    @cached_property
    def _shocks(self) -> Floats:
        """Rising shocks, in money. They reach well past the best bids, above all on the reserve's side."""
        prices = np.maximum(self.terms.prices(self.bids.margins[self.bids.starts]), 1e-3 * self.terms.reserve)
        near, far = np.log(np.quantile(prices, [0.002, 0.998]))[:: self.terms.direction]
        return np.sort(np.exp(np.linspace(near - 0.5 * (far - near), far + 0.3 * (far - near), _SHOCKS)))


def _shock_basis() -> Floats:
    """Return what each knot adds to each shock's log chance, along a cubic spline."""
    from scipy import interpolate

    spline = interpolate.CubicSpline(np.linspace(0, 1, _SHOCK_KNOTS), np.eye(_SHOCK_KNOTS))
    return np.ascontiguousarray(spline(np.linspace(0, 1, _SHOCKS)))
