"""How bidders behave in a mechanism, and what it then earns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks, seeds
from srm_fast._base.text import estimate
from srm_fast._base.types import Floats, Rng
from srm_fast._economics.forecast import forecast
from srm_fast._economics.play.game import Game
from srm_fast._economics.play.plain import PlainEquilibrium, solve_plain
from srm_fast._economics.sampling import draw_auctions
from srm_fast._economics.strategy import Strategy
from srm_fast._market.market import Effort
from srm_fast._market.populations import DistributionsLike, Populations
from srm_fast._running.highest_bids import HighestBids
from srm_fast._running.mechanism import Mechanism, ranking_rule_of
from srm_fast._running.rule import RankingRule


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """A mechanism's stationary equilibrium. Get one from `equilibrium`.

    It is unique, except that all-pay floors may admit several sets of bidders.

    Attributes
    ----------
    welfare, revenue
        Expected totals per auction. They are the same in every payment format, for the same eligible bidders.
    welfare_standard_error, revenue_standard_error
        The error from simulating the weights, or zero.
    method
        How the characteristic weights were found.
    """

    welfare: float
    revenue: float
    welfare_standard_error: float
    revenue_standard_error: float
    method: Literal["exact", "simulated"]
    _rule: RankingRule
    _strategies: list[Strategy]

    @property
    def weights(self) -> Floats:
        """The characteristic weights, of shape (n, T). With floors, they are those of an eligible bid."""
        return np.array([strategy.weights for strategy in self._strategies])[populations_of(self).of_agent]

    @property
    def eligible(self) -> Floats:
        """The chance that each agent's bid clears her floor, if she attends, of shape (n,)."""
        return np.array([strategy.eligible_share for strategy in self._strategies])[
            populations_of(self).of_agent
        ]

    def bid(self, agent: int, q: ArrayLike) -> Floats:
        """Find an agent's equilibrium bids.

        Parameters
        ----------
        agent
            Her column in the bids, from 0.
        q
            Quantiles of her value, in [0, 1]. Quantile 0 is the highest value.

        Returns
        -------
        ndarray
            Her bid at each quantile. Where her value is too low for the floor it is zero, or in a truthful
            mechanism her value.
        """
        strategy = self._strategy_of(agent)
        quantiles = checks.quantiles(q)
        return strategy.bids(quantiles.ravel()).reshape(quantiles.shape)[()]

    def allocation(self, agent: int, q: ArrayLike) -> Floats:
        """Find an agent's chance of being served, if she attends.

        Parameters
        ----------
        agent, q
            As for `bid`.

        Returns
        -------
        ndarray
            The chance at each quantile.
        """
        strategy = self._strategy_of(agent)
        quantiles = checks.quantiles(q)
        return strategy.allocations(quantiles.ravel()).reshape(quantiles.shape)[()]

    def sample(self, m: int, rng: Rng = None) -> tuple[Floats, Floats]:
        """Draw auctions in equilibrium.

        Parameters
        ----------
        m
            The number of auctions.
        rng
            Seeds the draws.

        Returns
        -------
        tuple of ndarray
            The values and the bids. Each has shape (m, n), with NaN for absent agents.
        """
        distributions = [strategy.distribution for strategy in self._strategies]
        return draw_auctions(self._rule.market, distributions, self.bid, m, rng)

    def _strategy_of(self, agent: int) -> Strategy:
        of_agent = self._rule.market.populations.of_agent
        return self._strategies[of_agent[checks.integer(agent, "agent", 0, len(of_agent) - 1)]]

    def __repr__(self) -> str:
        return (
            f"Equilibrium per auction ({self._rule.payment}, T={self._rule.T}, {self.method} weights)\n"
            f"welfare  {estimate(self.welfare, self.welfare_standard_error)}\n"
            f"revenue  {estimate(self.revenue, self.revenue_standard_error)}"
        )


def populations_of(solved: Equilibrium) -> Populations:
    """Return the populations that play an equilibrium."""
    return solved._rule.market.populations


def strategies_of(solved: Equilibrium) -> list[Strategy]:
    """Return each population's strategy in an equilibrium."""
    return solved._strategies


@overload
def equilibrium(
    mechanism: Mechanism, distributions: DistributionsLike, *, draws: int | None = None, rng: Rng = 0
) -> Equilibrium: ...
@overload
def equilibrium(
    mechanism: HighestBids, distributions: DistributionsLike, *, draws: int | None = None, rng: Rng = 0
) -> PlainEquilibrium: ...
def equilibrium(
    mechanism: Mechanism | HighestBids,
    distributions: DistributionsLike,
    *,
    draws: int | None = None,
    rng: Rng = 0,
) -> Equilibrium | PlainEquilibrium:
    """Find the equilibrium bids, welfare and revenue of a mechanism, or of a plain auction.

    `HighestBids` is solved numerically. Its result says how large its regret is, and if that would
    be over 1% of the revenue, `ConvergenceError` is raised instead.

    Parameters
    ----------
    mechanism
        Its line-ups, if it has any, are what bidders believe about attendance.
    distributions
        One for each agent, or a mapping from population label, or one for all.
    draws, rng
        As for `Mechanism.weights`, except that a plain auction is never simulated if it has a formula.

    Returns
    -------
    Equilibrium or PlainEquilibrium
        The first for a `Mechanism`, and the second for `HighestBids`.

    Raises
    ------
    ConvergenceError
        If no equilibrium of a plain auction is found.

    Examples
    --------
    >>> from scipy import stats
    >>> from srm_fast import KUnits
    >>> equilibrium(Mechanism([2 / 3, 1 / 3], KUnits(2)), [stats.uniform()] * 2)
    Equilibrium per auction (winner-pays-bid, T=2, exact weights)
    welfare  0.583333
    revenue  0.166667
    """
    if isinstance(mechanism, HighestBids):
        plain = mechanism._rule
        game = Game(plain.market, plain.market.populations.distributions(distributions))
        return solve_plain(game, plain, effort=Effort(draws, seeds.seed(rng)))
    rule = ranking_rule_of(mechanism)
    values = rule.market.populations.distributions(distributions)
    solved = forecast(rule, values, Effort(draws, seeds.seed(rng)))
    welfare = solved.total("welfare")
    revenue = solved.total("revenue")
    return Equilibrium(
        welfare=welfare.value,
        revenue=revenue.value,
        welfare_standard_error=welfare.standard_error,
        revenue_standard_error=revenue.standard_error,
        method="exact" if len(solved.weights) == 1 else "simulated",
        _rule=rule,
        _strategies=solved.strategies(),
    )
