"""What a log's auctions paid, what their winners seem to have kept, and totals in the owner's money."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srm_fast import _core
from srm_fast._base.types import Objective
from srm_fast._market.environments import KUnits
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._inference.performance import Performance
from srm_fast.logs._inference.terms import Terms
from srm_fast.logs._models.base import Fit
from srm_fast.logs._verdict.findings import LogContext, Markups, Observed, Totals


@dataclass(frozen=True)
class Accounts:
    """Turns a model's totals into the owner's.

    `money_per_scale` is the scale that turns what the logged auctions paid into their money, or else the mean
    scale. The two differ where larger lots fetch more, or less, for their scale.
    """

    terms: Terms
    context: LogContext
    observed: Observed | None
    money_per_scale: float

    @classmethod
    def of(cls, inference: Inference) -> Accounts:
        """Return a log's accounts."""
        log = inference.log
        terms = inference.terms
        environment = inference.environment
        ceiling = 0.0
        cost_at_ceiling = 0.0
        if log.layout.procurement:
            most_served = environment.maximize(np.ones(environment.n), rng=0).sum()
            units = environment.k if isinstance(environment, KUnits) else most_served
            ceiling = terms.reserve + terms.shift
            cost_at_ceiling = float((terms.reserve + terms.reserve_surplus) * units)
        context = LogContext(log.name, log.layout, inference.incumbent.payment, cost_at_ceiling, ceiling)
        observed = _observed(inference)
        if observed and observed.paid > 0:
            return cls(terms, context, observed, observed.money / observed.paid)
        return cls(terms, context, observed, float(log.auction_scales.mean()))

    def totals(self, modelled: Performance) -> Totals:
        """Return a model's totals, with what changes hands."""
        revenue, welfare, units = modelled
        least = min(self.terms.reserve_surplus * units, 0.0)
        paid = max(self.terms.paid(revenue, units), 0.0)
        revenue, welfare = (self.limited(max(total, least)) for total in (revenue, welfare))
        return Totals(revenue, welfare, max(units, 0.0), paid, paid * self.money_per_scale)

    def limited(self, total: float) -> float:
        """Return a revenue or a welfare, lowered in procurement so that no cost is negative."""
        return min(total, self.context.cost_at_ceiling) if self.context.layout.procurement else total

    def most_to_gain(self, incumbent: Performance, objective: Objective) -> float:
        """Return the most that any rule could add. In procurement, none saves more than is now paid."""
        if not self.context.layout.procurement:
            return math.inf
        left_to_save = self.context.cost_at_ceiling - incumbent.of(objective)
        return max(min(left_to_save, self.terms.paid(incumbent.revenue, incumbent.units)), 0.0)


def _observed(inference: Inference) -> Observed | None:
    """Return what the logged auctions paid for their capped bids, if the log alone tells."""
    log = inference.log
    terms = inference.terms
    incumbent = inference.incumbent
    environment = inference.environment
    if incumbent.log_omits_ineligible:
        return None  # the auctions that earned nothing are missing
    if incumbent.is_plain and isinstance(environment, KUnits):
        units = np.minimum(log.sizes, environment.k).astype(float)
    elif incumbent.payment == "all-pay":
        units = np.full(log.auctions, inference.inverted.incumbent.units)
    else:
        return None
    if incumbent.payment == "all-pay":
        paid_bids = inference.capped.bids * inference.is_eligible
        margins = np.bincount(log.rows.auction.codes, paid_bids).astype(float)
    else:
        won, best_loser = _core.best_bids(
            log.rows.auction.codes, inference.capped.bids, log.auctions, environment.k
        )
        margins = environment.k * np.nan_to_num(best_loser) if incumbent.payment == "truthful" else won

    revenues = margins + terms.reserve_surplus * units
    paid = (log.auction_reserves - terms.shift) * units + terms.direction * margins
    money = paid * log.auction_scales
    return Observed(*(float(totals.mean()) for totals in (revenues, units, paid, money)))


def markups(fits: Sequence[tuple[float, Fit]]) -> Markups | None:
    """Return the quartiles of what winners keep as a share of their prices, or None if none has a price.

    Each fit comes with its share of the auctions.
    """
    kinds = []
    for share, fit in fits:
        winners = fit.winners()
        prices = fit.terms.prices(winners.bids)
        counted = (prices > 0) & (winners.counts > 0)
        kept = np.maximum(winners.values - winners.bids, 0)[counted] / prices[counted]
        kinds.append([kept, share * winners.counts[counted]])
    shares, counts = np.concatenate(kinds, axis=1)
    if not len(shares):
        return None
    rising = np.argsort(shares)
    below = np.cumsum(counts[rising])
    return Markups(*np.interp(np.array([0.25, 0.5, 0.75]) * below[-1], below, shares[rising]).tolist())
