"""From value distributions to a mechanism."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.limits import MAX_TABLE
from srm_fast._base.types import OBJECTIVES, PAYMENTS, Label, Objective, Payment
from srm_fast._economics import surrogates as _surrogates
from srm_fast._economics.optimum import optimum
from srm_fast._market.distributions import Distribution
from srm_fast._market.environments import Environment
from srm_fast._market.market import Market
from srm_fast._running.mechanism import Mechanism, check_size

TOLERANCE = 0.005
MAX_AUTOMATIC_T = 1024


def design(
    distributions: Any,
    environment: Environment,
    *,
    objective: Objective = "revenue",
    payment: Payment = "winner-pays-bid",
    T: int | None = None,
    populations: Iterable[Label] | None = None,
    lineups: ArrayLike | None = None,
    tolerance: float = TOLERANCE,
    max_T: int = MAX_AUTOMATIC_T,
) -> Mechanism:
    """Design the best surrogate-ranking mechanism for an objective.

    Parameters
    ----------
    distributions
        One for each agent, or a mapping from population label, or one for all.
    environment
        The feasible sets.
    objective
        ``"revenue"`` or ``"welfare"``.
    T
        The number of ranks. More ranks lose less, and need more run-time samples. None picks the
        smallest power of two whose forecast is within `tolerance` of the optimum.
    payment, populations, lineups
        As for `Mechanism`.
    tolerance, max_T
        For ``T=None``: the share of the optimum that may be lost, and where the search stops
        even if more is.

    Examples
    --------
    >>> from scipy import stats
    >>> from srm_fast import KUnits
    >>> design([stats.uniform()] * 2, KUnits(2), T=2).weights()[0]
    array([0.75, 0.  ])
    """
    objective, payment = (
        checks.choice(objective, "objective", OBJECTIVES),
        checks.choice(payment, "payment", PAYMENTS),
    )
    tolerance, max_T = (
        checks.fraction(tolerance, "tolerance"),
        check_size(1, checks.integer(max_T, "max_T", 2)),
    )
    market = Market.of(environment, populations, lineups)
    own = market.populations.distributions(distributions)
    if T is None:
        return smallest(own, market, objective, payment, tolerance, max_T)
    return with_ranks(own, market, objective, payment, T)


def with_ranks(
    distributions: Sequence[Distribution], market: Market, objective: Objective, payment: Payment, T: int
) -> Mechanism:
    """The design with `T` ranks, from one checked distribution for each population."""
    statistics = _surrogates.order_statistics(distributions, check_size(market.environment.n, T))
    return Mechanism._of(_surrogates.ironed(statistics, objective), market, payment)


def forecast(mechanism: Mechanism, distributions: Sequence[Distribution], objective: Objective) -> float:
    """The mechanism's welfare or revenue per auction, if values follow `distributions`."""
    worth = _surrogates.worth(_surrogates.order_statistics(distributions, mechanism.T), objective)
    return mechanism._market.total(mechanism._weights(), worth / mechanism.T)[0]


def smallest(
    distributions: Sequence[Distribution],
    market: Market,
    objective: Objective,
    payment: Payment,
    tolerance: float,
    max_T: int,
) -> Mechanism:
    """The design with the smallest power of two for T that comes within `tolerance` of the optimum."""
    best = optimum(distributions, market, objective).value
    max_T = min(max_T, MAX_TABLE // market.environment.n, *(own._max_T for own in distributions))
    mechanism = with_ranks(distributions, market, objective, payment, 2)
    while 2 * mechanism.T <= max_T:
        if best - forecast(mechanism, distributions, objective) <= tolerance * abs(best):
            break
        mechanism = with_ranks(distributions, market, objective, payment, 2 * mechanism.T)
    return mechanism
