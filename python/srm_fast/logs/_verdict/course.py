"""After a launch: whether the live bids are where the forecast put them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from srm_fast._base.pipeline import side_by_side
from srm_fast._base.types import Floats, Integers
from srm_fast.logs._inference.bid_table import BidTable
from srm_fast.logs._verdict.findings import Course, CourseState
from srm_fast.logs._verdict.segment import Segment

#: How far live revenue, as a share of the forecast, and an eligible share may stray. Noise is allowed on top.
_REVENUE_TOLERANCE = 0.02
_SHARE_TOLERANCE = 0.05
_ROUNDS = 1000
_MOST_DRAWN = 2**16
#: More bids than were forecast can be told from the forecast's own turnouts only up to this many times.
_MOST_KEPT = 1.5


class _Live(NamedTuple):
    """One segment's live bids.

    Attributes
    ----------
    auctions
        How many drew a bid, counting those that the log leaves out because no bid reached a floor.
    revenue, standard_error
        For each of those auctions.
    eligible, forecast_eligible
        The share of each population that clears its floor.
    """

    auctions: float
    revenue: float
    standard_error: float
    eligible: Floats
    forecast_eligible: Floats


def set_courses(segments: Sequence[Segment]) -> None:
    """Compare each segment with the market that its mechanism was designed for, if there was one."""
    if not all(segment.remembered for segment in segments):
        return
    live = list(side_by_side(_measure, segments))
    # A lot without a bid need not name a population, so such lots are counted over the whole log.
    logged = sum(segment.inference.log.auctions for segment in segments)
    with_bids = sum(own.auctions for own in live)
    lots = logged / (1 - segments[0].inference.log.deserted)
    if lots - logged < (with_bids - logged) / 2:  # too few are empty to stand for those under the floors
        lots += with_bids - logged
    for segment, own in zip(segments, live, strict=True):
        segment.course = _compare(segment, own, with_bids / lots)


def _measure(segment: Segment) -> _Live:
    inference, remembered = segment.inference, segment.remembered
    assert remembered is not None
    rule = remembered.incumbent_rule
    auctions = inference.auctions_to_draw(_MOST_DRAWN)
    drawn = BidTable.drawn(remembered.market, remembered.draw_bids(rule, auctions, segment.generator))
    expected_turnouts = drawn.eligible(rule.floors).turnouts()
    expected_shares = expected_turnouts.sum(axis=0) / np.maximum(drawn.turnouts().sum(axis=0), 1)

    live = inference.table
    if remembered.states:  # the forecast counts no higher bid
        live = BidTable(live.market, np.minimum(live.bids, remembered.states.highest_bid), live.block)
    shares = inference.inverted.eligible_shares
    logged_share = 1.0
    if inference.incumbent.log_omits_ineligible:
        live = live.eligible(rule.floors)
        per_auction = live.turnouts().sum(axis=0) / max(len(live.bids), 1)
        kept, logged_share = _thinning(per_auction, expected_turnouts)
        logged_share *= len(expected_turnouts) / len(drawn.bids)
        shares = np.minimum(kept * expected_shares, 1)
    revenues = logged_share * live.revenues(rule, reserve_surplus=0) if len(live.bids) else np.zeros(1)
    standard_error = float(revenues.std()) / math.sqrt(len(revenues))
    with_bids = inference.log.auctions / (logged_share or 1)
    return _Live(with_bids, float(revenues.mean()), standard_error, shares, expected_shares)


def _compare(segment: Segment, live: _Live, with_bids: float) -> Course:
    """Return a segment's course, per lot offered. The share `with_bids` of the lots drew a bid."""
    inference, remembered = segment.inference, segment.remembered
    assert remembered is not None
    launch = inference.incumbent.launch
    # A log may leave out its deserted lots, so the forecast is held to no more of them than this one shows.
    forecast_deserted = min(launch.old_deserted if launch else 0.0, inference.log.deserted)
    forecast_with_bids = 1 - forecast_deserted
    revenue = with_bids * live.revenue
    error_from_empty_lots = live.revenue * math.sqrt(inference.log.deserted / inference.log.auctions)
    noise = 2 * with_bids * math.hypot(live.standard_error, error_from_empty_lots)
    eligible = live.eligible
    if inference.incumbent.log_omits_ineligible:  # a bidder who stayed away looks like one under her floor
        eligible = np.minimum(eligible * with_bids / forecast_with_bids, 1)

    per_auction = remembered.incumbent.with_reserve_surplus(-inference.terms.reserve_surplus).revenue
    expected = forecast_with_bids * per_auction
    old_revenue = forecast_with_bids * launch.old_revenue if launch else None
    reference_amount = per_auction
    if launch and inference.log.layout.procurement:  # a loose ceiling swells the savings
        reference_amount = min(per_auction, launch.old_paid)
    revenue_allowance = max(_REVENUE_TOLERANCE * reference_amount, launch.margin_of_error if launch else 0)
    share_allowance = _SHARE_TOLERANCE + 1 / np.sqrt(inference.log.auctions * remembered.market.attendance)
    revenue_agrees = abs(revenue - expected) <= forecast_with_bids * revenue_allowance + noise
    shares_agree = np.all(np.abs(eligible - live.forecast_eligible) <= share_allowance)
    state: CourseState = "settled" if revenue_agrees and shares_agree else "still adapting"
    # A design that was never meant to earn more, such as one for welfare, is judged by its forecast alone.
    if old_revenue is not None and not revenue_agrees and revenue + noise < min(old_revenue, expected):
        state = "earning less than before"

    names = list(map(str, remembered.market.populations.names))
    return Course(
        state=state,
        revenue=revenue,
        forecast_revenue=expected,
        old_revenue=old_revenue,
        eligible=dict(zip(names, eligible.tolist(), strict=True)),
        forecast_eligible=dict(zip(names, live.forecast_eligible.tolist(), strict=True)),
        deserted=max(1 - with_bids, 0.0),
        forecast_deserted=forecast_deserted,
    )


def _thinning(per_auction: Floats, expected: Integers) -> tuple[Floats, float]:
    """Explain a log that shows only the auctions with an eligible bid, and has so many `per_auction`.

    `expected` has the eligible bids of such auctions as they were forecast, by population. The result is the
    share of each population's that came, and of those auctions that were left with any. The rarer eligible
    bids are, the more seldom two meet. Where no two can, the forecast stands.
    """
    kept = np.ones(len(per_auction))
    with_any = 1.0
    if expected.sum(axis=1).max(initial=0) < 2:
        return kept, with_any
    turnouts, counts = np.unique(expected, axis=0, return_counts=True)
    for _ in range(_ROUNDS):
        with_any = 1 - float(np.average(np.prod((1 - kept) ** turnouts, axis=1), weights=counts))
        kept = np.minimum(per_auction * with_any / np.maximum(expected.mean(axis=0), 1e-300), _MOST_KEPT)
    return kept, with_any
