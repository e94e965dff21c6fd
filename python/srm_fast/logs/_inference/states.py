"""A market with a shock, with turnouts that bidders know, or with lone bids that must be kept apart."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from srm_fast import _core
from srm_fast._base.caching import cached_property
from srm_fast._base.types import Floats, Integers
from srm_fast._economics.estimation.histogram import lower_edges
from srm_fast._economics.estimation.win_curve import WinCurve, plain_chances
from srm_fast._market.distributions import Steps
from srm_fast._market.distributions.base import arcsine_grid
from srm_fast._market.distributions.steps import means_between, variance
from srm_fast._market.market import Effort, Market, has_formula
from srm_fast._record.states import QUANTILES, States
from srm_fast.logs._inference.contested import Contested
from srm_fast.logs._inference.shock import ShockGrid
from srm_fast.logs._solvers.bounded import bounded_values
from srm_fast.logs._solvers.state_game import class_markets

_ROUNDS = 40
#: The quantiles between which the mean shock is kept.
SHOCK_EDGES = arcsine_grid(96)
_BINS = 512
_LONE_BIDS = 256
#: EM leaves a trace of mass in every cell. One with less than this share has no bids.
_TRACE = 1e-6


class LoneBids(NamedTuple):
    """The bids of auctions in which every bid wins, rising, with their populations and blocks."""

    margins: Floats
    population: Integers
    block: Integers


class _PrivateBids(NamedTuple):
    """For each class: falling `margins` at a shock of 1, each population's `counts` of them, and shocks."""

    margins: Floats
    counts: Floats
    shocks: Floats
    shock_chances: Floats
    shock_share: float


@dataclass(frozen=True, eq=False)
class FittedStates:
    """A market's states as some auctions reveal them.

    Attributes
    ----------
    bids
        Shaped like the states' values: the logged bids that those explain.
    shock_share
        The shock's share of the variance of the bids' logarithms.
    """

    market: Market
    states: States
    bids: Floats
    shock_share: float


@dataclass(frozen=True, eq=False)
class StateEstimator:
    """How a log's auctions differ, with what is needed to fit any part of the log. No `grid` is no shock."""

    bids: Contested
    lone: LoneBids
    least_turnouts: Integers
    grid: ShockGrid | None
    highest: float

    @property
    def has_shock(self) -> bool:
        """Whether the states have one."""
        return self.grid is not None

    def fit(self, block_weights: Floats, market: Market, effort: Effort) -> FittedStates:
        """Return the states that fit the weighted blocks, whose line-ups are the `market`'s."""
        weights = block_weights[self.bids.block]
        private = self._split(self.grid, weights) if self.grid else self._counted(weights)
        shape = (*private.counts.shape[:2], len(QUANTILES))
        values = np.empty(shape)
        bids = np.empty(shape)
        for turnout, known in enumerate(class_markets(market, self.least_turnouts)):
            curves = _curves(private.margins[turnout], private.counts[turnout], known, effort)
            for population, curve in enumerate(curves):
                values[turnout, population] = _through_middles(bounded_values(curve))
                bids[turnout, population] = np.interp(QUANTILES, curve.quantiles, curve.bids)
        states = States(
            origin=self.grid.origin if self.grid else 0.0,
            shocks=private.shocks,
            shock_chances=private.shock_chances,
            least_turnouts=self.least_turnouts,
            values=values,
            highest=self.highest,
            highest_bid=float(self.lone.margins.max(initial=self.bids.margins.max())),
            lone_bids=[self._lone_bids(number, block_weights) for number in range(self.bids.populations)],
        )
        return FittedStates(market, states, bids, private.shock_share)

    @cached_property
    def _classes(self) -> Integers:
        return np.searchsorted(self.least_turnouts, self.bids.sizes, "right") - 1

    def _split(self, grid: ShockGrid, weights: Floats) -> _PrivateBids:
        shock_masses, private_masses = _core.fit_shock(grid, self._classes, weights, _ROUNDS)
        shocks = np.exp(grid.step * np.arange(shock_masses.shape[1]))
        means = (shock_masses @ shocks)[:, None]
        distances = means * np.exp(grid.start + grid.step * np.arange(private_masses.shape[1]))
        margins = grid.origin + grid.direction * distances
        bids_of_kind = self.bids.count(np.zeros_like(self.bids.population), 1, self._classes, weights)
        counts = private_masses.reshape(len(means), self.bids.populations, -1) * np.maximum(bids_of_kind, 1)
        falling = np.argsort(-margins[0])
        of_class = bids_of_kind.sum(axis=(1, 2))
        shared = of_class @ [_variance_of_cell(masses) for masses in shock_masses]
        private = of_class @ [_variance_of_cell(masses) for masses in counts.sum(axis=1)]
        mean_shocks = [
            means_between(*row, SHOCK_EDGES) for row in zip(shocks / means, shock_masses, strict=True)
        ]
        return _PrivateBids(
            margins=margins[:, falling],
            counts=counts[:, :, falling],
            shocks=np.array(mean_shocks),
            shock_chances=np.diff(SHOCK_EDGES),
            shock_share=float(shared / (shared + private)),
        )

    def _counted(self, weights: Floats) -> _PrivateBids:
        edges = lower_edges([np.sort(self.bids.margins)], _BINS)
        cells = len(edges) - np.searchsorted(edges, self.bids.margins, "right")
        margins = np.bincount(cells, self.bids.margins) / np.bincount(cells)
        counts = self.bids.count(cells, len(edges), self._classes, weights)
        counts += ~counts.any(axis=2, keepdims=True) / len(edges)  # a kind without bids gets one, spread out
        no_shocks = np.ones((len(counts), 1))
        return _PrivateBids(no_shocks * margins, counts, no_shocks, np.ones(1), shock_share=0.0)

    def _lone_bids(self, population: int, block_weights: Floats) -> Floats:
        """Return equally likely bids that stand for a population's lone ones, or a zero if it has none."""
        weights = block_weights[self.lone.block] * (self.lone.population == population)
        if not weights.any():
            return np.zeros(1)
        edges = np.linspace(0, 1, min(int(weights.sum()), _LONE_BIDS) + 1)
        return np.maximum(means_between(self.lone.margins, weights, edges), 0)


def _curves(margins: Floats, counts: Floats, market: Market, effort: Effort) -> list[WinCurve]:
    """Return each population's bids with their chances of winning, in one class of turnouts."""
    counts = counts * (counts > _TRACE * counts.sum(axis=1, keepdims=True))
    # Where only their order matters, margins under the reserve can be told apart too.
    scores = np.arange(len(margins), 0, -1.0) if has_formula(market.environment) else margins
    chances = np.nan_to_num(plain_chances(scores, counts, market, effort))
    log_chances = np.log(np.maximum(chances, 1e-300))
    return [
        WinCurve(margins[row > 0], row[row > 0], logs[row > 0], "winner-pays-bid", empirical=True)
        for row, logs in zip(counts, log_chances, strict=True)
    ]


def _through_middles(steps: Steps) -> Floats:
    """Return the values at `QUANTILES`, on a line through the middle of each step."""
    edges = np.concatenate([[0], steps.edges, [1]])
    return np.minimum.accumulate(np.interp(QUANTILES, (edges[:-1] + edges[1:]) / 2, steps.values))


def _variance_of_cell(counts: Floats) -> float:
    return variance(np.arange(len(counts), dtype=float), counts)
