"""An analysis in words, for the terminal and for the report."""

from __future__ import annotations

import textwrap

from srm_fast._base import text as _text
from srm_fast.logs._analysis import Analysis
from srm_fast.logs._bids.log import account

_WIDTH = 100


def measure(analysis: Analysis, name: str) -> str:
    """What a total is called in this market."""
    return "savings" if analysis._layout.procurement and name == "revenue" else name


def facts(analysis: Analysis) -> list[str]:
    """What was read, set aside, capped and designed."""
    populations, mechanism = analysis.populations.values(), analysis.mechanism
    counts = zip(
        (analysis.bids, analysis.auctions, len(populations)), ("bid", "auction", "population"), strict=True
    )
    lines = ["Read {} in {}, from {}.".format(*(_text.plural(*count) for count in counts))]
    if analysis.set_aside:
        lines.append(f"Set aside: {account(analysis.set_aside)}.")
    capped, caps = sum(own.capped for own in populations), {own.cap for own in populations if own.capped}
    level = f" at {caps.pop():.4g}" if len(caps) == 1 else ""
    lines.append(f"Capped {_text.plural(capped, 'wild bid')}{level} for estimation (--cap changes the rule).")
    lines.append(
        f"Designed a {mechanism.payment} mechanism for {measure(analysis, analysis.objective)}, with T = "
        f"{mechanism.T}."
    )
    if analysis.observed_revenue is not None:
        lines.insert(
            -1,
            f"Observed {measure(analysis, 'revenue')} per auction, with that cap: "
            f"{analysis.observed_revenue:.5g}.",
        )
    return lines + analysis.notes


def comparison(analysis: Analysis) -> list[list[str]]:
    """The three auctions side by side."""
    columns = analysis.incumbent, analysis.designed, analysis.optimal
    rows = (
        {"cost": [analysis._ceiling - own.revenue for own in columns]} if analysis._layout.procurement else {}
    )
    rows |= {
        measure(analysis, name): [getattr(own, name) for own in columns] for name in ("revenue", "welfare")
    }
    table = [
        [name, *(f"{value:#.5g}".rstrip(".") if value < 1e5 else f"{value:,.0f}" for value in row)]
        for name, row in rows.items()
    ]
    units = [
        "awarded" if analysis._layout.procurement else "units sold",
        *(f"{own.units:.3f}" for own in columns[:2]),
        "",
    ]
    return [["per auction", "incumbent", "designed", "optimal"], *table, units]


def units(analysis: Analysis) -> str:
    """What the figures are measured in, and from."""
    layout = analysis._layout
    unit = repr(layout.scale) if layout.scale else "the bids"
    said = (
        "Figures are in units of "
        f"{'the scale fitted to the covariates' if layout.covariates or layout.categorical else unit}."
    )
    if layout.procurement:
        return f"{said} Savings are below the ceiling; a contract that is not awarded counts as bought at it."
    return (
        said
        if layout.reserve is None
        else f"{said} They are above the reserve; an unsold unit counts as worth it."
    )


def verdict(analysis: Analysis) -> str:
    """The conclusion, and the interval behind it."""
    gain, sampled, base = (
        analysis.gain,
        analysis.sampled_gain,
        getattr(analysis.incumbent, analysis.objective),
    )

    def change(x: float) -> str:
        return f"{x / base:+.2%}" if base > 0 else f"{x:+.4g}"

    name = measure(analysis, analysis.objective)
    if analysis._layout.reserve is not None and not analysis._layout.procurement:
        name += " above the reserve"
    said = (
        f"Verdict: {analysis.verdict}. The forecast change in {name} is "
        f"{change(gain.value)} (95% interval {change(sampled.low)} to {change(sampled.high)})."
    )
    if gain != sampled:
        said += (
            f" Allowing for the errors warned of, it could be from {change(gain.low)} to {change(gain.high)}."
        )
    if analysis.designed.revenue < analysis.incumbent.revenue:
        said += (
            f" The design would {'save' if analysis._layout.procurement else 'earn'} less than the incumbent."
        )
    if analysis.verdict != "a gain":
        return f"{said} This log gives no reason to switch."
    return f"{said} Read the warnings before you switch." if analysis.warnings else said


def text(analysis: Analysis) -> str:
    """Everything, ending with the verdict."""

    def wrapped(*lines: str) -> str:
        return "\n".join(
            textwrap.fill(_text.printable(line), _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
            for line in lines
        )

    warnings = [wrapped(f"Warning: {own.message} {own.remedy}") for own in analysis.warnings]
    table = f"{_text.table(comparison(analysis))}\n{wrapped(units(analysis))}"
    return "\n\n".join([wrapped(*facts(analysis)), table, *warnings, wrapped(verdict(analysis))])
