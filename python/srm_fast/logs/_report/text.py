"""An analysis's conclusions in words, and the one list of blocks that every report of it shows."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias

from srm_fast._base.naming import argument
from srm_fast._base.text import printable, table
from srm_fast._record.layout import Layout, has_fitted_scale
from srm_fast.logs._report import facts, tables
from srm_fast.logs._report.figures import amount, change, name_of, revenue_is_money, span, units_of_measure
from srm_fast.logs._report.trial_advice import trial_advice
from srm_fast.logs._verdict.findings import Caution, Course, Findings, Interval, Simple, Totals

_WIDTH = 100
#: A smaller fall in the money taken in is within the forecast's rounding.
_LEAST_FALL = 0.0005
#: A smaller rise in the share of lots without a bid is not worth a sentence.
_LEAST_DESERTION = 0.02


class Paragraph(NamedTuple):
    """Lines of plain text. The `style` is their class on the page. A caption goes with the block above."""

    lines: Sequence[str]
    style: str = ""


#: A paragraph, or the rows of a table.
Block: TypeAlias = Paragraph | list[list[str]]


def sections(findings: Findings) -> dict[str, list[Block]]:
    """Return what the terminal, a notebook and the page all show, by title. A section may be empty."""
    course, layout = findings.course, findings._context.layout
    mood = {"a gain": "gain", "a loss": "loss"}.get(findings.verdict, "")
    shown: dict[str, list[Block]] = {
        "Since the launch": [Paragraph([on_course(course, layout)], "box")] if course else [],
        "The log": [Paragraph([*facts.reading(findings), facts.market(findings)])],
        "Comparison": [tables.comparison(findings), Paragraph([units_of_measure(findings)], "caption")],
        "Warnings": [*map(warning, findings.warnings)],
        "Verdict": [Paragraph([verdict(findings), recommendation(findings)], f"box verdict {mood}")],
    }
    notes = findings.notes
    if findings.has_forecast:
        rules = Paragraph([facts.plain_auction(findings), facts.designed_rule(findings)])
        floors = tables.floors(findings)
        shown["The new rules"] = [rules, floors] if floors else [rules]
        shown["What could go wrong"] = [tables.stresses(findings)]
        notes = [facts.assumptions(findings), *notes]
    shown["Notes"] = [Paragraph(notes)] if notes else []
    return shown


def warning(caution: Caution) -> Paragraph:
    """Return a warning with its remedy."""
    return Paragraph([f"Warning: {caution.message} {caution.remedy}"], "box warning")


def summary(findings: Findings) -> list[Block]:
    """Return the sections without their titles. The decision comes early, and then the details behind it."""
    return [block for blocks in sections(findings).values() for block in blocks]


def as_text(blocks: Iterable[Block]) -> str:
    """Return blocks as the terminal shows them."""
    paragraphs = []
    for block in blocks:
        if not isinstance(block, Paragraph):
            paragraphs.append(table(block))
        elif block.style == "caption":
            paragraphs[-1] += f"\n{wrapped(*block.lines)}"
        else:
            paragraphs.append(wrapped(*block.lines))
    return "\n\n".join(paragraphs)


def wrapped(*lines: str) -> str:
    """Return the lines, each made printable and folded to the terminal's width."""
    return "\n".join(
        textwrap.fill(printable(line), _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        for line in lines
    )


def verdict(findings: Findings) -> str:
    """Return the conclusion, and the interval behind it."""
    if not findings.has_forecast:
        return f"Verdict: {findings.verdict}. This log supports no forecast."
    gain = findings.gain
    fall = _fall_in_money(findings, findings.designed)
    joined = "but" if findings.verdict == "a gain" else "and"
    sentences = [
        f"Verdict: {findings.verdict}, {joined} {fall}." if fall else f"Verdict: {findings.verdict}.",
        _forecast(findings),
    ]
    if gain != findings.sampled_gain:
        sentences.append(f"Allowing for the errors warned of, it could be from {span(findings, gain)}.")
    if fall and findings.objective == "revenue" and gain.value > 0:
        sentences.append(f"The gain is in units left unsold; {argument('Layout.outside')} says their worth.")
    sentences += _veto(findings, "designed", gain)
    if findings.simple:
        sentences += _veto(findings, "simple", findings.simple.gain)
    return " ".join(sentences)


def _veto(findings: Findings, rule: Literal["simple", "designed"], gain: Interval) -> list[str]:
    """Return a sentence if a rule gains in equilibrium, and learning bidders do not confirm that."""
    unconvinced = findings.stress.unconvinced(rule)
    if gain.low <= 0 or not unconvinced:
        return []
    name = "The design" if rule == "designed" else "The best plain auction"
    in_equilibrium = f"{name} would gain {change(findings, gain.value)} in equilibrium"
    if findings.stress.learners[unconvinced[0]].incumbent is None:
        return [f"{in_equilibrium}, but learners cannot confirm it: they do not settle under the incumbent."]
    learners = " and ".join(unconvinced)
    return [
        f"{in_equilibrium}, but learners veto that: {learners} learners do not settle above the incumbent."
    ]


def _forecast(findings: Findings) -> str:
    """Return the design's gain, as a share of what is paid and, where lots have a scale, in money."""
    layout = findings._context.layout
    gain = findings.gain.value
    if findings.objective == "revenue" and revenue_is_money(layout):
        figure = f"change in revenue is {change(findings, gain)}"
    elif findings.objective == "revenue" and layout.procurement:
        figure = f"saving is {change(findings, gain)} of what is now paid"
    else:
        figure = f"change in {findings.objective} is {change(findings, gain)} of what is now paid"
    sentence = f"The design's forecast {figure} (95% interval {span(findings, findings.sampled_gain)})"
    if layout.scale is None and not has_fitted_scale(layout):
        return f"{sentence}."
    money = gain * findings.money_per_scale
    rounded = f"{money:+,.0f}" if abs(money) >= 100 else f"{money:+.3g}"
    return f"{sentence}, or {rounded} an auction in the bids' own units."


def _fall_in_money(findings: Findings, totals: Totals) -> str | None:
    """Return a clause on how much worse off in money a rule leaves its owner, or None if it does not."""
    now = findings.incumbent
    if findings._context.layout.procurement:
        lost, words = now.revenue - totals.revenue, "the cost would rise"
    else:
        lost, words = (now.paid or 0.0) - (totals.paid or 0.0), "the money taken in would fall"
    if not now.paid or lost < _LEAST_FALL * now.paid:
        return None
    return f"{words} by {lost / now.paid:.1%}"


def recommendation(findings: Findings) -> str:
    """Return which auction to run, and why."""
    simple = findings.simple
    state = findings.course.state if findings.course else "settled"
    if state == "still adapting":
        return "Advice: hold the ramp where it is, and check again later."
    if state == "earning less than before":
        return (
            "Advice: wait if this is the dip that the rehearsal showed. If it has lasted longer, roll back."
        )
    if findings.recommendation == "incumbent":
        which = ", which is the mechanism that you launched" if findings.course else ""
        return f"Advice: keep your auction{which}. This log gives no reason to switch."
    if simple is None:
        sentences = ["Advice: launch the design, as a trial."]
    elif findings.recommendation == "designed":
        sentences = ["Advice: launch the design, as a trial.", _against_simple(findings, simple)]
    else:
        sentences = [
            "Advice: use the best plain auction, which needs no new software, as a trial. It gains "
            f"{change(findings, simple.gain.value)} ({span(findings, simple.gain)}), "
            "and the design is not shown to do better."
        ]
        if fall := _fall_in_money(findings, simple.totals):
            sentences.append(f"Under it, {fall}.")
    if findings.trial:
        sentences += trial_advice(findings, findings.trial)
    if loss := _loss_if_risk_averse(findings):
        sentences.append(f"If bidders are risk-averse, which a log cannot tell, it loses {loss:.1%}.")
    if findings.warnings:
        sentences.append("Read the warnings before you switch.")
    return " ".join(sentences)


def _against_simple(findings: Findings, simple: Simple) -> str:
    advantage = simple.advantage
    if advantage.low <= 0:
        return "No plain auction is shown to gain."
    return (
        f"It beats the best plain auction by {change(findings, advantage.value)} of what is now paid "
        f"({span(findings, advantage)})."
    )


def _loss_if_risk_averse(findings: Findings) -> float | None:
    """Return the share of what is now paid that the advised rule would lose, or None if it would not."""
    risk_averse = findings.stress.risk_averse
    advised = getattr(risk_averse, findings.recommendation)
    paid = findings.incumbent.paid
    if findings.objective != "revenue" or risk_averse.incumbent is None or advised is None or not paid:
        return None
    return (risk_averse.incumbent - advised) / paid if advised < risk_averse.incumbent else None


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
    if course.state != "settled" and course.deserted > course.forecast_deserted + _LEAST_DESERTION:
        sentences.append(
            f"That counts the {course.deserted:.0%} of lots that drew no bid, against the "
            f"{course.forecast_deserted:.0%} that the forecast allows for."
        )
    if min(course.forecast_eligible.values()) < 1 or min(course.eligible.values()) < 1:
        shares = ", ".join(
            f"{share:.0%} of {population!r} (forecast {course.forecast_eligible[population]:.0%})"
            for population, share in course.eligible.items()
        )
        sentences.append(f"Eligible: {shares}.")
    return " ".join(sentences)
