"""A trial's results in words, and for programs."""

from __future__ import annotations

import dataclasses

from srm_fast._base.naming import argument
from srm_fast._base.text import plural, printable
from srm_fast._base.types import JsonObject
from srm_fast._record.layout import lacks_ceiling
from srm_fast.logs._bids.log import counts_by_reason
from srm_fast.logs._report.figures import amount, name_of, revenue_is_money, unit_of
from srm_fast.logs._report.text import Block, Paragraph, warning
from srm_fast.logs._trial.gains import is_closing
from srm_fast.logs._trial.results import Arm, TrialResults


def trial_summary(results: TrialResults) -> list[Block]:
    """Return all that the terminal and a notebook show. It ends in the decision."""
    return [
        Paragraph(_reading(results)),
        _arms(results),
        Paragraph([_units_of_measure(results)], "caption"),
        *filter(None, [_stretches(results)]),
        *map(warning, results.warnings),
        Paragraph([_decision(results)], "verdict"),
    ]


def trial_as_json(results: TrialResults) -> JsonObject:
    """Return the results in JSON's types."""
    document = dataclasses.asdict(results)
    del document["_layout"]
    for key in ("gain", "verdict", "stretches", "relative_gain"):
        del document["arms"][results.control][key]
    return document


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
