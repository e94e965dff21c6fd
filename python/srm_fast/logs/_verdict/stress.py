"""What each rule would earn if bidders were not as the forecast takes them, and whom it would serve."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from srm_fast._economics.play.plain import ConvergenceError
from srm_fast._economics.rehearsal import Learner, Stage, play, set_stage, solve
from srm_fast._market.environments import KUnits
from srm_fast._market.market import each_in
from srm_fast._running.rule import AnyRule, PlainRule
from srm_fast.logs._inference.bid_table import BidTable
from srm_fast.logs._inference.performance import Performance
from srm_fast.logs._models.base import Fit
from srm_fast.logs._verdict.findings import ByRule, Stress
from srm_fast.logs._verdict.segment import Segment

#: A gain must survive these. Multiplier bidders cannot bid a floor, and so lose under every rule.
_REQUIRED_LEARNERS: tuple[Learner, ...] = ("shader", "inertia", "hedge")
_MOST_DRAWN = 20_000


def stress_tests(segment: Segment) -> Stress:
    """Return each rule's revenue under each stress."""
    whole, table = segment.whole, segment.inference.table
    earned = functools.cache(lambda rule: float(table.revenues(rule, whole.terms.reserve_surplus).mean()))

    def unchanged(rule: AnyRule) -> float:
        """The table may be a sample, or lack empty auctions, so it gives only a share of today's revenue."""
        return whole.incumbent.revenue * earned(rule) / (earned(whole.incumbent_rule) or 1)

    averse = functools.cache(whole.risk_averse)

    def risk_averse(rule: AnyRule) -> float | None:
        """Such bidders made the logged bids, so the incumbent earns what it did. Truthful ones bid alike."""
        if rule.payment == whole.incumbent_rule.payment == "truthful":
            return whole.totals(rule).revenue
        before, after = averse(whole.incumbent_rule), averse(rule)
        return whole.incumbent.plus(after.minus(before)).revenue if before and after else None

    return Stress(
        bids_unchanged=_by_rule(segment, unchanged),
        collusion=_by_rule(segment, lambda rule: _from_rings(whole, rule)),
        risk_averse=_by_rule(segment, risk_averse),
        learners=_learners(segment),
    )


def best_bid_loses(segment: Segment) -> ByRule:
    """Return how often, under each rule, the best bid loses to a worse one that it could replace."""
    whole = segment.whole

    def upsets(rule: AnyRule) -> float | None:
        if not isinstance(whole.market.environment, KUnits):
            return None
        if isinstance(rule, PlainRule) and np.ptp(rule.floors) == 0 and np.ptp(rule.preferences) == 0:
            return 0.0
        bids = whole.draw_bids(rule, segment.inference.auctions_to_draw(_MOST_DRAWN), segment.generator)
        won = BidTable.drawn(whole.market, bids).run(rule).allocation > 0
        best = bids.max(axis=1, where=~np.isnan(bids), initial=0)
        best_winner = bids.max(axis=1, where=won, initial=0)
        return float(np.mean(won.any(axis=1) & (best_winner < best)))

    return _by_rule(segment, upsets, in_order=True)


def _by_rule(
    segment: Segment, figure_of: Callable[[AnyRule], float | None], *, in_order: bool = False
) -> ByRule:
    """Return a figure for each rule, or None for one that cannot be solved. Draws must be `in_order`."""
    if not segment.scores:
        return ByRule(None, None, None)

    def figure(rule: AnyRule | None) -> float | None:
        try:
            return None if rule is None else figure_of(rule)
        except ConvergenceError:
            return None

    simple = segment.scores.get("simple")
    rules = [segment.whole.incumbent_rule, simple.rule if simple else None, segment.design]
    figures = map(figure, rules) if in_order else each_in(segment.whole.market.environment, figure, rules)
    return ByRule(*figures)


def _from_rings(whole: Fit, rule: AnyRule) -> float | None:
    """Return the revenue if each population bids as one. A ring bids its floor, unless it has a rival."""
    prices = rule.floors + whole.terms.reserve_surplus
    if not isinstance(rule, PlainRule):
        return float(prices @ whole.served(rule))
    if len(prices) == 1:
        return float(prices[0] * whole.totals(rule).units)
    totals = whole.between_rings(rule)
    return totals.revenue if totals else None


def _learners(segment: Segment) -> dict[str, ByRule]:
    """Return the objective that each kind of learner settles at, if they start from the incumbent's bids."""
    whole = segment.whole
    game = whole.game
    if game is None or not segment.scores:
        return {}
    before = functools.cache(lambda: solve(game, whole.incumbent_rule))

    @functools.cache
    def stage(rule: AnyRule) -> Stage:
        return set_stage(game, whole.incumbent_rule, before(), rule)

    def settled(learner: Learner, rule: AnyRule) -> float | None:
        played = play(stage(rule), learner)
        if played.settled > played.settled_welfare:  # they outbid each other in cycles, at a loss
            return None
        totals = Performance(played.settled, played.settled_welfare, played.settled_units)
        return whole.with_reserve_surplus(rule, totals).of(segment.request.objective)

    return {learner: _by_rule(segment, functools.partial(settled, learner)) for learner in _REQUIRED_LEARNERS}
