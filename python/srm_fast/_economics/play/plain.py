"""The equilibrium of a plain auction, which is found numerically."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks
from srm_fast._base.types import Flags, Floats, Rng
from srm_fast._economics.play.game import Game
from srm_fast._economics.sampling import draw_auctions
from srm_fast._market.distributions import Distribution
from srm_fast._market.market import USUAL_EFFORT, Effort, has_formula
from srm_fast._running.rule import PlainRule

#: The solver leaves a trace of mass at every bid, however high. Quantiles under this are in that trace.
_LEAST_QUANTILE = 2e-5
#: The core assesses simulated bids with this many rounds' draws.
_ROUNDS_IN_AN_ASSESSMENT = 256


class ConvergenceError(ValueError):
    """No equilibrium was found: at the best bids that were, bidders could still gain by changing."""

    __module__ = "srm_fast"

    @classmethod
    def _at(cls, regret: float, revenue: float, remedy: str) -> ConvergenceError:
        return cls(
            f"no equilibrium was found: at the best bids, bidders could gain {regret:.3g} an auction, "
            f"beside a revenue of {revenue:.3g}; {remedy}"
        )


class _Strategy(NamedTuple):
    """One population's falling bids, their chances of winning, and the quantile at which each one ends."""

    cutoffs: Floats
    bids: Floats
    chances: Floats


@dataclass(frozen=True, eq=False, repr=False)
class PlainEquilibrium:
    """An equilibrium of `HighestBids`. Get one from `equilibrium`.

    Attributes
    ----------
    welfare, revenue
        Expected totals per auction.
    units
        The expected number of bidders served; for `Positions`, the total weight of the slots filled.
    regret
        How far the bids are from equilibrium: what a bidder would gain by switching to her best bid,
        averaged over her values and added up over one auction's bidders. It is in money, like `revenue`.
    method
        How the chances of winning were found.

    Notes
    -----
    Truthful bids are values. For units, partitions and positions, Newton's method finds the quantiles at
    which each population steps from one bid to the next, on a grid of up to 1,024 bids. A logarithmic barrier
    keeps some bidders at every bid. Nothing is integrated from one end, so the instability of shooting
    methods does not arise. In any other environment, best responses to simulated chances are averaged over
    600 rounds, or 3,000 more if need be. The regret is then measured on a finer grid than the solver's.

    - Other equilibria may exist, above all where bidders must win together.
    - A small regret is not a small error in revenue. With a few dozen values and a long tail, the revenue is
      often too high by a few times the regret. Many populations, line-ups and slots get a coarser grid.
    - Simulated revenue is good to about 1%. Values in a few tight clusters, all-pay, and hundreds of bidders
      may not converge.
    - A bidder whose chance is under about one in 100,000 has almost nothing to gain, and her bid means
      little.
    - A bidder whose value equals her floor bids. One whose value is negative never does.
    """

    welfare: float
    revenue: float
    units: float
    regret: float
    method: Literal["exact", "simulated"]
    _rule: PlainRule
    _distributions: list[Distribution]
    _strategies: list[_Strategy]
    #: The core's result, from which a similar auction can be solved. A pickled copy has none.
    _found: _core.PlainEquilibrium | None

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
            Her bid at each quantile. Staying out is a bid of zero.
        """
        population = self._population_of(agent)
        quantiles = checks.quantiles(q)
        values = self._distributions[population].value(quantiles)
        if self._rule.payment == "truthful":
            return values
        cutoffs, bids, _ = self._strategies[population]
        if len(bids) == 0:
            return np.zeros(quantiles.shape)[()]
        # The bidders at each of the solver's bids are spread halfway to its neighbours.
        borders = np.concatenate([bids[:1], (bids[:-1] + bids[1:]) / 2, bids[-1:]])
        least = _LEAST_QUANTILE * cutoffs[-1]
        spread = np.interp(np.maximum(quantiles, least), np.append(0, cutoffs), borders)
        made = np.maximum(np.minimum(spread, values), self._rule.floors[population])
        return np.where(self._takes_part(population, quantiles), made, 0.0)[()]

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
        population = self._population_of(agent)
        quantiles = checks.quantiles(q)
        cutoffs, _, chances = self._strategies[population]
        if len(chances) == 0:
            return np.zeros(quantiles.shape)[()]
        levels = np.searchsorted(cutoffs, np.clip(quantiles, _LEAST_QUANTILE * cutoffs[-1], cutoffs[-1]))
        return np.where(self._takes_part(population, quantiles), chances[levels], 0.0)[()]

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
        return draw_auctions(self._rule.market, self._distributions, self.bid, m, rng)

    def _population_of(self, agent: int) -> int:
        of_agent = self._rule.market.populations.of_agent
        return of_agent[checks.integer(agent, "agent", 0, len(of_agent) - 1)]

    def _takes_part(self, population: int, quantiles: Floats) -> Flags:
        floor = self._rule.floors[population]
        if self._rule.payment == "all-pay" and floor > 0:
            return quantiles <= self._strategies[population].cutoffs[-1]
        return self._distributions[population].value(quantiles) >= floor

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_found": None}

    def __repr__(self) -> str:
        return (
            f"Equilibrium per auction (highest bids, {self._rule.payment}, {self.method} chances)\n"
            f"welfare  {self.welfare:.4g}\n"
            f"revenue  {self.revenue:.4g}\n"
            f"regret   {self.regret:.1g}"
        )


def solve_plain(
    game: Game,
    rule: PlainRule,
    *,
    utility_exponent: float = 1.0,
    coarse: bool = False,
    start: PlainEquilibrium | None = None,
    effort: Effort = USUAL_EFFORT,
) -> PlainEquilibrium:
    """Return the equilibrium of a rule for the game's market, or raise `ConvergenceError`.

    Parameters
    ----------
    utility_exponent
        A winner's utility is her gain to this power. The regret is then in certainty equivalents.
    coarse
        Give up about a digit of accuracy, for about ten times the speed.
    start
        The equilibrium of a similar rule or similar values, which saves the solver's first steps.
    effort
        The seed, and the draws with which the bids are assessed, where there is no formula.
    """
    game.require_feasible(rule.floors)
    values = game.values
    if not coarse and rule.floors.any():
        values = [game.bins_near(population, floor).compile() for population, floor in enumerate(rule.floors)]
    found = game.core.equilibrium(
        values=values,
        floors=rule.floors.tolist(),
        preferences=rule.preferences.tolist(),
        payment=rule.payment,
        utility_exponent=utility_exponent,
        coarse=coarse,
        start=None if start is None else start._found,
        draws=_draws_in_a_round(game, effort),
        seed=effort.seed,
    )
    is_exact = has_formula(game.market.environment)
    if not found.converged:
        remedy = "try slightly different floors or preferences" if is_exact else "try more draws"
        raise ConvergenceError._at(found.regret, found.revenue, remedy)
    return PlainEquilibrium(
        welfare=found.welfare,
        revenue=found.revenue,
        units=found.units,
        regret=found.regret,
        method="exact" if is_exact else "simulated",
        _rule=rule,
        _distributions=list(game.distributions),
        _strategies=[_Strategy(*arrays) for arrays in found.strategies()],
        _found=found,
    )


def _draws_in_a_round(game: Game, effort: Effort) -> int:
    if effort.draws is None:
        return game.draws
    return math.ceil(checks.integer(effort.draws, "draws", 1, 2**28) / _ROUNDS_IN_AN_ASSESSMENT)
