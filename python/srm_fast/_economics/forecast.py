"""What a rule yields in equilibrium."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srm_fast._base.types import Floats, Objective
from srm_fast._economics.eligibility import Eligibility, eligibility
from srm_fast._economics.strategy import Strategy
from srm_fast._economics.surrogates import order_statistics, rank_gains
from srm_fast._market.distributions import Distribution
from srm_fast._market.market import USUAL_EFFORT, Effort, Expectation
from srm_fast._running.rule import RankingRule


@dataclass(frozen=True, eq=False)
class Forecast:
    """A rule's equilibrium: who is `eligible`, and their characteristic `weights` and order `statistics`."""

    rule: RankingRule
    eligible: Eligibility
    weights: Floats
    statistics: Floats

    @classmethod
    def given(cls, rule: RankingRule, eligible: Eligibility, effort: Effort = USUAL_EFFORT) -> Forecast:
        """Return the forecast, where it is known who is eligible."""
        weights = rule.weights(effort, eligible.shares)
        return cls(rule, eligible, weights, order_statistics(eligible.values, rule.T))

    def total(self, objective: Objective) -> Expectation:
        """Return the welfare or the revenue per auction."""
        return self._per_auction(rank_gains(self.statistics, objective, self.eligible.thresholds))

    def units(self) -> float:
        """Return how much is allocated per auction."""
        return self._per_auction(np.ones(self.rule.T)).value

    def strategies(self) -> list[Strategy]:
        """Return how each population bids."""
        weights = self.weights.mean(axis=0)
        return [
            Strategy(
                distribution=self.eligible.all_values[population],
                weights=weights[population],
                payment=self.rule.payment,
                floor=float(self.rule.floors[population]),
                eligible_share=float(self.eligible.shares[population]),
            )
            for population in range(len(weights))
        ]

    def _per_auction(self, gains: Floats) -> Expectation:
        return self.rule.market.total(self.weights, gains * self.eligible.shares[:, None] / self.rule.T)


def forecast(rule: RankingRule, values: Sequence[Distribution], effort: Effort = USUAL_EFFORT) -> Forecast:
    """Return a rule's equilibrium, given each population's `values`."""
    return Forecast.given(rule, eligibility(rule, values, effort), effort)
