"""From value distributions to a mechanism."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.caching import cached_property
from srm_fast._base.limits import MAX_T, MAX_TABLE
from srm_fast._base.types import OBJECTIVES, PAYMENTS, Floats, Label, Objective, Payment
from srm_fast._economics.eligibility import Eligibility
from srm_fast._economics.floors import best_thresholds, rule_with_floors, rule_with_thresholds
from srm_fast._economics.forecast import forecast
from srm_fast._economics.optimum import optimum
from srm_fast._market.distributions import Distribution
from srm_fast._market.environments import Environment
from srm_fast._market.market import Market, may_need_everyone
from srm_fast._market.populations import DistributionsLike
from srm_fast._running.mechanism import Mechanism
from srm_fast._running.rule import RankingRule, checked_floors, checked_T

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
    floors: ArrayLike | Literal["best"] | None = None,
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
    payment, populations, lineups
        As for `Mechanism`.
    T
        The number of ranks. More ranks lose less, and need more run-time samples. None picks the
        smallest power of two whose forecast is within `tolerance` of the optimum.
    tolerance, max_T
        For ``T=None``: the share of the optimum that may be lost, and where the search stops
        even if more is.
    floors
        None gives the paper's design, whose reserve is a rank. ``"best"`` sets the floors that earn
        most, which hold when bidders learn or collude. It sets none for welfare, where they could leave
        no feasible set, or where they would earn less. Or give floors, as for `Mechanism`.

    Returns
    -------
    Mechanism
        Ready to run, to save, or to pass to `equilibrium` for a forecast.

    References
    ----------
    Hartline and Taggart, *Sample Complexity for Non-truthful Mechanisms*.

    Examples
    --------
    >>> from scipy import stats
    >>> from srm_fast import KUnits
    >>> design([stats.uniform()] * 2, KUnits(2), T=2).weights()[0]
    array([0.75, 0.  ])
    >>> design([stats.uniform(), stats.uniform(0, 2)], KUnits(2), floors="best").floors
    array([0.5, 1. ])
    """
    objective = checks.choice(objective, "objective", OBJECTIVES)
    payment = checks.choice(payment, "payment", PAYMENTS)
    tolerance = checks.fraction(tolerance, "tolerance")
    max_T = checks.integer(max_T, "max_T", 2, MAX_T)
    market = Market.of(environment, populations, lineups)
    values = market.populations.distributions(distributions)
    designer = Designer(values, market, objective, payment, requested_floors(floors, market))
    return Mechanism._of(designer.smallest_rule(tolerance, max_T) if T is None else designer.rule(T))


def requested_floors(given: ArrayLike | Literal["best"] | None, market: Market) -> Floats | Literal["best"]:
    """Return the argument `floors` as "best", or as each population's floor."""
    if isinstance(given, str):
        checks.choice(given, "floors", ["best"])
        return "best"
    return checked_floors(given, market)


@dataclass(frozen=True, eq=False)
class Designer:
    """Finds the best rules for a market in which each population has these `values`."""

    values: Sequence[Distribution]
    market: Market
    objective: Objective
    payment: Payment
    floors: Floats | Literal["best"]

    def rule(self, T: int) -> RankingRule:
        """Return the best rule with `T` ranks."""
        T = checked_T(T, self.market.environment.n)
        if not isinstance(self.floors, str):
            return self._with_floors(self.floors, T)
        if not self._best_eligibility.thresholds.any():
            return self._with_floors(np.zeros(len(self.values)), T)
        rule = rule_with_thresholds(self._best_eligibility, self.market, self.objective, self.payment, T)
        if not may_need_everyone(self.market.environment):
            return rule
        return max(rule, self._with_floors(np.zeros(len(self.values)), T), key=self.total)

    def smallest_rule(self, tolerance: float, max_T: int) -> RankingRule:
        """Return the rule for the smallest power of two that comes within `tolerance` of the optimum."""
        limits = [distribution._max_T for distribution in self.values]
        max_T = min(max_T, MAX_TABLE // self.market.environment.n, *limits)
        best = optimum(self._believed_values, self.market, self.objective).value
        if not isinstance(self.floors, str) and self.floors.any():  # given floors may put that out of reach
            best = min(best, self.total(self.rule(max_T)))
        rule = self.rule(2)
        while 2 * rule.T <= max_T and best - self.total(rule) > tolerance * abs(best):
            rule = self.rule(2 * rule.T)
        return rule

    def total(self, rule: RankingRule) -> float:
        """Return a rule's welfare or revenue per auction."""
        return forecast(rule, self._believed_values).total(self.objective).value

    def _with_floors(self, floors: Floats, T: int) -> RankingRule:
        values = self._believed_values if floors.any() else self.values
        return rule_with_floors(values, floors, self.market, self.objective, self.payment, T)

    @cached_property
    def _believed_values(self) -> Sequence[Distribution]:
        """The values, smoothed if there are floors: a price on an estimate's jump would fit its noise."""
        floors = self._best_eligibility.thresholds if isinstance(self.floors, str) else self.floors
        return [distribution._smoothed() for distribution in self.values] if floors.any() else self.values

    @cached_property
    def _best_eligibility(self) -> Eligibility:
        smoothed = [distribution._smoothed() for distribution in self.values]
        return Eligibility.at(smoothed, best_thresholds(smoothed, self.market.environment, self.objective))
