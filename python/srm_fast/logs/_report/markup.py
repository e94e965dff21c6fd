"""An analysis as HTML, without plots: all of a notebook's display, and the top of the page."""

from __future__ import annotations

import html
from collections.abc import Sequence

from srm_fast._base.text import printable
from srm_fast.logs._report import text
from srm_fast.logs._verdict.findings import Findings


def notebook_display(findings: Findings) -> str:
    """Return what the terminal shows, as a fragment that takes its style from the notebook."""
    return f"<div>{conclusion(findings)}{comparison(findings)}{stresses(findings)}{facts(findings)}</div>"


def conclusion(findings: Findings) -> str:
    """Return the check after a launch if there is one, the verdict with its advice, and the warnings."""
    boxes = []
    if findings.course:
        boxes.append(
            f'<p class="box">{escape(text.on_course(findings.course, findings._context.layout))}</p>'
        )
    mood = {"a gain": "gain", "a loss": "loss"}.get(findings.verdict, "")
    advice = escape(text.recommendation(findings))
    boxes.append(f'<p class="box verdict {mood}">{escape(text.verdict(findings))}<br><b>{advice}</b></p>')
    for caution in findings.warnings:
        remedy = f"<b>Remedy.</b> {escape(caution.remedy)}"
        boxes.append(f'<p class="box warning"><b>Warning.</b> {escape(caution.message)}<br>{remedy}</p>')
    return "".join(boxes)


def comparison(findings: Findings) -> str:
    """Return the auctions side by side, with what the figures mean."""
    units = escape(text.units_of_measure(findings._context.layout))
    small_print = f"{units} The new rules are scored on auctions that they were not designed from."
    return (
        f"{table(text.comparison(findings))}<p>{escape(text.simple_rule(findings))}<br>"
        f"<small>{small_print}</small></p>"
    )


def stresses(findings: Findings) -> str:
    """Return the table of stress tests."""
    return table(text.stress_table(findings))


def facts(findings: Findings) -> str:
    """Return a list of what was read and designed."""
    return f"<ul>{''.join(f'<li>{escape(fact)}</li>' for fact in text.facts(findings))}</ul>"


def escape(words: str) -> str:
    """Return a user's text so that it shows as text."""
    return html.escape(printable(words))


def table(rows: Sequence[Sequence[str]]) -> str:
    """Return a table whose first row is its header."""
    lines = []
    for number, row in enumerate(rows):
        tag = "td" if number else "th"
        lines.append("<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>")
    return f'<div class="scroll"><table>{"".join(lines)}</table></div>'
