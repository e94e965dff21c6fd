"""The report's plots, which need the ``plot`` extra.

Each draws on `ax`, or on a new figure, and returns the axes.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from srm_fast._base import text as _text
from srm_fast._economics.equilibrium import Equilibrium
from srm_fast._running.mechanism import Mechanism

try:
    from matplotlib.axes import Axes
    from matplotlib.ticker import PercentFormatter
except ImportError:
    raise ImportError('plots and reports need matplotlib: pip install "srm-fast[plot]"') from None

if TYPE_CHECKING:
    from srm_fast.logs import Analysis

__all__ = ["loss", "strategies", "surrogates", "values", "win_probability"]

#: More populations than this cannot be told apart, so the rest are left out and the legend says so.
_MOST = 10
_QUANTILES = np.linspace(0.002, 0.998, 499)
_QUANTILE = "quantile (0 is the strongest bidder)"


def values(analysis: Analysis, ax: Axes | None = None) -> Axes:
    """Plot each population's logged bids, and the values inferred from them with their 95% intervals."""
    ax, T, lines = _axes(ax), analysis.mechanism.T, []
    for colour, (name, own) in zip(_colours(), analysis.populations.items(), strict=False):
        ranks = np.arange(1, T + 1) / (T + 1)
        ax.fill_between(ranks, own.low, own.high, color=colour, alpha=0.2, linewidth=0)
        lines.append((name, ax.plot(ranks, own.order_statistics, color=colour)[0]))
        ax.plot(own._points.quantiles, own._points.bids, "--", color=colour, linewidth=1)
    ax.set_ylim(0, 1.5 * max(float(own.values.value(0.05)) for own in analysis.populations.values()) or 1)
    label = "ceiling less cost, or less bid" if analysis._layout.procurement else "value or bid"
    return _finish(
        ax, "Inferred values (solid) and bids (dashed)", _QUANTILE, label, lines, len(analysis.populations)
    )


def surrogates(mechanism: Mechanism, ax: Axes | None = None) -> Axes:
    """Plot each population's surrogate at each rank. Those far below zero are cut off."""
    ax, ladders, names = _axes(ax), mechanism._ladders, mechanism._market.populations.names
    ranks = np.arange(1, mechanism.T + 1)
    every = zip(_colours(), names, ladders, strict=False)
    lines = [(name, ax.step(ranks, ladder, where="mid", color=colour)[0]) for colour, name, ladder in every]
    ax.axhline(0, color="0.4", linewidth=0.8)
    if ladders.min() < -ladders.max() < 0:
        ax.set_ylim(-ladders.max(), 1.1 * ladders.max())
    return _finish(ax, "Surrogates", "rank (1 is the highest bid)", "surrogate value", lines, len(names))


def win_probability(equilibrium: Equilibrium, ax: Axes | None = None) -> Axes:
    """Plot each population's chance of being served against its quantile."""
    ax, populations = _axes(ax), equilibrium._mechanism._market.populations
    lines = [
        (name, ax.plot(_QUANTILES, equilibrium.allocation(members[0], _QUANTILES), color=colour)[0])
        for colour, name, members in zip(_colours(), populations.names, populations.members, strict=False)
    ]
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return _finish(ax, "Win probability", _QUANTILE, "chance of being served", lines, len(populations.names))


def strategies(equilibrium: Equilibrium, ax: Axes | None = None) -> Axes:
    """Plot each population's equilibrium bid against its value, leaving out the top 2% of values."""
    ax, populations, q = _axes(ax), equilibrium._mechanism._market.populations, _QUANTILES[_QUANTILES > 0.02]
    every = zip(_colours(), populations.names, populations.members, equilibrium._distributions, strict=False)
    lines = [
        (name, ax.plot(own.value(q), equilibrium.bid(members[0], q), color=colour)[0])
        for colour, name, members, own in every
    ]
    return _finish(ax, "Equilibrium bid strategy", "value", "bid", lines, len(populations.names))


def loss(analysis: Analysis, ax: Axes | None = None) -> Axes:
    """Plot the held-out share of the optimum that is lost at each T, beside the incumbent's."""
    ax, best, T = _axes(ax), getattr(analysis.optimal, analysis.objective) or 1.0, analysis.mechanism.T
    losses = {size: 1 - value / best for size, value in analysis.by_T.items()}
    incumbent = 1 - getattr(analysis.incumbent, analysis.objective) / best
    lines = [
        ("design", ax.plot(list(losses), list(losses.values()), "o-", color="C0", markersize=4)[0]),
        (f"chosen, T = {T}", ax.plot(T, losses[T], "o", color="C1", markersize=9)[0]),
        ("incumbent", ax.axhline(incumbent, color="0.4", linestyle="--")),
    ]
    ax.set_xscale("log", base=2)
    ax.set_xticks(list(losses), list(map(str, losses)))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return _finish(
        ax, "Loss against T", "T (number of ranks)", "share of the optimum lost", lines, len(lines)
    )


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _colours() -> Iterator[str]:
    return (f"C{index}" for index in range(_MOST))


def _finish(ax: Axes, title: str, x: str, y: str, lines: list[tuple[Any, Any]], total: int) -> Axes:
    ax.set(title=title, xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    if total > 1:
        heading = f"first {len(lines)} of {total}" if total > len(lines) else None
        legend = ax.legend([line for _, line in lines], ["." for _ in lines], title=heading, frameon=False)
        for text, (name, _) in zip(legend.get_texts(), lines, strict=True):  # a label is never markup
            text.set(text=_text.printable(name)[:40], parse_math=False, usetex=False)
    return ax
