"""Whether a fitted market reproduces its log. If it does not, nothing that it forecasts can be believed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.types import Floats
from srm_fast.logs._inference.bid_table import BidTable
from srm_fast.logs._inference.evidence import quantiles_of
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._models.base import Fit
from srm_fast.logs._verdict.scores import Doubt

#: The shares by which a model may miss the price, and the spread of the best bids.
_PRICE_TOLERANCE = 0.02
_SPREAD_TOLERANCE = 0.1
#: It may miss the correlation of an auction's ranks by so much, plus this share of the one that it has.
_CORRELATION_TOLERANCE = 0.03
_SHARE_OF_CORRELATION = 0.1
#: The variance of independent quantiles.
_INDEPENDENT = 1 / 12
#: So many standard errors are allowed on top.
_NOISE = 3
#: The best bids count as no further out than these quantiles of the log's.
_BODY = (0.05, 0.95)
_FEWEST_AUCTIONS = 10
#: The share of winners whose costs may come out as zero.
_FREE_WINNERS = 0.25


class _Gap(NamedTuple):
    """A mean over auctions in the log and in the model, and the standard error of their difference."""

    logged: float
    modelled: float
    standard_error: float

    @classmethod
    def between(cls, logged: Floats, modelled: Floats) -> _Gap:
        if not len(modelled) or len(logged) < _FEWEST_AUCTIONS:
            return cls(0.0, 0.0, math.inf)
        variance = max(logged.var(), modelled.var()) / len(logged) + modelled.var() / len(modelled)
        return cls(float(logged.mean()), float(modelled.mean()), math.sqrt(variance))

    @property
    def beyond_noise(self) -> float:
        return max(abs(self.modelled - self.logged) - _NOISE * self.standard_error, 0.0)


def check_fit(inference: Inference, whole: Fit, generator: np.random.Generator) -> Iterator[Doubt]:
    """Compare the log with the fitted market under the incumbent. Any warning rules out a forecast."""
    if inference.log.auctions < _FEWEST_AUCTIONS:
        yield Doubt(
            "few_auctions",
            f"With {inference.log.auctions} auctions, no model can be checked against the log, so there is "
            "no forecast.",
            "Use a longer log.",
        )
        return
    terms = inference.terms
    rule = whole.incumbent_rule
    logged = inference.table.eligible(rule.floors)
    auctions = inference.auctions_to_draw(max(4 * round(len(logged.bids) / inference.share), 20_000))
    drawn = BidTable.drawn(whole.market, whole.draw_bids(rule, auctions, generator)).eligible(rule.floors)
    failures = []

    price = _price(inference, whole)
    paid = terms.paid(price.logged, whole.incumbent.units)
    if price.beyond_noise > _PRICE_TOLERANCE * paid:
        modelled = terms.paid(price.modelled, whole.incumbent.units)
        failures.append(f"its price per auction is {modelled:.4g}, and the log's is {paid:.4g}")
    else:
        # Bids that are inverted one by one miss the price by the luck of who met whom, unless everyone pays.
        is_luck = not whole.is_bounded and rule.payment != "all-pay"
        missed = price.beyond_noise if is_luck else abs(price.modelled - price.logged)
        yield Doubt("price", below=missed, above=missed)

    spread = _spread_of_best_bids(logged, drawn)
    if spread.beyond_noise > _SPREAD_TOLERANCE * spread.logged:
        failures.append(f"its best bids vary {_compared(spread)} from auction to auction")
    closeness = _Gap.between(_spread_of_ranks(logged), _spread_of_ranks(drawn))
    modelled_correlation = max(1 - closeness.modelled / _INDEPENDENT, 0)
    tolerance = _CORRELATION_TOLERANCE + _SHARE_OF_CORRELATION * modelled_correlation
    is_dependent = closeness.beyond_noise > tolerance * _INDEPENDENT
    if is_dependent:
        failures.append(f"the ranks of its bids vary {_compared(closeness)} within an auction")

    if failures:
        yield Doubt(
            "misfit",
            f"The fitted market does not reproduce the log: {'; '.join(failures)}. So there is no forecast.",
            _remedy(inference),
        )
    if is_dependent:
        yield Doubt(
            "dependence",
            "The bids of one auction go together, or with its turnout, in a way that the model lacks.",
            _remedy_for_dependence(inference),
        )
    yield from _pinned_costs(whole)


def _pinned_costs(whole: Fit) -> Iterator[Doubt]:
    """Warn if many winning suppliers could have bid as they did only at a cost of zero, or less."""
    terms = whole.terms
    if terms.direction > 0:
        return
    winners = whole.winners()
    is_free = winners.values >= terms.highest - 0.01 * terms.prices(winners.bids)
    share = winners.counts.sum(where=is_free) / (winners.counts.sum() or 1)
    if share > _FREE_WINNERS:
        yield Doubt(
            "zero_costs",
            f"The costs of {share:.0%} of the winners are pinned at zero: their bids are too far under their "
            "rivals' to be explained. So there is no forecast.",
            "Check that an auction's bids are for the same thing, in one currency and one unit.",
        )


def _price(inference: Inference, whole: Fit) -> _Gap:
    if inference.incumbent.log_omits_ineligible:  # the auctions that earned nothing are missing
        return _Gap(0.0, 0.0, math.inf)
    margins = inference.table.revenues(whole.incumbent_rule, reserve_surplus=0)
    from_reserve_surplus = inference.terms.reserve_surplus * whole.incumbent.units
    standard_error = margins.std() / math.sqrt(len(margins)) if len(margins) >= _FEWEST_AUCTIONS else math.inf
    return _Gap(float(margins.mean()) + from_reserve_surplus, whole.incumbent.revenue, float(standard_error))


def _spread_of_best_bids(logged: BidTable, drawn: BidTable) -> _Gap:
    """Return how far each table's best bids lie from their median, on average."""
    if not (len(logged.bids) and len(drawn.bids)):
        return _Gap(0.0, 0.0, math.inf)
    best_bids = [np.nanmax(table.bids, axis=1) for table in (logged, drawn)]
    body = np.quantile(best_bids[0], _BODY)
    return _Gap.between(*(np.abs(best.clip(*body) - np.median(best)) for best in best_bids))


def _spread_of_ranks(table: BidTable) -> Floats:
    """Return the variance of each auction's bids, as quantiles of their populations, if it has several."""
    quantiles = np.full(table.bids.shape, np.nan)
    is_made = ~np.isnan(table.bids)
    population_of_agent = np.array(table.market.populations.of_agent)
    for population in range(len(table.market.populations.names)):
        members = is_made & (population_of_agent == population)
        quantiles[members] = quantiles_of(table.bids[members])
    return np.asarray(np.nanvar(quantiles[is_made.sum(axis=1) > 1], axis=1, ddof=1))


def _compared(gap: _Gap) -> str:
    if gap.modelled > 2 * gap.logged:
        return "over twice as much as the log's"
    change = gap.modelled / gap.logged - 1
    return f"{abs(change):.0%} {'more' if change > 0 else 'less'} than the log's"


def _remedy(inference: Inference) -> str:
    remedy = (
        f"Account for what differs between auctions with {argument('Layout.scale')} or "
        f"{argument('Layout.covariates')}, and between bidders with {argument('Layout.population')}. Check "
        f"{argument('Layout.reserve')}, {argument('log_payment')} and how many can win."
    )
    if inference.assumptions.max_value is not None:
        remedy += f" Or bidders may pay more than {argument('max_value')} allows in equilibrium."
    return remedy


def _remedy_for_dependence(inference: Inference) -> str:
    assumptions = inference.assumptions
    if not assumptions.has_states:
        return "A shock is modelled only where a plain winner-pays-bid auction is to stay winner-pays-bid."
    if assumptions.shock == "none" or assumptions.turnout == "unknown":
        return f"Leave {argument('shock')} and {argument('turnout')} at auto."
    return "If the log mixes different markets, design for each from its own auctions."
