"""Splits bids into a shock that each auction shares and a private part, by smoothed EM.

The shock is unobserved auction heterogeneity, in the multiplicative model of Krasnokutskaya (2011).

A shock multiplies a bid's distance from an *origin*. On a grid of the distances' logarithms, a bid's cell is
then its shock's plus its private part's. Each class of turnouts has its own shocks, since better lots may
draw more bidders.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from srm_fast import _core
from srm_fast._base.caching import cached_property
from srm_fast._base.types import Floats, Integers
from srm_fast.logs._inference.contested import Contested

#: The cells that a private part may be in, and how many times the first guess's range they cover.
_WIDTH = 192
_ROOM = 1.3
_MOST_SHOCK_CELLS = 4096
#: A bid is moved toward its auction's best if they are further apart than this many times nine in ten are.
_FURTHEST_APART = 4
#: The share of a cell's mass that each round gives to each neighbour.
_PRIVATE_SMOOTHING = 0.04
#: The share of its last step, in logarithms, that each round takes again.
_MOMENTUM = 0.9
#: Each kind of bid borrows this many from its population at every turnout.
_BORROWED_BIDS = 3
#: The first guess gives the shock at least this share of the private variance. EM widens it only slowly.
_LEAST_FIRST_SHOCK = 0.2
_LEAST_MASS = 1e-9
_Expectation: TypeAlias = functools.partial[tuple[Floats, Floats, Floats]]


class ShockFit(NamedTuple):
    """The chance of each cell: shocks in (classes, cells), private parts in (classes, populations, cells)."""

    shock: Floats
    private: Floats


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
    rough_shocks: Integers
    smoothing: float = 0.5

    @classmethod
    def of(cls, bids: Contested, origin: float, direction: int) -> ShockGrid | None:
        """Return the grid for an origin, or None if the bids of an auction hardly ever differ."""
        distances = direction * (bids.margins - origin)
        if not (distances > 0).any():
            return None
        logs = np.log(np.maximum(distances, np.quantile(distances[distances > 0], 0.001)))
        best = np.repeat(logs[bids.starts], bids.sizes)
        spreads = np.abs(logs - best)[bids.starts + bids.sizes - 1][bids.sizes > 1]
        widest = min(float(spreads.max()), _FURTHEST_APART * float(np.quantile(spreads, 0.9)))
        if widest == 0:
            return None
        logs = np.clip(logs, best - widest, best + widest)
        shocks = _rough_shocks(logs, bids)
        low, high = np.quantile(logs - np.repeat(shocks, bids.sizes), [0.0005, 0.9995])
        step = max(_ROOM * max(high - low, widest) / _WIDTH, float(np.ptp(logs)) / _MOST_SHOCK_CELLS)
        start = float(logs.min()) - _WIDTH * step
        cells = np.rint((logs - start) / step).astype(np.uint32)
        rough_shocks = (shocks + (low + high) / 2 - start) / step - _WIDTH / 2
        return cls(bids, origin, direction, start, step, cells, np.rint(rough_shocks).astype(int).clip(0))

    def fit(self, classes: Integers, weights: Floats, rounds: int) -> ShockFit:
        """Return the fit to auctions of these turnout `classes`, each counted `weights` times."""
        fit = self._first_guess(classes, weights)
        ahead = fit
        kernel = self._shock_kernel(len(classes) / len(fit.shock))
        steps = self._by_class(classes, weights)
        for _ in range(rounds):
            shock, private, _ = _expect(ahead, steps)
            previous, fit = fit, ShockFit(_smoothed(shock, kernel), _private_masses(private))
            ahead = ShockFit(*map(_extrapolated, fit, previous))
        return fit

    def log_likelihoods(self, fit: ShockFit, classes: Integers, weights: Floats) -> Floats:
        """Return the log density of the margins in each auction that has a weight."""
        _, _, by_class = _expect(fit, self._by_class(classes, weights))
        of_cells = np.empty(len(by_class))
        of_cells[np.argsort(classes[weights > 0], kind="stable")] = by_class
        return of_cells - self._log_cell_widths[weights > 0]

    def log_likelihoods_apart(self, fit: ShockFit, classes: Integers, weights: Floats) -> Floats:
        """Return the same if each bid had a shock of its own, so that an auction's bids were independent."""
        marginals = [np.convolve(shock, row) for shock, rows in zip(*fit, strict=True) for row in rows]
        of_bids = np.log(np.array(marginals)[self.bids.kinds(classes), self.cells])
        return (self.bids.sums(of_bids) - self._log_cell_widths)[weights > 0]

    def shocks_and_margins(self, fit: ShockFit) -> tuple[Floats, Floats]:
        """Return a row for each class: of the shock in each cell, whose mean is 1, and of private margins."""
        shocks = np.exp(self.step * np.arange(fit.shock.shape[1]))
        means = (fit.shock @ shocks)[:, None]
        distances = means * np.exp(self.start + self.step * np.arange(_WIDTH))
        return shocks / means, self.origin + self.direction * distances

    def _by_class(self, classes: Integers, weights: Floats) -> list[_Expectation]:
        """Return the step of expectation for each class's auctions that have a weight."""
        steps = []
        for number in range(classes.max() + 1):
            kept = (classes == number) & (weights > 0)
            rows = np.repeat(kept, self.bids.sizes)
            starts = np.append(0, np.cumsum(self.bids.sizes[kept])).astype(np.uint32)
            kinds = self.bids.population[rows].astype(np.uint32)
            auctions = {"starts": starts, "cells": self.cells[rows], "kinds": kinds, "weights": weights[kept]}
            steps.append(functools.partial(_core.expect_shocks, **auctions))
        return steps

    @cached_property
    def _log_cell_widths(self) -> Floats:
        """For each auction, the sum of the logarithms of its cells' widths in margin."""
        return self.bids.sums(np.log(self.step) + self.start + self.step * self.cells)

    def _first_guess(self, classes: Integers, weights: Floats) -> ShockFit:
        """Return blurred counts of the rough shocks, and of what they leave of the bids."""
        shock = np.zeros((classes.max() + 1, int(self.cells.max()) + 1))
        np.add.at(shock, (classes, self.rough_shocks), weights)
        cells = (self.cells - np.repeat(self.rough_shocks, self.bids.sizes)).clip(0, _WIDTH - 1)
        counts = self.bids.count(cells, _WIDTH, classes, weights)
        blurred = _smoothed(counts, _bell(max(0.2 * cells.std(), 1)))
        return ShockFit(
            shock=_smoothed(shock, _bell(max(0.5 * self.rough_shocks.std(), 1))),
            private=_private_masses(blurred * counts.sum(axis=2, keepdims=True)),
        )

    def _shock_kernel(self, auctions: float) -> Floats:
        """Return a smoothing kernel that is shifted down just enough to keep the mean shock."""
        low, high = np.quantile(self.rough_shocks, [0.16, 0.84])
        bell = _bell(max(self.smoothing * (high - low) / 2 * auctions**-0.2, 0.3))
        return bell * np.exp(-self.step / 2 * np.arange(len(bell)))


def _expect(fit: ShockFit, steps: list[_Expectation]) -> tuple[Floats, Floats, Floats]:
    """Return the expected counts, shaped like the fit, and the auctions' log likelihoods, class by class."""
    by_class = [step(shock=shock, private=private) for step, shock, private in zip(steps, *fit, strict=True)]
    shock, private, log_likelihoods = zip(*by_class, strict=True)
    return np.array(shock), np.reshape(private, fit.private.shape), np.concatenate(log_likelihoods)


def _rough_shocks(logs: Floats, bids: Contested) -> Floats:
    """Return each auction's mean logarithm, shrunk by as much as its private parts account for."""
    of_population = np.bincount(bids.population, logs) / np.maximum(np.bincount(bids.population), 1)
    logs = logs - of_population[bids.population]
    means = bids.sums(logs) / bids.sizes
    within = np.sum((logs - np.repeat(means, bids.sizes)) ** 2) / np.sum(bids.sizes - 1)
    between = max(means.var() - np.mean(within / bids.sizes), _LEAST_FIRST_SHOCK * within)
    return (means - means.mean()) * between / (between + within / bids.sizes)


def _bell(deviation: float) -> Floats:
    """Return a normal kernel with this standard deviation, in cells."""
    reach = int(np.ceil(4 * deviation))
    heights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    return heights / heights.sum()


def _smoothed(counts: Floats, kernel: Floats) -> Floats:
    """Return counts as smoothed chances along the last axis, none of which is zero."""
    reach = len(kernel) // 2
    rows = [np.convolve(row, kernel)[reach:-reach] for row in counts.reshape(-1, counts.shape[-1])]
    return _as_chances(np.reshape(rows, counts.shape))


def _as_chances(counts: Floats) -> Floats:
    padded = counts + _LEAST_MASS * (counts.sum(axis=-1, keepdims=True) + 1e-100)
    return padded / padded.sum(axis=-1, keepdims=True)


def _private_masses(counts: Floats) -> Floats:
    borrowed = _BORROWED_BIDS * _as_chances(counts.sum(axis=0))
    kernel = np.array([_PRIVATE_SMOOTHING, 1 - 2 * _PRIVATE_SMOOTHING, _PRIVATE_SMOOTHING])
    return _smoothed(counts + borrowed, kernel)


def _extrapolated(masses: Floats, previous: Floats) -> Floats:
    return _as_chances(masses * np.clip(masses / previous, 0.5, 2) ** _MOMENTUM)
