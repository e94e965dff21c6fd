"""What the verdict asks of any model of a market."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from srm_fast._base.caching import cached_property
from srm_fast._base.types import PAYMENTS, Flags, Floats, Objective, Payment
from srm_fast._economics.play.game import Game
from srm_fast._economics.play.plain import PlainEquilibrium
from srm_fast._market.distributions import Steps
from srm_fast._market.environments import KUnits
from srm_fast._market.market import Market
from srm_fast._record.states import States
from srm_fast._running.rule import AnyRule, PlainRule, RankingRule
from srm_fast.logs._inference.incumbent import Incumbent
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._inference.performance import Performance
from srm_fast.logs._solvers.state_game import StateEquilibrium

#: A risk-averse winner's utility is her profit to this power.
UTILITY_EXPONENT = 0.5
#: The share of the usual effort that simulated weights get in half of a log.
EFFORT_IN_A_HALF = 1 / 8
#: A solver miscounts units by up to this share, which costs money where the reserve surplus is large.
_UNITS_ERROR = 0.003


@dataclass(frozen=True)
class Request:
    """What to design, and with how many `halves` of the auctions to judge it. None leaves that open.

    Attributes
    ----------
    allows_floors, wants_floors
        Whether floors suit the market and the objective, and whether the design should have them too.
    """

    objective: Objective
    payment: Payment
    T: int | None
    allows_floors: bool
    wants_floors: bool
    halves: int | None


@dataclass(frozen=True)
class Recipe:
    """How to make a rule for any fit of a market, so that it can be made on one half and scored on the other.

    Attributes
    ----------
    T
        A design's number of ranks, or None for a plain auction.
    floor_factor
        Floors are this many times those that look best, so 0 sets none.
    regular
        Whether to design for the bounded, regular fit to the bids, which needs no ironing.
    preference_level
        How far to favour weak populations, where no formula says: 0 not at all, and 1 about as Myerson would.
    is_incumbent
        Whether to change nothing instead.
    """

    objective: Objective
    payment: Payment
    T: int | None
    floor_factor: float
    regular: bool = False
    preference_level: float = 0.0
    is_incumbent: bool = False


class Winners(NamedTuple):
    """Kinds of bidder under the incumbent: their values, their bids, and how many win in an auction."""

    values: Floats
    bids: Floats
    counts: Floats


class Fit(ABC):
    """A model of a market, fitted to some auctions. Its totals are net of what unsold units are worth.

    Any method that solves a rule may raise `ConvergenceError`.

    Attributes
    ----------
    values
        Each population's distribution, pooled over whatever differs between auctions.
    splits
        How many times the auctions can be split into halves, and each half fitted, in a few seconds.
    is_bounded
        Whether values are fitted to the bids as a bounded, regular curve, and not inverted one by one.
    payments
        The payment formats in which a rule can be forecast.
    game
        The market as learning bidders play it, or None if they cannot.
    states, shock_share, is_replayed, notes
        What the model has to say of itself, as in `MarketFound`.
    """

    values: list[Steps]
    splits: int
    is_bounded: bool
    payments: tuple[Payment, ...] = PAYMENTS
    game: Game | None = None
    states: States | None = None
    shock_share = 0.0
    is_replayed = False
    notes: tuple[str, ...] = ()

    def __init__(self, market: Market, incumbent: Incumbent) -> None:
        self.market = market
        self.terms = incumbent.terms
        self.incumbent_rule = incumbent.rule_in(market)

    @abstractmethod
    def refit(self, inference: Inference, block_weights: Floats, generator: np.random.Generator) -> Self:
        """Return the same model, fitted to the blocks of auctions with a positive weight."""

    @abstractmethod
    def designs(self, request: Request, T: int) -> list[Recipe]:
        """Return the designs that are worth scoring. A later one must beat the first beyond noise."""

    @abstractmethod
    def plain_rules(self, request: Request) -> list[Recipe]:
        """Return the plain auctions that are worth scoring, in the same order of preference."""

    @abstractmethod
    def make(self, recipe: Recipe) -> AnyRule:
        """Return a recipe's rule for this fit."""

    @property
    @abstractmethod
    def incumbent(self) -> Performance:
        """The incumbent's totals."""

    @abstractmethod
    def gain(self, rule: AnyRule, turnout: float = 1.0) -> Performance:
        """Return what a rule adds to those. Both are solved alike, so the fit's errors largely cancel.

        Under the rule, each bidder still comes with the chance `turnout`.
        """

    @abstractmethod
    def error(self, rule: AnyRule) -> float:
        """Return about the most that the solver may be off by in a rule's gain."""

    @abstractmethod
    def optimal_gain(self, objective: Objective, designed_on: Self) -> float:
        """Return what the mechanism that is optimal for another fit adds to the objective here."""

    @abstractmethod
    def draw_bids(self, rule: AnyRule, auctions: int, generator: np.random.Generator) -> Floats:
        """Return a row of bids for each auction under a rule: NaN for the absent, and zero under a floor."""

    @abstractmethod
    def winners(self) -> Winners:
        """Return who wins under the incumbent."""

    @abstractmethod
    def served(self, rule: RankingRule) -> Floats:
        """Return the units that each population wins under a mechanism."""

    @abstractmethod
    def risk_averse(self, rule: AnyRule) -> Performance | None:
        """Return a rule's totals if the logged bids came from risk-averse bidders, or None if none could."""

    def between_rings(self, rule: PlainRule) -> Performance | None:
        """Return a plain auction's totals if each of several populations bids as one, or None if unknown."""
        return None

    def stand_in(self, recipe: Recipe) -> Recipe:
        """Return a recipe that is quick to solve, and whose gain moves with the values as this one's does."""
        return recipe

    def sizes_to_score(self, sizes: list[int]) -> list[int]:
        """Return as many of some rising values of T as can be afforded."""
        return sizes

    def unknown_ranks(self, T: int) -> Flags:
        """Return which of each population's T order statistics the bids say nothing about."""
        return np.zeros((len(self.values), T), bool)

    def totals(self, rule: AnyRule) -> Performance:
        """Return a rule's totals in equilibrium."""
        return self.incumbent.plus(self.gain(rule))

    def with_reserve_surplus(self, rule: AnyRule, totals: Performance) -> Performance:
        """Return a solver's totals for a rule, measured from what unsold units are worth."""
        every_unit = self._every_unit
        if not rule.floors.any() and abs(totals.units - every_unit) < _UNITS_ERROR * every_unit:
            totals = totals._replace(units=every_unit)
        return totals.with_reserve_surplus(self.terms.reserve_surplus)

    def _totals_of(self, rule: AnyRule, solved: PlainEquilibrium | StateEquilibrium) -> Performance:
        return self.with_reserve_surplus(rule, Performance(solved.revenue, solved.welfare, solved.units))

    @cached_property
    def _every_unit(self) -> float:
        """The units that are awarded if nobody is turned away, or zero where that depends on the bids."""
        environment = self.market.environment
        if not isinstance(environment, KUnits):
            return 0.0
        lineups = self.market.lineups
        return float(lineups.chances @ np.minimum(lineups.present.sum(axis=1), environment.k))
