"""The surrogate-ranking mechanism, which runs batches of auctions."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from srm_fast._base import checks, seeds
from srm_fast._base.types import Floats, Label, Payment, Rng
from srm_fast._base.warnings import EstimationWarning
from srm_fast._market.environments import Environment
from srm_fast._market.market import Effort, Market
from srm_fast._running.auction import Auction
from srm_fast._running.past_bids import PastBids, PastBidsLike
from srm_fast._running.rule import RankingRule, checked_floors, checked_surrogates
from srm_fast._running.samples import Pool
from srm_fast._running.stream_state import StreamState

if TYPE_CHECKING:
    from srm_fast._running.stream import Stream


class Mechanism(Auction[RankingRule]):
    """Ranks each bid among T - 1 samples, maps the rank to a surrogate, and serves the best feasible set.

    `design` chooses the surrogates for you. A mechanism cannot be changed, and is safe to share
    between threads.

    Parameters
    ----------
    surrogates
        Shape (n, T), or (T,) for every agent. No row may rise.
    environment
        The feasible sets.
    payment
        ``"winner-pays-bid"``, ``"all-pay"`` or ``"truthful"``.
    populations
        A label for each agent. Agents with one label share a distribution, surrogates, samples
        and weights. By default each agent is her own population.
    lineups
        Who attends, if that varies: flags with a row for each of some typical auctions, such as
        ``~np.isnan(past_bids)``. Weights and forecasts average over the rows; `run` ignores them.
    floors
        The least bid that takes part: one number, or one for each agent. A bid under its floor is
        absent. It has rank 0, is never served, pays nothing, and is never a sample.

    References
    ----------
    Hartline and Taggart, *Sample Complexity for Non-truthful Mechanisms*.

    Examples
    --------
    >>> from srm_fast import KUnits
    >>> mechanism = Mechanism([2 / 3, 1 / 3], KUnits(2))
    >>> mechanism.weights()[0]
    array([0.75, 0.25])
    >>> mechanism.run([0.30, 0.20], samples=[[0.40], [0.10]]).payments
    array([0. , 0.2])
    """

    _kind = "mechanism"

    def __init__(
        self,
        surrogates: ArrayLike,
        environment: Environment,
        *,
        payment: Payment = "winner-pays-bid",
        populations: Iterable[Label] | None = None,
        lineups: ArrayLike | None = None,
        floors: ArrayLike | None = None,
    ) -> None:
        market = Market.of(environment, populations, lineups)
        rule = RankingRule(
            market, checked_surrogates(surrogates, market), payment, checked_floors(floors, market)
        )
        self.__setstate__((rule, None))

    @property
    def surrogates(self) -> Floats:
        """The surrogate values, of shape (n, T), highest first."""
        surrogates: Floats = checks.frozen(self._rule.surrogates[self._rule.market.populations.of_agent])
        return surrogates

    @property
    def T(self) -> int:
        """The number of ranks."""
        return self._rule.T

    def weights(self, *, draws: int | None = None, rng: Rng = 0) -> Floats:
        """Return the characteristic weights: each agent's expected allocation at each rank, (n, T).

        They are exact for `KUnits`, `Partition` and `Positions`, and wherever the profiles of ranks
        are few. Elsewhere they are simulated, by default with a fixed seed.

        With floors they are an eligible bid's, and depend on how often rivals are eligible. A mechanism
        from `design` remembers that; for any other values, see `Equilibrium.weights`.

        Parameters
        ----------
        draws
            Simulate this many auctions for each agent, even if there is an exact method.
        rng
            Seeds the simulation.

        Returns
        -------
        ndarray
            Shape (n, T), with rank 1 first.
        """
        if self._rule.has_floors and self._rule.eligible_shares is None:
            warnings.warn(
                "these weights take every rival to clear her floor, since the mechanism does not know how "
                "often they do; use equilibrium(mechanism, distributions).weights",
                EstimationWarning,
                stacklevel=2,
            )
        by_population = self._rule.weights(Effort(draws, seeds.seed(rng))).mean(axis=0)
        return by_population[self._rule.market.populations.of_agent]

    def stream(
        self, history: PastBidsLike | Pool, *, rng: Rng = None, bidders: PastBidsLike | None = None
    ) -> Stream:
        """Start live auctions, each ranked against its populations' latest T - 1 eligible bids.

        Parameters
        ----------
        history
            Past bids, oldest first, in any form that `Pool` takes, or a `Pool`. Each population needs T - 1
            that are eligible.
        rng
            Seeds the ties of every auction to come.
        bidders
            Who made them, as for `Pool`. Each bidder then needs T - 1 that she did not make. Without it
            they count as nobody's, which suits a history of simulated bids.

        Returns
        -------
        Stream
            Its `run` and `run_rows` settle auctions, and add their bids to the samples.
        """
        from srm_fast._running.stream import stream_at  # a stream holds a mechanism, so it imports this file

        if isinstance(history, Pool) and bidders is not None:
            raise ValueError("history is a Pool, so give bidders to that")
        past = history._past if isinstance(history, Pool) else PastBids.copy(history, bidders, "history")
        return stream_at(self, StreamState.start(past, self._rule, seeds.seed(rng)))

    def __repr__(self) -> str:
        T = self.T
        ranks = sorted({1, (T + 3) // 4, (T + 1) // 2, (3 * T + 3) // 4, T})
        floors = {"floor": self._rule.floors} if self._rule.has_floors else {}
        surrogates = {f"rank {rank}": self._rule.surrogates[:, rank - 1] for rank in ranks}
        return self._summary(f"Mechanism: {self.payment}, T={T}", floors | surrogates)


def ranking_rule_of(mechanism: Mechanism, name: str = "mechanism") -> RankingRule:
    """Return a mechanism's rule. Anything else is refused as the argument `name`."""
    return checks.instance(mechanism, name, Mechanism)._rule
