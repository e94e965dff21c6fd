"""Scores rules on the very auctions of a truthful log, whose bids are values and stay under any such rule.

That holds however the values of one auction go together, so it needs no model of a shock or of the turnout.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from srm_fast import _core
from srm_fast._base.types import OBJECTIVES, Floats, Objective
from srm_fast._economics.forecast import forecast
from srm_fast._running.highest_bids import PlainRule, highest_bids_of
from srm_fast._running.mechanism import mechanism_of
from srm_fast._running.rule import RankingRule
from srm_fast.logs._bids.seating import places_within
from srm_fast.logs._inference.fitted import Performance
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.comparison import Comparison

#: Past this many seats in all, evenly spaced auctions stand for the rest.
_MOST_SEATS = 2**21


def replayed(
    comparison: Comparison, inference: Inference, objective: Objective, generator: np.random.Generator
) -> Comparison:
    """Return a comparison with its gains moved to those that the logged auctions give."""
    values = _seated_values(inference)

    def totals(rule: PlainRule | RankingRule) -> Floats:
        """Return a row of `Performance`'s fields for each auction."""
        auction = highest_bids_of(rule) if isinstance(rule, PlainRule) else mechanism_of(rule)
        outcome = auction.run(values, rng=generator)
        units = outcome.allocation.sum(axis=1)
        welfare = np.nansum(outcome.allocation * values, axis=1)
        credits = inference.terms.credit * units
        return np.column_stack([outcome.payments.sum(axis=1) + credits, welfare + credits, units])

    def margin(gains: Floats) -> float:
        of_objective = gains[:, Performance._fields.index(objective)]
        return 1.96 * float(of_objective.std()) / math.sqrt(len(gains))

    before = totals(PlainRule.without_floors(inference.fitted.market, "truthful"))
    try:
        gains = totals(_made_truthful(comparison.rule, inference)) - before
    except _core.RowError:  # too few bids are eligible to serve as samples
        return comparison
    excess = comparison.in_sample_gain.minus(_mean(gains))
    gain_by_T = {T: gain.minus(excess) for T, gain in comparison.gain_by_T.items()}
    uncertainty = replace(comparison.uncertainty, gain_margin=margin(gains))
    tried = list(gain_by_T.values())

    simple = comparison.simple
    if simple is not None:
        simple_gains = totals(simple.rule) - before
        simple_excess = simple.in_sample.minus(_mean(simple_gains))
        simple = replace(simple, held_out=simple.held_out.minus(simple_excess), in_sample=_mean(simple_gains))
        uncertainty = replace(
            uncertainty, simple_margin=margin(simple_gains), advantage_margin=margin(gains - simple_gains)
        )
        tried.append(simple.held_out)

    # A design in another format earns as much as its truthful twin only if bids are independent.
    is_exact = comparison.rule.payment == "truthful"
    return replace(
        comparison,
        incumbent=_mean(before),
        gain_by_T=gain_by_T,
        in_sample_gain=_mean(gains),
        optimal_gain={
            goal: max(comparison.optimal_gain[goal] - excess.of(goal), 0, *(gain.of(goal) for gain in tried))
            for goal in OBJECTIVES
        },
        uncertainty=uncertainty,
        simple=simple,
        cautions=[one for one in comparison.cautions if not (is_exact and one.code == "dependence")],
        replayed=True,
    )


def _mean(by_auction: Floats) -> Performance:
    return Performance._make(by_auction.mean(axis=0).tolist())


def _made_truthful(rule: RankingRule, inference: Inference) -> RankingRule:
    """Return the truthful mechanism that serves the same values."""
    thresholds = forecast(rule, inference.fitted.values).eligible.thresholds
    return replace(rule, payment="truthful", floors=thresholds)


def _seated_values(inference: Inference) -> Floats:
    """Return the capped bids in a row for each auction, with NaN in the empty seats."""
    log = inference.log
    seats = inference.lineups.seats
    step = math.ceil(log.auctions * seats.sum() / _MOST_SEATS)
    kept = np.flatnonzero(log.rows.auction.codes % step == 0)
    auction = log.rows.auction.codes[kept].astype(np.int64) // step
    groups = inference.lineups.seating.groups(
        log.name, log.rows, has_populations=log.layout.population is not None
    )[kept]

    cells = auction * len(seats) + groups
    place_in_group = np.empty(len(kept), np.int64)
    place_in_group[np.argsort(cells, kind="stable")] = places_within(np.bincount(cells))
    first_seats = np.cumsum(seats) - seats
    values = np.full((auction.max() + 1, seats.sum()), np.nan)
    values[auction, first_seats[groups] + place_in_group] = inference.capped.bids[kept]
    return values
