"""The checked parts of a mechanism or a plain auction, by population. The other layers work with these."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks
from srm_fast._base.checks import FLOOR, PREFERENCE, Range
from srm_fast._base.limits import MAX_T, MAX_TABLE
from srm_fast._base.naming import argument
from srm_fast._base.types import PAYMENTS, Floats, Integers, Payment
from srm_fast._market.environments import Environment
from srm_fast._market.market import USUAL_EFFORT, Effort, Market, is_monotone, require_monotone
from srm_fast._running.ironing import ironed_weights, ironing_blocks


class _Rule:
    """Who is served, and who pays what."""

    market: Market
    payment: Payment
    floors: Floats
    is_plain = False

    @property
    def has_floors(self) -> bool:
        """Whether any population has a floor."""
        return bool(self.floors.any())

    def compile(self: AnyRule, environment: Environment | None = None) -> _core.Mechanism:  # type: ignore[misc]
        """Return the Rust object that runs auctions by this rule, in its own environment or another."""
        solver = (environment or self.market.environment)._core
        of_agent = self.market.populations.of_agent
        surrogates = np.ascontiguousarray(self.surrogates)
        floors = self.floors[of_agent].tolist()
        return _core.Mechanism(
            solver, surrogates, of_agent, self.payment, floors, self._blocks, self.is_plain
        )


@dataclass(frozen=True, eq=False)
class RankingRule(_Rule):
    """The highest surrogates win.

    Attributes
    ----------
    surrogates, floors
        For each population, a falling row of T, and the least eligible bid, which is zero without a floor.
    eligible_shares
        The share of each population that its designer expected to clear the floor, if there was one.
    """

    market: Market
    surrogates: Floats
    payment: Payment
    floors: Floats
    eligible_shares: Floats | None = None

    def __post_init__(self) -> None:
        checked_T(self.T, self.market.environment.n)
        checks.choice(self.payment, "payment", PAYMENTS)
        if self.payment == "truthful":
            require_monotone(
                self.market.environment,
                "a truthful price is the least bid that wins a given auction, and ironing makes an algorithm "
                "monotone only on average over rivals; use winner-pays-bid or all-pay",
            )

    @property
    def T(self) -> int:
        """The number of ranks."""
        return self.surrogates.shape[1]

    def weights(self, effort: Effort = USUAL_EFFORT, eligible_shares: Floats | None = None) -> Floats:
        """Return the characteristic weights, of shape (batches, populations, T), as `Market.weights` does.

        By default the eligible shares are the designer's, or else everyone is eligible.
        """
        expected = np.ones(len(self.floors)) if self.eligible_shares is None else self.eligible_shares
        shares = expected if eligible_shares is None else eligible_shares
        if effort == USUAL_EFFORT and np.array_equal(shares, expected):
            return self._usual_weights
        return self._ironed(self.market.weights(self.surrogates, None, effort, shares))

    @functools.cached_property
    def _usual_weights(self) -> Floats:
        return self._ironed(self._usual_raw_weights)

    @functools.cached_property
    def _usual_raw_weights(self) -> Floats:
        return self.market.weights(self.surrogates, eligible_shares=self.eligible_shares)

    @functools.cached_property
    def _blocks(self) -> Integers | None:
        """The blocks of ranks that iron the algorithm, or None if it is monotone. A pickle keeps them."""
        return None if is_monotone(self.market.environment) else ironing_blocks(self._usual_raw_weights)

    def _ironed(self, raw_weights: Floats) -> Floats:
        return raw_weights if self._blocks is None else ironed_weights(raw_weights, self._blocks)


@dataclass(frozen=True, eq=False)
class PlainRule(_Rule):
    """The highest bids win. `floors` and `preferences` have an entry for each population."""

    market: Market
    floors: Floats
    preferences: Floats
    payment: Payment

    #: The core runs it as a mechanism of one rank, which needs no samples.
    T = 1
    is_plain = True
    _blocks = None

    def __post_init__(self) -> None:
        checks.choice(self.payment, "payment", PAYMENTS)
        require_monotone(
            self.market.environment, "a plain auction has no ranks to iron it on; use a Mechanism"
        )

    @classmethod
    def without_floors(cls, market: Market, payment: Payment) -> PlainRule:
        """Return the auction that has neither floors nor preferences."""
        count = len(market.populations.names)
        return cls(market, np.zeros(count), np.ones(count), payment)

    def normalised(self) -> PlainRule:
        """Return the same auction, with a least preference of 1 among each set of populations that meet."""
        segments = self.market.segments
        least = np.full(len(segments), np.inf)
        np.minimum.at(least, segments, self.preferences)
        return replace(self, preferences=self.preferences / least[segments])

    def equals(self, other: object) -> bool:
        """Whether another rule is a plain auction with the same floors, preferences and payment format."""
        return (
            isinstance(other, PlainRule)
            and self.payment == other.payment
            and np.array_equal(self.floors, other.floors)
            and np.array_equal(
                self.preferences / self.preferences[0], other.preferences / other.preferences[0]
            )
        )

    @property
    def surrogates(self) -> Floats:
        """The preferences, as the one rank's."""
        return self.preferences[:, None]


AnyRule: TypeAlias = PlainRule | RankingRule


def checked_T(T: int, n: int = 1, *, least: int = 1) -> int:
    """Return T, unless it or the surrogates of `n` agents are past the limits."""
    T = checks.integer(T, argument("T"), least, MAX_T)
    checks.integer(n * T, f"n * T = {n} * {T}", 1, MAX_TABLE)
    return T


def checked_surrogates(given: ArrayLike, market: Market) -> Floats:
    """Return one row for each population, from a row for each agent or one for all."""
    n = market.environment.n
    if shape := getattr(given, "shape", None):  # before a huge array is copied
        checked_T(shape[-1], n)
    surrogates = checks.floats(given, "surrogates")
    if surrogates.ndim not in (1, 2) or surrogates.shape[:-1] not in ((), (n,)):
        raise ValueError(f"surrogates has shape {surrogates.shape}; expected ({n}, T), a row for each agent")
    require_falling(surrogates)
    T = checked_T(surrogates.shape[-1], n)
    return market.populations.shared(np.broadcast_to(surrogates, (n, T)), "surrogates")


def require_falling(surrogates: Floats) -> None:
    """Refuse surrogates that are not finite, or that rise along the last axis."""
    checks.each(np.isfinite(surrogates), surrogates, "surrogates", "a surrogate must be finite")
    falls = np.insert(surrogates[..., 1:] <= surrogates[..., :-1], 0, True, axis=-1)
    checks.each(
        falls, surrogates, "surrogates", "that rises above the one before, and they must run highest first"
    )


def checked_floors(given: ArrayLike | None, market: Market) -> Floats:
    """Return each population's floor, from None, one number, or one for each agent."""
    return _settings(0.0 if given is None else given, "floors", market, FLOOR)


def checked_preferences(given: ArrayLike | None, market: Market) -> Floats:
    """Return each population's preference, from None, one number, or one for each agent."""
    return _settings(1.0 if given is None else given, "preferences", market, PREFERENCE)


def _settings(given: ArrayLike, name: str, market: Market, allowed: Range) -> Floats:
    n = market.environment.n
    numbers = checks.within(given, name, allowed)
    if numbers.shape not in ((), (n,)):
        raise ValueError(
            f"{name} has shape {numbers.shape}; give one number, or one for each of the {n} agents"
        )
    return market.populations.shared(np.broadcast_to(numbers, n), name)
