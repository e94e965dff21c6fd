"""The all-pay mechanism that undoes the revelation principle."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks, seeds
from srm_fast._base.types import Floats, Objective, Rng
from srm_fast._market.distributions import Distribution
from srm_fast._market.environments import Environment
from srm_fast._running.outcome import Outcome
from srm_fast.theory._quantiles import bin_of
from srm_fast.theory._rule import optimal_rule

#: Among more bids than this, best responses outbid each other by one step a round and never settle.
_FINE = 256
#: Multiples of this spread evenly over [0, 1).
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, repr=False)
class UnrevelationEquilibrium:
    """An approximate equilibrium. Get one from `UnrevelationMechanism.equilibrium`.

    Attributes
    ----------
    welfare, revenue
        Expected totals per auction.
    regret
        The most that any agent could still gain by deviating, on average over her values.
    rounds
        How many rounds of best responses were played.
    """

    welfare: float
    revenue: float
    regret: float
    rounds: int

    def __repr__(self) -> str:
        return (
            f"Unrevelation per auction (regret {self.regret:.2g} after {self.rounds:,} rounds)\n"
            f"welfare  {self.welfare:.6g}\nrevenue  {self.revenue:.6g}"
        )


class UnrevelationMechanism:
    """Reads each all-pay bid as the value that would pay that much in the optimal truthful mechanism.

    It is optimal if `distributions` are right. A bid between two such payments is read as the lower
    value, so the lowest value bids nothing even where it is served.

    Parameters
    ----------
    distributions, environment, objective
        As for `optimal_rule`.

    Examples
    --------
    >>> from scipy import stats
    >>> from srm_fast import KUnits
    >>> mechanism = UnrevelationMechanism(stats.uniform(), KUnits(2), objective="welfare")
    >>> mechanism.bid(0, [0, 0.4]).round(2)  # half the square of the value
    array([0.5 , 0.18])
    >>> round(mechanism.equilibrium(stats.uniform()).welfare, 3)
    0.667
    """

    def __init__(
        self, distributions: Any, environment: Environment, *, objective: Objective = "revenue"
    ) -> None:
        rule = optimal_rule(distributions, environment, objective=objective)
        self._market, self._edges, self._scores = rule._market, rule._edges, rule._scores
        self._objective = objective
        #: The least value in each agent's bins, and what each bin pays by the payment identity.
        self._prices = np.array(
            [own._value(edges[1:]) for own, edges in zip(rule._distributions, self._edges, strict=True)]
        )
        shares = rule._weights.mean(axis=0)
        steps = -np.diff(shares, append=shares[:, -1:])
        increments = np.where(steps > 0, np.maximum(self._prices, 0), 0) * steps
        self._bids = np.cumsum(increments[:, ::-1], axis=1)[:, ::-1]

    def bid(self, agent: int, q: ArrayLike) -> Any:
        """Return the bid that the mechanism expects of the agent at each quantile `q`."""
        agent = checks.integer(agent, "agent", 0, len(self._bids) - 1)
        return self._bids[agent, bin_of(self._edges[agent], checks.quantiles(q))]

    def run(self, bids: ArrayLike, *, rng: Rng = None) -> Outcome:
        """Run auctions on `bids`, of shape (m, n) or (n,). The outcome's ranks number the values read."""
        n, seed = self._market.environment.n, seeds.seed(rng)
        bids = checks.rows(bids, "bids", n)
        checks.each((bids >= 0) & (bids < np.inf), bids, "bids", "a bid is finite and not negative")
        bins = np.array(
            [np.searchsorted(-menu, -own) for menu, own in zip(self._bids, bids.T, strict=True)]
        ).T
        allocation = self._market.environment.maximize(self._scores[np.arange(n), bins], rng=seed)
        return Outcome(allocation, bids.copy(), (bins + 1).astype(np.int32), seed, 0)

    def equilibrium(
        self, distributions: Any, *, tolerance: float = 1e-3, max_rounds: int = 4000
    ) -> UnrevelationEquilibrium:
        """Find what the mechanism yields when values follow `distributions`, by fictitious play.

        Play starts with every value bidding as the mechanism expects. In each round, each agent
        mixes in her best response, among some of the bids if there are many. No theorem says that
        this converges, or that the equilibrium is unique, so look at the result's regret.

        Parameters
        ----------
        distributions
            The true ones: one for each agent, or one for all.
        tolerance
            Play stops once the regret is this share of the welfare.
        max_rounds
            Or after this many rounds, each of which finds every agent's weights once.
            With 0, the result is that of the expected bids.
        """
        tolerance = checks.fraction(tolerance, "tolerance")
        max_rounds = checks.integer(max_rounds, "max_rounds", 0)
        bidders = [_Bidder(own) for own in self._market.populations.distributions(distributions)]
        play = np.array([one.split(prices) for one, prices in zip(bidders, self._prices, strict=True)])
        rounds = 0
        while True:
            chances, values = play[:, 0], play[:, 1]
            shares = self._market.weights(self._scores, chances).mean(axis=0)
            menus = list(zip(bidders, shares, self._bids, strict=True))
            best = np.array([one.respond(own, bids) for one, own, bids in menus])
            gains = (best[:, 1] - values) * shares - (best[:, 0] - chances) * self._bids
            welfare, regret = float((values * shares).sum()), max(float(gains.sum(axis=1).max()), 0.0)
            if regret <= tolerance * welfare or rounds == max_rounds:
                return UnrevelationEquilibrium(welfare, float((chances * self._bids).sum()), regret, rounds)
            rounds += 1
            if self._bids.shape[1] > _FINE:
                best = np.array([one.respond(own, bids, rounds) for one, own, bids in menus])
            play += (best - play) * 2 / (rounds + 2)

    def __repr__(self) -> str:
        return f"<UnrevelationMechanism for {self._market.environment!r}: all-pay, for {self._objective}>"


class _Bidder:
    """One agent's true values. Her play is two rows: the chance of each bid, and the value that makes it."""

    def __init__(self, distribution: Distribution) -> None:
        edges, means = distribution._finite_bins()
        self.means, self.totals = means, np.array([edges, np.append(0, np.cumsum(means * np.diff(edges)))])

    def split(self, thresholds: Floats) -> Floats:
        """The play in which a value makes the highest bid whose threshold it reaches, or else the last."""
        reached = np.searchsorted(-self.means, -np.append(thresholds[:-1], -np.inf), "right")
        return np.diff(self.totals[:, np.maximum.accumulate(reached)], prepend=0)

    def respond(self, shares: Floats, bids: Floats, turn: int | None = None) -> Floats:
        """The best play, or the best among some bids that shift and grow closer with each `turn`.

        A bid's threshold is the slope of the lower hull of bid against share.
        """
        useful = np.flatnonzero(np.diff(shares, append=-1) < -1e-12)
        if turn is not None:
            # Among K bids, cycling costs about K / turn and coarseness 1 / K^2.
            stride = math.ceil(len(useful) / (3 * math.cbrt(turn)))
            shift = int(turn * _GOLDEN % 1 * stride)
            useful = np.union1d(useful[shift::stride], useful[-2:])
        extra_share, extra_bid = -np.diff(shares[useful]), -np.diff(bids[useful])
        play = np.zeros((2, len(bids)))
        play[:, useful] = self.split(np.append(_core.iron(extra_bid / extra_share, extra_share), 0))
        return play
