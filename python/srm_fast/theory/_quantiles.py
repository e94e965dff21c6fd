"""Quantile space: cumulative curves on it, and the paper's ways of remapping it.

A remapping acts on quantiles, and also on a curve that adds something up over them, such as chance
or value. The second action is what makes a remapped rule's welfare and revenue exact.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.types import Floats, Integers, Objective
from srm_fast._market.distributions import Distribution

#: The total of something over the quantiles from 0 to each q, both ends included.
Cumulative: TypeAlias = Callable[[Floats], Floats]


def cumulative(distribution: Distribution, objective: Objective) -> Cumulative:
    """Return what serving every quantile up to q adds to the objective: the integral of v, or q v(q)."""
    if objective == "revenue":
        return lambda q: np.where(q > 0, distribution._revenue(np.where(q > 0, q, 1)), 0)
    edges, means = distribution._finite_bins()
    totals = np.append(0, np.cumsum(means * np.diff(edges)))
    return lambda q: np.interp(q, edges, totals)


def profiles(value: ArrayLike, n: int) -> Floats:
    """Return the argument `quantiles`, of shape (m, n) or (n,)."""
    q = checks.rows(value, "quantiles", n)
    checks.each((q >= 0) & (q <= 1), q, "quantiles", "a quantile lies in [0, 1]")
    return q


def equal_bins(T: int) -> Floats:
    """Return the edges j / T."""
    return np.arange(T + 1) / T


def bin_of(edges: Floats, q: Floats) -> Integers:
    """Return the bin that holds each quantile, counted from 0. A bin includes its weaker edge."""
    return np.searchsorted(edges[1:], q)


@dataclass(frozen=True)
class Stretch:
    """Spreads [low, high] over [0, 1], and sends the quantiles outside it to the nearer end."""

    low: float
    high: float

    def apply(self, q: Floats, generator: np.random.Generator) -> Floats:
        """Remap quantiles."""
        if self.low == self.high:
            return (q > self.low).astype(float)
        return np.clip((q - self.low) / (self.high - self.low), 0, 1)

    def push(self, curve: Cumulative) -> Cumulative:
        """Return the same total, by remapped quantile."""
        return lambda q: curve(np.where(q < 1, self.low + (self.high - self.low) * q, 1))


@dataclass(frozen=True)
class Resample:
    """Draws each quantile afresh from its own one of T equal bins."""

    T: int

    def apply(self, q: Floats, generator: np.random.Generator) -> Floats:
        """Remap quantiles."""
        return (bin_of(equal_bins(self.T), q) + 1 - generator.random(q.shape)) / self.T

    def push(self, curve: Cumulative) -> Cumulative:
        """Return the same total, by remapped quantile: straight between the bins' edges."""
        edges = equal_bins(self.T)
        totals = np.append(0, curve(edges[1:]))
        return lambda q: np.interp(q, edges, totals)
