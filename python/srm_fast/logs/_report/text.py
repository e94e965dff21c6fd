"""An analysis in words, for the terminal and for the page."""

from __future__ import annotations

import textwrap

from srm_fast._base.naming import argument
from srm_fast._base.text import plural, printable, table
from srm_fast._base.types import Objective
from srm_fast.logs._bids.floors import floor_word, floors_in_words
from srm_fast.logs._bids.log import counts_by_reason
from srm_fast.logs._verdict.findings import Findings

_WIDTH = 100


def summary(findings: Findings) -> str:
    """Return all that the terminal shows, ending with the verdict."""
    paragraphs = [
        wrapped(*facts(findings)),
        f"{table(comparison(findings))}\n{wrapped(units_of_measure(findings))}",
        *(wrapped(f"Warning: {caution.message} {caution.remedy}") for caution in findings.warnings),
        wrapped(verdict(findings)),
    ]
    return "\n\n".join(paragraphs)


def wrapped(*lines: str) -> str:
    """Return the lines, each made printable and folded to the terminal's width."""
    return "\n".join(
        textwrap.fill(printable(line), _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        for line in lines
    )


def name_of(objective: Objective, findings: Findings) -> str:
    """Return what a total is called in this market."""
    return "savings" if findings._context.layout.procurement and objective == "revenue" else objective


def facts(findings: Findings) -> list[str]:
    """Return sentences on what was read, set aside, capped and designed."""
    populations = findings.populations.values()
    lines = [
        f"Read {plural(findings.bids, 'bid')} in {plural(findings.auctions, 'auction')}, "
        f"from {plural(len(populations), 'population')}."
    ]
    if findings.set_aside:
        lines.append(f"Set aside: {counts_by_reason(findings.set_aside)}.")
    capped = sum(population.capped for population in populations)
    caps = {population.cap for population in populations if population.capped}
    level = f" at {caps.pop():.4g}" if len(caps) == 1 else ""
    lines.append(
        f"Capped {plural(capped, 'wild bid')}{level} for estimation ({argument('cap')} changes the rule)."
    )
    if findings.observed_revenue is not None:
        lines.append(
            f"Observed {name_of('revenue', findings)} per auction, with that cap: "
            f"{findings.observed_revenue:.5g}."
        )
    mechanism = findings.mechanism
    lines.append(
        f"Designed a {mechanism.payment} mechanism for {name_of(findings.objective, findings)}, "
        f"with T = {mechanism.T}."
    )
    if mechanism.floors.any():
        layout = findings._context.layout
        title = floor_word(layout).capitalize() + ("s" if len(populations) > 1 else "")
        lines.append(f"{title}: {floors_in_words(findings.floors, layout)}.")
    return lines + findings.notes


def comparison(findings: Findings) -> list[list[str]]:
    """Return the rows of a table that sets the auctions side by side."""
    columns = {"incumbent": findings.incumbent, "designed": findings.designed, "optimal": findings.optimal}
    context = findings._context
    rows = [["per auction", *columns]]
    if context.layout.procurement:
        rows.append(
            ["cost", *(amount(context.cost_at_ceiling - totals.revenue) for totals in columns.values())]
        )
    rows.append([name_of("revenue", findings), *(amount(totals.revenue) for totals in columns.values())])
    rows.append(["welfare", *(amount(totals.welfare) for totals in columns.values())])
    units = ["" if totals.units is None else f"{totals.units:.3f}" for totals in columns.values()]
    rows.append(["awarded" if context.layout.procurement else "units sold", *units])
    return rows


def amount(value: float) -> str:
    """Return an amount to five digits, or to the unit if it has more."""
    return f"{value:#.5g}".rstrip(".") if value < 1e5 else f"{value:,.0f}"


def units_of_measure(findings: Findings) -> str:
    """Return sentences on what the figures are measured in, and from."""
    layout = findings._context.layout
    if layout.covariates or layout.categorical:
        unit = "the scale fitted to the covariates"
    else:
        unit = repr(layout.scale) if layout.scale else "the bids"
    sentences = [f"Figures are in units of {unit}."]
    if layout.procurement:
        sentences.append(
            "Savings are below the ceiling; a contract that is not awarded counts as bought at it."
        )
    elif layout.reserve is not None:
        sentences.append("They are above the reserve; an unsold unit counts as worth it.")
    return " ".join(sentences)


def verdict(findings: Findings) -> str:
    """Return the conclusion, and the interval behind it."""
    layout = findings._context.layout
    gain = findings.gain
    sampled = findings.sampled_gain
    base = getattr(findings.incumbent, findings.objective)

    def change(difference: float) -> str:
        return f"{difference / base:+.2%}" if base > 0 else f"{difference:+.4g}"

    name = name_of(findings.objective, findings)
    if layout.reserve is not None and not layout.procurement:
        name += " above the reserve"
    sentences = [
        f"Verdict: {findings.verdict}.",
        f"The forecast change in {name} is {change(gain.value)} "
        f"(95% interval {change(sampled.low)} to {change(sampled.high)}).",
    ]
    if gain != sampled:
        sentences.append(
            f"Allowing for the errors warned of, it could be from {change(gain.low)} to {change(gain.high)}."
        )
    if findings.designed.revenue < findings.incumbent.revenue:
        sentences.append(
            f"The design would {'save' if layout.procurement else 'earn'} less than the incumbent."
        )
    if findings.verdict != "a gain":
        sentences.append("This log gives no reason to switch.")
    elif findings.warnings:
        sentences.append("Read the warnings before you switch.")
    return " ".join(sentences)
