"""How bidders behave in a mechanism, and what it then earns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks, seeds
from srm_fast._base import text as _text
from srm_fast._base.types import Floats, Rng
from srm_fast._economics import surrogates as _surrogates
from srm_fast._economics.strategy import Strategy, log_allocation
from srm_fast._market.distributions import Distribution
from srm_fast._market.distributions.base import open_uniform
from srm_fast._running.mechanism import Mechanism


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """A mechanism's unique stationary equilibrium. Get one from `equilibrium`.

    Attributes
    ----------
    welfare, revenue
        Expected totals per auction. They are the same in every payment format.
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
    _mechanism: Mechanism
    _distributions: list[Distribution]
    _weights: Floats
    _strategies: dict[int, Strategy] = field(default_factory=dict)

    def bid(self, agent: int, q: ArrayLike) -> Any:
        """Return the agent's equilibrium bid at each quantile `q`."""
        population, quantiles = self._population(agent), checks.quantiles(q)
        if population not in self._strategies:
            own = self._distributions[population], self._weights[population]
            self._strategies[population] = Strategy(*own, self._mechanism.payment)
        return self._strategies[population](quantiles.ravel()).reshape(quantiles.shape)[()]

    def allocation(self, agent: int, q: ArrayLike) -> Any:
        """Return the agent's chance of being served, if she attends, at each quantile `q`."""
        weights, quantiles = self._weights[self._population(agent)], checks.quantiles(q)
        return np.exp(log_allocation(weights, quantiles.ravel())).reshape(quantiles.shape)[()]

    def sample(self, m: int, rng: Rng = None) -> tuple[Floats, Floats]:
        """Draw the values and the equilibrium bids of `m` auctions, each (m, n) with NaN for the absent."""
        m, generator, market = checks.integer(m, "m", 0), seeds.generator(rng), self._mechanism._market
        values, bids = np.empty((2, m, market.environment.n))
        for distribution, members in zip(self._distributions, market.populations.members, strict=True):
            for start in range(
                0, m, rows := max(1, 2**16 // len(members))
            ):  # short calls keep Ctrl-C working
                q = open_uniform(generator, (min(rows, m - start), len(members)))
                values[start : start + rows, members] = distribution.value(q)
                bids[start : start + rows, members] = self.bid(members[0], q)
        if not market.lineups.present.all():
            absent = ~market.lineups.draw(m, generator)
            values[absent] = bids[absent] = np.nan
        return values, bids

    def _population(self, agent: int) -> int:
        of_agent = self._mechanism._market.populations.of_agent
        return of_agent[checks.integer(agent, "agent", 0, len(of_agent) - 1)]

    def __repr__(self) -> str:
        mechanism = self._mechanism
        return (
            f"Equilibrium per auction ({mechanism.payment}, T={mechanism.T}, {self.method} weights)\n"
            f"welfare  {_text.estimate(self.welfare, self.welfare_standard_error)}\n"
            f"revenue  {_text.estimate(self.revenue, self.revenue_standard_error)}"
        )


def equilibrium(
    mechanism: Mechanism, distributions: Any, *, draws: int | None = None, rng: Rng = 0
) -> Equilibrium:
    """Find a mechanism's equilibrium bids, welfare and revenue.

    Parameters
    ----------
    mechanism
        Its line-ups, if it has any, are what bidders believe about attendance.
    distributions
        One for each agent, or a mapping from population label, or one for all.
    draws, rng
        As for `Mechanism.weights`.

    Examples
    --------
    >>> from scipy import stats
    >>> from srm_fast import KUnits
    >>> equilibrium(Mechanism([2 / 3, 1 / 3], KUnits(2)), [stats.uniform()] * 2)
    Equilibrium per auction (winner-pays-bid, T=2, exact weights)
    welfare  0.583333
    revenue  0.166667
    """
    checks.instance(mechanism, "mechanism", Mechanism)
    market, T = mechanism._market, mechanism.T
    own = market.populations.distributions(distributions)
    statistics, weights = _surrogates.order_statistics(own, T), mechanism._weights(draws, rng)
    welfare, welfare_error = market.total(weights, statistics / T)
    revenue, revenue_error = market.total(weights, _surrogates.worth(statistics, "revenue") / T)
    method: Any = "exact" if len(weights) == 1 else "simulated"
    return Equilibrium(
        welfare, revenue, welfare_error, revenue_error, method, mechanism, own, weights.mean(axis=0)
    )
