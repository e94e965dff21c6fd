"""How many lots would prove an advised rule's gain, and how few bidders would undo it."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from srm_fast import _core
from srm_fast._base.pipeline import side_by_side
from srm_fast._base.types import Floats
from srm_fast._economics.floors import may_have_floors
from srm_fast._economics.play.plain import ConvergenceError
from srm_fast.logs._inference.bid_table import BidTable
from srm_fast.logs._verdict.findings import TrialPlan
from srm_fast.logs._verdict.scores import Score
from srm_fast.logs._verdict.segment import NewRule, Segment

_MOST_DRAWN = 20_000
#: The turnout is found to within this, and no lower than the least.
_PRECISION = 0.001
_LEAST_TURNOUT = 0.02


def plan_trial(segments: Sequence[Segment], advised: NewRule) -> TrialPlan:
    """Return the plan for a trial of a rule against the incumbent."""
    changes = {
        segment: score
        for segment in segments
        if (score := segment.scores.get(advised)) and score.rule is not segment.whole.incumbent_rule
    }
    lots = _lots(segments, changes) if segments[0].request.objective == "revenue" else None
    return TrialPlan(lots, _break_even_turnout(changes))


def _lots(segments: Sequence[Segment], changes: dict[Segment, Score]) -> int:
    """Return the lots to offer. As large a share as in the log will draw no bid."""
    with_bids = 1 - segments[0].deserted
    moments = side_by_side(lambda segment: _moments(segment, changes.get(segment)), segments)
    means, mean_squares = with_bids * np.sum(list(moments), axis=0)
    gain = sum(segment.share * score.estimate.revenue for segment, score in changes.items())
    deviation = math.sqrt(2 * max(np.sum(mean_squares - means**2), 0))
    return _core.lots_needed(with_bids * gain, deviation, planned=None, comparisons=1)


def _moments(segment: Segment, score: Score | None) -> Floats:
    """Return a segment's part of the mean revenue, and of its mean square, under the old rule and the new."""
    whole = segment.whole
    old = new = segment.inference.table.revenues(whole.incumbent_rule, whole.terms.reserve_surplus)
    if score:
        bids = whole.draw_bids(score.rule, segment.inference.auctions_to_draw(_MOST_DRAWN), segment.generator)
        new = BidTable.drawn(whole.market, bids).revenues(score.rule, whole.terms.reserve_surplus)
    return segment.share * np.array([[np.mean(old**power), np.mean(new**power)] for power in (1, 2)])


def _break_even_turnout(changes: dict[Segment, Score]) -> float | None:
    """Return the share of bidders who may each stay away, with the rest adapting, before the gain is gone."""
    from scipy import optimize

    def gain_in(turnout: float, segment: Segment) -> float:
        score = changes[segment]
        gain = score.in_sample if turnout == 1 else segment.whole.gain(score.rule, turnout)
        return segment.share * gain.of(score.objective)

    @functools.cache
    def gain(turnout: float) -> float:
        return sum(side_by_side(functools.partial(gain_in, turnout), list(changes)))

    if not all(may_have_floors(segment.whole.market.environment) for segment in changes):
        return None
    try:
        if gain(1) <= 0 or gain(_LEAST_TURNOUT) >= 0:
            return 0.0 if gain(1) <= 0 else None
        return 1 - float(optimize.brentq(gain, _LEAST_TURNOUT, 1, xtol=_PRECISION))
    except ConvergenceError:
        return None
