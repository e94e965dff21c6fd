"""How far a strategy is from equilibrium."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.types import Flags, Floats
from srm_fast._economics.equilibrium import equilibrium, strategies_of
from srm_fast._economics.strategy import Strategy, log_allocation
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
    weights = rule.weights(eligible_shares=shares).mean(axis=0)
    gains = np.zeros(bids.shape)
    for population, in_equilibrium in enumerate(strategies_of(solved)):
        facing = dataclasses.replace(in_equilibrium, weights=weights[population], eligible_share=1)
        gains[population] = _gains_from_deviating(facing, bids[population], quantiles, masses)
    worst_population, worst_quantile = np.unravel_index(np.argmax(gains), gains.shape)
    return Regret(
        value=float(gains.max()),
        agent=members[worst_population][0],
        quantile=float(quantiles[worst_quantile]),
        mean=float((gains @ masses).max()),
    )


def _gains_from_deviating(population: Strategy, bids: Floats, quantiles: Floats, masses: Floats) -> Floats:
    """Return what the bidder at each quantile gains by her best bid, if her population makes `bids`."""
    is_eligible = bids >= population.floor
    negated, bid_made, repeats = np.unique(-bids[is_eligible], return_inverse=True, return_counts=True)
    shares_of_eligible = np.bincount(bid_made, masses[is_eligible]).astype(float) / masses[is_eligible].sum()
    # A bid is an atom only if it is made at several quantiles; the others merely stand for a bin.
    menu = _menu(population, -negated, shares_of_eligible, repeats > 1)
    utilities = np.outer(population.distribution._value(quantiles), menu.chances) - menu.payments
    best = utilities.max(axis=1)
    if population.floor > 0:  # a bid under the floor gets nothing, and costs nothing
        best = np.maximum(best, 0)
    obtained = np.zeros(len(bids))
    obtained[is_eligible] = utilities[is_eligible, bid_made]
    return best - obtained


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
    """Return the menu of the eligible `bids`, highest first, then just above each atom, then the floor."""
    weights = population.weights
    edges = np.minimum(np.append(0, np.cumsum(masses)), 1)
    chance_at_edge = population.allocations(edges)
    chance_in_use = population.allocations((edges[:-1] + edges[1:]) / 2)
    # A tie is broken at random, so an atom wins with the mean of x, whose integral is Bernstein too.
    integral = np.exp(log_allocation(np.append(0, np.cumsum(weights)) / len(weights), edges))
    wide = atoms & (masses > 1e-4)
    chance_in_use[wide] = np.diff(integral)[wide] / masses[wide]
    floor_is_in_use = len(bids) > 0 and bids[-1] == population.floor
    chance_of_floor = np.array([] if floor_is_in_use else [weights[-1]])
    chances = np.concatenate([chance_in_use, chance_at_edge[:-1][atoms], chance_of_floor])

    if population.payment == "truthful":  # each rise in the chance of winning costs the bid at which it comes
        cost_of_passing = bids * -np.diff(chance_at_edge)
        paid_above = np.append(np.cumsum(cost_of_passing[::-1])[::-1], 0)
        paid_in_use = paid_above[1:] + bids * (chance_in_use - chance_at_edge[1:])
        paid = np.concatenate([paid_in_use, paid_above[:-1][atoms], np.zeros(len(chance_of_floor))])
        return _Menu(chances, paid + population.floor * weights[-1])
    offers = np.concatenate([bids, bids[atoms], np.full(len(chance_of_floor), population.floor)])
    return _Menu(chances, offers if population.payment == "all-pay" else offers * chances)
