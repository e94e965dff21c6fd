"""A trial's results in words, as HTML, and for programs."""

from __future__ import annotations

import dataclasses

from srm_fast._base.naming import argument
from srm_fast._base.text import plural, printable, table
from srm_fast._base.types import JsonObject
from srm_fast._record.layout import lacks_ceiling
from srm_fast.logs._bids.log import counts_by_reason
from srm_fast.logs._report import markup
from srm_fast.logs._report.figures import amount, name_of, revenue_is_money, unit_of
from srm_fast.logs._report.text import wrapped
from srm_fast.logs._trial.gains import is_closing
from srm_fast.logs._trial.results import Arm, TrialResults


def trial_summary(results: TrialResults) -> str:
    """Return all that the terminal shows. It ends in the decision."""
    paragraphs = [
        wrapped(*_reading(results)),
        f"{table(_arms(results))}\n{wrapped(_units_of_measure(results))}",
        *([table(stretches)] if (stretches := _stretches(results)) else []),
        *(wrapped(f"Warning: {caution.message} {caution.remedy}") for caution in results.warnings),
        wrapped(_decision(results)),
    ]
    return "\n\n".join(paragraphs)


def trial_display(results: TrialResults) -> str:
    """Return the same as a fragment that takes its style from a notebook."""
    escape = markup.escape
    parts = [
        f"<p>{escape(' '.join(_reading(results)))}</p>",
        markup.table(_arms(results)),
        f"<p><small>{escape(_units_of_measure(results))}</small></p>",
        markup.table(stretches) if (stretches := _stretches(results)) else "",
        *(f"<p><b>Warning.</b> {escape(f'{one.message} {one.remedy}')}</p>" for one in results.warnings),
        f"<p><b>{escape(_decision(results))}</b></p>",
    ]
    return f"<div>{''.join(parts)}</div>"


def trial_as_json(results: TrialResults) -> JsonObject:
    """Return the results in JSON's types."""
    arms = {name: dataclasses.asdict(arm) for name, arm in results.arms.items()}
    for key in ("gain", "verdict", "stretches", "relative_gain"):
        del arms[results.control][key]
    return {
        "decision": results.decision,
        "best": results.best,
        "more_auctions": results.more_auctions,
        "more_clusters": results.more_clusters,
        "control": results.control,
        "planned": results.planned,
        "arms": arms,
        "set_aside": results.set_aside,
        "warnings": [dataclasses.asdict(caution) for caution in results.warnings],
        "notes": results.notes,
    }


def _reading(results: TrialResults) -> list[str]:
    lots = sum(arm.auctions for arm in results.arms.values())
    lines = [f"Read {plural(lots, 'lot')} in {len(results.arms)} arms. The control is {results.control!r}."]
    if results.set_aside:
        lines.append(f"Set aside: {counts_by_reason(results.set_aside)}.")
    return [*lines, *results.notes]


def _gain(arm: Arm) -> list[str]:
    """Return an arm's gain and the ends of its interval: as percentages if it has those, or as amounts."""
    if arm.relative_gain:
        return [f"{figure:+.1%}" for figure in dataclasses.astuple(arm.relative_gain)]
    return [f"{figure:+.4g}" for figure in dataclasses.astuple(arm.gain)] if arm.gain else ["", "", ""]


def _arms(results: TrialResults) -> list[list[str]]:
    layout = results._layout
    arms = results.arms.values()
    rows = [
        ["per lot offered", *map(printable, results.arms)],
        ["lots", *(f"{arm.auctions:,}" for arm in arms)],
    ]
    if not revenue_is_money(layout):
        rows.append(["paid" if layout.procurement else "money taken in", *(amount(arm.paid) for arm in arms)])
    if not lacks_ceiling(layout) or layout.outside is not None:
        rows.append([name_of("revenue", layout), *(amount(arm.revenue) for arm in arms)])
    return [
        *rows,
        ["contracts awarded" if layout.procurement else "units sold", *(f"{arm.units:.3f}" for arm in arms)],
        ["bids", *(f"{arm.bids:.2f}" for arm in arms)],
        ["gain", *(_gain(arm)[0] for arm in arms)],
        ["95% interval", *(" to ".join(filter(None, _gain(arm)[1:])) for arm in arms)],
    ]


def _units_of_measure(results: TrialResults) -> str:
    return (
        f"Figures are in units of {unit_of(results._layout)}, and percentages are of what is paid under the "
        f"control. The intervals hold however often you look. They are narrowest for {results.planned:,} "
        f"lots ({argument('planned')} changes that)."
    )


def _stretches(results: TrialResults) -> list[list[str]]:
    paid = results.arms[results.control].paid
    rows = [
        [printable(name), *(f"{stretch.value / paid:+.1%}" for stretch in arm.stretches)]
        for name, arm in results.arms.items()
        if arm.stretches and arm.relative_gain
    ]
    return [["gain by eighth of the log", *map(str, range(1, len(rows[0])))], *rows] if rows else []


def _decision(results: TrialResults) -> str:
    best = results.arms[results.best]
    name = repr(results.best)
    gain, low, high = _gain(best)
    found = f"{gain} ({low} to {high})"
    if results.decision == "adopt":
        return f"Decision: adopt {name}. Its gain is {found}."
    if results.decision == "cannot tell":
        return "Decision: this log cannot tell. Mend what is warned of, and compare again."
    if results.decision == "stop":
        subject = f"Arm {name}" if len(results.arms) == 2 else f"Even the best arm, {name},"
        too_short = f" The trial was too short to tell a gain of under {high} from none."
        reason = "" if best.verdict == "a loss" else too_short
        return f"Decision: stop, and keep {results.control!r}. {subject} gives {found}.{reason}"
    rising = " It is rising, as it does while bidders adapt." if is_closing(best.stretches) else ""
    more = f"about {results.more_auctions:,} more lots"
    if results.more_clusters:
        more = f"about {results.more_clusters:,} more clusters, since more lots in the same ones cannot tell"
    return f"Decision: go on, for {more}. So far {name} gives {found}.{rising}"
