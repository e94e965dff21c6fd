"""Fits a market in which a shock decides how many bidders reach the reserve, by maximum likelihood.

The shock multiplies whole values, and the reserve stays where it is. So where the shock is low, fewer bids
are logged, and those crowd toward the reserve. That ties the bids to the turnout, though no bidder knows it.
Each seat is filled at random, and auctions with no bid are missing.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srm_fast import _core
from srm_fast._base.caching import cached_property
from srm_fast._base.pipeline import side_by_side
from srm_fast._base.types import Floats, Integers
from srm_fast._economics.estimation.likelihood import Likelihood, maximise
from srm_fast._market.distributions.base import arcsine_grid
from srm_fast._market.distributions.steps import means_between, variance
from srm_fast._market.market import USUAL_EFFORT, Effort, Market
from srm_fast._record.states import QUANTILES, States
from srm_fast.logs._inference.contested import Contested
from srm_fast.logs._inference.states import SHOCK_EDGES, FittedStates
from srm_fast.logs._inference.terms import Terms
from srm_fast.logs._solvers.state_game import with_every_seat

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: Types, as standard normal scores from the strongest down, and the scores at which a value curve bends.
_SCORES = np.linspace(3.8, -3.8, 77)
_BENDS = np.linspace(-2.5, 2.5, 6)
_NEAR_BENDS = np.array([np.interp(_SCORES, _BENDS, row) for row in np.eye(len(_BENDS))])
#: A population's parameters: its attendance, its values' level, and their slope at each bend.
_OF_POPULATION = 2 + len(_BENDS)
_SHOCKS = 56
_SHOCK_KNOTS = 8
_BINS = 24
#: The logarithm of a strong bidder's value, over the shock. That keeps the shocks near the best bids.
_LEVEL = 0.5
_SEAT_EDGES = arcsine_grid(128)
_SEAT_MIDDLES = (_SEAT_EDGES[:-1] + _SEAT_EDGES[1:]) / 2
#: How much log likelihood it costs that a curve bends by one unit, squared.
_STIFFNESS = 2.0
_NEGLIGIBLE_LOG = -40
_STEP = 0.003
#: So many auctions give the likelihood's curvature.
_AUCTIONS_FOR_CURVATURE = 2000
#: The first passes hold the values near a lognormal, whose likelihood has one peak. Each pass also brings the
#: populations' chances of winning up to date.
_STIFFENINGS = (1000, 30, 1)


class _Play(NamedTuple):
    """One population's play, as (rows of parameters, shocks, ...).

    Attributes
    ----------
    bids, above
        Each type's bid, and the share of the seats above it.
    in_bins
        The chance that a seat's bid is in each bin, and then that it makes none.
    """

    bids: Floats
    above: Floats
    in_bins: Floats


@dataclass(frozen=True, eq=False)
class HiddenBidsEstimator:
    """A log's `bids`, with every auction in it, and a `market` that has the seats."""

    bids: Contested
    market: Market
    terms: Terms

    has_shock = True

    def fit(self, block_weights: Floats, market: Market, effort: Effort) -> FittedStates:
        """Return the states that fit the weighted blocks."""
        parameters, chances = self._whole
        if not block_weights.all():
            parameters, chances = self._refined(parameters, chances, block_weights[self.bids.block], effort)
        own = self._of_populations(parameters)
        shock_chances = np.exp(self._log_shock_chances(parameters))
        mean_shock = shock_chances @ self._shocks
        direction = self.terms.direction
        origin = -direction * self.terms.reserve

        def at_quantiles(of_types: Floats) -> Floats:
            return np.array([np.interp(QUANTILES, _quantiles(), row) for row in of_types])[None]

        values = origin + direction * mean_shock * np.exp(_log_values(own, direction))
        plays = [self._play(row[None], chance) for row, chance in zip(own, chances, strict=True)]
        # The types' bids where the shock hides fewest of them, scaled back to a shock of 1.
        best = -1 if direction > 0 else 0
        distances = np.array([play.bids[0, best] for play in plays]) - origin
        bids = origin + distances * mean_shock / self._shocks[best]
        states = States(
            origin=origin,
            shocks=means_between(self._shocks / mean_shock, shock_chances, SHOCK_EDGES)[None],
            shock_chances=np.diff(SHOCK_EDGES),
            least_turnouts=np.array([1]),
            values=at_quantiles(values),
            highest=self.terms.highest,
            highest_bid=float(self.bids.margins.max()),
            lone_bids=[np.zeros(1)] * len(own),
            attendance=_attendance(own),
        )
        shared = variance(np.log(self._shocks), shock_chances)
        private = variance(np.log(np.abs(bids - origin)).mean(axis=0), np.gradient(_quantiles()))
        return FittedStates(market, states, at_quantiles(bids), shared / (shared + private))

    @cached_property
    def _whole(self) -> tuple[Floats, Floats]:
        """The parameters that fit all the auctions, and each population's chance of winning by its seat."""
        populations = self.bids.populations
        bidders = np.bincount(self.bids.population, minlength=populations) / len(self.bids.sizes)
        attendance = np.clip(1.2 * bidders / self._seats, 0.01, 0.95)
        own = np.full((populations, _OF_POPULATION), np.log(0.5))
        own[:, 0] = np.log(attendance / (1 - attendance))
        own[:, 1] = 0
        parameters = np.append(own, -(np.linspace(-2.5, 2.5, _SHOCK_KNOTS) ** 2) / 2)
        by_seat = np.tile(1 - _SEAT_EDGES[:-1], (populations, 1))
        chances = self._chances(by_seat, USUAL_EFFORT)
        weights = np.ones(len(self.bids.sizes))
        for stiffening in _STIFFENINGS:
            parameters, chances = self._refined(parameters, chances, weights, USUAL_EFFORT, stiffening)
        return parameters, chances

    def _refined(
        self, start: Floats, chances: Floats, weights: Floats, effort: Effort, stiffening: float = 1
    ) -> tuple[Floats, Floats]:
        """Return the best parameters for some `chances` of winning, and the chances that those then give."""
        counts = self._counts[weights > 0]
        stiffness = self._stiffness(stiffening)
        likelihood = functools.partial(self._likelihood, chances=chances, counts=counts, stiffness=stiffness)
        parameters = maximise(likelihood, start, roughly=stiffening > 1)
        shock_chances = np.exp(self._log_shock_chances(parameters))
        typical = int(np.searchsorted(np.cumsum(shock_chances), 0.5 + 0.35 * self.terms.direction))
        scores = []
        for row, chance in zip(self._of_populations(parameters), chances, strict=True):
            bids, above, _ = (table[0, typical] for table in self._play(row[None], chance))
            tie_breaks = 1e-9 * self.terms.reserve * (1 - _SEAT_MIDDLES)
            scores.append(np.interp(_SEAT_MIDDLES, above, bids, right=0) + tie_breaks)
        return parameters, self._chances(np.array(scores), effort)

    def _chances(self, scores: Floats, effort: Effort) -> Floats:
        widths = np.tile(np.diff(_SEAT_EDGES), (len(scores), 1))
        return np.maximum(with_every_seat(self.market).weights(scores, widths, effort).mean(axis=0), 1e-100)

    def _play(self, own: Floats, by_seat: Floats) -> _Play:
        """Return a population's play for each row of parameters."""
        tables = _core.hidden_bids(
            attendance=_attendance(own),
            log_values=_log_values(own, self.terms.direction),
            shocks=self._shocks.tolist(),
            reserve=self.terms.reserve,
            direction=self.terms.direction,
            quantiles=_quantiles(),
            shares_above=_SEAT_MIDDLES,
            log_chances=np.log(by_seat),
            edges=self._edges.tolist(),
        )
        return _Play._make(table.reshape(len(own), _SHOCKS, -1) for table in tables)

    def _likelihood(
        self, parameters: Floats, *, chances: Floats, counts: csr_array, stiffness: Floats
    ) -> Likelihood:
        """Return the penalised log likelihood of some auctions, given the `counts` of their bids by bin.

        It is that of every seat being empty, times each bid's odds against an empty seat.
        """
        own = self._of_populations(parameters)
        plays = map(self._play, own[:, None], chances)
        logs = np.log([play.in_bins[0] for play in plays])
        log_odds = np.concatenate(logs[:, :, :-1] - logs[:, :, -1:], axis=1).T
        log_of_none = self._seats @ logs[:, :, -1]
        log_shock_chances = self._log_shock_chances(parameters)
        by_shock = counts @ log_odds.astype(np.float32, order="C")
        by_shock += (log_shock_chances + log_of_none - np.log(-np.expm1(log_of_none))).astype(np.float32)
        peaks = by_shock.max(axis=1, keepdims=True)
        posterior = np.exp(np.maximum(by_shock - peaks, _NEGLIGIBLE_LOG))
        totals = posterior.sum(axis=1, keepdims=True)
        posterior /= totals
        pull = stiffness @ parameters

        def slopes() -> tuple[Floats, Floats]:
            by_population = side_by_side(lambda one: self._slopes(own[one], chances[one]), range(len(own)))
            of_logs = np.array(list(by_population))
            of_odds = (of_logs[..., :-1] - of_logs[..., -1:]).transpose(0, 3, 1, 2).astype(np.float32, "C")
            of_none = self._seats[:, None, None] * of_logs[..., -1] / -np.expm1(log_of_none)
            of_shock = _shock_basis() - np.exp(log_shock_chances) @ _shock_basis()
            of_any_auction = np.column_stack([np.concatenate(of_none).T, of_shock])

            gradient = posterior.sum(axis=0, dtype=float) @ of_any_auction
            expected = (counts.T @ posterior).reshape(len(own), -1, _SHOCKS)
            gradient[: own.size] += np.einsum("pbs,pbks->pk", expected, of_odds).ravel()

            few = slice(None, None, -(-len(posterior) // _AUCTIONS_FOR_CURVATURE))
            scores = posterior[few] @ of_any_auction
            seen = counts[few].tocoo()
            population, bins = np.divmod(seen.col, len(self._edges))
            of_bids = np.einsum("eks,es->ek", of_odds[population, bins], posterior[few][seen.row])
            columns = population[:, None] * _OF_POPULATION + np.arange(_OF_POPULATION)
            cells = seen.row[:, None] * len(parameters) + columns
            sums = np.bincount(cells.ravel(), (seen.data[:, None] * of_bids).ravel(), scores.size)
            scores += sums.reshape(scores.shape)
            scores -= scores.mean(axis=0)
            return gradient - pull, scores.T @ scores * len(posterior) / len(scores) + stiffness

        return Likelihood(float(np.sum(peaks + np.log(totals), dtype=float) - parameters @ pull / 2), slopes)

    def _slopes(self, own: Floats, by_seat: Floats) -> Floats:
        """Return the derivatives of a population's log chances, as (parameters, shocks, bins)."""
        steps = _STEP * np.eye(len(own))
        ahead, behind = np.split(self._play(own + np.vstack([steps, -steps]), by_seat).in_bins, 2)
        return np.asarray((ahead - behind) / (ahead + behind) / _STEP)

    def _of_populations(self, parameters: Floats) -> Floats:
        return parameters[:-_SHOCK_KNOTS].reshape(-1, _OF_POPULATION)

    def _log_shock_chances(self, parameters: Floats) -> Floats:
        """Return the log chance of each shock, among the auctions that have a bid."""
        logs = _shock_basis() @ parameters[-_SHOCK_KNOTS:]
        return np.asarray(logs - np.logaddexp.reduce(logs))

    @cached_property
    def _shocks(self) -> Floats:
        """Rising shocks, in money. They reach well past the best bids, above all on the reserve's side."""
        prices = np.maximum(self.terms.prices(self.bids.margins[self.bids.starts]), 1e-3 * self.terms.reserve)
        near, far = np.log(np.quantile(prices, [0.002, 0.998]))[:: self.terms.direction]
        return np.sort(np.exp(np.linspace(near - 0.5 * (far - near), far + 0.3 * (far - near), _SHOCKS)))

    @cached_property
    def _edges(self) -> Floats:
        """The rising lower edges of the bins."""
        shares_below = np.sin(np.linspace(0, np.pi / 2, _BINS + 1)[1:-1])
        return np.union1d(0, np.quantile(self.bids.margins, shares_below))

    @cached_property
    def _seats(self) -> Integers:
        return np.bincount(self.market.populations.of_agent)

    @cached_property
    def _counts(self) -> csr_array:
        """For each auction, the bids in each bin of each population in turn."""
        from scipy import sparse

        bids = self.bids
        auction = np.repeat(np.arange(len(bids.sizes)), bids.sizes)
        cells = bids.population * len(self._edges) + np.searchsorted(self._edges, bids.margins, "right") - 1
        shape = len(bids.sizes), bids.populations * len(self._edges)
        return sparse.csr_array((np.ones(len(cells), np.float32), (auction, cells)), shape)

    def _stiffness(self, stiffening: float) -> Floats:
        """Return the penalty's matrix. It leaves lognormal values and shocks all but free."""
        from scipy import linalg

        slopes = np.eye(_OF_POPULATION)[2:]
        bends, changes = np.diff(slopes, 2, axis=0), np.diff(slopes, axis=0)
        of_values = _STIFFNESS * bends.T @ bends + (stiffening - 1) * changes.T @ changes
        of_shock = np.diff(np.eye(_SHOCK_KNOTS), 3, axis=0)
        matrix = linalg.block_diag(*[of_values] * self.bids.populations, 0.1 * of_shock.T @ of_shock)
        matrix[1, 1] += 1e4  # higher values and lower shocks would be the same market
        return np.asarray(matrix + 0.01 * np.eye(len(matrix)))


def _attendance(own: Floats) -> Floats:
    return 1 / (1 + np.exp(-own[:, 0].clip(-12, 12)))


def _log_values(own: Floats, direction: int) -> Floats:
    """Return the logarithm of each type's value, or cost, at a shock of 1, for each row of parameters."""
    log_slopes = own[:, 2:].clip(-12, 2) @ _NEAR_BENDS
    falls = np.cumsum(np.exp(log_slopes), axis=1) * (_SCORES[0] - _SCORES[1])
    from_strong_type = falls - falls[:, len(_SCORES) // 3, None]
    return np.asarray(own[:, 1:2] + direction * _LEVEL - direction * from_strong_type)


@functools.cache
def _quantiles() -> Floats:
    """The types' quantiles, from 0 to 1."""
    from scipy import special

    tails = special.ndtr(-_SCORES)
    return np.asarray((tails - tails[0]) / np.ptp(tails))


@functools.cache
def _shock_basis() -> Floats:
    """What each knot adds to each shock's log chance, along a cubic spline."""
    from scipy import interpolate

    spline = interpolate.CubicSpline(np.linspace(0, 1, _SHOCK_KNOTS), np.eye(_SHOCK_KNOTS))
    return np.asarray(spline(np.linspace(0, 1, _SHOCKS)))
