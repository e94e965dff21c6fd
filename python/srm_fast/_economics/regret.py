"""How far a strategy is from equilibrium."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks
from srm_fast._base.types import Floats
from srm_fast._economics.equilibrium import equilibrium, strategies_of
from srm_fast._market.distributions.base import arcsine_grid
from srm_fast._market.populations import DistributionsLike
from srm_fast._running.mechanism import Mechanism, ranking_rule_of

#: Maps an agent and an array of quantiles to her bids.
BidFunction: TypeAlias = Callable[[int, Floats], ArrayLike]
_QUANTILES_TRIED = 1024


@dataclass(frozen=True, repr=False)
class Regret:
    """The most that an agent could gain by deviating. Get one from `regret`.

    Attributes
    ----------
    value
        The largest gain in expected utility, over agents and their values.
    agent, quantile
        Who gains that much.
    mean
        The largest gain of any agent on average over her values.
    """

    value: float
    agent: int
    quantile: float
    mean: float

    def __repr__(self) -> str:
        return (
            f"Regret: {self.value:.3g} for agent {self.agent} at quantile {self.quantile:.3g}; "
            f"at most {self.mean:.3g} on average"
        )


def regret(
    mechanism: Mechanism, distributions: DistributionsLike, strategy: BidFunction | None = None
) -> Regret:
    """Find the most that an agent could gain by deviating from a strategy that all others follow.

    The samples are bids from that same strategy. Values are tried at 1,024 quantiles, against every bid in
    use, a bid just above each tie, and zero. With floors, bidding just the floor is tried too.

    Parameters
    ----------
    mechanism, distributions
        As for `equilibrium`.
    strategy
        ``strategy(agent, q)`` gives the agent's bids at an array of quantiles, like
        `Equilibrium.bid`, which is the default. It need not be monotone, but the agents of one
        population must share it.

    Returns
    -------
    Regret
        The largest gain in expected utility, and who has it.

    Examples
    --------
    >>> from scipy import stats
    >>> from srm_fast import KUnits
    >>> mechanism = Mechanism([2 / 3, 1 / 3], KUnits(2))
    >>> round(regret(mechanism, stats.uniform(), lambda agent, q: 1 - q).value, 2)  # bidding one's value
    0.28
    """
    solved = equilibrium(mechanism, distributions)
    if strategy is None:
        strategy = solved.bid
    if not callable(strategy):
        raise TypeError(f"strategy must be a function of (agent, q), not {strategy!r:.60}")
    rule = ranking_rule_of(mechanism)
    edges = np.union1d(arcsine_grid(_QUANTILES_TRIED), solved.eligible)
    quantiles = (edges[:-1] + edges[1:]) / 2
    masses = np.diff(edges)
    members = rule.market.populations.members
    bids = np.array([_shared_bids(strategy, agents, quantiles) for agents in members])

    # Who clears the floors, and so what each rank wins, follows from the strategy.
    shares = np.clip(1 - (bids < rule.floors[:, None]) @ masses, 0, 1)
    weights = np.ascontiguousarray(rule.weights(eligible_shares=shares).mean(axis=0))
    gains = np.zeros(bids.shape)
    for population, own in enumerate(strategies_of(solved)):
        values = own.distribution._value(quantiles)
        gains[population] = _core.deviation_gains(
            weights[population], own.payment, own.floor, values, bids[population], masses
        )
    worst_population, worst_quantile = np.unravel_index(np.argmax(gains), gains.shape)
    return Regret(
        value=float(gains.max()),
        agent=members[worst_population][0],
        quantile=float(quantiles[worst_quantile]),
        mean=float((gains @ masses).max()),
    )


def _shared_bids(strategy: BidFunction, members: list[int], q: Floats) -> Floats:
    """Return one population's bids. Ranks are uniform, as the weights assume, only if all bid alike."""
    bids = _bids(strategy, members[0], q)
    for agent in members[1:]:
        if not np.allclose(_bids(strategy, agent, q), bids, rtol=1e-9, atol=0):
            raise ValueError(
                f"agents {members[0]} and {agent} share a population but follow different strategies; "
                "give them different labels"
            )
    return bids


def _bids(strategy: BidFunction, agent: int, q: Floats) -> Floats:
    name = f"strategy({agent}, q)"
    bids = checks.floats(strategy(agent, q.copy()), name)
    if bids.shape not in ((), q.shape):
        raise ValueError(f"{name} has shape {bids.shape}; expected one bid for each quantile")
    checks.each((bids >= 0) & (bids < np.inf), bids, name, "a bid is finite and not negative")
    return np.broadcast_to(bids, q.shape)
