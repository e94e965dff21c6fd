"""The report's plots. `srm_fast.plot` makes them public."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from srm_fast._base import files
from srm_fast._base.text import printable
from srm_fast._base.types import Floats
from srm_fast._economics.equilibrium import Equilibrium, populations_of, strategies_of
from srm_fast._running.mechanism import Mechanism, ranking_rule_of
from srm_fast.logs._report.figures import name_of
from srm_fast.logs._running.launch import Rehearsals
from srm_fast.logs._trial.results import TrialResults
from srm_fast.logs._verdict.findings import Findings

try:
    from matplotlib import rc_context
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter
except ImportError:
    raise ImportError('plots and reports need matplotlib: pip install "srm-fast[plot]"') from None

#: More populations than these colours cannot be told apart, so the rest are left out and the legend says so.
_COLOURS = [f"C{index}" for index in range(10)]
_IMAGE_FORMATS = ("png", "svg", "pdf")
_Subject = TypeVar("_Subject")
_QUANTILES = np.linspace(0.002, 0.998, 499)
_QUANTILE_AXIS = "quantile (0 is the strongest bidder)"


def values(analysis: Findings, ax: Axes | None = None) -> Axes:
    """Plot each population's logged bids, and the values inferred from them with their 95% intervals.

    Parameters
    ----------
    analysis
        From `logs.design`.
    ax
        Where to draw. By default, on new axes.

    Returns
    -------
    Axes
        Those that were drawn on.
    """
    ax = _axes(ax)
    T = analysis.mechanism.T
    quantiles = np.arange(1, T + 1) / (T + 1)
    context = analysis._context

    def priced(margins: Floats) -> Floats:
        return context.ceiling - margins if context.layout.procurement else margins

    lines = []
    for colour, (name, population) in zip(_COLOURS, analysis.populations.items(), strict=False):
        ends = priced(population.low), priced(population.high)
        ax.fill_between(quantiles, *ends, color=colour, alpha=0.2, linewidth=0)
        (line,) = ax.plot(quantiles, priced(population.order_statistics), color=colour)
        lines.append((name, line))
        bid_quantiles = population._curve.quantiles * population._eligible_share
        ax.plot(bid_quantiles, priced(population._curve.bids), "--", color=colour, linewidth=1)
    word = "cost" if context.layout.procurement else "value"
    near_top = 0.95 if context.layout.procurement else 0.05  # a long tail would flatten the rest
    high = max(float(priced(one.values.value(near_top))) for one in analysis.populations.values())
    ax.set_ylim(0, 1.5 * high or 1)
    ax.set(
        title=f"Inferred {word}s (solid) and bids (dashed)", xlabel=_QUANTILE_AXIS, ylabel=f"{word} or bid"
    )
    return _with_legend(ax, lines, len(analysis.populations))


def surrogates(mechanism: Mechanism, ax: Axes | None = None) -> Axes:
    """Plot each population's surrogate at each rank. Those far below zero are cut off.

    Parameters
    ----------
    mechanism
        Any `Mechanism`.
    ax
        Where to draw. By default, on new axes.

    Returns
    -------
    Axes
        Those that were drawn on.
    """
    ax = _axes(ax)
    rule = ranking_rule_of(mechanism)
    curves = ((np.arange(1.0, rule.T + 1), by_rank) for by_rank in rule.surrogates)
    _draw_populations(ax, rule.market.populations.names, curves, "steps-mid")
    ax.axhline(0, color="0.4", linewidth=0.8)
    among = " among the eligible" if rule.has_floors else ""
    highest = rule.surrogates.max()
    if rule.surrogates.min() < -highest < 0:
        ax.set_ylim(-highest, 1.1 * highest)
    ax.set(title="Surrogates", xlabel=f"rank{among} (1 is the highest bid)", ylabel="surrogate value")
    return ax


def win_probability(equilibrium: Equilibrium, ax: Axes | None = None) -> Axes:
    """Plot each population's chance of being served against its quantile.

    Parameters
    ----------
    equilibrium
        From `equilibrium`, for a mechanism.
    ax
        Where to draw. By default, on new axes.

    Returns
    -------
    Axes
        Those that were drawn on.
    """
    ax = _axes(ax)
    curves = ((_QUANTILES, strategy.allocations(_QUANTILES)) for strategy in strategies_of(equilibrium))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(title="Win probability", xlabel=_QUANTILE_AXIS, ylabel="chance of being served")
    return _draw_populations(ax, populations_of(equilibrium).names, curves)


def strategies(equilibrium: Equilibrium, ax: Axes | None = None) -> Axes:
    """Plot each population's equilibrium bid against its value, leaving out the top 2% of values.

    Parameters
    ----------
    equilibrium
        From `equilibrium`, for a mechanism.
    ax
        Where to draw. By default, on new axes.

    Returns
    -------
    Axes
        Those that were drawn on.
    """
    ax = _axes(ax)
    quantiles = _QUANTILES[_QUANTILES > 0.02]
    curves = ((one.distribution.value(quantiles), one.bids(quantiles)) for one in strategies_of(equilibrium))
    ax.set(title="Equilibrium bid strategy", xlabel="value", ylabel="bid")
    return _draw_populations(ax, populations_of(equilibrium).names, curves)


def loss(analysis: Findings, ax: Axes | None = None) -> Axes:
    """Plot the held-out loss against the optimum at each T, beside the incumbent's.

    Parameters
    ----------
    analysis
        From `logs.design`.
    ax
        Where to draw. By default, on new axes.

    Returns
    -------
    Axes
        Those that were drawn on.
    """
    ax = _axes(ax)
    T = analysis.mechanism.T
    best = getattr(analysis.optimal, analysis.objective) or 1.0
    base, base_name = best, "the optimum"
    if analysis._context.layout.procurement:  # a loose ceiling swells the optimum's savings
        base, base_name = analysis.incumbent.paid or 1.0, "what is now paid"
    losses = {size: (best - value) / base for size, value in analysis.by_T.items()}
    (design,) = ax.plot(list(losses), list(losses.values()), "o-", color="C0", markersize=4)
    (chosen,) = ax.plot(T, losses[T], "o", color="C1", markersize=9)
    lost_now = (best - getattr(analysis.incumbent, analysis.objective)) / base
    incumbent = ax.axhline(lost_now, color="0.4", linestyle="--")
    ax.set_xscale("log", base=2)
    ax.set_xticks(list(losses), list(map(str, losses)))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(title="Loss against T", xlabel="T (number of ranks)", ylabel=f"loss, as a share of {base_name}")
    lines = [("design", design), (f"chosen, T = {T}", chosen), ("incumbent", incumbent)]
    if analysis.simple:
        lost = (best - getattr(analysis.simple.totals, analysis.objective)) / base
        lines.append(("plain", ax.axhline(lost, color="C2", linestyle=":")))
    return _with_legend(ax, lines, len(lines))


def launch(launch: Rehearsals, ax: Axes | None = None) -> Axes:
    """Plot each learner's revenue by round: switching at once, with the ramp, and keeping the old auction.

    Parameters
    ----------
    launch
        From `logs.rehearse`.
    ax
        Where to draw. By default, on new axes.

    Returns
    -------
    Axes
        Those that were drawn on.
    """
    ax = _axes(ax)
    lines = []
    for colour, (learner, paths) in zip(_COLOURS, launch.learners.items(), strict=False):
        (line,) = ax.plot(paths.at_once.revenue, color=colour, linewidth=1.2)
        lines.append((learner, line))
        ax.plot(paths.ramped.revenue, "--", color=colour, linewidth=1)
        ax.plot(paths.at_once.old, ":", color=colour, linewidth=1)
    ax.set_ylim(bottom=0)
    ax.set(
        title="Launch at once (solid), ramp (dashed), old auction (dotted)",
        xlabel="round",
        ylabel=f"{name_of('revenue', launch._layout)} per auction",
    )
    return _with_legend(ax, lines, len(lines))


def trial(comparison: TrialResults, ax: Axes | None = None) -> Axes:
    """Plot each arm's gain through a trial's log, over a band for the interval of its gain in the whole.

    Parameters
    ----------
    comparison
        From `logs.compare`.
    ax
        Where to draw. By default, on new axes.

    Returns
    -------
    Axes
        Those that were drawn on.
    """
    ax = _axes(ax)
    paid = comparison.arms[comparison.control].paid or 1.0
    tested = {name: arm for name, arm in comparison.arms.items() if arm.gain}
    lines = []
    for place, (colour, (name, arm)) in enumerate(zip(_COLOURS, tested.items(), strict=False)):
        assert arm.gain is not None
        if arm.relative_gain:
            ax.axhspan(arm.relative_gain.low, arm.relative_gain.high, color=colour, alpha=0.15, linewidth=0)
        lines.append((name, ax.axhline(arm.gain.value / paid, color=colour, linewidth=1)))
        middles = (np.arange(len(arm.stretches)) + 0.5 + 0.08 * place) / max(len(arm.stretches), 1)
        gains = np.array([stretch.value for stretch in arm.stretches]) / paid
        margins = np.array([stretch.high for stretch in arm.stretches]) / paid - gains
        ax.errorbar(middles, gains, margins, fmt="o", color=colour, markersize=4, linewidth=1)
    ax.axhline(0, color="0.4", linewidth=0.8)
    ax.set_xlim(0, 1)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(
        title="Gain in each stretch (points) and in the whole trial (band)",
        xlabel="place in the log",
        ylabel="gain, as a share of what the control pays",
    )
    return _with_legend(ax, lines, len(tested))


class Image(NamedTuple):
    """A plot's title, and the content of its file."""

    title: str
    content: bytes


def image_format(path: Path) -> str:
    """Return the format that a name asks for."""
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in _IMAGE_FORMATS:
        raise ValueError(f"{path}: a plot is written as .png, .svg or .pdf")
    return suffix


def rendered(
    draw: Callable[[_Subject, Axes], Axes], subject: _Subject, kind: str, *, inches: tuple[float, float]
) -> Image:
    """Return one of the plots as an image of this `kind`. The same plot always gives the same SVG."""
    figure = Figure(inches, dpi=150, layout="constrained")
    ax = draw(subject, figure.subplots())
    content = io.BytesIO()
    # Text stays text, so the browser finds a font for labels in any script.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "srm-fast"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=kind, metadata={"Date": None} if kind == "svg" else None)
    return Image(ax.get_title(), content.getvalue())


def save(
    draw: Callable[[_Subject, Axes], Axes], subject: _Subject, path: Path, inches: tuple[float, float]
) -> None:
    """Write one of the plots atomically, in the format that the name asks for."""
    with files.atomic(path) as file:
        file.write(rendered(draw, subject, image_format(path), inches=inches).content)


def _axes(ax: Axes | None) -> Axes:
    """Return the given axes, or those of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    _, ax = pyplot.subplots(layout="constrained")
    return ax


def _draw_populations(
    ax: Axes, names: Sequence[object], curves: Iterable[tuple[Floats, Floats]], style: str = "default"
) -> Axes:
    """Draw and name a line for each of the first few populations, and return the axes."""
    drawn = zip(_COLOURS, names, curves, strict=False)
    lines = [(name, ax.plot(*curve, color=colour, drawstyle=style)[0]) for colour, name, curve in drawn]
    return _with_legend(ax, lines, len(names))


def _with_legend(ax: Axes, lines: Sequence[tuple[object, Artist]], total: int) -> Axes:
    """Name the `lines`, which are the first of a `total`, and return the axes."""
    ax.spines[["top", "right"]].set_visible(False)
    if total > 1:
        heading = f"first {len(lines)} of {total}" if total > len(lines) else None
        legend = ax.legend([line for _, line in lines], ["." for _ in lines], title=heading, frameon=False)
        for text, (name, _) in zip(legend.get_texts(), lines, strict=True):  # a label is never markup
            text.set(text=printable(name)[:40], parse_math=False, usetex=False)
    return ax
