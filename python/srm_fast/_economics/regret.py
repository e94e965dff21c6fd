"""How far a strategy is from equilibrium."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.types import Flags, Floats, Payment
from srm_fast._economics.equilibrium import equilibrium
from srm_fast._economics.strategy import log_allocation
from srm_fast._market.distributions.base import arcsine_grid
from srm_fast._running.mechanism import Mechanism

_TYPES = 1024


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
    mechanism: Mechanism, distributions: Any, strategy: Callable[[int, Floats], ArrayLike] | None = None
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
    if not callable(strategy := solved.bid if strategy is None else strategy):
        raise TypeError(f"strategy must be a function of (agent, q), not {strategy!r:.60}")
    market, edges = mechanism._market, arcsine_grid(_TYPES)
    q, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    gains = np.zeros((len(market.populations.members), _TYPES))
    for population, members in enumerate(market.populations.members):
        levels, level_of, repeats = np.unique(
            -_shared_bids(strategy, members, q), return_inverse=True, return_counts=True
        )
        # A bid is an atom only if it is made at several quantiles; the others merely stand for a bin.
        masses, weights = np.bincount(level_of, widths).astype(float), solved._weights[population]
        wins, pays = _menu(-levels, masses, repeats > 1, weights, mechanism.payment)
        utilities = np.outer(solved._distributions[population]._value(q), wins) - pays
        gains[population] = utilities.max(axis=1) - utilities[np.arange(_TYPES), level_of]
    worst, place = divmod(int(np.argmax(gains)), _TYPES)
    agent = market.populations.members[worst][0]
    return Regret(float(gains.max()), agent, float(q[place]), float((gains @ widths).max()))


def _shared_bids(strategy: Callable[[int, Floats], ArrayLike], members: list[int], q: Floats) -> Floats:
    """One population's bids. Its agents' ranks are uniform, as the weights assume, only if they bid alike."""
    bids = _bids(strategy, members[0], q)
    for agent in members[1:]:
        if not np.allclose(_bids(strategy, agent, q), bids, rtol=1e-9, atol=0):
            raise ValueError(
                f"agents {members[0]} and {agent} share a population but follow different strategies; "
                "give them different labels"
            )
    return bids


def _bids(strategy: Callable[[int, Floats], ArrayLike], agent: int, q: Floats) -> Floats:
    name = f"strategy({agent}, q)"
    bids = checks.floats(strategy(agent, q.copy()), name)
    if bids.shape not in ((), q.shape):
        raise ValueError(f"{name} has shape {bids.shape}; expected one bid for each quantile")
    checks.each((bids >= 0) & (bids < np.inf), bids, name, "a bid is finite and not negative")
    return np.broadcast_to(bids, q.shape)


def _menu(
    bids: Floats, masses: Floats, atoms: Flags, weights: Floats, payment: Payment
) -> tuple[Floats, Floats]:
    """The chance of winning and the expected payment of each bid in use, highest first, and then of
    the other bids worth trying: just above each atom, and zero."""
    edges = np.minimum(np.append(0, np.cumsum(masses)), 1)
    at_edges = np.exp(log_allocation(weights, edges))
    wins = np.exp(log_allocation(weights, (edges[:-1] + edges[1:]) / 2))
    # A tie is broken at random, so an atom wins with the mean of x, whose integral is Bernstein too.
    integral = np.exp(log_allocation(np.append(0, np.cumsum(weights)) / len(weights), edges))
    wide = atoms & (masses > 1e-4)
    wins[wide] = np.diff(integral)[wide] / masses[wide]
    zero = [] if bids[-1] == 0 else [weights[-1]]
    chances = np.concatenate([wins, at_edges[:-1][atoms], zero])
    if payment == "truthful":
        below = np.append(np.cumsum((bids * -np.diff(at_edges))[::-1])[::-1], 0)
        tied = below[1:] + bids * (wins - at_edges[1:])
        return chances, np.concatenate([tied, below[:-1][atoms], np.zeros(len(zero))])
    offers = np.concatenate([bids, bids[atoms], np.zeros(len(zero))])
    return chances, offers if payment == "all-pay" else offers * chances
