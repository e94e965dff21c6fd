"""Reasons to doubt an analysis, each with its remedy and, where it can be measured, its size."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from srm_fast._base import text as _text
from srm_fast._economics.estimation.fit import COARSE, Points
from srm_fast._economics.estimation.histogram import Histogram
from srm_fast.logs._analysis import Caution
from srm_fast.logs._bids.log import Log
from srm_fast.logs._inference.incumbent import Fit, Incumbent, actual_payments, implied_payments

_FEW_BIDS = 500
#: The share of a population's bids past which one bidder can move its ranks.
_DOMINANT = 0.25
#: A share of revenue. Sampling noise is allowed for on top.
_MISFIT = 0.03


@dataclass(frozen=True)
class Doubt:
    """A warning, and how far below or above its forecast it could put the gain."""

    code: str
    message: str
    remedy: str
    below: float = 0
    above: float = 0

    @property
    def caution(self) -> Caution:
        """What the user is shown."""
        return Caution(self.code, self.message, self.remedy)


def of_populations(
    fit: Fit, incumbent: Incumbent, T: int, capped: Sequence[int], *, automatic: bool
) -> Iterator[Doubt]:
    """Doubts about each population's bids. `automatic` says whether T was chosen for the user."""
    for place, (name, points) in enumerate(zip(fit.market.populations.names, fit.points, strict=True)):
        who, size, unknown = f"Population {name!r}", round(points.counts.sum()), points.unidentified(T)
        if size < max(_FEW_BIDS, 2 * T):
            holds = (
                f" It also holds T to {T}, which may cost the design dearly."
                if automatic and size < 8 * T
                else ""
            )
            yield Doubt(
                "few_bids",
                f"{who} has only {_text.plural(size, 'bid')}, so its values are rough and the intervals may "
                f"be too narrow.{holds}",
                "Use a longer log, or merge it with a similar population."
                + " Or lower -T." * (size < 2 * T and not automatic),
            )
        if unknown.any():
            yield Doubt(
                "unidentified",
                f"{who}: the bids do not identify the values at ranks "
                f"{_text.spans(np.flatnonzero(unknown) + 1)} of {T}, where bidding more hardly wins more "
                "often."
                + " The earlier estimate is kept there, and is not being checked."
                * bool(incumbent.priors),
                "If those ranks matter, run some auctions in which they meet closer rivals, or lower -T.",
            )
        if points.payment != "truthful":
            yield from _of_rounding(who, points, capped[place], fit.market.attendance[place])
            yield from _of_equilibrium(
                who, fit, place, identified=not unknown.any(), plain=incumbent.previous is None
            )


def _of_rounding(who: str, points: Points, capped: int, attendance: float) -> Iterator[Doubt]:
    # Bids rightly heap at the cap, at zero, and wherever a mechanism treats many ranks alike.
    size, chances = points.counts.sum(), np.pad(np.exp(points.log_chances), 1, "edge")
    heaps = points.counts - capped * (np.arange(len(points.bids)) == 0)
    heaps = heaps * ((points.bids > 0) & (chances[:-2] - chances[2:] > 0.01 * chances[0])) / size
    if size > 50 and (heaps.max() > COARSE or heaps @ heaps > 0.04):
        # Each payment is known only to within a step of the grid.
        steps = -np.gradient(points.bids) if len(points.bids) > 1 else points.bids
        error = attendance * heaps @ (steps * (1 if points.payment == "all-pay" else chances[1:-1]))
        message = (
            f"{who}: bids are rounded coarsely; {heaps.max():.0%} of them are "
            f"{points.bids[heaps.argmax()]:.4g}."
        )
        remedy = (
            "Export the bids with more digits, or allow finer bids. Values between the steps are a guess."
        )
        yield Doubt("rounding", message, remedy, error, error)


def _of_equilibrium(who: str, fit: Fit, place: int, *, identified: bool, plain: bool) -> Iterator[Doubt]:
    points, attendance, revenue = (
        fit.points[place],
        fit.market.attendance[place],
        max(fit.incumbent[0], 1e-300),
    )
    size, actual = points.counts.sum(), actual_payments(points)
    paid, excess = (
        np.array([actual, actual - implied_payments(points, fit.curves[place])]) @ points.counts / size
    )
    if identified and excess > (_MISFIT + 2 / math.sqrt(size)) * paid:
        yield Doubt(
            "equilibrium",
            f"{who}: the bids are far from any equilibrium. Whatever their values, bidders could have "
            f"won as often while paying {excess / paid:.0%} less.",
            "Check --log-payment and how many can win, and account for differences between auctions with "
            "--scale or --covariates.",
            below=attendance * excess,
        )
    if plain and actual[-1] * attendance > (_MISFIT + 5 / size) * revenue:
        yield Doubt(
            "equilibrium",
            f"{who}: even the weakest bid pays something, which in equilibrium needs a reserve. That is "
            f"{actual[-1] * attendance / revenue:.0%} of the incumbent's revenue, and the design does not "
            "get it.",
            "If the auction has a reserve, state it with --reserve.",
        )


def of_bidders(log: Log, names: Sequence[Any], population: Any) -> Iterator[Doubt]:
    """One bidder who supplies much of a population."""
    if (bidder := log.rows.bidder) is None:
        return
    known = (bidder.names != "").to_numpy()
    for place, name in enumerate(names):
        counts = np.bincount(bidder.codes[population == place], minlength=len(known))
        if (share := (counts * known).max() / counts.sum()) > _DOMINANT:
            who = bidder.names[int((counts * known).argmax())]
            yield Doubt(
                "dominant_bidder",
                f"Bidder {who!r} makes {share:.0%} of the bids of population {name!r}. Ranked against her "
                "own past, she could lower every bid and keep every rank.",
                "Merge that population with others, or draw its samples from bids that she did not make.",
            )


def of_scales(log: Log) -> Iterator[Doubt]:
    """A scale or a reserve that differs between the bids of one auction."""
    codes = log.rows.auction.codes
    for kind, column in (("scale", log.scales), ("reserve", log.rows.reserve)):
        if column.strides != (0,):
            one = np.empty(log.auctions)
            one[codes] = column
            if count := len(np.unique(codes[np.abs(column - one[codes]) > 1e-9 * column])):
                yield Doubt(
                    "varying_scale",
                    f"The {kind} differs between the bids of {_text.plural(count, 'auction')}, so the best "
                    "bid there need not be the best once adjusted, as the estimate assumes.",
                    "Describe auctions with --scale, --reserve and --covariates, and bidders with "
                    "--population.",
                )


def without_tail(histogram: Histogram, capped: Sequence[int]) -> Histogram:
    """The bids under a stricter cap: on a further 1% of each population, or as many again as were capped."""
    counts = histogram.counts.copy()
    for own, already in zip(counts, capped, strict=True):
        last = int(np.searchsorted(np.cumsum(own)[:-1], already + max(already, 0.01 * own.sum())))
        own[last], own[:last] = own[: last + 1].sum(), 0
    return dataclasses.replace(histogram, counts=counts)


def of_tail(move: float, half_width: float, base: float) -> Iterator[Doubt]:
    """A gain that moves when the top of the bids is cut."""
    if abs(move) > max(half_width, 0.01 * base) and base > 0:
        yield Doubt(
            "tail",
            f"The highest bids drive the result: a stricter cap moves the gain by {move / base:+.1%} "
            "of the incumbent's total.",
            "Check those bids for errors, and try other values of --cap before trusting the verdict.",
            max(-move, 0),
            max(move, 0),
        )
