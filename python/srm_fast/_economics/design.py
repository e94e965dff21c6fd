"""From value distributions to a mechanism."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.limits import MAX_T, MAX_TABLE
from srm_fast._base.types import OBJECTIVES, PAYMENTS, Label, Objective, Payment
from srm_fast._economics.optimum import optimum
from srm_fast._economics.surrogates import best_surrogates, order_statistics, rank_gains
from srm_fast._market.distributions import Distribution
from srm_fast._market.environments import Environment
from srm_fast._market.market import Market
from srm_fast._market.populations import DistributionsLike
from srm_fast._running.mechanism import Mechanism, mechanism_of
from srm_fast._running.rule import RankingRule, checked_T

#: Where T is chosen: the share of the optimum that may be lost, and the most ranks to try.
TOLERANCE = 0.005
MAX_AUTOMATIC_T = 1024


def design(
    distributions: DistributionsLike,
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
    objective = checks.choice(objective, "objective", OBJECTIVES)
    payment = checks.choice(payment, "payment", PAYMENTS)
    tolerance = checks.fraction(tolerance, "tolerance")
    max_T = checks.integer(max_T, "max_T", 2, MAX_T)
    market = Market.of(environment, populations, lineups)
    values = market.populations.distributions(distributions)
    if T is None:
        return mechanism_of(smallest_rule(values, market, objective, payment, tolerance, max_T))
    return mechanism_of(best_rule(values, market, objective, payment, T))


def best_rule(
    values: Sequence[Distribution], market: Market, objective: Objective, payment: Payment, T: int
) -> RankingRule:
    """Return the best rule with `T` ranks, given each population's `values`."""
    statistics = order_statistics(values, checked_T(T, market.environment.n))
    return RankingRule(market, best_surrogates(statistics, objective), payment)


def forecast(rule: RankingRule, values: Sequence[Distribution], objective: Objective) -> float:
    """Return a rule's welfare or revenue per auction, given each population's `values`."""
    gains = rank_gains(order_statistics(values, rule.T), objective)
    return rule.market.total(rule.weights(), gains / rule.T).value


def smallest_rule(
    values: Sequence[Distribution],
    market: Market,
    objective: Objective,
    payment: Payment,
    tolerance: float,
    max_T: int,
) -> RankingRule:
    """Return the best rule for the smallest power of two that comes within `tolerance` of the optimum."""
    best = optimum(values, market, objective).value
    max_T = min(max_T, MAX_TABLE // market.environment.n, *(distribution._max_T for distribution in values))
    rule = best_rule(values, market, objective, payment, 2)
    while 2 * rule.T <= max_T:
        if best - forecast(rule, values, objective) <= tolerance * abs(best):
            break
        rule = best_rule(values, market, objective, payment, 2 * rule.T)
    return rule
