"""The one procedure behind every verdict: fit a market, check it, choose rules, and allow for each doubt."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from srm_fast._base.pipeline import each_with_progress
from srm_fast._base.progress import Progress, silent
from srm_fast._economics.play.plain import ConvergenceError
from srm_fast._running.rule import RankingRule
from srm_fast.logs._inference.incumbent import RankingIncumbent
from srm_fast.logs._models.selection import fit_market
from srm_fast.logs._verdict.checks import CHECKS_OF_MARKET, CHECKS_OF_RULES
from srm_fast.logs._verdict.course import set_courses
from srm_fast.logs._verdict.findings import Findings
from srm_fast.logs._verdict.fit import check_fit
from srm_fast.logs._verdict.halves import Halves
from srm_fast.logs._verdict.rules import Recipes, choose_recipes, score_rules
from srm_fast.logs._verdict.scores import Doubt
from srm_fast.logs._verdict.segment import Segment
from srm_fast.logs._verdict.total import add_up
from srm_fast.logs._verdict.trial_plan import plan_trial

_IN_STATES = Doubt(
    "states",
    "The mechanism was designed for a market with a shock, a known turnout or lone bids. Its own log can be "
    "checked against its forecast, but does not give the values. So there is no new design, and the "
    "mechanism is kept as it is.",
    "To design again, keep the plain auction for a share of the lots, and design from that log alone.",
)
_UNINFORMATIVE = Doubt(
    "unidentified",
    "A higher bid wins no more often than a lower, so the bids say nothing about values.",
    "Run some auctions in which these bidders meet rivals.",
)


def judge(segments: Sequence[Segment], progress: Progress) -> Findings:
    """Fill in a log's segments, and return what they show together."""
    within_segment = progress if len(segments) == 1 else silent
    progress("Fitting the market", None)
    set_courses(segments)
    each_with_progress(lambda one: _fit(one, within_segment), segments, "Fitting the market", progress)
    each_with_progress(lambda one: _check(one, CHECKS_OF_MARKET), segments, "Checking the market", progress)
    if any(segment.is_sound for segment in segments):
        for segment in segments:  # figures that cannot be believed must not be added to those that can
            segment.halves = segment.halves if segment.is_sound else None
    recipes = choose_recipes(segments, progress)
    each_with_progress(lambda one: _conclude(one, recipes), segments, "Checking the rules", progress)
    findings = add_up(segments, progress)
    if findings.recommendation == "incumbent":
        return findings
    progress("Planning a trial", None)
    return replace(findings, trial=plan_trial(segments, findings.recommendation))


def _fit(segment: Segment, progress: Progress) -> None:
    """Fit a model to a segment and check it. If it passes, fit it to halves too."""
    inference = segment.inference
    if segment.remembered and segment.remembered.states:
        segment.give_up(_IN_STATES, segment.remembered)
        return
    if not inference.is_informative:
        segment.give_up(_UNINFORMATIVE)
        return
    try:
        segment.whole = fit_market(inference)
        segment.doubts = list(check_fit(inference, segment.whole, segment.generator))
        if not any(doubt.message for doubt in segment.doubts):
            splits = segment.request.halves // 2 if segment.request.halves else segment.usual_splits
            segment.halves = Halves.fit(inference, segment.whole, splits, segment.generator, progress)
    except ConvergenceError as error:
        segment.give_up(_unsolved(error))


def _conclude(segment: Segment, recipes: Recipes) -> None:
    """Make and score the rules that were chosen, and find every reason to doubt them."""
    incumbent = segment.inference.incumbent
    try:
        if segment.halves:
            score_rules(segment, recipes)
    except ConvergenceError as error:
        segment.give_up(_unsolved(error))
    if segment.scores:
        design = segment.scores["designed"].rule
    elif isinstance(incumbent, RankingIncumbent):
        design = incumbent.rule
    elif segment.share < 1:  # the other segments' gain must not carry a floor in this one
        design = segment.whole.make(replace(recipes.designed, floor_factor=0.0))
    else:
        design = segment.whole.make(recipes.designed)
    assert isinstance(design, RankingRule)
    segment.design = design
    _check(segment, CHECKS_OF_RULES)


def _check(segment: Segment, checks: Sequence[Callable[[Segment], Iterator[Doubt]]]) -> None:
    segment.doubts += [doubt for check in checks for doubt in check(segment)]


def _unsolved(error: ConvergenceError) -> Doubt:
    return Doubt(
        "unsolved",
        f"The fitted market could not be solved, so there is no forecast: {error}.",
        "Merge populations that bid alike, or use a longer log.",
    )
