"""Adds up the findings of a log's segments, each in proportion to its share of the auctions."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from srm_fast._base.pipeline import each_with_progress, side_by_side
from srm_fast._base.progress import Progress
from srm_fast._base.text import listing
from srm_fast._running.either import AnyAuction
from srm_fast._running.rule import AnyRule
from srm_fast.logs._bids.segment_rules import joined_auction
from srm_fast.logs._solvers.averages import weighted_mean
from srm_fast.logs._verdict import description, money
from srm_fast.logs._verdict.findings import (
    Allowance,
    ByRule,
    Caution,
    Course,
    CourseState,
    Evaluation,
    Findings,
    Interval,
    MarketFound,
    Markups,
    Simple,
    Stress,
    Totals,
)
from srm_fast.logs._verdict.halves import t_quantile
from srm_fast.logs._verdict.segment import Segment
from srm_fast.logs._verdict.stress import best_bid_loses, stress_tests

_Figure = TypeVar("_Figure")
_Auction = TypeVar("_Auction", bound=AnyAuction)


def add_up(segments: Sequence[Segment], progress: Progress) -> Findings:
    """Return a log's findings, but for the plan of a trial."""
    populations = side_by_side(description.populations, segments)
    incumbent = _mean(segments, lambda segment: segment.unchanged.totals)
    designed = _add(segments, lambda segment: segment.designed)
    return Findings(
        mechanism=_joined([description.mechanism(segment) for segment in segments]),
        objective=segments[0].request.objective,
        has_forecast=any(segment.scores for segment in segments),
        incumbent=incumbent,
        designed=designed.totals,
        optimal=_mean(segments, description.optimum),
        gain=designed.gain,
        sampled_gain=designed.sampled_gain,
        margin_of_error=designed.margin_of_error,
        allowances=designed.allowances,
        by_T=_by_T(segments),
        observed=_mean(segments, lambda segment: segment.accounts.observed),
        money_per_scale=_money_per_scale(segments, incumbent),
        market=_market(segments),
        markups=_markups(segments),
        best_bid_loses=_best_bid_loses(segments),
        auctions=sum(segment.inference.log.auctions for segment in segments),
        populations={name: population for own in populations for name, population in own.items()},
        set_aside=segments[0].inference.log.set_aside,
        warnings=_warnings(segments),
        notes=_notes(segments),
        simple=_simple(segments),
        trial=None,
        stress=_stress(segments, progress),
        course=_course(segments),
        _context=_mean(segments, lambda segment: segment.accounts.context),
    )


def evaluate(segments: Sequence[Segment], rule: AnyRule) -> Evaluation:
    """Return what a user's rule would earn."""
    return _add(segments, lambda segment: segment.evaluate(rule))


def _mean(segments: Sequence[Segment], figure_of: Callable[[Segment], _Figure]) -> _Figure:
    return weighted_mean([segment.share for segment in segments], list(side_by_side(figure_of, segments)))


def _joined(auctions: Sequence[_Auction]) -> _Auction:
    return auctions[0] if len(auctions) == 1 else joined_auction(auctions)


def _add(segments: Sequence[Segment], evaluation_of: Callable[[Segment], Evaluation]) -> Evaluation:
    """Return the sum. Errors of sampling are independent, and so partly cancel. Allowances add in full."""
    evaluations = list(side_by_side(evaluation_of, segments))
    if len(segments) == 1:
        return evaluations[0]
    shares = np.array([segment.share for segment in segments])
    splits = np.array([segment.halves.splits if segment.halves else 1 for segment in segments])
    variances = (shares * [one.margin_of_error for one in evaluations] / t_quantile(splits)) ** 2
    margin = 0.0
    if variances.any():  # Welch and Satterthwaite's degrees of freedom
        freedom = 1 / np.sum((variances / variances.sum()) ** 2 / splits)
        margin = float(t_quantile(freedom)) * math.sqrt(variances.sum())

    reaches: dict[str, np.ndarray] = {}
    for share, evaluation in zip(shares, evaluations, strict=True):
        for allowance in evaluation.allowances:
            reach = share * np.array([allowance.below, allowance.above])
            reaches[allowance.code] = reaches.get(allowance.code, 0) + reach
    # How far designs flatter their own data is a difference, whose noise cancels too.
    cancelled = float(reaches["design"].min()) if "design" in reaches else 0.0
    if cancelled:
        reaches["design"] -= cancelled
    summed = weighted_mean(shares.tolist(), [replace(one, allowances=[]) for one in evaluations])
    saved = summed.margin_of_error - margin + cancelled

    def narrowed(gain: Interval) -> Interval:
        return Interval(gain.value, min(gain.low + saved, gain.value), max(gain.high - saved, gain.value))

    allowances = [Allowance(code, *reach.tolist()) for code, reach in reaches.items()]
    return Evaluation(summed.totals, narrowed(summed.gain), narrowed(summed.sampled_gain), margin, allowances)


def _by_T(segments: Sequence[Segment]) -> dict[int, float]:
    """Return the objective at each T that was solved wherever there is a forecast."""
    objective = segments[0].request.objective
    tried = [segment.gain_by_T for segment in segments if segment.scores]
    sizes = [T for T in tried[0] if all(T in gains for gains in tried)] if tried else [segments[0].design.T]

    def totals(segment: Segment) -> dict[int, float]:
        if not segment.scores:
            return dict.fromkeys(sizes, getattr(segment.unchanged.totals, objective))
        return {T: segment.incumbent.plus(segment.gain_by_T[T]).of(objective) for T in sizes}

    return _mean(segments, totals)


def _money_per_scale(segments: Sequence[Segment], incumbent: Totals) -> float:
    if len(segments) > 1 and incumbent.paid:
        return (incumbent.money or 0) / incumbent.paid
    return segments[0].accounts.money_per_scale


def _market(segments: Sequence[Segment]) -> MarketFound:
    """Return the mean of each share, and whatever holds of any segment."""
    found = [vars(description.market_found(segment)) for segment in segments]
    names = [name for name, value in found[0].items() if isinstance(value, bool)]
    flags = {name: any(one[name] for one in found) for name in names}
    return replace(_mean(segments, description.market_found), **flags)


def _markups(segments: Sequence[Segment]) -> Markups | None:
    fits = [(segment.share, segment.whole) for segment in segments if segment.scores]
    is_winner_pays = segments[0].inference.incumbent.payment == "winner-pays-bid"
    return money.markups(fits) if fits and is_winner_pays else None


def _simple(segments: Sequence[Segment]) -> Simple | None:
    """Return the plain auction. A segment that has none keeps its auction, if that is a plain one."""
    has_rule = ["simple" in segment.scores for segment in segments]
    if not (all(has_rule) or (any(has_rule) and segments[0].inference.incumbent.is_plain)):
        return None
    auction = _joined([description.plain_auction(segment) for segment in segments])
    rule = auction._rule
    names = [name for segment in segments for name in segment.populations]
    total = _add(segments, lambda segment: segment.simple)
    return Simple(
        auction=auction,
        floors=dict(zip(names, rule.floors.tolist(), strict=True)),
        preferences=dict(zip(names, rule.preferences.tolist(), strict=True)),
        totals=total.totals,
        gain=total.gain,
        advantage=_add(segments, lambda segment: segment.advantage).gain,
        allowances=total.allowances,
    )


def _or_kept(segment: Segment, by_rule: ByRule, otherwise: float | None) -> ByRule:
    """Return a segment's figures. Where it has no plain auction or no forecast, the incumbent's stand in."""
    if not segment.scores:
        return ByRule(otherwise, otherwise, otherwise)
    return by_rule if "simple" in segment.scores else replace(by_rule, simple=by_rule.incumbent)


def _best_bid_loses(segments: Sequence[Segment]) -> ByRule:
    if len(segments) == 1:
        return best_bid_loses(segments[0])
    return _mean(segments, lambda segment: _or_kept(segment, best_bid_loses(segment), 0.0))


def _stress(segments: Sequence[Segment], progress: Progress) -> Stress:
    """Return the sum. A segment in which learners are not tried counts with its forecast."""
    stresses = each_with_progress(stress_tests, segments, "Stress testing", progress)
    if len(segments) == 1 or not any(segment.scores for segment in segments):
        return stresses[0]
    learners = dict.fromkeys(learner for stress in stresses for learner in stress.learners)
    filled_in = []
    for segment, stress in zip(segments, stresses, strict=True):
        evaluations = segment.unchanged, segment.simple, segment.designed
        forecast = ByRule(*(getattr(one.totals, segment.request.objective) for one in evaluations))
        revenue = segment.unchanged.totals.revenue
        tests = stress.bids_unchanged, stress.collusion, stress.risk_averse
        unchanged, collusion, risk_averse = (_or_kept(segment, test, revenue) for test in tests)
        by_learner = dict.fromkeys(learners, forecast) | stress.learners
        settled = {name: _or_kept(segment, one, forecast.incumbent) for name, one in by_learner.items()}
        filled_in.append(Stress(unchanged, collusion, risk_averse, settled))
    return weighted_mean([segment.share for segment in segments], filled_in)


def _course(segments: Sequence[Segment]) -> Course | None:
    """Return the sum, in the state that most of the forecast revenue is in."""
    courses = [segment.course for segment in segments if segment.course]
    if not courses:
        return None
    shares = [segment.share for segment in segments]
    by_state = defaultdict[CourseState, float](float)
    for share, course in zip(shares, courses, strict=True):
        by_state[course.state] += share * course.forecast_revenue
    return replace(
        weighted_mean(shares, [replace(course, eligible={}, forecast_eligible={}) for course in courses]),
        state=max(by_state, key=by_state.__getitem__),
        eligible={name: share for course in courses for name, share in course.eligible.items()},
        forecast_eligible={
            name: share for course in courses for name, share in course.forecast_eligible.items()
        },
    )


def _warnings(segments: Sequence[Segment]) -> list[Caution]:
    """Return the warnings. Of several segments', each kind comes once, in the first one's words."""
    found = [(segment, doubt) for segment in segments for doubt in segment.doubts if doubt.message]
    if len(segments) == 1:
        return [Caution(doubt.code, doubt.message, doubt.remedy) for _, doubt in found]
    by_kind: dict[tuple[str, str], list[tuple[Segment, str]]] = {}
    for segment, doubt in found:
        by_kind.setdefault((doubt.code, doubt.remedy), []).append((segment, doubt.message))
    warnings = []
    for (code, remedy), ((first, message), *others) in by_kind.items():
        if len(others) + 1 < len(segments) or any(other != message for _, other in others):
            if not any(repr(name) in message for name in first.populations):
                message = f"In the auctions of {listing(first.populations, most=3)}: {message}"
            if names := [name for other, _ in others if other is not first for name in other.populations]:
                message += f" Much the same holds for {listing(dict.fromkeys(names), most=3)}."
        warnings.append(Caution(code, message, remedy))
    return warnings


def _notes(segments: Sequence[Segment]) -> list[str]:
    """Return how the segments were treated, if there are several, and the notes that hold for them all."""
    first, *others = map(description.notes, segments)
    if not others:
        return first
    apart = (
        f"The populations form {len(segments):,} segments that never meet. Each is fitted and solved apart."
    )
    if kept := [name for segment in segments if not segment.scores for name in segment.populations]:
        apart += f" There is no forecast for {listing(kept, most=3)}, whose plain auction stays as it is."
    return [apart, *(note for note in first if all(note in notes for notes in others))]
