"""The one procedure behind every verdict: fit a market, check it, choose rules, and allow for each doubt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srm_fast._base.pipeline import each_with_progress
from srm_fast._base.progress import Progress, silent
from srm_fast._economics.play.plain import ConvergenceError
from srm_fast._running.either import AnyRule
from srm_fast._running.highest_bids import plain_rule_of
from srm_fast._running.mechanism import mechanism_of
from srm_fast._running.plain_rule import PlainRule
from srm_fast._running.rule import RankingRule
from srm_fast.logs._inference.incumbent import RankingIncumbent
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._inference.performance import Performance
from srm_fast.logs._models.base import Fit, Recipe, Request
from srm_fast.logs._models.selection import remembered_market
from srm_fast.logs._verdict import description, money
from srm_fast.logs._verdict.checks import CHECKS
from srm_fast.logs._verdict.checks.case import Case
from srm_fast.logs._verdict.course import courses
from srm_fast.logs._verdict.findings import (
    Allowance,
    ByRule,
    Caution,
    Findings,
    Interval,
    Observed,
    Simple,
    Stress,
    Totals,
)
from srm_fast.logs._verdict.forecaster import Forecaster
from srm_fast.logs._verdict.rules import Chosen, Recipes, choose_recipes, score_rules
from srm_fast.logs._verdict.scores import Doubt, Score
from srm_fast.logs._verdict.segment import Segment
from srm_fast.logs._verdict.stress import Rules, best_bid_loses, stress_tests
from srm_fast.logs._verdict.total import Part, add_up
from srm_fast.logs._verdict.trial_plan import plan_trial

_UNKNOWN = ByRule(None, None, None)
_MOST_DRAWN = 20_000


def judge(
    inferences: Sequence[Inference],
    request: Request,
    generators: Sequence[np.random.Generator],
    progress: Progress,
) -> tuple[Findings, list[Part]]:
    """Return what a log shows, and the part of each of its segments, given a generator for each."""
    within_segment = progress if len(inferences) == 1 else silent
    remembered = [remembered_market(inference) for inference in inferences]
    markets = [market for market in remembered if market]
    on_course = courses(inferences, markets, generators) if all(remembered) else [None] * len(inferences)
    segments = each_with_progress(
        lambda own: Segment.fit(*own, request, within_segment),
        list(zip(inferences, remembered, on_course, generators, strict=True)),
        "Fitting the market",
        progress,
    )
    recipes = choose_recipes(segments, request, progress)
    parts = each_with_progress(
        lambda one: _conclude(one, request, recipes), segments, "Stress testing", progress
    )
    findings = add_up(parts)
    if findings.recommendation != "incumbent":
        progress("Planning a trial", None)
        findings = replace(findings, trial=plan_trial(parts, findings.recommendation))
    return findings, parts


def _conclude(segment: Segment, request: Request, recipes: Recipes) -> Part:
    """Return what one segment shows of the rules that were chosen."""
    chosen = None
    try:
        chosen = score_rules(segment, recipes) if segment.halves else None
    except ConvergenceError as error:
        segment = segment.unsolved(error)
    inference, whole, incumbent = segment.inference, segment.whole, segment.inference.incumbent
    rule = chosen.designed.rule if chosen else _unproven_design(segment, recipes.designed)
    assert isinstance(rule, RankingRule)
    scores = chosen.scores if chosen else []
    case = Case(inference, request, whole, rule.T, scores, segment.remembered, segment.course)
    doubts = [*segment.doubts, *(doubt for check in CHECKS for doubt in check(case))]

    observed = money.observed(inference)
    accounts = money.Accounts.of(inference, observed)
    findings = _without_forecast(case, rule, doubts, observed, accounts)
    if not (segment.halves and chosen):
        if isinstance(incumbent, RankingIncumbent):
            findings = replace(findings, mechanism=mechanism_of(incumbent.rule, incumbent.record))
        return Part(segment, findings, None)
    if segment.share < 1 and incumbent.is_plain and any(doubt.rules_out_gain for doubt in doubts):
        # The other segments' gain must not carry a floor in this one.
        unchanged = Score.of(whole.incumbent_rule, whole, segment.halves, request.objective)
        chosen = replace(chosen, simple=unchanged)
    forecaster = Forecaster(whole, segment.halves, request.objective, accounts, doubts, chosen.scores)
    return Part(
        segment, _with_forecast(findings, case, rule, chosen, forecaster, segment.generator), forecaster
    )


def _unproven_design(segment: Segment, recipe: Recipe) -> AnyRule:
    """Return the design for a segment without a forecast: the mechanism that it has, or else the recipe's."""
    incumbent = segment.inference.incumbent
    return incumbent.rule if isinstance(incumbent, RankingIncumbent) else segment.whole.make(recipe)


def _without_forecast(
    case: Case, rule: RankingRule, doubts: list[Doubt], observed: Observed | None, accounts: money.Accounts
) -> Findings:
    """Return what holds of a log even if no model fits. Every rule's totals are then the incumbent's."""
    inference = case.inference
    objective = case.request.objective
    as_logged = _as_logged(inference, case.whole)
    incumbent = accounts.totals(as_logged)
    reference_amount = inference.terms.reference_amount(as_logged, objective)
    reach = min(reference_amount, accounts.most_to_gain(as_logged, objective))
    unknown_gain = Interval(0.0, -reference_amount, reach)
    no_intervals = np.full((len(case.whole.values), rule.T), np.nan)
    return Findings(
        mechanism=description.mechanism(case, rule, margin_of_error=reference_amount),
        objective=objective,
        has_forecast=False,
        incumbent=incumbent,
        designed=incumbent,
        optimal=Totals(incumbent.revenue, incumbent.welfare, None),
        gain=unknown_gain,
        sampled_gain=unknown_gain,
        margin_of_error=0.0,
        allowances=[Allowance(doubt.code, reference_amount, reach) for doubt in doubts if doubt.message][:1],
        by_T={rule.T: getattr(incumbent, objective)},
        observed=observed,
        money_per_scale=accounts.money_per_scale,
        market=description.market_found(case),
        markups=None,
        best_bid_loses=_UNKNOWN,
        auctions=inference.log.auctions,
        populations=description.populations(case, no_intervals, no_intervals),
        set_aside=inference.log.set_aside,
        warnings=[Caution(doubt.code, doubt.message, doubt.remedy) for doubt in doubts if doubt.message],
        notes=description.notes(case),
        simple=None,
        trial=None,
        stress=Stress(_UNKNOWN, _UNKNOWN, _UNKNOWN, {}),
        course=case.course,
        _context=accounts.context,
    )


def _as_logged(inference: Inference, whole: Fit) -> Performance:
    """Return the incumbent's revenue and units on the logged bids themselves, and the model's welfare."""
    if inference.incumbent.log_omits_ineligible:
        return whole.incumbent
    outcome = inference.table.run(whole.incumbent_rule)
    units = float(outcome.allocation.sum(axis=1).mean())
    revenue = float(outcome.payments.sum(axis=1).mean()) + inference.terms.reserve_surplus * units
    return Performance(revenue, max(whole.incumbent.welfare, revenue), units)


def _with_forecast(
    findings: Findings,
    case: Case,
    rule: RankingRule,
    chosen: Chosen,
    forecaster: Forecaster,
    generator: np.random.Generator,
) -> Findings:
    """Return the findings with all that a model which fits can add."""
    whole = case.whole
    objective = case.request.objective
    accounts = forecaster.accounts
    designed = forecaster.evaluation(chosen.designed)
    optimal = {goal: whole.incumbent.of(goal) + gain for goal, gain in chosen.optimal_gain.items()}
    rules = Rules(whole.incumbent_rule, chosen.simple.rule if chosen.simple else None, rule)
    auctions = case.inference.auctions_to_draw(_MOST_DRAWN)
    is_winner_pays = whole.incumbent_rule.payment == "winner-pays-bid"
    return replace(
        findings,
        mechanism=description.mechanism(case, rule, designed.margin_of_error + chosen.designed.error),
        has_forecast=True,
        incumbent=accounts.totals(whole.incumbent),
        designed=designed.totals,
        optimal=Totals(accounts.limited(optimal["revenue"]), accounts.limited(optimal["welfare"]), None),
        gain=designed.gain,
        sampled_gain=designed.sampled_gain,
        margin_of_error=designed.margin_of_error,
        allowances=designed.allowances,
        by_T={T: whole.incumbent.plus(gain).of(objective) for T, gain in chosen.gain_by_T.items()},
        markups=money.markups([(1.0, whole)]) if is_winner_pays else None,
        best_bid_loses=rules.each(lambda one: best_bid_loses(whole, one, auctions, generator), in_order=True),
        populations=description.populations(case, *forecaster.halves.intervals_for_values(whole, rule.T)),
        simple=_simple(case, chosen, forecaster),
        stress=stress_tests(whole, case.inference.table, rules, objective),
    )


def _simple(case: Case, chosen: Chosen, forecaster: Forecaster) -> Simple | None:
    if chosen.simple is None:
        return None
    rule = chosen.simple.rule
    assert isinstance(rule, PlainRule)
    evaluation = forecaster.evaluation(chosen.simple)
    auction = description.plain_auction(case, rule, evaluation.margin_of_error + chosen.simple.error)
    names = list(map(str, rule.market.populations.names))
    return Simple(
        auction=auction,
        floors=dict(zip(names, plain_rule_of(auction).floors.tolist(), strict=True)),
        preferences=dict(zip(names, rule.preferences.tolist(), strict=True)),
        totals=evaluation.totals,
        gain=evaluation.gain,
        advantage=forecaster.advantage(chosen.designed, chosen.simple).gain,
        allowances=evaluation.allowances,
    )
