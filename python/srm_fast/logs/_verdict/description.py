"""A fitted market as its owner sees it, and as a mechanism's file keeps it: from the stated reserve."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.text import plural
from srm_fast._economics.surrogates import order_statistics
from srm_fast._market.distributions import Steps
from srm_fast._market.environments import KUnits
from srm_fast._record.layout import population_columns
from srm_fast._record.record import LaunchRecord, LogRecord
from srm_fast._running.highest_bids import HighestBids
from srm_fast._running.mechanism import Mechanism
from srm_fast._running.rule import PlainRule, RankingRule
from srm_fast.logs._bids.floors import bid_in_words, floor_word
from srm_fast.logs._inference.incumbent import RankingIncumbent
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._inference.states import StateEstimator
from srm_fast.logs._models.base import Fit
from srm_fast.logs._verdict.findings import MarketFound, Population, Totals
from srm_fast.logs._verdict.scores import Score
from srm_fast.logs._verdict.segment import Segment


def mechanism(segment: Segment) -> Mechanism:
    """Return the mechanism that runs the design, and remembers its log; or the one that is kept."""
    incumbent = segment.inference.incumbent
    if isinstance(incumbent, RankingIncumbent) and not segment.scores:
        return Mechanism._of(incumbent.rule, incumbent.record)
    stated = replace(segment.design, floors=segment.design.floors + segment.whole.terms.shift)
    return Mechanism._of(stated, _record(segment, segment.scores.get("designed")))


def plain_auction(segment: Segment) -> HighestBids:
    """Return the auction that runs the plain auction, or else the incumbent, and remembers its log."""
    score = segment.scores.get("simple")
    rule = score.rule if score else segment.whole.incumbent_rule
    assert isinstance(rule, PlainRule)
    stated = replace(rule, floors=np.where(rule.floors > 0, rule.floors + segment.whole.terms.shift, 0))
    return HighestBids._of(stated, _record(segment, score or segment.scores.get("designed")))


def _record(segment: Segment, score: Score | None) -> LogRecord:
    """Return what a rule's file keeps of the log, its market, and the auction that the rule replaces."""
    log = segment.inference.log
    whole = segment.whole
    terms = whole.terms
    old = whole.incumbent_rule
    reserve_surplus = terms.reserve_surplus - terms.shift
    launch = LaunchRecord(
        old_payment=old.payment,
        old_surrogates=old.surrogates if isinstance(old, RankingRule) else None,
        old_floors=old.floors,
        old_revenue=whole.incumbent.with_reserve_surplus(-reserve_surplus).revenue,
        old_paid=terms.paid(whole.incumbent.revenue, whole.incumbent.units),
        reserve_surplus=reserve_surplus,
        margin_of_error=score.margin + score.error if score else segment.reference_amount,
        old_deserted=segment.deserted,
    )
    has_new_columns = len(population_columns(log.layout)) > 1 or log.layout.where is not None
    return LogRecord(
        layout=log.layout,
        objective=segment.request.objective,
        bidders=segment.inference.lineups.seating.bidders,
        regression=log.regression,
        typical=log.typical_auction,
        estimates=_stated_values(whole),
        implied_ceiling=log.implied_ceiling,
        launch=launch,
        states=whole.states.raised(terms.shift) if whole.states else None,
        version=3 if has_new_columns or (whole.states and whole.states.need_version_3(whole.market)) else 2,
    )


def market_found(segment: Segment) -> MarketFound:
    """Return what kind of market the log shows."""
    inference = segment.inference
    assumptions = inference.assumptions
    structure = inference.structure
    states = segment.whole.states
    lone_share = None
    if isinstance(inference.environment, KUnits):
        lone_share = float(np.mean(inference.log.sizes <= inference.environment.k))
    return MarketFound(
        shock_share=segment.whole.shock_share,
        turnout_known=structure.turnout_known or bool(states and len(states.least_turnouts) > 1),
        shock_by_flag=assumptions.shock != "auto",
        turnout_by_flag=assumptions.turnout != "auto",
        tested=assumptions.has_states,
        shock_tested=structure.shock_tested,
        turnout_tested=structure.turnout_tested,
        turnout_varies=structure.turnout_varies,
        reserve_hides_bids=bool(states and states.attendance is not None),
        lone_share=lone_share,
        lone_bids_held=bool(lone_share and states and states.least_turnouts[0] > 1),
        bounded_fit=segment.whole.is_bounded,
        replayed=segment.whole.is_replayed,
    )


def optimum(segment: Segment) -> Totals:
    """Return the most that any rule could get of each objective."""
    if not segment.scores:
        return Totals(segment.unchanged.totals.revenue, segment.unchanged.totals.welfare, None)
    revenue = segment.accounts.limited(segment.incumbent.revenue + segment.optimal_gain["revenue"])
    welfare = segment.accounts.limited(segment.incumbent.welfare + segment.optimal_gain["welfare"])
    return Totals(revenue, welfare, None)


def populations(segment: Segment) -> dict[str, Population]:
    """Return what was learned about each population."""
    inference = segment.inference
    shift = inference.terms.shift
    values = _stated_values(segment.whole)
    statistics = order_statistics(values, segment.design.T)
    low = high = np.full(statistics.shape, np.nan)
    if segment.halves:
        low, high = segment.halves.intervals_for_values(segment.design.T)
    found = {}
    for number, name in enumerate(segment.populations):
        ascending = inference.capped.ascending[number]
        capped = inference.capped.lowered[number]
        curve = inference.inverted.curves[number]
        found[name] = Population(
            bids=len(ascending),
            capped=capped,
            cap=float(ascending[-1]) + shift if capped else None,
            values=values[number],
            order_statistics=statistics[number],
            low=low[number] + shift,
            high=high[number] + shift,
            _curve=replace(curve, bids=curve.bids + shift),
            _eligible_share=float(inference.inverted.eligible_shares[number]),
        )
    return found


def notes(segment: Segment) -> list[str]:
    """Return plain facts about how the log was read and modelled."""
    inference = segment.inference
    of_forecast = _notes_on_forecast(segment) if segment.scores else []
    return [*inference.log.notes, *of_forecast, *_notes_on_winners(inference)]


def _stated_values(whole: Fit) -> list[Steps]:
    shift = whole.terms.shift
    return [Steps(own.edges, own.raw + shift, own.origin) if shift else own for own in whole.values]


def _notes_on_forecast(segment: Segment) -> Iterator[str]:
    inference = segment.inference
    log = inference.log
    word = floor_word(log.layout)
    if (
        segment.request.wants_floors
        and not segment.scores["designed"].rule.floors.any()
        and not inference.terms.shift
    ):
        yield f"The design sets no {word}s: on held-out auctions, they were not shown to earn more."
    estimator = inference.structure.states
    grid = estimator.grid if isinstance(estimator, StateEstimator) else None
    if grid and grid.direction > 0 and grid.origin > 0:
        level = bid_in_words(
            float(f"{grid.origin:.3g}") + inference.terms.shift, log.layout, log.implied_ceiling
        )
        limit = "ceiling" if log.layout.procurement else "reserve"
        yield (
            f"The bids start abruptly at about {level}, as if that were a {limit}, so the shock is measured "
            f"from there. If it is one, state it with {argument('Layout.reserve')}."
        )
    yield from segment.whole.notes
    if inference.floors.any():
        yield _censoring_note(inference)
    lineups = inference.lineups
    if len(lineups.turnouts) > lineups.most_lineups:
        distinct = len(lineups.turnouts)
        yield f"A sample of {lineups.most_lineups:,} line-ups stands for the {distinct:,} in the log."
    if lineups.seating.bidders is not None:
        yield "The forecast takes each bidder's name for a role that many independent bidders fill in turn."


def _notes_on_winners(inference: Inference) -> Iterator[str]:
    winners = inference.log.winners
    if winners is None:
        return
    if not inference.best_bids_win:
        yield f"{argument('Layout.winner')} is not checked: under this log's rule, the best bid need not win."
    else:
        won = winners.contested - winners.upsets
        yield f"The best bid won in {won:,} of {plural(winners.contested, 'contested auction')}."


def _censoring_note(inference: Inference) -> str:
    """Return what was done about the bidders whom the incumbent's floors hide."""
    incumbent = inference.incumbent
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
