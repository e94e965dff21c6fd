"""Reasons to doubt an analysis, each with its remedy."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from .. import _text
from .._environments import KUnits
from .._estimation.fit import COARSE
from .._estimation.histogram import Histogram
from .._types import Floats
from ._analysis import Caution
from ._incumbent import Fit, Incumbent, actual_payments, implied_payments
from ._log import Log

_FEW_BIDS = 500
#: The share of a population's bids past which one bidder can move its ranks.
_DOMINANT = 0.25
#: Shares of revenue. Sampling noise is allowed for on top.
_MISFIT, _MISMATCH = 0.03, 0.05


def of_populations(fit: Fit, incumbent: Incumbent, T: int, capped: Sequence[int]) -> Iterator[Caution]:
    """Doubts about each population's bids."""
    revenue = max(fit.incumbent[0], 1e-300)
    every = zip(
        fit.market.populations.names, fit.points, fit.curves, fit.market.attendance, capped, strict=True
    )
    for name, points, curve, attendance, at_cap in every:
        who, size = f"Population {name!r}", round(points.counts.sum())
        if size < max(_FEW_BIDS, 2 * T):
            yield Caution(
                "few_bids",
                f"{who} has only {_text.plural(size, 'bid')}, so its values are rough and the intervals may "
                "be too narrow.",
                "Use a longer log, merge it with a similar population, or lower -T.",
            )
        if (unknown := points.unidentified(T)).any():
            kept = (
                "The earlier estimate is kept there, and is not being checked. " if incumbent.priors else ""
            )
            yield Caution(
                "unidentified",
                f"{who}: the bids do not identify the values at ranks "
                f"{_text.spans(np.flatnonzero(unknown) + 1)} of {T}, where bidding more does not win more "
                "often.",
                f"{kept}To learn them, run some auctions with a welfare design, which serves every rank.",
            )
        # Bids rightly heap at the cap, at zero, and wherever a mechanism treats many ranks alike.
        chances = np.pad(np.exp(points.log_chances), 1, "edge")
        heaps = points.counts - at_cap * (np.arange(len(points.bids)) == 0)
        heaps = heaps * ((points.bids > 0) & (chances[:-2] - chances[2:] > 0.01 * chances[0]))
        if (
            points.payment != "truthful"
            and size > 50
            and (heaps.max() > COARSE * size or heaps @ heaps > 0.04 * size**2)
        ):
            yield Caution(
                "rounding",
                f"{who}: bids are rounded coarsely; {heaps.max() / size:.0%} of them are "
                f"{points.bids[heaps.argmax()]:.4g}.",
                "Export the bids with more digits, or allow finer bids. Values between the steps are a "
                "guess.",
            )
        if points.payment == "truthful":
            continue
        actual = actual_payments(points)
        paid, excess = actual @ points.counts, (actual - implied_payments(points, curve)) @ points.counts
        if not unknown.any() and excess > (_MISFIT + 2 / math.sqrt(size)) * paid:
            yield Caution(
                "equilibrium",
                f"{who}: the bids are far from any equilibrium. Whatever their values, bidders could have "
                f"won as often while paying {excess / paid:.0%} less.",
                "Check --log-payment and --units, and account for differences between auctions with "
                "--scale or --covariates.",
            )
        if incumbent.previous is None and actual[-1] * attendance > (_MISFIT + 5 / size) * revenue:
            yield Caution(
                "equilibrium",
                f"{who}: even the weakest bid pays something, which in equilibrium needs a reserve. That is "
                f"{actual[-1] * attendance / revenue:.0%} of the incumbent's revenue, and the design does "
                "not get it.",
                "If the auction has a reserve, state it with --reserve.",
            )


def of_bidders(log: Log, names: Sequence[Any], population: Any) -> Iterator[Caution]:
    """One bidder who supplies much of a population."""
    if (bidder := log.rows.bidder) is None:
        return
    known = (bidder.names != "").to_numpy()
    for place, name in enumerate(names):
        counts = np.bincount(bidder.codes[population == place], minlength=len(known))
        if (share := (counts * known).max() / counts.sum()) > _DOMINANT:
            who = bidder.names[int((counts * known).argmax())]
            yield Caution(
                "dominant_bidder",
                f"Bidder {who!r} makes {share:.0%} of the bids of population {name!r}. Ranked against her "
                "own past, she could lower every bid and keep every rank.",
                "Merge that population with others, or draw its samples from bids that she did not make.",
            )


def of_scales(log: Log) -> Iterator[Caution]:
    """A scale or a reserve that differs between the bids of one auction."""
    codes = log.rows.auction.codes
    for kind, column in (("scale", log.scales), ("reserve", log.rows.reserve)):
        if column.strides != (0,):
            one = np.empty(log.auctions)
            one[codes] = column
            if count := len(np.unique(codes[np.abs(column - one[codes]) > 1e-9 * column])):
                yield Caution(
                    "varying_scale",
                    f"The {kind} differs between the bids of {_text.plural(count, 'auction')}, so the best "
                    "bid there need not be the best once adjusted, as the estimate assumes.",
                    "Describe auctions with --scale, --reserve and --covariates, and bidders with "
                    "--population.",
                )


def observed_revenue(log: Log, bids: Floats, fit: Fit, incumbent: Incumbent) -> tuple[float, float] | None:
    """What the logged auctions earned from these `bids`, and its standard error, if the log alone tells."""
    environment, codes = fit.market.environment, log.rows.auction.codes
    if incumbent.payment == "all-pay":
        paid: Any = np.bincount(codes, bids)
    elif incumbent.previous is None and isinstance(environment, KUnits):
        paid, k = np.zeros(log.auctions), environment.k
        for first in range(0, log.auctions, step := 2**18):  # sorting all at once would double the memory
            own = (codes >= first) & (codes < first + step)
            part = pl.DataFrame({"auction": codes[own] - first, "bid": bids[own]}).sort(
                "auction", "bid", descending=[False, True]
            )
            auction, ordered = part["auction"].to_numpy(), part["bid"].to_numpy()
            sizes = np.bincount(auction)
            place = np.arange(len(auction)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
            times = k * (place == k) if incumbent.payment == "truthful" else place < k
            paid[first : first + step] = np.bincount(auction, ordered * times)
    else:
        return None
    return float(paid.mean()), float(paid.std() / math.sqrt(len(paid)))


def of_independence(observed: tuple[float, float] | None, fit: Fit) -> Iterator[Caution]:
    """Revenue that independent bids would not have earned."""
    if observed and abs(fit.incumbent[0] - observed[0]) > _MISMATCH * observed[0] + 3 * observed[1]:
        yield Caution(
            "dependence",
            f"The model gives the incumbent {fit.incumbent[0]:.4g} per auction, and the log shows "
            f"{observed[0]:.4g}. Bids in one auction seem to move together, or with the turnout, where the "
            "model takes them as independent.",
            "Account for what differs between auctions with --scale or --covariates.",
        )


def without_tail(histogram: Histogram, capped: Sequence[int]) -> Histogram:
    """The bids under a stricter cap: on a further 1% of each population, or as many again as were capped."""
    counts = histogram.counts.copy()
    for own, already in zip(counts, capped, strict=True):
        last = int(np.searchsorted(np.cumsum(own)[:-1], already + max(already, 0.01 * own.sum())))
        own[last], own[:last] = own[: last + 1].sum(), 0
    return dataclasses.replace(histogram, counts=counts)


def of_tail(move: float, half_width: float, base: float) -> Iterator[Caution]:
    """A gain that moves when the top of the bids is cut."""
    if abs(move) > max(half_width, 0.01 * base) and base > 0:
        yield Caution(
            "tail",
            f"The highest bids drive the result: a stricter cap moves the gain by {move / base:+.1%} "
            "of the incumbent's total.",
            "Check those bids for errors, and try other values of --cap before trusting the verdict.",
        )
