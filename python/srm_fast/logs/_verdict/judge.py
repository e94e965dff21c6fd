"""Builds the chosen mechanism, and says how sure its gain is."""

from __future__ import annotations

import numpy as np

from srm_fast._base.progress import Progress
from srm_fast._base.text import plural
from srm_fast._base.types import Objective
from srm_fast._economics.play.plain import ConvergenceError
from srm_fast._market.environments import KUnits
from srm_fast._record.record import LaunchRecord, LogRecord
from srm_fast._running.highest_bids import highest_bids_of
from srm_fast._running.mechanism import mechanism_of
from srm_fast.logs._bids.floors import floor_word
from srm_fast.logs._inference.fitted import FittedMarket, Performance
from srm_fast.logs._inference.incumbent import RankingIncumbent
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.checks.caution import Caution, MeasuredCaution
from srm_fast.logs._verdict.checks.columns import check_bidders, check_scales
from srm_fast.logs._verdict.checks.dependence import check_independence, observed_revenue
from srm_fast.logs._verdict.checks.populations import check_populations
from srm_fast.logs._verdict.checks.tail import check_tail
from srm_fast.logs._verdict.choice import Choice, Request, choose
from srm_fast.logs._verdict.course import course
from srm_fast.logs._verdict.findings import Findings, Interval, LogContext, Population, Simple, Totals
from srm_fast.logs._verdict.held_out import HeldOut
from srm_fast.logs._verdict.intervals import Uncertainty, bootstrap
from srm_fast.logs._verdict.simple import SimpleRival, simple_rival
from srm_fast.logs._verdict.stress import stress_tests


def judge(
    inference: Inference, request: Request, generator: np.random.Generator, progress: Progress
) -> Findings:
    """Design a mechanism for an inferred market, and return how it compares with the incumbent."""
    objective = request.objective
    fitted = inference.fitted
    incumbent = fitted.incumbent
    held_out = HeldOut.split(inference, generator)
    choice = choose(inference, held_out, request, progress)
    rule = fitted.design(choice.recipe)
    T = rule.T

    def in_sample_gain(market: FittedMarket) -> float:
        return market.gain(market.design(choice.recipe)).of(objective)

    progress("Searching for the best simple rule", None)
    try:
        rival = simple_rival(inference, held_out, objective)
    except ConvergenceError:
        rival = None

    resamples = request.resamples or (200 if inference.lineups.is_cheap else 40)
    uncertainty = bootstrap(inference, rule, rival, objective, resamples, generator, progress)
    sampled_gain = _gain_interval(choice.gain.of(objective), in_sample_gain(fitted), uncertainty.gain_margin)
    observed = observed_revenue(inference)
    cautions = [
        *check_populations(inference, T, T_was_chosen=request.T is None),
        *check_tail(inference, objective, in_sample_gain, uncertainty.gain_margin),
        *check_independence(inference, observed, generator),
        *check_scales(inference.log),
        *check_bidders(inference),
    ]
    simple = _simple(rival, choice, in_sample_gain(fitted), uncertainty, cautions) if rival else None
    progress("Stress testing", None)
    stress = stress_tests(inference, rule, rival.rule if rival and simple else None, objective)
    return Findings(
        mechanism=mechanism_of(rule, _record(inference, objective, uncertainty)),
        objective=objective,
        incumbent=Totals(incumbent.revenue, incumbent.welfare, incumbent.units),
        designed=_after_gain(incumbent, choice.gain),
        optimal=Totals(
            revenue=incumbent.revenue + choice.optimal_gain["revenue"],
            welfare=incumbent.welfare + choice.optimal_gain["welfare"],
            units=None,
        ),
        gain=_widened(sampled_gain, cautions),
        sampled_gain=sampled_gain,
        by_T={size: incumbent.of(objective) + gain.of(objective) for size, gain in choice.gain_by_T.items()},
        observed_revenue=observed.value if observed else None,
        auctions=inference.log.auctions,
        populations=_populations(inference, T, uncertainty),
        set_aside=inference.log.set_aside,
        warnings=[Caution(caution.code, caution.message, caution.remedy) for caution in cautions],
        notes=_notes(inference, request, choice),
        simple=simple,
        stress=stress,
        course=course(inference),
        _context=_context(inference),
    )


def _gain_interval(held_out: float, in_sample: float, margin: float) -> Interval:
    """Span both estimates: half the data designs a little worse than all, and a design flatters its own."""
    return Interval(held_out, min(held_out, in_sample) - margin, max(held_out, in_sample) + margin)


def _widened(gain: Interval, cautions: list[Caution]) -> Interval:
    """Return the interval with room for every error that a warning measures."""
    measured = [caution for caution in cautions if isinstance(caution, MeasuredCaution)]
    below = float(sum(caution.below for caution in measured))
    above = float(sum(caution.above for caution in measured))
    return Interval(gain.value, gain.low - below, gain.high + above)


def _after_gain(incumbent: Performance, gain: Performance) -> Totals:
    return Totals(
        revenue=max(incumbent.revenue + gain.revenue, 0.0),
        welfare=max(incumbent.welfare + gain.welfare, 0.0),
        units=max(incumbent.units + gain.units, 0.0),
    )


def _simple(
    rival: SimpleRival,
    choice: Choice,
    design_in_sample: float,
    uncertainty: Uncertainty,
    cautions: list[Caution],
) -> Simple | None:
    """Return the simple rule's findings, or None if it has no intervals."""
    if uncertainty.simple_margin is None or uncertainty.advantage_margin is None:
        return None
    objective = choice.recipe.objective
    held_out = rival.held_out.of(objective)
    in_sample = rival.in_sample.of(objective)
    gain = Interval(0.0, 0.0, 0.0)
    if not rival.changes_nothing:
        gain = _widened(
            _gain_interval(held_out, in_sample, uncertainty.simple_margin + rival.regret), cautions
        )
    names = list(map(str, rival.rule.market.populations.names))
    return Simple(
        auction=highest_bids_of(rival.rule),
        floors=dict(zip(names, rival.rule.floors.tolist(), strict=True)),
        preferences=dict(zip(names, rival.rule.preferences.tolist(), strict=True)),
        totals=_after_gain(rival.inference.fitted.incumbent, rival.held_out),
        gain=gain,
        advantage=_gain_interval(
            choice.gain.of(objective) - held_out,
            design_in_sample - in_sample,
            uncertainty.advantage_margin + rival.regret,
        ),
    )


def _record(inference: Inference, objective: Objective, uncertainty: Uncertainty) -> LogRecord:
    log = inference.log
    old = inference.incumbent
    launch = LaunchRecord(
        old_payment=old.payment,
        old_surrogates=old.rule.surrogates if isinstance(old, RankingIncumbent) else None,
        old_floors=inference.floors,
        old_revenue=inference.fitted.incumbent.revenue,
        margin_of_error=uncertainty.gain_margin,
    )
    return LogRecord(
        layout=log.layout,
        objective=objective,
        bidders=inference.lineups.seating.bidders,
        regression=log.regression,
        typical=log.typical_auction(),
        estimates=inference.fitted.values,
        implied_ceiling=log.implied_ceiling,
        launch=launch,
    )


def _populations(inference: Inference, T: int, uncertainty: Uncertainty) -> dict[str, Population]:
    fitted = inference.fitted
    populations = {}
    for number, name in enumerate(fitted.market.populations.names):
        ascending = inference.capped.ascending[number]
        capped = inference.capped.lowered[number]
        populations[str(name)] = Population(
            bids=len(ascending),
            capped=capped,
            cap=float(ascending[-1]) if capped else None,
            values=fitted.values[number],
            order_statistics=fitted.statistics(T)[number],
            low=uncertainty.low_statistics[number],
            high=uncertainty.high_statistics[number],
            _curve=fitted.curves[number],
            _eligible_share=float(fitted.eligible_shares[number]),
        )
    return populations


def _notes(inference: Inference, request: Request, choice: Choice) -> list[str]:
    notes = list(inference.log.notes)
    if request.wants_floors and choice.recipe.lean == 0:
        notes.append(
            f"It sets no {floor_word(inference.log.layout)}s: on held-out auctions they earned less."
        )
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
        return LogContext(log.name, log.layout, cost_at_ceiling=0.0)
    environment = inference.fitted.market.environment
    if isinstance(environment, KUnits):
        units = environment.k
    else:
        units = environment.maximize(np.ones(environment.n), rng=0).sum()
    return LogContext(
        log.name, log.layout, cost_at_ceiling=float(np.mean(log.rows.reserve / log.scales) * units)
    )
