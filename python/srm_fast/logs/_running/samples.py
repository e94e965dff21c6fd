"""Settles what a log's bids are ranked among: real bids where there are enough, and else the forecast."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.text import listing
from srm_fast._base.types import Floats
from srm_fast._economics.forecast import forecast
from srm_fast._running.past_bids import MadeBids
from srm_fast._running.rule import RankingRule
from srm_fast._service.arms import forecast_pool
from srm_fast.logs._bids.seating import Turnouts
from srm_fast.logs._running.first_pass import PooledBids
from srm_fast.logs._running.intake import Intake


@dataclass(frozen=True)
class LogSamples:
    """Each population's samples, and what the user should know of them.

    Attributes
    ----------
    cutoffs
        For each population, the ticket under which an auction's own bids are among its samples, and so must
        be left out. None if the samples are from another log.
    """

    pools: list[MadeBids]
    cutoffs: Floats | None
    notes: list[str]


def settle_samples(
    intake: Intake,
    pooled: list[PooledBids],
    largest_turnouts: Turnouts,
    *,
    are_from_log: bool,
    log_has_bidders: bool,
) -> LogSamples:
    """Return the samples for a log with these turnouts, given the bids `pooled` from it or from another."""
    if not isinstance(intake.rule, RankingRule):
        return LogSamples([pool.made for pool in pooled], None, [])
    pools = [pool.made if log_has_bidders else MadeBids(pool.made.bids, None) for pool in pooled]
    cutoffs = np.array([pool.cutoff for pool in pooled]) if are_from_log else None
    notes = []
    if log_has_bidders and any(pool.bidders is None for pool in pools):
        notes.append("The samples have no bidder column, so a bid may be ranked among its own bidder's.")
    elif not log_has_bidders and intake.leaves_out_bidders and intake.layout.bidder is not None:
        notes.append(
            f"The log has no column {intake.layout.bidder!r}, so a bid may be ranked among its own bidder's."
        )

    shortages = _shortages(intake, pools, largest_turnouts, are_from_log=are_from_log)
    if shortages:
        notes.append(_stand_in_note(intake, shortages, log_has_bidders=log_has_bidders))
        strategies = forecast(intake.rule, intake.record.estimates).strategies()
        for population in shortages:
            pools[population] = forecast_pool(strategies[population], intake.rule.T)
            if cutoffs is not None:
                cutoffs[population] = 0
    return LogSamples(pools, cutoffs, notes)


def has_enough(intake: Intake, pooled: list[PooledBids], *, log_has_bidders: bool) -> bool:
    """Whether another log's bids give every population its samples, whichever of them then bid."""
    pools = [pool.made if log_has_bidders else MadeBids(pool.made.bids, None) for pool in pooled]
    everyone = np.ones((1, intake.seating.group_count), np.int64)
    return not _shortages(intake, pools, everyone, are_from_log=False)


def _shortages(
    intake: Intake, pools: list[MadeBids], largest_turnouts: Turnouts, *, are_from_log: bool
) -> dict[int, int]:
    """Return how many samples a bid can count on, for each population that bids and has fewer than T - 1."""
    seating = intake.seating
    population_of_group = seating.population_of(np.arange(seating.group_count, dtype=np.int32))
    most_in_one_auction = np.bincount(population_of_group, largest_turnouts[0]).astype(int)
    shortages = {}
    for population, pool in enumerate(pools):
        in_own_auction = most_in_one_auction[population] if are_from_log else 0
        available = pool.fewest_of_others() - in_own_auction
        if most_in_one_auction[population] and max(available, 0) < intake.rule.T - 1:
            shortages[population] = max(int(available), 0)
    return shortages


def _stand_in_note(intake: Intake, shortages: dict[int, int], *, log_has_bidders: bool) -> str:
    """Return a note that the forecast stands in for the missing samples, or raise an error if it cannot."""
    names = intake.seating.populations
    bids = "eligible bids" if intake.rule.floors.any() else "bids"
    source = "other auctions and other bidders" if log_has_bidders else "other auctions"
    need = f"each bid is ranked among T - 1 = {intake.rule.T - 1} {bids} from {source}"
    if intake.record.version == 1 or not intake.record.estimates:
        population, available = next(iter(shortages.items()))
        raise ValueError(
            f"too few samples: {need}, and population {names[population]!r} has {available}. Give past bids "
            f"with {argument('samples')}, or design with a lower {argument('T')}"
        )
    return (
        f"Samples for population {listing(names[population] for population in shortages)} come from the "
        f"mechanism's own forecast: {need}, and there are too few."
    )
