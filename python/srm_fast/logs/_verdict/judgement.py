"""Chooses T, builds the mechanism, and says how sure its gain is."""

from __future__ import annotations

from typing import Any

import numpy as np

from srm_fast._base.limits import MAX_TABLE
from srm_fast._base.types import OBJECTIVES, Floats, Payment
from srm_fast._economics import surrogates as _surrogates
from srm_fast._economics.design import MAX_AUTOMATIC_T, TOLERANCE
from srm_fast._economics.estimation.api import require_information
from srm_fast._market.environments import Environment, KUnits
from srm_fast._running.mechanism import Mechanism, check_size
from srm_fast.logs._analysis import Analysis, Interval, Population, Totals
from srm_fast.logs._bids.log import Log
from srm_fast.logs._bids.record import Record
from srm_fast.logs._inference.caps import Capped
from srm_fast.logs._inference.incumbent import TOTALS, Fit
from srm_fast.logs._verdict import dependence as _dependence
from srm_fast.logs._verdict import diagnostics as _diagnostics
from srm_fast.logs._verdict.validation import Study


def analyse(
    log: Log, capped: Capped, population: Any, study: Study, payment: Payment, T: int | None, replicates: int
) -> Analysis:
    """Everything that follows from a log's evidence."""
    objective, seating, aim = study.objective, study.attendance.seating, TOTALS.index(study.objective)
    fit = study.incumbent.fit(
        study.evidence.whole,
        study.attendance.market(np.ones(study.blocks), study.generator),
    )
    _require_information(log.name, fit)
    automatic, sizes = T is None, _sizes(T, fit.market.environment.n, min(map(len, capped.ascending)))
    by_T, best = study.held_out(fit, sizes)
    for name in OBJECTIVES:  # the optimum is at least as good as anything else that was tried
        best[name] = max(best[name], 0, *(own[TOTALS.index(name)] for own in by_T.values()))
    enough = best[objective] - TOLERANCE * (fit.incumbent[aim] + best[objective])
    T = T or next((size for size in sizes if by_T[size][aim] >= enough), sizes[-1])
    mechanism = Mechanism._of(_surrogates.ironed(fit.statistics(T), objective), fit.market, payment)
    mechanism._log = Record(
        log.layout, objective, seating.bidders, log.regression, log.typical(), fit.curves
    ).to_json()

    advantages, statistics = study.bootstrap(mechanism._ladders, replicates)
    flattered, reach = _in_sample(study, fit, T), study.reach(advantages[:, aim])
    stricter = study.incumbent.fit(_diagnostics.without_tail(study.evidence.whole, capped.counts), fit.market)
    observed = _dependence.observed_revenue(log, capped.bids, fit, study.incumbent)
    doubts = [
        *_diagnostics.of_populations(fit, study.incumbent, T, capped.counts, automatic=automatic),
        *_diagnostics.of_tail(_in_sample(study, stricter, T) - flattered, reach, fit.incumbent[aim]),
        *_dependence.of_independence(log, capped.bids, population, fit, observed, study.generator),
        *_diagnostics.of_scales(log),
    ]
    # Half of the data designs a little worse than all of it, and a design flatters its own data.
    held_out = float(by_T[T][aim])
    low, high = float(min(held_out, flattered) - reach), float(max(held_out, flattered) + reach)
    below, above = float(sum(own.below for own in doubts)), float(sum(own.above for own in doubts))
    notes, lineups = list(log.notes), len(study.attendance.turnouts)
    if lineups > study.attendance.most:
        notes.append(f"A sample of {study.attendance.most:,} line-ups stands for the {lineups:,} in the log.")
    if seating.bidders is None:
        doubts += _diagnostics.of_bidders(log, seating.populations, population)
    else:
        notes.append(
            "The forecast takes each bidder's name for a role that many independent bidders fill in turn."
        )
    return Analysis(
        mechanism=mechanism,
        objective=objective,
        incumbent=Totals(*fit.incumbent.tolist()),
        designed=Totals(*np.maximum(fit.incumbent + by_T[T], 0).tolist()),
        optimal=Totals(
            float(fit.incumbent[0] + best["revenue"]), float(fit.incumbent[1] + best["welfare"]), None
        ),
        gain=Interval(held_out, low - below, high + above),
        sampled_gain=Interval(held_out, low, high),
        by_T={size: float(fit.incumbent[aim] + own[aim]) for size, own in by_T.items()},
        observed_revenue=observed[0] if observed else None,
        auctions=log.auctions,
        populations=_populations(fit, capped, T, *study.band(fit.statistics(T), statistics)),
        set_aside=log.set_aside,
        warnings=[doubt.caution for doubt in doubts],
        notes=notes,
        _source=log.name,
        _layout=log.layout,
        _ceiling=_at_the_ceiling(log, fit.market.environment),
    )


def _in_sample(study: Study, fit: Fit, T: int) -> float:
    """The gain of a design that is scored on the values that it came from."""
    advantage = study.advantage(_surrogates.ironed(fit.statistics(T), study.objective), fit)
    return float(advantage[TOTALS.index(study.objective)])


def _at_the_ceiling(log: Log, environment: Environment) -> float:
    """What one procurement auction would cost if all that it could award were bought at the ceiling."""
    if not log.layout.procurement:
        return 0.0
    units = (
        environment.k
        if isinstance(environment, KUnits)
        else environment.maximize(np.ones(environment.n), rng=0).sum()
    )
    return float(np.mean(log.rows.reserve / log.scales) * units)


def _populations(fit: Fit, capped: Capped, T: int, low: Floats, high: Floats) -> dict[str, Population]:
    # Resampling cannot show the error at a rank that the bids say nothing about, nor at one that overlaps it.
    ranks = np.arange(T)
    reach = np.ceil(np.sqrt(ranks * (T - 1 - ranks) / T)).astype(int)
    for place, points in enumerate(fit.points):
        before = np.append(0, np.cumsum(points.unidentified(T)))
        unknown = before[np.minimum(ranks + reach + 1, T)] > before[np.maximum(ranks - reach, 0)]
        low[place, unknown] = high[place, unknown] = np.nan
    names, counts = fit.market.populations.names, capped.counts
    caps = [float(own[-1]) if count else None for own, count in zip(capped.ascending, counts, strict=True)]
    columns = zip(
        map(len, capped.ascending),
        counts,
        caps,
        fit.curves,
        fit.statistics(T),
        low,
        high,
        fit.points,
        strict=True,
    )
    return {str(name): Population(*own) for name, own in zip(names, columns, strict=True)}


def _require_information(name: str, fit: Fit) -> None:
    """Some population's bids must say something. Those that do not are warned of."""
    best = max(fit.points, key=lambda own: own.informative)
    try:
        require_information(best, f"the bids in {name}")
    except ValueError as error:
        raise ValueError(f"{error}. Check --auction, --bid and how many can win") from None


def _sizes(T: int | None, n: int, fewest_bids: int) -> list[int]:
    """The values of T to try. The automatic ones leave enough samples to run on this same log."""
    most = max(2, min(MAX_AUTOMATIC_T, fewest_bids // 4, MAX_TABLE // n))
    return sorted({2**power for power in range(1, most.bit_length())} | ({check_size(n, T)} if T else set()))
