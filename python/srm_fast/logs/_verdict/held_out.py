"""Scores designs on auctions that they have not seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srm_fast._base.progress import Progress
from srm_fast._base.types import OBJECTIVES, Objective
from srm_fast._economics.optimum import optimal_scores
from srm_fast._market.market import Effort
from srm_fast.logs._inference.fitted import FittedMarket, Performance, value_integral
from srm_fast.logs._inference.infer import Inference


@dataclass(frozen=True)
class HeldOutGains:
    """What the design with each T adds to the incumbent's totals, and what each objective's optimum adds."""

    by_T: dict[int, Performance]
    optimal: dict[Objective, float]


def held_out_gains(
    inference: Inference,
    objective: Objective,
    sizes: Sequence[int],
    generator: np.random.Generator,
    progress: Progress,
) -> HeldOutGains:
    """Design on half of the auctions and score on the other half, both ways round, for each T in `sizes`."""
    splits = 4 if inference.lineups.is_cheap else 1
    design_gains: dict[int, list[Performance]] = {T: [] for T in sizes}
    optimal_gains = []
    for split in range(splits):
        in_first_half = (generator.permutation(inference.blocks) % 2).astype(float)
        effort = fresh_effort(1 / 4, generator)
        halves = [
            inference.incumbent.fit(inference.bids.histogram(copies), inference.fitted.market, effort)
            for copies in (in_first_half, 1.0 - in_first_half)
        ]
        for side, (seen, unseen) in enumerate([halves, halves[::-1]]):
            progress("Scoring on held-out auctions", (2 * split + side) / (2 * splits))
            for T in sizes:
                design_gains[T].append(unseen.gain(seen.design(T, objective), effort))
            optimal_gains.append([_optimal_gain(seen, unseen, goal, effort) for goal in OBJECTIVES])

    by_T = {T: Performance.mean(gains) for T, gains in design_gains.items()}
    optimal = {}
    for goal, mean_gain in zip(OBJECTIVES, np.mean(optimal_gains, axis=0).tolist(), strict=True):
        # The optimum is at least as good as anything else that was tried.
        optimal[goal] = max(mean_gain, 0, *(gain.of(goal) for gain in by_T.values()))
    return HeldOutGains(by_T, optimal)


def fresh_effort(share: float, generator: np.random.Generator) -> Effort:
    """Return a share of the usual effort, with a new seed that puts simulation's noise into the spread."""
    return Effort(seed=int(generator.integers(2**63)), share=share)


def _optimal_gain(seen: FittedMarket, unseen: FittedMarket, objective: Objective, effort: Effort) -> float:
    """Return what the optimal mechanism for the `seen` values adds to the incumbent, under the `unseen`."""
    binned = optimal_scores(seen.values, objective)
    weights = seen.market.weights(binned.scores, binned.chances, effort)
    up_to_edge = [
        values._revenue(edges) if objective == "revenue" else value_integral(values, edges)
        for values, edges in zip(unseen.values, binned.edges, strict=True)
    ]
    return unseen.market.total(weights, np.diff(up_to_edge)).value - unseen.incumbent.of(objective)
