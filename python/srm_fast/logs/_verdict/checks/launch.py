"""Whether a mechanism's own log can support a redesign."""

from __future__ import annotations

import math
from collections.abc import Iterator

from srm_fast.logs._verdict.checks.case import Case
from srm_fast.logs._verdict.scores import Doubt


def check_course(case: Case) -> Iterator[Doubt]:
    """Warn if the live bids are not where the forecast put them."""
    if case.course and case.course.state != "settled":
        yield Doubt(
            "unsettled",
            "Values are inferred as if bidders had settled, and these bids are not where the forecast put "
            "them. Bidders who are still adapting look like a gain that is not there, so none is claimed.",
            "Check a later stretch. If the bids have stopped moving, the market has changed.",
            rules_out_gain=True,
        )


def check_adaptation(case: Case) -> Iterator[Doubt]:
    """Warn of a gain that the mechanism's own estimates do not show.

    Live revenue can meet its forecast while many bids are still the old auction's. Those invert to values
    that nobody has, and a design for such values seems to gain. The earlier estimates are free of that.
    """
    if case.remembered is None:
        return
    for score in case.scores:
        claimed = score.interval(score.allowances([])).low
        earlier = score.in_sample.of(score.objective) + score.move_between(case.whole, case.remembered)
        if claimed > max(earlier, 0):
            yield Doubt(
                "unconfirmed",
                "The gain is smaller, or absent, with the values that the mechanism was designed for. Either "
                "those were off, or some bidders have not adapted to it, which looks the same. Only what "
                "holds for both is claimed.",
                "Check a later stretch. If the same gain is forecast there, the bids have stopped moving, "
                "and it is the likelier to be real.",
                fits=(case.whole, case.remembered),
            )
            return


def check_earlier_estimate(case: Case) -> Iterator[Doubt]:
    """Allow for the error of an estimate that is kept under the floors, which this log cannot show."""
    launch = case.inference.incumbent.launch
    if case.scores and launch and case.inference.floors.any():
        margin = case.scores[0].margin
        inherited = math.hypot(margin, launch.margin_of_error) - margin
        yield Doubt("earlier_estimate", below=inherited, above=inherited)
