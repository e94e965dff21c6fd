"""After a launch: whether the live bids are where the forecast put them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from srm_fast import _core
from srm_fast._base.types import Floats
from srm_fast._economics.eligibility import Eligibility
from srm_fast._economics.forecast import Forecast
from srm_fast._economics.play.states import StateGame
from srm_fast._economics.strategy import log_allocation
from srm_fast._economics.surrogates import order_statistics
from srm_fast._market.market import Market
from srm_fast._record.states import States
from srm_fast._running.mechanism import mechanism_of
from srm_fast.logs._inference.incumbent import RankingIncumbent
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.findings import Course, CourseState

#: How far live revenue, as a share of the forecast, and an eligible share may stray. Noise is allowed on top.
_REVENUE_TOLERANCE = 0.02
_SHARE_TOLERANCE = 0.05
#: In a market with states, the forecast is played in auctions with this many seats in all.
_FORECAST_SEATS = 2**21


class _Figures(NamedTuple):
    """Live revenue per auction and each population's eligible share, beside what was expected."""

    revenue: float
    standard_error: float
    expected_revenue: float
    shares: Floats
    expected_shares: Floats


def course(inference: Inference) -> Course | None:
    """Return how a mechanism's log compares with its forecast, or None if the log's rule made none."""
    incumbent = inference.incumbent
    if not isinstance(incumbent, RankingIncumbent) or incumbent.forecast is None:
        return None
    launch = incumbent.launch
    market = inference.fitted.market
    in_states = _in_states(inference, incumbent, incumbent.states) if incumbent.states else None
    revenue, standard_error, expected, shares, expected_shares = in_states or _in_paper(
        inference, incumbent, incumbent.forecast
    )

    at_stake = expected
    if launch and inference.log.layout.procurement:  # a loose ceiling swells the savings
        at_stake = min(expected, launch.old_paid)
    revenue_allowance = max(_REVENUE_TOLERANCE * at_stake, launch.margin_of_error if launch else 0)
    share_allowance = _SHARE_TOLERANCE + 1 / np.sqrt(inference.log.auctions * market.attendance)
    revenue_agrees = abs(revenue - expected) <= revenue_allowance + 2 * standard_error
    shares_agree = np.all(np.abs(shares - expected_shares) <= share_allowance)
    state: CourseState = "settled" if revenue_agrees and shares_agree else "still adapting"
    # A design that was never meant to earn more, such as one for welfare, is judged by its forecast alone.
    if launch and not revenue_agrees and revenue + 2 * standard_error < min(launch.old_revenue, expected):
        state = "earning less than before"

    names = list(map(str, market.populations.names))
    return Course(
        state=state,
        revenue=revenue,
        forecast_revenue=expected,
        old_revenue=launch.old_revenue if launch else None,
        eligible=dict(zip(names, shares.tolist(), strict=True)),
        forecast_eligible=dict(zip(names, expected_shares.tolist(), strict=True)),
    )


def _in_paper(inference: Inference, incumbent: RankingIncumbent, forecast: Forecast) -> _Figures:
    shares = inference.fitted.eligible_shares
    if incumbent.log_omits_ineligible:
        eligible_bids = np.bincount(inference.population, inference.is_eligible, len(shares))
        per_auction = eligible_bids / inference.log.auctions
        shares = _shares_behind(per_auction, inference.fitted.market, forecast.eligible.shares)
    revenue, standard_error = _live_revenue(inference, incumbent, shares)
    return _Figures(
        revenue, standard_error, forecast.total("revenue").value, shares, forecast.eligible.shares
    )


def _in_states(inference: Inference, incumbent: RankingIncumbent, states: States) -> _Figures | None:
    """Play the logged auctions whole, since their bids move together. None if too few are eligible."""
    rule = incumbent.rule
    log = inference.log
    game = StateGame(rule.market, states, merged=1)
    auctions = _FORECAST_SEATS // rule.market.environment.n
    drawn = game.draw_bids(game.solve(rule), auctions, np.random.default_rng(0))
    by_auction = np.argsort(log.rows.auction.codes, kind="stable")
    auction = log.rows.auction.codes[by_auction]
    labels = np.array(rule.market.populations.names, object)[inference.population[by_auction]]
    mechanism = mechanism_of(rule)
    try:
        expected = mechanism.run(drawn, rng=0)
        live = mechanism.run_rows(
            np.minimum(log.bids, states.highest_bid)[by_auction], labels, auctions=auction, rng=0
        )
    except _core.RowError:
        return None
    of_agent = rule.market.populations.of_agent
    attending = np.bincount(of_agent, np.sum(~np.isnan(drawn), axis=0))
    expected_shares = np.bincount(of_agent, np.sum(expected.ranks > 0, axis=0)) / np.maximum(attending, 1)
    revenues = np.bincount(auction, live.payments)
    shares = inference.fitted.eligible_shares
    if incumbent.log_omits_ineligible:  # then the log cannot tell how many auctions earned nothing
        revenues = revenues * expected.ranks.any(axis=1).mean()
        shares = expected_shares
    standard_error = float(revenues.std() / math.sqrt(len(revenues)))
    return _Figures(
        float(revenues.mean()),
        standard_error,
        float(expected.payments.sum()) / len(drawn),
        shares,
        expected_shares,
    )


def _live_revenue(inference: Inference, incumbent: RankingIncumbent, shares: Floats) -> tuple[float, float]:
    """Return what the logged bids earn per auction, in equilibrium or not, and roughly its standard error."""
    fitted = inference.fitted
    rule = replace(incumbent.rule, market=fitted.market)
    weights = rule.weights(eligible_shares=shares).mean(axis=0)
    mean_payments = np.zeros(len(shares))
    mean_squares = np.zeros(len(shares))
    for population, curve in enumerate(fitted.curves):
        chances = np.exp(log_allocation(weights[population], curve.quantiles))
        chance_of_paying = np.ones(len(chances)) if rule.payment == "all-pay" else chances
        mean_payments[population] = np.average(curve.bids * chance_of_paying, weights=curve.counts)
        mean_squares[population] = np.average(curve.bids**2 * chance_of_paying, weights=curve.counts)
    bidders = fitted.market.attendance * shares
    revenue = float(bidders @ mean_payments)
    if rule.payment == "truthful":  # a winner pays less than her bid, which is her value
        bids = [curve.values() for curve in fitted.curves]
        eligible = Eligibility(fitted.values, rule.floors, shares)
        revenue = (
            Forecast(rule, eligible, weights[None], order_statistics(bids, rule.T)).total("revenue").value
        )
    variance = float(bidders @ (mean_squares - shares * mean_payments**2))
    return revenue, math.sqrt(max(variance, 0) / inference.log.auctions)


def _shares_behind(eligible_per_auction: Floats, market: Market, expected: Floats) -> Floats:
    """Return the eligible shares that explain a log which shows only the auctions with an eligible bid.

    The rarer eligible bids are, the more seldom two meet. Where no two can, the `expected` shares stand.
    """
    turnouts = market.turnouts
    if turnouts.sum(axis=1).max() < 2:
        return expected
    shares = np.ones(len(expected))
    for _ in range(1000):
        chance_of_any = 1 - market.lineups.chances @ np.prod((1 - shares) ** turnouts, axis=1)
        shares = np.minimum(eligible_per_auction * chance_of_any / market.attendance, 1)
    return shares
