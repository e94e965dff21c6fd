"""Builds the chosen mechanism, and says how sure its gain is."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from srm_fast._base.progress import Progress
from srm_fast._base.text import plural
from srm_fast._base.types import Objective
from srm_fast._economics.surrogates import order_statistics
from srm_fast._market.environments import KUnits
from srm_fast._record.record import LaunchRecord, LogRecord
from srm_fast._running.highest_bids import highest_bids_of
from srm_fast._running.mechanism import mechanism_of
from srm_fast.logs._bids.floors import floor_word
from srm_fast.logs._inference.fitted import Performance
from srm_fast.logs._inference.incumbent import RankingIncumbent
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.caution import Caution, MeasuredCaution
from srm_fast.logs._verdict.checks.columns import check_bidders, check_scales
from srm_fast.logs._verdict.choice import Request
from srm_fast.logs._verdict.comparison import Comparison
from srm_fast.logs._verdict.course import course
from srm_fast.logs._verdict.findings import (
    Findings,
    Interval,
    LogContext,
    MarketFound,
    Population,
    Simple,
    Totals,
)
from srm_fast.logs._verdict.in_paper import compare_in_paper
from srm_fast.logs._verdict.in_states import compare_in_states
from srm_fast.logs._verdict.money import logged, money_per_scale


def judge(
    inference: Inference, request: Request, generator: np.random.Generator, progress: Progress
) -> Findings:
    """Design a mechanism for an inferred market, and return how it compares with the incumbent."""
    objective = request.objective
    in_log = logged(inference)
    if inference.structure:
        model = inference.structure.model
        comparison = compare_in_states(inference, in_log, model, request, generator, progress)
    else:
        comparison = compare_in_paper(inference, in_log, request, generator, progress)
    comparison = _with_inherited_error(comparison, inference)
    incumbent = comparison.incumbent
    observed = in_log.observed if in_log else None
    to_money = money_per_scale(inference, observed)

    def totals_after(gain: Performance) -> Totals:
        revenue, welfare, units = np.add(incumbent, gain).tolist()
        least = min(inference.terms.credit * units, 0.0)
        paid = max(inference.terms.paid(revenue, units), 0.0)
        return Totals(max(revenue, least), max(welfare, least), max(units, 0.0), paid, paid * to_money)

    margin = comparison.uncertainty.gain_margin
    sampled_gain = _gain_interval(
        comparison.gain.of(objective),
        comparison.in_sample_gain.of(objective),
        margin,
        comparison.overstatement,
    )
    cautions = [*comparison.cautions, *check_scales(inference.log), *check_bidders(inference)]
    return Findings(
        mechanism=mechanism_of(comparison.rule, _record(inference, comparison, objective)),
        objective=objective,
        incumbent=totals_after(Performance(0.0, 0.0, 0.0)),
        designed=totals_after(_with_units_of(comparison.gain, comparison.in_sample_gain)),
        optimal=Totals(
            revenue=incumbent.revenue + comparison.optimal_gain["revenue"],
            welfare=incumbent.welfare + comparison.optimal_gain["welfare"],
            units=None,
            paid=None,
            money=None,
        ),
        gain=_widened(sampled_gain, cautions),
        sampled_gain=sampled_gain,
        by_T={T: incumbent.of(objective) + gain.of(objective) for T, gain in comparison.gain_by_T.items()},
        observed=observed,
        money_per_scale=to_money,
        market=_market_found(inference, comparison),
        markups=comparison.markups,
        best_bid_loses=comparison.best_bid_loses,
        auctions=inference.log.auctions,
        populations=_populations(inference, comparison),
        set_aside=inference.log.set_aside,
        warnings=[Caution(caution.code, caution.message, caution.remedy) for caution in cautions],
        notes=_notes(inference, comparison),
        simple=_simple(comparison, objective, cautions, totals_after),
        stress=comparison.stress,
        course=course(inference),
        _context=_context(inference),
    )


def _with_inherited_error(comparison: Comparison, inference: Inference) -> Comparison:
    """Widen the margins by the earlier design's, if its estimate is kept under its floors.

    Resampling this log cannot show that estimate's error, and a lower floor rests on it.
    """
    old = inference.incumbent
    if not (isinstance(old, RankingIncumbent) and old.launch and inference.floors.any()):
        return comparison
    inherited = old.launch.margin_of_error
    sampled = comparison.uncertainty
    widened = replace(
        sampled,
        gain_margin=math.hypot(sampled.gain_margin, inherited),
        simple_margin=sampled.simple_margin and math.hypot(sampled.simple_margin, inherited),
    )
    return replace(comparison, uncertainty=widened)


def _gain_interval(held_out: float, in_sample: float, margin: float, overstatement: float = 0.0) -> Interval:
    """Span both estimates: half the data designs a little worse than all, and a design flatters its own."""
    low = min(held_out, in_sample) - margin - overstatement
    return Interval(held_out, low, max(held_out, in_sample) + margin)


def _widened(gain: Interval, cautions: list[Caution]) -> Interval:
    """Return the interval with room for every error that a warning measures."""
    measured = [caution for caution in cautions if isinstance(caution, MeasuredCaution)]
    below = float(sum(caution.below for caution in measured))
    above = float(sum(caution.above for caution in measured))
    return Interval(gain.value, gain.low - below, gain.high + above)


def _with_units_of(held_out: Performance, in_sample: Performance) -> Performance:
    """Return a held-out gain with the units of the rule that is kept.

    Revenue is flat near the best floor, and units are not: they follow each half's own floor.
    """
    return held_out._replace(units=in_sample.units)


def _simple(
    comparison: Comparison,
    objective: Objective,
    cautions: list[Caution],
    totals_after: Callable[[Performance], Totals],
) -> Simple | None:
    """Return the simple rule's findings, or None if it has no intervals."""
    rival = comparison.simple
    uncertainty = comparison.uncertainty
    if rival is None or uncertainty.simple_margin is None or uncertainty.advantage_margin is None:
        return None
    held_out = rival.held_out.of(objective)
    in_sample = rival.in_sample.of(objective)
    gain = Interval(0.0, 0.0, 0.0)
    if not rival.changes_nothing:
        margin = uncertainty.simple_margin + rival.error
        gain = _widened(_gain_interval(held_out, in_sample, margin, comparison.overstatement), cautions)
    names = list(map(str, rival.rule.market.populations.names))
    return Simple(
        auction=highest_bids_of(rival.rule),
        floors=dict(zip(names, rival.rule.floors.tolist(), strict=True)),
        preferences=dict(zip(names, rival.rule.preferences.tolist(), strict=True)),
        totals=totals_after(
            Performance(0.0, 0.0, 0.0)
            if rival.changes_nothing
            else _with_units_of(rival.held_out, rival.in_sample)
        ),
        gain=gain,
        advantage=_gain_interval(
            comparison.gain.of(objective) - held_out,
            comparison.in_sample_gain.of(objective) - in_sample,
            uncertainty.advantage_margin + rival.error,
        ),
    )


def _market_found(inference: Inference, comparison: Comparison) -> MarketFound:
    assumptions = inference.assumptions
    environment = inference.fitted.market.environment
    lone_share = None
    if isinstance(environment, KUnits):
        lone_share = float(np.mean(inference.log.sizes <= environment.k))
    return MarketFound(
        shock_share=comparison.shock_share,
        turnout_known=inference.structure is not None and inference.structure.turnout_known,
        shock_by_flag=assumptions.shock != "auto",
        turnout_by_flag=assumptions.turnout != "auto",
        tested=assumptions.has_states,
        lone_share=lone_share,
        lone_bids_held=inference.structure is not None and bool(lone_share),
        bounded_fit=inference.has_bounded_fit,
        replayed=comparison.replayed,
    )


def _record(inference: Inference, comparison: Comparison, objective: Objective) -> LogRecord:
    log = inference.log
    old = inference.incumbent
    launch = LaunchRecord(
        old_payment=old.payment,
        old_surrogates=old.rule.surrogates if isinstance(old, RankingIncumbent) else None,
        old_floors=inference.floors,
        old_revenue=comparison.incumbent.credited(-inference.terms.credit).revenue,
        old_paid=inference.terms.paid(comparison.incumbent.revenue, comparison.incumbent.units),
        credit=inference.terms.credit,
        margin_of_error=comparison.uncertainty.gain_margin,
    )
    return LogRecord(
        layout=log.layout,
        objective=objective,
        bidders=inference.lineups.seating.bidders,
        regression=log.regression,
        typical=log.typical_auction(),
        estimates=comparison.values,
        implied_ceiling=log.implied_ceiling,
        launch=launch,
        states=comparison.states,
    )


def _populations(inference: Inference, comparison: Comparison) -> dict[str, Population]:
    statistics = order_statistics(comparison.values, comparison.rule.T)
    uncertainty = comparison.uncertainty
    fitted = inference.fitted
    populations = {}
    for number, name in enumerate(fitted.market.populations.names):
        ascending = inference.capped.ascending[number]
        capped = inference.capped.lowered[number]
        populations[str(name)] = Population(
            bids=len(ascending),
            capped=capped,
            cap=float(ascending[-1]) if capped else None,
            values=comparison.values[number],
            order_statistics=statistics[number],
            low=uncertainty.low_statistics[number],
            high=uncertainty.high_statistics[number],
            _curve=fitted.curves[number],
            _eligible_share=float(fitted.eligible_shares[number]),
        )
    return populations


def _notes(inference: Inference, comparison: Comparison) -> list[str]:
    notes = [*inference.log.notes, *comparison.notes]
    if isinstance(inference.incumbent, RankingIncumbent) and inference.floors.any():
        notes.append(_censoring_note(inference, inference.incumbent))
    lineups = inference.lineups
    if len(lineups.turnouts) > lineups.most_lineups:
        notes.append(
            f"A sample of {lineups.most_lineups:,} line-ups stands for the {len(lineups.turnouts):,} in the "
            "log."
        )
    if lineups.seating.bidders is not None:
        notes.append(
            "The forecast takes each bidder's name for a role that many independent bidders fill in turn."
        )
    return notes


def _censoring_note(inference: Inference, incumbent: RankingIncumbent) -> str:
    """Return what was done about the bidders whom the incumbent's floors hide."""
    layout = inference.log.layout
    beyond = f"{'over' if layout.procurement else 'under'} the {floor_word(layout)}s"
    count = plural(int(np.count_nonzero(~inference.is_eligible)), "bid")
    if incumbent.log_omits_ineligible:
        return (
            f"The log has {count} {beyond}, and seems to leave most such bidders out. The earlier estimate "
            "is kept of their values and of their number."
        )
    kept = (
        "the earlier estimate is kept there"
        if incumbent.priors
        else "those bidders are taken to gain nothing"
    )
    return f"The log has {count} {beyond}. Such bids say nothing about values, so {kept}."


def _context(inference: Inference) -> LogContext:
    log = inference.log
    if not log.layout.procurement:
        return LogContext(log.name, log.layout, cost_at_ceiling=0.0, ceiling=0.0)
    environment = inference.fitted.market.environment
    if isinstance(environment, KUnits):
        units = environment.k
    else:
        units = environment.maximize(np.ones(environment.n), rng=0).sum()
    outside = inference.terms.reserve + inference.terms.credit
    return LogContext(
        log.name, log.layout, cost_at_ceiling=float(outside * units), ceiling=inference.terms.reserve
    )
