"""The public estimators."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.conversion import column_names
from srm_fast._base.limits import MAX_T
from srm_fast._base.text import plural, spans
from srm_fast._base.types import PAYMENTS, DistributionLike, Floats, Label, Payment
from srm_fast._base.warnings import EstimationWarning
from srm_fast._economics.estimation.grid import GridCurve
from srm_fast._economics.estimation.histogram import Histogram
from srm_fast._economics.estimation.win_curve import WinCurve, fill_in
from srm_fast._market.distributions import Distribution, Sample, Steps, distribution
from srm_fast._market.environments import Environment, KUnits
from srm_fast._market.market import Market
from srm_fast._market.populations import Populations

Method = Literal["convex", "spacings", "grid"]


def estimate(
    bids: ArrayLike,
    *,
    payment: Payment,
    weights: ArrayLike | None = None,
    method: Method = "convex",
    prior: DistributionLike = None,
) -> Distribution:
    """Estimate one population's values from its equilibrium bids.

    Parameters
    ----------
    bids
        One-dimensional, from an i.i.d. position auction or a mechanism. NaN is an absent bidder.
    payment
        The format that the bids were made in.
    weights
        The position weights, or the population's row of `Mechanism.weights`. Truthful bids need none.
    method
        A value is the slope of expected payment against the chance of winning. ``"convex"`` pools
        those slopes until they are monotone, and ``"spacings"`` leaves them raw. For truthful bids
        the default is the unbiased U-statistic, and ``"grid"`` is the paper's estimator.
    prior
        A distribution to fall back on at ranks that the bids do not identify, such as the estimate
        that the running mechanism was designed from.

    Returns
    -------
    Distribution
        The population's values, ready for `design`.

    Warns
    -----
    EstimationWarning
        If there is no `prior`, and some ranks are not identified: the chance of winning is flat or
        nil there, or the bids are too coarsely rounded.

    References
    ----------
    Hartline and Taggart, *Sample Complexity for Non-truthful Mechanisms*.

    Guerre, Perrigne and Vuong (2000), *Optimal Nonparametric Estimation of First-Price Auctions*.

    Examples
    --------
    >>> first_price_bids = np.linspace(0, 0.5, 1001)  # two U[0, 1] bidders bid half their values
    >>> estimate(first_price_bids, payment="winner-pays-bid", weights=[1, 0]).order_statistics(2).round(2)
    array([0.67, 0.33])
    """
    payment = checks.choice(payment, "payment", PAYMENTS)
    bids = checks.bids(checks.floats(bids, "bids"), "bids")
    if bids.ndim != 1:
        raise ValueError(f"bids has shape {bids.shape}; expected one population's bids in a 1-D array")
    (ascending,) = Populations(None, 1).sorted_bids(bids)
    _require_two(ascending, "bids")
    _check_method(method, payment)
    if payment == "truthful":
        return _truthful(ascending, method)
    weights = _position_weights(weights)
    histogram = Histogram.of([ascending])
    curve = WinCurve.in_position_auction(histogram.bids, histogram.counts[0], weights, payment)
    if prior is None:
        return _values_or_warning(curve, len(weights), "the bids", method)
    if not curve.informative:
        return distribution(prior)
    values = curve.values(convex=method == "convex")
    unidentified = curve.unidentified(len(weights))
    return fill_in(values, unidentified, distribution(prior)) if unidentified.any() else values


def estimate_auction(
    bids: ArrayLike,
    *,
    payment: Payment = "winner-pays-bid",
    units: int = 1,
    populations: Iterable[Label] | None = None,
    environment: Environment | None = None,
    method: Method = "convex",
) -> list[Distribution]:
    """Estimate each agent's values from the bids of a plain auction, where the highest bids win.

    Bidders are taken to know how line-ups are distributed, but not who attends their own auction.

    Parameters
    ----------
    bids
        Shape (m, n). NaN is an absent bidder.
    payment, method
        As for `estimate`.
    units
        How many bids win.
    populations
        A label for each agent. Agents with one label are estimated together.
    environment
        In place of `units`: the feasible set with the highest total of bids wins. If it differs by auction,
        it has the logged ones.

    Returns
    -------
    list of Distribution
        One for each agent, ready for `design`.

    References
    ----------
    Guerre, Perrigne and Vuong (2000), *Optimal Nonparametric Estimation of First-Price Auctions*.
    """
    payment = checks.choice(payment, "payment", PAYMENTS)
    _check_method(method, payment)
    columns = column_names(bids)
    bids = checks.bids(checks.floats(bids, "bids"), "bids")
    if bids.ndim != 2 or bids.size == 0:
        raise ValueError(f"bids has shape {bids.shape}; expected (m, n), a row for each auction")
    market = _plain_market(bids.shape[1], units, environment, populations)
    if market.environment._auctions not in (None, len(bids)):
        raise ValueError(
            f"bids has {len(bids):,} rows, but the environment has other auctions: {environment!r}"
        )
    market.populations.require_order(columns, "bids")
    ascending = market.populations.sorted_bids(bids)
    for name, population_bids in zip(market.populations.names, ascending, strict=True):
        _require_two(population_bids, f"population {name!r}")

    estimates: Sequence[Distribution]
    if payment == "truthful":
        estimates = [_truthful(population_bids, method) for population_bids in ascending]
    else:
        if sum(map(len, ascending)) < bids.size:
            market = Market.of(market.environment, market.populations.labels, ~np.isnan(bids))
        estimates = estimate_histogram(Histogram.of(ascending), market, payment, method)
    return [estimates[population] for population in market.populations.of_agent]


def _plain_market(
    n: int, units: int, environment: Environment | None, populations: Iterable[Label] | None
) -> Market:
    """Return the market that `estimate_auction`'s arguments describe, with everyone attending."""
    if environment is not None and units != 1:
        raise ValueError("give units or environment, not both")
    market = Market.of(environment or KUnits(n, checks.integer(units, "units", 1)), populations)
    if market.environment.n != n:
        raise ValueError(f"bids has {n} columns, but the environment has {market.environment.n} agents")
    return market


def estimate_histogram(histogram: Histogram, market: Market, payment: Payment, method: Method) -> list[Steps]:
    """Return each population's values, from a plain auction's binned bids."""
    curves = WinCurve.in_plain_auction(histogram, market, payment)
    estimates = []
    for name, curve in zip(market.populations.names, curves, strict=True):
        whose = f"the bids of population {name!r}"
        estimates.append(_values_or_warning(curve, market.environment.n, whose, method))
    return estimates


def _values_or_warning(curve: WinCurve, ranks: int, whose: str, method: Method) -> Steps:
    """Return the values that a curve implies, and warn of the ranks that it leaves unknown."""
    require_information(curve, whose)
    unidentified = curve.unidentified(ranks)
    if unidentified.any():
        warnings.warn(
            f"{whose} do not identify the values at ranks {spans(np.flatnonzero(unidentified) + 1)} of "
            f"{ranks}: the chance of winning is flat or nil there, or the bids are rounded too coarsely",
            EstimationWarning,
            stacklevel=3,
        )
    return curve.values(convex=method == "convex")


def require_information(curve: WinCurve, whose: str) -> None:
    """Refuse bids that all win equally often."""
    if curve.informative:
        return
    cause = "they are all equal" if len(curve.bids) == 1 else "a higher one wins no more often than a lower"
    raise ValueError(f"{whose} say nothing about values: {cause}")


def _check_method(method: Method, payment: Payment) -> None:
    options = ("convex", "grid") if payment == "truthful" else ("convex", "spacings")
    checks.choice(method, f"for {payment} bids, method", options)


def _require_two(ascending: Floats, whose: str) -> None:
    if len(ascending) < 2:
        raise ValueError(
            f"too few samples: {whose} has {plural(len(ascending), 'bid')}, and an estimate needs 2"
        )


def _truthful(ascending: Floats, method: Method) -> Distribution:
    return GridCurve(ascending) if method == "grid" else Sample(ascending, unbiased=True)


def _position_weights(weights: ArrayLike | None) -> Floats:
    if weights is None:
        raise ValueError(
            "weights is needed unless bids are truthful; for a plain auction's log, use estimate_auction"
        )
    weights = checks.shaped(weights, "weights", "T")
    checks.integer(len(weights), "the number of weights", 1, MAX_T)
    checks.each((weights >= 0) & (weights <= 1 + 1e-12), weights, "weights", "a weight lies in [0, 1]")
    checks.each(np.diff(weights, prepend=2) <= 1e-12, weights, "weights", "weights must not rise")
    if weights[0] <= weights[-1]:
        raise ValueError("all weights are equal, so bids say nothing about values")
    return np.minimum.accumulate(weights)
