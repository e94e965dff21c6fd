"""How far a strategy is from equilibrium."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._distributions.base import arcsine_grid
from ._equilibrium import equilibrium
from ._mechanism import Mechanism
from ._strategy import log_allocation
from ._types import Floats, Payment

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
        `Equilibrium.bid`, which is the default. It need not be monotone.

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
    attendance = market.lineups.chances @ market.lineups.present + 1e-300
    gains = np.zeros((market.environment.n, _TYPES))
    for members, own, weights in zip(
        market.populations.members, solved._distributions, solved._weights, strict=True
    ):
        bids = np.array([_bids(strategy, agent, q) for agent in members])
        masses = np.outer(attendance[members] / attendance[members].sum(), widths)
        levels, level_of = np.unique(-bids.ravel(), return_inverse=True)
        level_of = level_of.reshape(bids.shape)
        # A bid is an atom only if one agent makes it at several quantiles; others merely stand for a bin.
        atoms = np.any(
            [np.bincount(own_levels, minlength=len(levels)) > 1 for own_levels in level_of], axis=0
        )
        wins, pays = _menu(
            -levels,
            np.bincount(level_of.ravel(), masses.ravel()).astype(float),
            atoms,
            weights,
            mechanism.payment,
        )
        values = own._value(q)
        best = np.array([np.max(value * wins - pays) for value in values])
        gains[members] = best - (values * wins[level_of] - pays[level_of])
    agent, place = np.unravel_index(np.argmax(gains), gains.shape)
    return Regret(float(gains.max()), int(agent), float(q[place]), float((gains @ widths).max()))


def _bids(strategy: Callable[[int, Floats], ArrayLike], agent: int, q: Floats) -> Floats:
    name = f"strategy({agent}, q)"
    bids = _checks.floats(strategy(agent, q.copy()), name)
    if bids.shape not in ((), q.shape):
        raise ValueError(f"{name} has shape {bids.shape}; expected one bid for each quantile")
    _checks.each((bids >= 0) & (bids < np.inf), bids, name, "a bid is finite and not negative")
    return np.broadcast_to(bids, q.shape)


def _menu(
    bids: Floats, masses: Floats, atoms: Any, weights: Floats, payment: Payment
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
