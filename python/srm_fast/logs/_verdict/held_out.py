"""Scores designs on auctions that they have not seen."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from srm_fast._base.types import Objective
from srm_fast._economics.floors import may_have_floors
from srm_fast._economics.optimum import optimal_scores
from srm_fast._market.market import Effort
from srm_fast.logs._inference.fitted import FittedMarket, Performance, Recipe
from srm_fast.logs._inference.infer import Inference

#: Ironing must add this many standard errors to held-out revenue.
_CONVINCING = 2.0


class Trial(NamedTuple):
    """The markets that two halves of the auctions imply: one to design on, and one to score on."""

    seen: FittedMarket
    unseen: FittedMarket
    effort: Effort


@dataclass(frozen=True)
class HeldOut:
    """A few random splits of the auctions into halves, each taken both ways round."""

    trials: list[Trial]

    @classmethod
    def split(cls, inference: Inference, generator: np.random.Generator) -> HeldOut:
        """Split the auctions four times, or once where weights are slow, and fit each half."""
        trials = []
        for _ in range(4 if inference.lineups.is_cheap else 1):
            in_first_half = (generator.permutation(inference.blocks) % 2).astype(float)
            effort = fresh_effort(1 / 4, generator)
            first, second = (
                inference.incumbent.fit(inference.bids.histogram(copies), inference.fitted.market, effort)
                for copies in (in_first_half, 1.0 - in_first_half)
            )
            trials += [Trial(first, second, effort), Trial(second, first, effort)]
        return cls(trials)

    def gain(self, recipe: Recipe) -> Performance:
        """Return what a design adds to the incumbent's totals, on average over the trials."""
        return Performance.mean(self._gains(recipe))

    def supports_ironing(self, recipe: Recipe) -> bool:
        """Whether a design earns more, beyond noise, from the values as they are than from regular ones."""
        ironed = [gain.revenue for gain in self._gains(replace(recipe, regular=False))]
        regular = [gain.revenue for gain in self._gains(replace(recipe, regular=True))]
        advantages = np.subtract(ironed, regular)
        # However many splits there are, they hold only two independent halves.
        standard_error = advantages.std(ddof=1) / math.sqrt(2)
        return bool(advantages.mean() > _CONVINCING * standard_error)

    def optimal_gain(self, objective: Objective) -> float:
        """Return what the optimal mechanism adds to the incumbent's objective, on average over the trials."""
        return sum(_optimal_gain(trial, objective) for trial in self.trials) / len(self.trials)

    def _gains(self, recipe: Recipe) -> list[Performance]:
        return [unseen.gain(seen.design(recipe, effort), effort) for seen, unseen, effort in self.trials]


def fresh_effort(share: float, generator: np.random.Generator) -> Effort:
    """Return a share of the usual effort, with a new seed that puts simulation's noise into the spread."""
    return Effort(seed=int(generator.integers(2**63)), share=share)


def _optimal_gain(trial: Trial, objective: Objective) -> float:
    seen, unseen, effort = trial
    binned = optimal_scores(seen.values, objective)
    weights = seen.market.weights(binned.scores + seen.credit, binned.chances, effort)
    up_to_edge = [
        (values._revenue(edges) if objective == "revenue" else values._integral(edges)) + seen.credit * edges
        for values, edges in zip(unseen.values, binned.edges, strict=True)
    ]
    total = unseen.market.total(weights, np.diff(up_to_edge)).value
    if objective == "revenue" and not may_have_floors(seen.market.environment):
        total -= _paid_for_sure_wins(unseen, effort)
    return total - unseen.incumbent.of(objective)


def _paid_for_sure_wins(fitted: FittedMarket, effort: Effort) -> float:
    """Return what Myerson's mechanism charges, at their lowest values, bidders who must be served anyway.

    It could not turn them away for bidding less, so it cannot charge that.
    """
    populations = len(fitted.values)
    above_and_lowest = np.tile([1.0, -1e9], (populations, 1))
    nobody_is_lowest = np.tile([1.0, 0.0], (populations, 1))
    chances = fitted.market.weights(above_and_lowest, nobody_is_lowest, effort).mean(axis=0)[:, 1]
    return float(fitted.market.attendance @ (chances * [values.values[-1] for values in fitted.values]))
