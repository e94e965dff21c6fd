"""The public estimators."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base import text as _text
from srm_fast._base.limits import MAX_T
from srm_fast._base.types import PAYMENTS, DistributionLike, Floats, Label, Payment
from srm_fast._base.warnings import EstimationWarning
from srm_fast._economics.estimation.fit import Points, fill_in
from srm_fast._economics.estimation.grid import GridCurve
from srm_fast._economics.estimation.histogram import Histogram
from srm_fast._market.distributions import Distribution, Sample, distribution
from srm_fast._market.environments import Environment, KUnits
from srm_fast._market.market import Lineups, Market, Populations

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

    Warns
    -----
    EstimationWarning
        If there is no `prior`, and some ranks are not identified: the chance of winning is flat or
        nil there, or the bids are too coarsely rounded.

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
    ascending = _enough(Populations(None, 1).sorted_bids(bids)[0], "bids")
    _check_method(method, payment)
    if payment == "truthful":
        return _truthful(ascending, method)
    weights, histogram = _position_weights(weights), Histogram.of([ascending])
    points = Points.in_position_auction(histogram.bids, histogram.counts[0], weights, payment)
    return fitted(points, len(weights), "the bids", method, prior)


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
        In place of `units`: the feasible set with the highest total of bids wins.

    Returns
    -------
    One distribution for each agent, ready for `design`.
    """
    payment = checks.choice(payment, "payment", PAYMENTS)
    _check_method(method, payment)
    bids = checks.bids(checks.floats(bids, "bids"), "bids")
    if bids.ndim != 2 or bids.size == 0:
        raise ValueError(f"bids has shape {bids.shape}; expected (m, n), a row for each auction")
    market = plain_market(bids.shape[1], units, environment, populations)
    ascending = market.populations.sorted_bids(bids)
    for name, own in zip(market.populations.names, ascending, strict=True):
        _enough(own, f"population {name!r}")
    if payment == "truthful":
        found = [_truthful(own, method) for own in ascending]
    else:
        if sum(map(len, ascending)) < bids.size:
            market = Market(market.environment, market.populations, Lineups.count(~np.isnan(bids)))
        found = from_histogram(Histogram.of(ascending), market, payment, method)
    return [found[population] for population in market.populations.of_agent]


def plain_market(
    n: int, units: int, environment: Environment | None, populations: Iterable[Label] | None
) -> Market:
    """The market that `estimate_auction`'s arguments describe, with everyone attending."""
    if environment is not None and units != 1:
        raise ValueError("give units or environment, not both")
    market = Market.of(environment or KUnits(n, checks.integer(units, "units", 1)), populations, None)
    if market.environment.n != n:
        raise ValueError(f"bids has {n} columns, but the environment has {market.environment.n} agents")
    return market


def from_histogram(
    histogram: Histogram, market: Market, payment: Payment, method: Method
) -> list[Distribution]:
    """One distribution for each population, from a plain auction's binned bids."""
    found = []
    everyone = Points.in_plain_auction(histogram, market, payment)
    for name, points in zip(market.populations.names, everyone, strict=True):
        found.append(fitted(points, market.environment.n, f"the bids of population {name!r}", method))
    return found


def fitted(
    points: Points, ranks: int, whose: str, method: Method, prior: DistributionLike = None
) -> Distribution:
    """Fit the points, and say what they leave unknown."""
    if prior is not None and not points.informative:
        return distribution(prior)
    require_information(points, whose)
    curve, unidentified = points.fit(convex=method == "convex"), points.unidentified(ranks)
    if unidentified.any():
        if prior is not None:
            return fill_in(curve, unidentified, distribution(prior))
        which = _text.spans(np.flatnonzero(unidentified) + 1)
        warnings.warn(
            f"{whose} do not identify the values at ranks {which} of {ranks}: "
            "the chance of winning is flat or nil there, or the bids are rounded too coarsely",
            EstimationWarning,
            stacklevel=3,
        )
    return curve


def require_information(points: Points, whose: str) -> None:
    """Refuse bids that all win equally often."""
    if not points.informative:
        cause = (
            "they are all equal" if len(points.bids) == 1 else "a higher one wins no more often than a lower"
        )
        raise ValueError(f"{whose} say nothing about values: {cause}")


def _check_method(method: Method, payment: Payment) -> None:
    options = ("convex", "grid") if payment == "truthful" else ("convex", "spacings")
    checks.choice(method, f"for {payment} bids, method", options)


def _enough(ascending: Floats, whose: str) -> Floats:
    if len(ascending) < 2:
        raise ValueError(
            f"too few samples: {whose} has {_text.plural(len(ascending), 'bid')}, and an estimate needs 2"
        )
    return ascending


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
