"""A rehearsed launch in words, and for programs."""

from __future__ import annotations

from srm_fast._base.naming import argument
from srm_fast._base.text import table
from srm_fast._base.types import JsonObject
from srm_fast._record.layout import Layout, lacks_ceiling
from srm_fast.logs._report.figures import name_of, rough_amount, unit_of
from srm_fast.logs._report.text import wrapped
from srm_fast.logs._running.launch import Path, Rehearsals

WHAT_A_ROUND_IS = (
    "A round is one cycle of feedback: enough auctions for bidders to see what their bids win, and to move "
    "3% of the way. That may be an hour for software that retrains hourly, or a season for firms that bid "
    "by hand."
)
_ABOUT_MULTIPLIERS = (
    "Multiplier bidders scale every value by one factor, so they cannot bid a floor. "
    "Compare rules under one learner."
)
_ROUNDS_SHOWN = (0, 10, 30, 100, 300)


def launch_summary(rehearsals: Rehearsals) -> str:
    """Return all that the terminal shows."""
    name = name_of("revenue", rehearsals._layout)
    paragraphs = [
        f"{name.capitalize()} per auction by round, switching at once:\n{table(_by_round(rehearsals))}",
        table(dips(rehearsals)),
        wrapped(
            _units_of_measure(rehearsals._layout),
            "A dip is the worst round's loss, as a share of what the old auction pays. It is paid back once "
            f"the total is level again. The ramp moves a growing share of auctions over {rehearsals.ramp:,} "
            f"rounds ({argument('ramp')} changes that).",
            WHAT_A_ROUND_IS,
            _ABOUT_MULTIPLIERS,
            *rehearsals.notes,
        ),
    ]
    return "\n\n".join(paragraphs)


def _units_of_measure(layout: Layout) -> str:
    origin = ""
    if layout.outside is not None:
        origin = f", measured from {argument('Layout.outside')}"
    elif layout.procurement:
        origin = ", under a level that no bid reaches" if lacks_ceiling(layout) else ", under the ceiling"
    elif layout.reserve:
        origin = ", over the reserve"
    return f"Figures are in units of {unit_of(layout)}{origin}."


def _by_round(rehearsals: Rehearsals) -> list[list[str]]:
    played = len(rehearsals.learners["shader"].at_once.revenue)
    rounds = [number for number in _ROUNDS_SHOWN if number < played]
    rows = [["learner", *map(str, rounds), "settled", "old auction"]]
    for learner, paths in rehearsals.learners.items():
        amounts = [*paths.at_once.revenue[rounds], paths.at_once.settled, paths.old_settled]
        rows.append([learner, *(rough_amount(amount, paths.old_settled) for amount in amounts)])
    return rows


def dips(rehearsals: Rehearsals) -> list[list[str]]:
    """Return the rows of a table of each learner's dip and payback, at once and with the ramp."""

    def cells(path: Path) -> list[str]:
        never = f"not in {len(path.revenue):,}"
        return [f"{path.dip:.0%}", never if path.paid_back is None else f"round {path.paid_back:,}"]

    rows = [["learner", "dip at once", "paid back", "dip with ramp", "paid back"]]
    for learner, paths in rehearsals.learners.items():
        rows.append([learner, *cells(paths.at_once), *cells(paths.ramped)])
    return rows


def launch_as_json(rehearsals: Rehearsals) -> JsonObject:
    """Return the rehearsals in JSON's types."""

    def path_as_json(path: Path) -> JsonObject:
        return {
            "settled": path.settled,
            "lowest": path.lowest,
            "dip": path.dip,
            "paid_back": path.paid_back,
            "revenue": path.revenue.tolist(),
        }

    learners = {
        learner: {
            "old": {"settled": paths.old_settled, "revenue": paths.at_once.old.tolist()},
            "at_once": path_as_json(paths.at_once),
            "ramped": path_as_json(paths.ramped),
        }
        for learner, paths in rehearsals.learners.items()
    }
    return {"ramp": rehearsals.ramp, "notes": rehearsals.notes, "learners": learners}
