"""Whether held-out auctions support a shock, or bids that depend on the turnout."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from srm_fast import _core
from srm_fast._base.types import Flags, Floats, Integers
from srm_fast._economics.play.plain import ConvergenceError
from srm_fast._market.market import USUAL_EFFORT
from srm_fast._running.rule import PlainRule
from srm_fast.logs._inference.contested import Contested, spaced_out
from srm_fast.logs._inference.hidden_bids import HiddenBidsEstimator
from srm_fast.logs._inference.shock import ShockGrid
from srm_fast.logs._inference.terms import Terms
from srm_fast.logs._solvers.state_game import StateGame

#: A richer model must raise the held-out log likelihood by this many standard errors. Where it has nothing
#: to add it lowers it, so it passes far more seldom than a normal tail suggests.
_CONVINCING = 2.0
#: A class of turnouts has at least this many auctions, and this share of them.
FEWEST_IN_CLASS = 150
_LEAST_SHARE = 0.04
#: Ranks within an auction go together if they do so by this many standard errors, and are independent
#: if by under the fewer. In between, the held-out likelihood decides.
_RANKS_GO_TOGETHER = 2.6
_RANKS_ARE_APART = 1.0
#: A log rules out a shock only if that correlation is also slight, with so many standard errors added.
_SLIGHT_CORRELATION = 0.1
_NOISE = 3
#: Little smoothing suits a shock of a few sizes. Much widens a shock until the bids speak against it.
_SHARP_SMOOTHING = 0.1
_WIDE_SMOOTHING = 1.5
#: Bids start abruptly if those from 1% to 5% are at least this dense beside those from 5% to 50%. In a bell
#: curve they are a fifth as dense.
_ABRUPT = 0.6
#: That start is not the reserve if its margin is over this share of the median's.
_CLEAR_OF_RESERVE = 0.2
#: A shock's likelihood is found for this many bids, with this many rounds of EM.
_MOST_BIDS = 20_000
_ROUNDS = 25
#: By how much, beyond noise, hidden bids may miss the turnouts' distribution, and a class's mean quantile.
_TURNOUT_TOLERANCE = 0.04
_QUANTILE_TOLERANCE = 0.02
_DRAWN_SEATS = 2**18


def turnout_classes(sizes: Integers) -> tuple[Integers, Integers]:
    """Return the least turnout of each class, and each auction's class. Every class has enough auctions."""
    least = _core.least_turnouts(sizes, max(FEWEST_IN_CLASS, _LEAST_SHARE * len(sizes)))
    return least, np.searchsorted(least, sizes, "right") - 1


def bids_follow_turnout(bids: Contested, classes: Integers) -> bool:
    """Whether knowing an auction's class of turnouts helps to predict its bids."""
    return bool(classes.any()) and _is_convincing(_core.turnout_gains(bids, classes, bids.block % 2))


def bids_are_dependent(bids: Contested) -> bool:
    """Whether the bids of one auction go together, or with its turnout."""
    _, classes = turnout_classes(bids.sizes)
    return bids_follow_turnout(bids, classes) or _agreement_of_ranks(bids, classes) > _RANKS_GO_TOGETHER


class ShockFound(NamedTuple):
    """The grid on which a shock explains the bids best, and whether the evidence for it is convincing."""

    grid: ShockGrid
    is_supported: bool


def find_shock(
    bids: Contested, classes: Integers, terms: Terms, share: float, *, insists: bool = False
) -> ShockFound | None:
    """Return the shock that explains the bids best, or None if they rule one out.

    A shock may multiply the margins over the reserve. Where the reserve is the same in every auction, it may
    instead multiply the prices. Where bids start abruptly at another level, it may multiply the rest.
    A shock that is supported is also tried with less smoothing. One that is not is made as wide as may be.
    """
    agreement = math.inf if insists else _agreement_of_ranks(bids, classes)
    pairs = np.sum(bids.sizes * (bids.sizes - 1)) / 2
    # Where these bids are only a `share` of the log, the luck of its segments partly cancels.
    highest_correlation = (agreement + _NOISE * math.sqrt(share)) / math.sqrt(pairs)
    if agreement < _RANKS_ARE_APART and highest_correlation < _SLIGHT_CORRELATION:
        return None
    origins = [] if terms.reserve_is_implied else [(0.0, 1)]
    if terms.reserve > 0 and not terms.reserve_varies:
        origins.append((-terms.direction * terms.reserve, terms.direction))
    start = _abrupt_start(bids.margins)
    if start is not None:
        origins.append((start, 1))
    grids = [grid for origin in origins if (grid := ShockGrid.of(bids, *origin))]
    if not grids:
        return None
    # A grid moves bids that fall short of its origin, so those cannot judge between grids.
    is_scored = np.minimum.reduceat(bids.margins, bids.starts) >= (start or 0)
    scores = {grid: _held_out_likelihoods(grid, classes, is_scored) for grid in grids}
    best = max(grids, key=lambda grid: scores[grid].together.sum())
    if agreement <= _RANKS_GO_TOGETHER and not _is_convincing(scores[best].together - scores[best].apart):
        return ShockFound(replace(best, smoothing=_WIDE_SMOOTHING), is_supported=False)
    sharp = replace(best, smoothing=_SHARP_SMOOTHING)
    is_sharp = _held_out_likelihoods(sharp, classes, is_scored).together.sum() > scores[best].together.sum()
    return ShockFound(sharp if is_sharp else best, is_supported=True)


def reserve_explains_turnout(hidden: HiddenBidsEstimator) -> bool:
    """Whether bids go with the turnout just as they would if the reserve hid bids, and no bidder knew it.

    The fitted market must have the log's turnouts, and in each class the log's mean quantile of bids.
    """
    bids, market, terms = hidden.bids, hidden.market, hidden.terms
    has_one_reserve = terms.reserve and not (terms.reserve_varies or terms.reserve_is_implied or terms.shift)
    least_turnouts, classes = turnout_classes(bids.sizes)
    if not (has_one_reserve and bids_follow_turnout(bids, classes)):
        return False
    game = StateGame(market, hidden.fit(np.ones(1), market, USUAL_EFFORT).states)
    try:
        solved = game.solve(PlainRule.without_floors(market, "winner-pays-bid"))
    except ConvergenceError:
        return False
    drawn = game.draw_bids(solved, _DRAWN_SEATS // market.environment.n + 1, np.random.default_rng(0))
    auction, agent = np.nonzero(~np.isnan(drawn))
    drawn_sizes = np.bincount(auction)

    turnouts = np.arange(1, market.environment.n)
    in_log, in_model = (np.mean(sizes[:, None] <= turnouts, axis=0) for sizes in (bids.sizes, drawn_sizes))
    if np.abs(in_log - in_model).max(initial=0) > _TURNOUT_TOLERANCE + 1 / math.sqrt(len(bids.sizes)):
        return False
    logged = bids.sums(quantiles_of(bids.margins)) / bids.sizes
    modelled = np.bincount(auction, quantiles_of(drawn[auction, agent])) / drawn_sizes
    drawn_classes = np.searchsorted(least_turnouts[1:], drawn_sizes, "right")
    for number in range(len(least_turnouts)):
        in_log, in_model = logged[classes == number], modelled[drawn_classes == number]
        noise = 3 * in_log.std() / math.sqrt(len(in_log))
        if not len(in_model) or abs(in_log.mean() - in_model.mean()) > _QUANTILE_TOLERANCE + noise:
            return False
    return True


def _abrupt_start(margins: Floats) -> float | None:
    """Return a margin just short of where the bids abruptly start, as at a reserve that was not stated."""
    start, near_start, median = np.quantile(margins, [0.01, 0.05, 0.5])
    is_abrupt = 0.04 * (median - near_start) > _ABRUPT * 0.45 * (near_start - start)
    if not is_abrupt or start < _CLEAR_OF_RESERVE * median:
        return None
    return float(start - 0.003 * (median - start))  # bids at the start itself need a distance from it


class _Likelihoods(NamedTuple):
    """Each auction's log likelihood if its bids share a shock, and if each has its own."""

    together: Floats
    apart: Floats


def _held_out_likelihoods(grid: ShockGrid, classes: Integers, is_scored: Flags) -> _Likelihoods:
    is_used = spaced_out(grid.bids.sizes, _MOST_BIDS)
    halves = [(is_used & (grid.bids.block % 2 == half)).astype(float) for half in (0, 1)]
    of_halves = [
        _core.shock_likelihoods(grid, classes, seen, unseen * is_scored, _ROUNDS)
        for seen, unseen in (halves, halves[::-1])
    ]
    return _Likelihoods(*np.concatenate(of_halves, axis=1))


def _agreement_of_ranks(bids: Contested, classes: Integers) -> float:
    """Return by how many standard errors the ranks of one auction's bids go together.

    Nothing is fitted, so every auction is as good as held out. High ranks count most: a shock shows there.
    """
    from scipy import special

    kinds = bids.kinds(classes)
    scores = np.zeros(len(kinds))
    for kind in np.unique(kinds):
        members = kinds == kind
        quantiles = quantiles_of(bids.margins[members])
        raw = -special.ndtri(quantiles) - np.log(np.maximum(quantiles, 0.005))
        scores[members] = raw - raw.mean()
    products = np.sum(bids.sums(scores) ** 2) - scores @ scores
    standard_error = scores.var() * math.sqrt(2 * np.sum(bids.sizes * (bids.sizes - 1)))
    return float(products / standard_error) if standard_error > 1e-9 else 0.0


def quantiles_of(bids: Floats) -> Floats:
    """Return the share of the bids that are above each, with half of those that equal it."""
    _, places, counts = np.unique(-bids, return_inverse=True, return_counts=True)
    return np.asarray(((np.cumsum(counts) - counts / 2) / len(bids))[places])


def _is_convincing(gains: Floats) -> bool:
    return bool(gains.mean() > _CONVINCING * gains.std() / math.sqrt(len(gains)))
