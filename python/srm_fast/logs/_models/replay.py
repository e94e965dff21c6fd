"""Scores rules on the very auctions of a truthful log, whose bids are values and stay under any such rule.

That holds however the values of one auction go together, so it needs no model of a shock or of the turnout.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np

from srm_fast._base.caching import cached_property
from srm_fast._base.types import Floats, Objective
from srm_fast._economics.forecast import forecast
from srm_fast._running.rule import AnyRule, RankingRule
from srm_fast.logs._inference.bid_table import BidTable
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._inference.performance import Performance
from srm_fast.logs._models.independent import IndependentFit


class ReplayFit(IndependentFit):
    """Makes its rules for independent values, and runs them on the `table` of logged ones."""

    is_replayed = True
    payments = ("truthful",)
    table: BidTable

    @classmethod
    def of(cls, inference: Inference) -> ReplayFit:
        """Return the fit to a whole log."""
        fit = cls(inference, inference.inverted)
        fit.table = inference.table
        return fit

    def refit(self, inference: Inference, block_weights: Floats, generator: np.random.Generator) -> Self:
        """Return the fit to some blocks, which replays only their auctions."""
        fit = super().refit(inference, block_weights, generator)
        fit.table = self.table.part(block_weights)
        return fit

    @cached_property
    def incumbent(self) -> Performance:
        """What the logged auctions did."""
        return self._replayed(self.incumbent_rule)

    def gain(self, rule: AnyRule, turnout: float = 1.0) -> Performance:
        """Return what a rule adds. A design in another format is run as its truthful twin."""
        if isinstance(rule, RankingRule) and rule.payment != "truthful":
            thresholds = forecast(replace(rule, market=self.market), self.values).eligible.thresholds
            rule = replace(rule, payment="truthful", floors=thresholds)
        return self._replayed(rule, turnout).minus(self.incumbent)

    def error(self, rule: AnyRule) -> float:
        """Return zero, since nothing is solved."""
        return 0.0

    def optimal_gain(self, objective: Objective, designed_on: Self) -> float:
        """Return zero. Without a model there is no optimum, so the best rule that was tried stands for it."""
        return 0.0

    def draw_bids(self, rule: AnyRule, auctions: int, generator: np.random.Generator) -> Floats:
        """Return logged auctions, for a truthful rule."""
        if rule.payment != "truthful":
            return super().draw_bids(rule, auctions, generator)
        return generator.choice(self.table.bids, auctions)

    def _replayed(self, rule: AnyRule, turnout: float = 1.0) -> Performance:
        table = self.table
        if turnout < 1:
            comes = np.random.default_rng(0).random(table.bids.shape) < turnout
            table = replace(table, bids=np.where(comes, table.bids, np.nan))
        outcome = table.run(rule)
        by_seat = outcome.payments, outcome.allocation * table.bids, outcome.allocation
        totals = Performance._make(float(np.nansum(amounts)) / len(table.bids) for amounts in by_seat)
        return totals.with_reserve_surplus(self.terms.reserve_surplus)
