"""An analysis in words, for the terminal and for the page."""

from __future__ import annotations

import functools
import math
import textwrap

from srm_fast._base.naming import argument
from srm_fast._base.text import plural, printable, table
from srm_fast._base.types import Objective
from srm_fast._record.layout import Layout
from srm_fast.logs._bids.floors import floor_word, floors_in_words
from srm_fast.logs._bids.log import counts_by_reason
from srm_fast.logs._verdict.findings import Course, Findings, Simple

_WIDTH = 100


def summary(findings: Findings) -> str:
    """Return all that the terminal shows."""
    layout = findings._context.layout
    paragraphs = [
        wrapped(*facts(findings)),
        f"{table(comparison(findings))}\n{wrapped(simple_rule(findings), units_of_measure(layout))}",
        *(wrapped(f"Warning: {caution.message} {caution.remedy}") for caution in findings.warnings),
        wrapped(verdict(findings), recommendation(findings)),
        table(stress_table(findings)),
    ]
    if findings.course:
        paragraphs.insert(0, wrapped(on_course(findings.course, layout)))
    return "\n\n".join(paragraphs)


def wrapped(*lines: str) -> str:
    """Return the lines, each made printable and folded to the terminal's width."""
    return "\n".join(
        textwrap.fill(printable(line), _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        for line in lines
    )


def name_of(objective: Objective, layout: Layout) -> str:
    """Return what a total is called in this market."""
    return "savings" if layout.procurement and objective == "revenue" else objective


def facts(findings: Findings) -> list[str]:
    """Return sentences on what was read, set aside, capped and designed."""
    layout = findings._context.layout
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
            f"Observed {name_of('revenue', layout)} per auction, with that cap: "
            f"{findings.observed_revenue:.5g}."
        )
    mechanism = findings.mechanism
    lines.append(
        f"Designed a {mechanism.payment} mechanism for {name_of(findings.objective, layout)}, "
        f"with T = {mechanism.T}."
    )
    if mechanism.floors.any():
        lines.append(_floors_sentence(findings.floors, layout))
    return lines + findings.notes


def comparison(findings: Findings) -> list[list[str]]:
    """Return the rows of a table that sets the auctions side by side."""
    simple = {"simple": findings.simple.totals} if findings.simple else {}
    columns = {
        "incumbent": findings.incumbent,
        **simple,
        "designed": findings.designed,
        "optimal": findings.optimal,
    }
    context = findings._context
    rows = [["per auction", *columns]]
    if context.layout.procurement:
        rows.append(
            ["cost", *(amount(context.cost_at_ceiling - totals.revenue) for totals in columns.values())]
        )
    rows.append(
        [name_of("revenue", context.layout), *(amount(totals.revenue) for totals in columns.values())]
    )
    rows.append(["welfare", *(amount(totals.welfare) for totals in columns.values())])
    units = ["" if totals.units is None else f"{totals.units:.3f}" for totals in columns.values()]
    rows.append(["awarded" if context.layout.procurement else "units sold", *units])
    return rows


def amount(value: float) -> str:
    """Return an amount to five digits, or to the unit if it has more."""
    return f"{value:#.5g}".rstrip(".") if value < 1e5 else f"{value:,.0f}"


def units_of_measure(layout: Layout) -> str:
    """Return sentences on what the figures are measured in, and from."""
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
    change = functools.partial(_change, findings)
    name = name_of(findings.objective, layout)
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
    unconvinced = findings.stress.unconvinced("designed")
    if gain.low > 0 and unconvinced and findings.stress.learners["shader"].incumbent is None:
        sentences.append(
            "But the incumbent's equilibrium was not found, so learning bidders could not be tried."
        )
    elif gain.low > 0 and unconvinced:
        sentences.append(f"But {' and '.join(unconvinced)} learners do not settle above the incumbent.")
    return " ".join(sentences)


def _change(findings: Findings, difference: float) -> str:
    """Return a change in the objective as a share of the incumbent's, or as an amount if that is nothing."""
    base = getattr(findings.incumbent, findings.objective)
    return f"{difference / base:+.2%}" if base > 0 else f"{difference:+.4g}"


def simple_rule(findings: Findings) -> str:
    """Return sentences that give the simple rule's floors and preferences."""
    simple = findings.simple
    if simple is None:
        return "No simple rule is shown: the plain auction's equilibrium was not found."
    layout = findings._context.layout
    sentences = []
    if any(simple.floors.values()):
        sentences.append(_floors_sentence(simple.floors, layout))
    favoured = {name: preference for name, preference in simple.preferences.items() if preference != 1}
    if favoured:
        counted = (
            "savings" if layout.procurement else "bids" if layout.reserve is None else "bids over the reserve"
        )
        factors = "; ".join(f"{preference:g} times for {name!r}" for name, preference in favoured.items())
        sentences.append(f"In choosing winners, {counted} count {factors}.")
    if not sentences:
        return f"The simple rule is a plain auction: no {floor_word(layout)} or preference improves on it."
    return " ".join(["The simple rule is a plain auction.", *sentences])


def _floors_sentence(floors: dict[str, float], layout: Layout) -> str:
    title = floor_word(layout).capitalize() + ("s" if len(floors) > 1 else "")
    return f"{title}: {floors_in_words(floors, layout)}."


def recommendation(findings: Findings) -> str:
    """Return which auction to run, and why."""
    simple = findings.simple
    if findings.recommendation == "incumbent":
        return "Advice: keep your auction. This log gives no reason to switch."
    if simple is None:
        sentences = ["Advice: launch the design."]
    elif findings.recommendation == "designed":
        sentences = ["Advice: launch the design.", _against_simple(findings, simple)]
    else:
        sentences = [
            "Advice: use the simple rule, which needs no new software. It gains "
            f"{_change(findings, simple.gain.value)} ({_change(findings, simple.gain.low)} to "
            f"{_change(findings, simple.gain.high)}), and the design is not shown to do better."
        ]
    risk_averse = findings.stress.risk_averse
    if_averse = getattr(risk_averse, findings.recommendation)
    if (
        findings.objective == "revenue"
        and risk_averse.incumbent
        and if_averse
        and if_averse < risk_averse.incumbent
    ):
        sentences.append(
            "If bidders are risk-averse, which a log cannot tell, it loses "
            f"{1 - if_averse / risk_averse.incumbent:.1%}."
        )
    if findings.warnings:
        sentences.append("Read the warnings before you switch.")
    return " ".join(sentences)


def _against_simple(findings: Findings, simple: Simple) -> str:
    advantage = simple.advantage
    if advantage.low <= 0:
        return "The simple rule is not shown to gain."
    return (
        f"Against the simple rule, it adds {_change(findings, advantage.value)} "
        f"({_change(findings, advantage.low)} to {_change(findings, advantage.high)})."
    )


def stress_table(findings: Findings) -> list[list[str]]:
    """Return the rows of a table of what each auction earns under each stress. A dash is not known."""
    layout = findings._context.layout
    stress = findings.stress
    of_learners = "" if findings.objective == "revenue" else " (welfare)"
    results = {
        "bids do not change": stress.bids_unchanged,
        "each population acts as one": stress.collusion,
        "bidders are risk-averse": stress.risk_averse,
        **{
            f"{learner} learners settle{of_learners}": settled for learner, settled in stress.learners.items()
        },
    }
    rows = [[f"{name_of('revenue', layout)} if", "incumbent", "simple", "designed"]]
    for condition, by_rule in results.items():
        figures = by_rule.incumbent, by_rule.simple, by_rule.designed
        rows.append(
            [
                condition,
                *(
                    "-" if figure is None else rough_amount(figure, findings.incumbent.revenue)
                    for figure in figures
                ),
            ]
        )
    return rows


def rough_amount(value: float, typical: float) -> str:
    """Return an amount with as many decimals as give a `typical` one three digits."""
    decimals = 2 - math.floor(math.log10(typical / 2)) if typical > 0 else 3
    return f"{value:,.{max(decimals, 0)}f}"


def on_course(course: Course, layout: Layout) -> str:
    """Return sentences on whether a mechanism's live bids are where its forecast put them."""
    name = name_of("revenue", layout)
    conclusion = {
        "settled": "On course: bidders have settled where the forecast put them.",
        "still adapting": "Not yet on course: bidders are still adapting, or the forecast was off.",
        "earning less than before": f"Off course: {name} per auction fell below the old auction's.",
    }
    figures = f"{amount(course.revenue)}, against a forecast of {amount(course.forecast_revenue)}"
    if course.old_revenue is not None:
        figures += f" and {amount(course.old_revenue)} before the launch"
    sentences = [conclusion[course.state], f"Live {name} per auction: {figures}."]
    if min(course.forecast_eligible.values()) < 1 or min(course.eligible.values()) < 1:
        shares = ", ".join(
            f"{share:.0%} of {population!r} (forecast {course.forecast_eligible[population]:.0%})"
            for population, share in course.eligible.items()
        )
        sentences.append(f"Eligible: {shares}.")
    return " ".join(sentences)
