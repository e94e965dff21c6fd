"""How far a strategy is from equilibrium."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.types import Flags, Floats
from srm_fast._economics.equilibrium import equilibrium, populations_of, strategies_of
from srm_fast._economics.strategy import Strategy, log_allocation
from srm_fast._market.distributions.base import arcsine_grid
from srm_fast._market.populations import DistributionsLike
from srm_fast._running.mechanism import Mechanism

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

    The samples are bids from that same strategy. Values are tried at 1,024 quantiles.

    Parameters
    ----------
    mechanism, distributions
        As for `equilibrium`.
    strategy
        ``strategy(agent, q)`` gives the agent's bids at an array of quantiles, like
        `Equilibrium.bid`, which is the default. It need not be monotone, but the agents of one
        population must share it.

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
    edges = arcsine_grid(_QUANTILES_TRIED)
    quantiles = (edges[:-1] + edges[1:]) / 2
    masses = np.diff(edges)
    members = populations_of(solved).members
    gains = np.array(
        [
            _gains_from_deviating(population, _shared_bids(strategy, agents, quantiles), quantiles, masses)
            for population, agents in zip(strategies_of(solved), members, strict=True)
        ]
    )
    worst_population, worst_quantile = np.unravel_index(np.argmax(gains), gains.shape)
    return Regret(
        value=float(gains.max()),
        agent=members[worst_population][0],
        quantile=float(quantiles[worst_quantile]),
        mean=float((gains @ masses).max()),
    )


def _gains_from_deviating(population: Strategy, bids: Floats, quantiles: Floats, masses: Floats) -> Floats:
    """Return what the bidder at each quantile gains by her best bid, if her population makes `bids`."""
    negated, bid_made, repeats = np.unique(-bids, return_inverse=True, return_counts=True)
    # A bid is an atom only if it is made at several quantiles; the others merely stand for a bin.
    menu = _menu(population, -negated, np.bincount(bid_made, masses).astype(float), repeats > 1)
    utilities = np.outer(population.distribution._value(quantiles), menu.chances) - menu.payments
    return utilities.max(axis=1) - utilities[np.arange(len(quantiles)), bid_made]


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


class _Menu(NamedTuple):
    """The chance of winning, and the expected payment, of each bid that a bidder might make."""

    chances: Floats
    payments: Floats


def _menu(population: Strategy, bids: Floats, masses: Floats, atoms: Flags) -> _Menu:
    """Return the menu of the `bids` in use, highest first; of a bid just above each atom; and of zero."""
    weights = population.weights
    edges = np.minimum(np.append(0, np.cumsum(masses)), 1)
    chance_at_edge = population.allocations(edges)
    chance_in_use = population.allocations((edges[:-1] + edges[1:]) / 2)
    # A tie is broken at random, so an atom wins with the mean of x, whose integral is Bernstein too.
    integral = np.exp(log_allocation(np.append(0, np.cumsum(weights)) / len(weights), edges))
    wide = atoms & (masses > 1e-4)
    chance_in_use[wide] = np.diff(integral)[wide] / masses[wide]
    chance_of_zero = [] if bids[-1] == 0 else [weights[-1]]
    chances = np.concatenate([chance_in_use, chance_at_edge[:-1][atoms], chance_of_zero])
    zero = np.zeros(len(chance_of_zero))

    if population.payment == "truthful":  # each rise in the chance of winning costs the bid at which it comes
        cost_of_passing = bids * -np.diff(chance_at_edge)
        paid_above = np.append(np.cumsum(cost_of_passing[::-1])[::-1], 0)
        paid_in_use = paid_above[1:] + bids * (chance_in_use - chance_at_edge[1:])
        return _Menu(chances, np.concatenate([paid_in_use, paid_above[:-1][atoms], zero]))
    offers = np.concatenate([bids, bids[atoms], zero])
    return _Menu(chances, offers if population.payment == "all-pay" else offers * chances)
