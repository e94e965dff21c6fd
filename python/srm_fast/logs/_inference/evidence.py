"""Whether held-out auctions support a shock, or bids that depend on the turnout."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from srm_fast._base.types import Floats, Integers
from srm_fast.logs._inference.contested import Contested, spaced_out
from srm_fast.logs._inference.shock import ShockGrid
from srm_fast.logs._inference.terms import Terms

#: A richer model must raise the held-out log likelihood by this many standard errors. Where it has nothing
#: to add it lowers it, so it passes far more seldom than a normal tail suggests.
_CONVINCING = 2.0
#: A class of turnouts has at least this many auctions, and this share of them.
_FEWEST_AUCTIONS = 150
_LEAST_SHARE = 0.04
_TURNOUT_BINS = 6
#: A shock is looked for among this many bids, with this many rounds of EM.
_MOST_BIDS = 20_000
_ROUNDS = 25


class ShockEvidence(NamedTuple):
    """The grid on which a shock explains the bids best, and whether it does better than no shock."""

    grid: ShockGrid
    is_convincing: bool


def turnout_classes(sizes: Integers) -> Integers:
    """Return the least turnout of each class, such that every class has enough auctions."""
    enough = max(_FEWEST_AUCTIONS, _LEAST_SHARE * len(sizes))
    least = [int(sizes.min())]
    in_class = 0
    left = len(sizes)
    for size, auctions in zip(*np.unique(sizes, return_counts=True), strict=True):
        if in_class >= enough and left >= enough:
            least.append(int(size))
            in_class = 0
        in_class += auctions
        left -= auctions
    return np.array(least)


def bids_follow_turnout(bids: Contested, classes: Integers) -> bool:
    """Whether knowing an auction's class of turnouts helps to predict its bids."""
    if not classes.any():
        return False
    cells = np.zeros(len(bids.margins), np.int64)
    for population in np.unique(bids.population):
        members = bids.population == population
        edges = np.quantile(bids.margins[members], np.arange(1, _TURNOUT_BINS) / _TURNOUT_BINS)
        cells[members] = np.searchsorted(edges, bids.margins[members])

    def log_likelihoods(classes: Integers, seen: Floats) -> Floats:
        counts = bids.count(cells, _TURNOUT_BINS, classes, seen).reshape(-1, _TURNOUT_BINS) + 1
        chances = counts / counts.sum(axis=1, keepdims=True)
        return bids.sums(np.log(chances[bids.kinds(classes), cells]))

    gains = [
        (log_likelihoods(classes, seen) - log_likelihoods(np.zeros_like(classes), seen))[unseen > 0]
        for seen, unseen in _halves(bids, len(bids.margins))
    ]
    return _is_convincing(np.concatenate(gains))


def shock_evidence(bids: Contested, classes: Integers, terms: Terms) -> ShockEvidence | None:
    """Return the evidence for a shock, or None if an auction's bids hardly ever differ.

    A shock may multiply the margins over the reserve. Where the reserve is the same in every auction, it may
    instead multiply the prices.
    """
    grids = [] if terms.reserve_is_implied else [ShockGrid.of(bids, origin=0.0, direction=1)]
    if terms.reserve > 0 and not terms.reserve_varies:
        grids.append(ShockGrid.of(bids, origin=-terms.direction * terms.reserve, direction=terms.direction))
    best_likelihood = -math.inf
    evidence = None
    for grid in filter(None, grids):
        together = []
        apart = []
        for seen, unseen in _halves(bids, _MOST_BIDS):
            fit = grid.fit(classes, seen, _ROUNDS)
            together.append(grid.log_likelihoods(fit, classes, unseen))
            apart.append(grid.log_likelihoods_apart(fit, classes, unseen))
        likelihoods = np.concatenate(together)
        if likelihoods.sum() > best_likelihood:
            best_likelihood = likelihoods.sum()
            evidence = ShockEvidence(grid, _is_convincing(likelihoods - np.concatenate(apart)))
    return evidence


def _halves(bids: Contested, most_bids: int) -> list[tuple[Floats, Floats]]:
    """Return the weights of the auctions to fit and of those to score, both ways round."""
    used = spaced_out(bids.sizes, most_bids)
    first, second = ((used & (bids.block % 2 == half)).astype(float) for half in (0, 1))
    return [(first, second), (second, first)]


def _is_convincing(gains: Floats) -> bool:
    return bool(gains.mean() > _CONVINCING * gains.std() / math.sqrt(len(gains)))
