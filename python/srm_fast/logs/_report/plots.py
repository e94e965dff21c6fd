"""The report's plots. `srm_fast.plot` makes them public."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from srm_fast._base.text import printable
from srm_fast._economics.equilibrium import Equilibrium, populations_of, strategies_of
from srm_fast._running.mechanism import Mechanism, rule_of
from srm_fast.logs._verdict.findings import Findings

try:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.ticker import PercentFormatter
except ImportError:
    raise ImportError('plots and reports need matplotlib: pip install "srm-fast[plot]"') from None

#: More populations than these colours cannot be told apart, so the rest are left out and the legend says so.
_COLOURS = [f"C{index}" for index in range(10)]
_QUANTILES = np.linspace(0.002, 0.998, 499)
_QUANTILE_AXIS = "quantile (0 is the strongest bidder)"


def values(analysis: Findings, ax: Axes | None = None) -> Axes:
    """Plot each population's logged bids, and the values inferred from them with their 95% intervals."""
    ax = _axes(ax)
    T = analysis.mechanism.T
    quantiles = np.arange(1, T + 1) / (T + 1)
    lines = []
    for colour, (name, population) in zip(_COLOURS, analysis.populations.items(), strict=False):
        ax.fill_between(quantiles, population.low, population.high, color=colour, alpha=0.2, linewidth=0)
        (line,) = ax.plot(quantiles, population.order_statistics, color=colour)
        lines.append((name, line))
        bid_quantiles = population._curve.quantiles * population._eligible_share
        ax.plot(bid_quantiles, population._curve.bids, "--", color=colour, linewidth=1)
    high_value = max(float(population.values.value(0.05)) for population in analysis.populations.values())
    ax.set_ylim(0, 1.5 * high_value or 1)
    y_label = "ceiling less cost, or less bid" if analysis._context.layout.procurement else "value or bid"
    ax.set(title="Inferred values (solid) and bids (dashed)", xlabel=_QUANTILE_AXIS, ylabel=y_label)
    return _with_legend(ax, lines, len(analysis.populations))


def surrogates(mechanism: Mechanism, ax: Axes | None = None) -> Axes:
    """Plot each population's surrogate at each rank. Those far below zero are cut off."""
    ax = _axes(ax)
    rule = rule_of(mechanism)
    names = rule.market.populations.names
    lines = []
    for colour, name, by_rank in zip(_COLOURS, names, rule.surrogates, strict=False):
        (line,) = ax.step(np.arange(1, rule.T + 1), by_rank, where="mid", color=colour)
        lines.append((name, line))
    ax.axhline(0, color="0.4", linewidth=0.8)
    among = " among the eligible" if rule.has_floors else ""
    highest = rule.surrogates.max()
    if rule.surrogates.min() < -highest < 0:
        ax.set_ylim(-highest, 1.1 * highest)
    ax.set(title="Surrogates", xlabel=f"rank{among} (1 is the highest bid)", ylabel="surrogate value")
    return _with_legend(ax, lines, len(names))


def win_probability(equilibrium: Equilibrium, ax: Axes | None = None) -> Axes:
    """Plot each population's chance of being served against its quantile."""
    ax = _axes(ax)
    names = populations_of(equilibrium).names
    lines = []
    for colour, name, strategy in zip(_COLOURS, names, strategies_of(equilibrium), strict=False):
        (line,) = ax.plot(_QUANTILES, strategy.allocations(_QUANTILES), color=colour)
        lines.append((name, line))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(title="Win probability", xlabel=_QUANTILE_AXIS, ylabel="chance of being served")
    return _with_legend(ax, lines, len(names))


def strategies(equilibrium: Equilibrium, ax: Axes | None = None) -> Axes:
    """Plot each population's equilibrium bid against its value, leaving out the top 2% of values."""
    ax = _axes(ax)
    names = populations_of(equilibrium).names
    quantiles = _QUANTILES[_QUANTILES > 0.02]
    lines = []
    for colour, name, strategy in zip(_COLOURS, names, strategies_of(equilibrium), strict=False):
        (line,) = ax.plot(strategy.distribution.value(quantiles), strategy.bids(quantiles), color=colour)
        lines.append((name, line))
    ax.set(title="Equilibrium bid strategy", xlabel="value", ylabel="bid")
    return _with_legend(ax, lines, len(names))


def loss(analysis: Findings, ax: Axes | None = None) -> Axes:
    """Plot the held-out share of the optimum that is lost at each T, beside the incumbent's."""
    ax = _axes(ax)
    T = analysis.mechanism.T
    best = getattr(analysis.optimal, analysis.objective) or 1.0
    losses = {size: 1 - value / best for size, value in analysis.by_T.items()}
    (design,) = ax.plot(list(losses), list(losses.values()), "o-", color="C0", markersize=4)
    (chosen,) = ax.plot(T, losses[T], "o", color="C1", markersize=9)
    incumbent = ax.axhline(
        1 - getattr(analysis.incumbent, analysis.objective) / best, color="0.4", linestyle="--"
    )
    ax.set_xscale("log", base=2)
    ax.set_xticks(list(losses), list(map(str, losses)))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(title="Loss against T", xlabel="T (number of ranks)", ylabel="share of the optimum lost")
    lines = [("design", design), (f"chosen, T = {T}", chosen), ("incumbent", incumbent)]
    return _with_legend(ax, lines, len(lines))


def _axes(ax: Axes | None) -> Axes:
    """Return the given axes, or those of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    _, ax = pyplot.subplots(layout="constrained")
    return ax


def _with_legend(ax: Axes, lines: Sequence[tuple[object, Artist]], total: int) -> Axes:
    """Name the `lines`, which are the first of a `total`, and return the axes."""
    ax.spines[["top", "right"]].set_visible(False)
    if total > 1:
        heading = f"first {len(lines)} of {total}" if total > len(lines) else None
        legend = ax.legend([line for _, line in lines], ["." for _ in lines], title=heading, frameon=False)
        for text, (name, _) in zip(legend.get_texts(), lines, strict=True):  # a label is never markup
            text.set(text=printable(name)[:40], parse_math=False, usetex=False)
    return ax
