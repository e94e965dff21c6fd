"""Compares the rules under the paper's model: independent values, and a turnout that bidders do not know."""

from __future__ import annotations

import numpy as np

from srm_fast._base.progress import Progress
from srm_fast._economics.play.plain import ConvergenceError
from srm_fast._economics.rehearsal import AnyRule, solve
from srm_fast._market.environments import KUnits
from srm_fast._market.market import has_formula
from srm_fast.logs._bids.floors import floor_word
from srm_fast.logs._inference.fitted import FittedMarket
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.awards import auctions_to_draw, share_best_bid_loses, treats_bids_alike
from srm_fast.logs._verdict.checks.dependence import check_independence
from srm_fast.logs._verdict.checks.populations import check_populations
from srm_fast.logs._verdict.checks.tail import check_tail
from srm_fast.logs._verdict.choice import Request, choose
from srm_fast.logs._verdict.comparison import Comparison
from srm_fast.logs._verdict.findings import ByRule, Markups
from srm_fast.logs._verdict.held_out import HeldOut
from srm_fast.logs._verdict.intervals import bootstrap
from srm_fast.logs._verdict.money import Logged, markups
from srm_fast.logs._verdict.overstatement import overstatement
from srm_fast.logs._verdict.replay import replayed
from srm_fast.logs._verdict.simple import game_of, simple_rival
from srm_fast.logs._verdict.stress import incumbent_rule, stress_tests


def compare_in_paper(
    inference: Inference,
    in_log: Logged | None,
    request: Request,
    generator: np.random.Generator,
    progress: Progress,
) -> Comparison:
    """Design a mechanism, and score it and the simple rule against the incumbent."""
    objective = request.objective
    fitted = inference.fitted
    held_out = HeldOut.split(inference, generator)
    choice = choose(inference, held_out, request, progress)
    rule = fitted.design(choice.recipe)

    def in_sample_gain(market: FittedMarket) -> float:
        return market.gain(market.design(choice.recipe)).of(objective)

    progress("Searching for the best simple rule", None)
    try:
        rival = simple_rival(inference, held_out, objective)
    except ConvergenceError:
        rival = None

    resamples = request.resamples or (200 if inference.lineups.is_cheap else 40)
    uncertainty = bootstrap(inference, rule, rival, objective, resamples, generator, progress)
    cautions = [
        *check_populations(inference, rule.T, T_was_chosen=request.T is None),
        *check_tail(inference, objective, in_sample_gain, uncertainty.gain_margin),
        *check_independence(inference, in_log, generator),
    ]
    simple = rival.scores if rival and uncertainty.simple_margin is not None else None
    simple_rule = simple.rule if simple else None
    notes = []
    if request.wants_floors and choice.recipe.lean == 0:
        notes.append(
            f"It sets no {floor_word(inference.log.layout)}s: on held-out auctions they earned less."
        )
    progress("Stress testing", None)
    rules = incumbent_rule(inference), simple_rule, rule
    comparison = Comparison(
        rule=rule,
        incumbent=fitted.incumbent,
        gain_by_T=choice.gain_by_T,
        optimal_gain=choice.optimal_gain,
        in_sample_gain=fitted.gain(rule),
        uncertainty=uncertainty,
        simple=simple,
        values=fitted.values,
        markups=_markups(inference),
        best_bid_loses=ByRule(*(_best_bid_loses(fitted, one, generator) for one in rules)),
        stress=stress_tests(inference, rule, simple_rule, objective),
        cautions=cautions,
        notes=notes,
        overstatement=overstatement(inference, in_log, rule, objective, generator),
    )
    if has_formula(fitted.market.environment) and inference.has_dependent_values():
        return replayed(comparison, inference, objective, generator)
    return comparison


def _best_bid_loses(
    fitted: FittedMarket, rule: AnyRule | None, generator: np.random.Generator
) -> float | None:
    """Return how often the best bid loses to a worse one, where any bid could take any other's place."""
    if rule is None or not isinstance(fitted.market.environment, KUnits):
        return None
    if treats_bids_alike(rule):
        return 0.0
    try:
        _, bids = solve(game_of(fitted), rule).sample(auctions_to_draw(rule), generator)
    except ConvergenceError:
        return None
    return share_best_bid_loses(rule, bids, generator)


def _markups(inference: Inference) -> Markups | None:
    if inference.incumbent.payment != "winner-pays-bid":
        return None
    fitted = inference.fitted
    values = []
    winners = []
    for population, curve in enumerate(fitted.curves):
        share = fitted.eligible_shares[population]
        bidders = fitted.market.attendance[population] * share
        values.append(fitted.values[population]._value(share * curve.quantiles))
        winners.append(bidders * curve.counts / curve.counts.sum() * np.exp(curve.log_chances))
    bids = np.concatenate([curve.bids for curve in fitted.curves])
    return markups(np.concatenate(values), bids, np.concatenate(winners), inference.terms)
