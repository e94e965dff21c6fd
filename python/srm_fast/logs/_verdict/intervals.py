"""95% intervals, from resampling blocks of whole auctions."""

from __future__ import annotations

import contextlib

import numpy as np

from srm_fast._base.progress import Progress
from srm_fast._base.types import Flags, Floats, Objective
from srm_fast._economics.play.plain import ConvergenceError
from srm_fast._market.market import has_formula
from srm_fast._running.rule import RankingRule
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.comparison import Uncertainty
from srm_fast.logs._verdict.held_out import fresh_effort
from srm_fast.logs._verdict.simple import SimpleRival

#: The simple rule is solved in this many resamples, or in the fewest where chances must be simulated.
_SIMPLE_RESAMPLES = 40
_FEWEST_SIMPLE_RESAMPLES = 8
#: In a bounded fit, this share of the ranks rest on its shape more than on the bids.
_FITTED_TOP = 0.2


def bootstrap(
    inference: Inference,
    rule: RankingRule,
    simple: SimpleRival | None,
    objective: Objective,
    resamples: int,
    generator: np.random.Generator,
    progress: Progress,
) -> Uncertainty:
    """Return how much a fixed design's gain, and the values, vary over resamples of the auctions."""
    blocks = inference.blocks
    T = rule.T
    gains = []
    statistics = []
    simple_gains = []
    advantages = []
    is_exact = has_formula(inference.fitted.market.environment)
    simple_resamples = _SIMPLE_RESAMPLES if is_exact else _FEWEST_SIMPLE_RESAMPLES
    for resample in range(resamples):
        progress("Resampling auctions", resample / resamples)
        copies = np.bincount(generator.integers(blocks, size=blocks), minlength=blocks).astype(float)
        effort = fresh_effort(1 / 8, generator)
        market = inference.lineups.market(copies, generator)
        fitted = inference.incumbent.fit(inference.bids.histogram(copies), market, effort)
        gains.append(fitted.gain(rule, effort).of(objective))
        statistics.append(fitted.statistics(T))
        if simple is not None and resample < simple_resamples:
            with contextlib.suppress(ConvergenceError):
                simple_gains.append(simple.gain(fitted).of(objective))
                advantages.append(gains[-1] - simple_gains[-1])

    low, high = _intervals_for_values(inference.fitted.statistics(T), np.array(statistics), blocks)
    for population in range(len(low)):
        unknown = _with_neighbours(inference.fitted.unknown_ranks(population, T))
        low[population, unknown] = np.nan
        high[population, unknown] = np.nan
    if inference.has_bounded_fit:
        low = without_fitted_top(low)
        high = without_fitted_top(high)
    has_simple = len(simple_gains) >= _FEWEST_SIMPLE_RESAMPLES // 2
    return Uncertainty(
        gain_margin=float(_margin_of_error(np.array(gains), blocks)),
        simple_margin=float(_margin_of_error(np.array(simple_gains), blocks)) if has_simple else None,
        advantage_margin=float(_margin_of_error(np.array(advantages), blocks)) if has_simple else None,
        low_statistics=low,
        high_statistics=high,
    )


def without_fitted_top(by_rank: Floats) -> Floats:
    """Return each population's row with NaN at the highest ranks, whose error resampling cannot show."""
    T = by_rank.shape[1]
    return np.where(np.arange(T) < _FITTED_TOP * T, np.nan, by_rank)


def margin_from_halves(of_halves: Floats) -> Floats:
    """Return half the width of a 95% interval, from estimates on pairs of halves that each make a whole.

    Half the difference within a pair varies as much as the whole's estimate does.
    """
    from scipy import special

    half_differences = (of_halves[::2] - of_halves[1::2]) / 2
    return special.stdtrit(len(half_differences), 0.975) * np.sqrt(np.mean(half_differences**2, axis=0))


def _margin_of_error(resampled: Floats, blocks: int) -> Floats:
    """Return half the width of a 95% interval. Few blocks or resamples widen it, as in Student's t."""
    from scipy import special

    degrees_of_freedom = 1 / (1 / (blocks - 1) + 1 / (len(resampled) - 1))
    critical_value = special.stdtrit(degrees_of_freedom, 0.975)
    return critical_value * resampled.std(axis=0, ddof=1) * (blocks / (blocks - 1)) ** 0.5


def _intervals_for_values(estimate: Floats, resampled: Floats, blocks: int) -> tuple[Floats, Floats]:
    """Return the intervals' low and high ends, stretched against the bias that resampling reveals."""
    unbiased = 2 * estimate - resampled.mean(axis=0)
    margin = _margin_of_error(resampled, blocks)
    low = np.maximum(np.minimum(estimate, unbiased) - margin, 0)
    high = np.maximum(estimate, unbiased) + margin
    return low, high


def _with_neighbours(unidentified: Flags) -> Flags:
    """Return the ranks that overlap an unidentified one. Resampling cannot show their error either."""
    T = len(unidentified)
    ranks = np.arange(T)
    spread = np.ceil(np.sqrt(ranks * (T - 1 - ranks) / T)).astype(int)
    count_before = np.append(0, np.cumsum(unidentified))
    return count_before[np.minimum(ranks + spread + 1, T)] > count_before[np.maximum(ranks - spread, 0)]
