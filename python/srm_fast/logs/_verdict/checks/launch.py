"""Whether a mechanism's own log can support a redesign."""

from __future__ import annotations

import math
from collections.abc import Iterator

from srm_fast.logs._verdict.scores import Doubt, MoveBetween
from srm_fast.logs._verdict.segment import Segment


def check_course(segment: Segment) -> Iterator[Doubt]:
    """Warn if the live bids are not where the forecast put them."""
    if segment.course and segment.course.state != "settled":
        yield Doubt(
            "unsettled",
            "Values are inferred as if bidders had settled, and these bids are not where the forecast put "
            "them. Bidders who are still adapting look like a gain that is not there, so none is claimed.",
            "Check a later stretch. If the bids have stopped moving, the market has changed.",
            rules_out_gain=True,
        )


def check_adaptation(segment: Segment) -> Iterator[Doubt]:
    """Warn of a gain that the mechanism's own estimates do not show.

    Live revenue can meet its forecast while many bids are still the old auction's. Those invert to values
    that nobody has, and a design for such values seems to gain. The earlier estimates are free of that.
    """
    if segment.remembered is None:
        return
    move = MoveBetween(segment.whole, segment.remembered)
    for score in segment.scores.values():
        claimed = score.interval(score.allowances([])).low
        earlier = score.in_sample.of(score.objective) + score.moved_by(move)
        if claimed > max(earlier, 0):
            yield Doubt(
                "unconfirmed",
                "The gain is smaller, or absent, with the values that the mechanism was designed for. Either "
                "those were off, or some bidders have not adapted to it, which looks the same. Only what "
                "holds for both is claimed.",
                "Check a later stretch. If the same gain is forecast there, the bids have stopped moving, "
                "and it is the likelier to be real.",
                move=move,
            )
            return


def check_earlier_estimate(segment: Segment) -> Iterator[Doubt]:
    """Allow for the error of an estimate that is kept under the floors, which this log cannot show."""
    launch = segment.inference.incumbent.launch
    if segment.scores and launch and segment.inference.floors.any():
        margin = segment.scores["designed"].margin
        inherited = math.hypot(margin, launch.margin_of_error) - margin
        yield Doubt("earlier_estimate", below=inherited, above=inherited)
