"""95% intervals, from resampling blocks of whole auctions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srm_fast._base.progress import Progress
from srm_fast._base.types import Flags, Floats, Objective
from srm_fast._running.rule import RankingRule
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.held_out import fresh_effort


@dataclass(frozen=True)
class Uncertainty:
    """The gain's margin of error, and the ends of each population's intervals for its order statistics."""

    gain_margin: float
    low_statistics: Floats
    high_statistics: Floats


def bootstrap(
    inference: Inference,
    rule: RankingRule,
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
    for resample in range(resamples):
        progress("Resampling auctions", resample / resamples)
        copies = np.bincount(generator.integers(blocks, size=blocks), minlength=blocks).astype(float)
        effort = fresh_effort(1 / 8, generator)
        market = inference.lineups.market(copies, generator)
        fitted = inference.incumbent.fit(inference.bids.histogram(copies), market, effort)
        gains.append(fitted.gain(rule, effort).of(objective))
        statistics.append(fitted.statistics(T))

    low, high = _intervals_for_values(inference.fitted.statistics(T), np.array(statistics), blocks)
    for population in range(len(low)):
        unknown = _with_neighbours(inference.fitted.unknown_ranks(population, T))
        low[population, unknown] = np.nan
        high[population, unknown] = np.nan
    return Uncertainty(float(_margin_of_error(np.array(gains), blocks)), low, high)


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
