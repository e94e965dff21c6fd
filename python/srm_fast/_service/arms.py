"""The arms of an auctioneer: each one's rule, its share of the lots, and its samples."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.caching import cached_property
from srm_fast._base.text import listing
from srm_fast._base.types import JsonObject
from srm_fast._economics.forecast import forecast
from srm_fast._economics.strategy import Strategy
from srm_fast._running import saving
from srm_fast._running.either import AnyAuction, auction_from_json, auction_of, rule_of
from srm_fast._running.past_bids import MadeBids
from srm_fast._running.rows import RowTerms
from srm_fast._running.rule import PlainRule, RankingRule
from srm_fast._running.samples import Pool, pool_by_label

#: What a row's "rule" is under today's auction. Under any other it is that rule's fingerprint.
TODAYS_RULE = "today"
#: A pool that is not given has this many bids of each population, or `_BIDS_PER_RANK` if that is more.
_POOL_SIZE = 4096
_BIDS_PER_RANK = 4
#: Fewer bids than this would make ranks less uniform than stale samples usually do.
_FEWEST_FRESH = 200
#: Bids over a log's highest would all tie. Today's procurement measures them from so many times that.
_FAR_ABOVE = 1024


@dataclass(frozen=True, eq=False)
class Arm:
    """A rule under a name. `samples` has each population's eligible bids, or none for a plain auction."""

    name: str
    auction: AnyAuction
    is_todays: bool
    share: float
    samples: list[MadeBids]

    def __post_init__(self) -> None:
        rule = self.auction._rule
        names = [] if rule.is_plain else rule.market.populations.names
        for name, made in zip(names, self.samples, strict=True):
            if made.fewest_of_others() < rule.T - 1:
                raise ValueError(
                    f"too few samples for arm {self.name!r}: each bid is ranked among T - 1 = {rule.T - 1} "
                    f"eligible bids of other bidders, and population {name!r} has {made.fewest_of_others()}. "
                    "Samples are in the mechanism's units, which `Mechanism.pool` converts to"
                )

    @cached_property
    def enforced(self) -> AnyAuction:
        """Its auction as it is run. Only today's takes a bid above the ceiling that its log implied."""
        auction = auction_of(self.auction._rule, self.auction._record)
        auction._terms = RowTerms(auction._rule.market, auction._record, holds_ceiling=not self.is_todays)
        return auction

    @cached_property
    def pool(self) -> Pool | None:
        """What its bids are ranked among."""
        return pool_by_label(self.auction._rule, self.samples) if self.samples else None

    @cached_property
    def rule_id(self) -> str:
        """What its rows call its rule."""
        return rule_id(None if self.is_todays else self.auction)

    def refreshed(self, logged: MadeBids, populations: ArrayLike) -> Arm:
        """Return it with each population's latest `logged` bids as its samples, where those are enough."""
        T = self.auction._rule.T
        latest = [made[-pool_size(T) :] for made in logged.split(populations, self.auction._rule.floors)]
        samples = [
            new if new.fewest_of_others() >= max(_FEWEST_FRESH, T - 1) else old
            for new, old in zip(latest, self.samples, strict=True)
        ]
        return replace(self, samples=samples)

    def to_json(self) -> JsonObject:
        """Return it in JSON's types."""
        return {
            "name": self.name,
            "rule": self.auction._to_json(),
            "is_todays": self.is_todays,
            "share": self.share,
            "samples": [made.bids.tolist() for made in self.samples],
            "bidders": [saving.bidders_to_json(made.ids().tolist()) for made in self.samples],
        }

    @classmethod
    def from_json(cls, document: JsonObject) -> Arm:
        """Check what `to_json` gave, and return the arm."""
        auction = auction_from_json(document["rule"])
        samples = []
        for bids, bidders in zip(document["samples"], document["bidders"], strict=True):
            made = checks.bids(checks.floats(bids, "samples"), "samples")
            ids = np.array(saving.bidders_from_json(bidders), np.int64)
            samples.append(MadeBids(made, ids.reshape(made.shape)))
        is_todays = checks.boolean(document["is_todays"], "is_todays")
        return cls(_checked_name(document["name"]), auction, is_todays, document["share"], samples)


def rule_id(auction: AnyAuction | None) -> str:
    """Return what rows call a rule, or today's auction."""
    return TODAYS_RULE if auction is None else saving.fingerprint("r", auction._to_json())


def checked_arms(rules: Mapping[str, AnyAuction | None], samples: Mapping[str, Pool]) -> list[Arm]:
    """Return an arm for each rule, with equal shares."""
    given = [rule for rule in rules.values() if rule is not None]
    if not given:
        raise ValueError("rules needs a Mechanism or HighestBids, from which None takes its environment")
    _require_arms("samples", samples, [name for name, rule in rules.items() if rule is not None])
    for name, rule in rules.items():
        if rule is not None:
            rule_of(rule, f"rules[{name!r}]")
    arms = []
    for name, rule in rules.items():
        auction = _todays_auction(given[0]) if rule is None else rule
        own_samples = _first_samples(name, auction, samples.get(name))
        arms.append(Arm(_checked_name(name), auction, rule is None, 1 / len(rules), own_samples))
    return arms


def with_shares(arms: list[Arm], shares: Mapping[str, float] | None) -> list[Arm]:
    """Return the arms with these shares, or as they are for None. One that is not named gets the rest."""
    if shares is None:
        return arms
    _require_arms("shares", shares, [arm.name for arm in arms])
    named = {name: checks.number(share, f"shares[{name!r}]") for name, share in shares.items()}
    unnamed = [arm.name for arm in arms if arm.name not in named]
    if len(unnamed) > 1:
        raise ValueError(
            f"shares may leave out one arm, which gets the rest, but it lacks {listing(unnamed)}"
        )
    rest = round(1 - math.fsum(named.values()), 12)
    if min(*named.values(), rest, 0) < 0 or (rest and not unnamed):
        raise ValueError(f"shares is {named}; each lies in [0, 1], and those of all arms add up to 1")
    return [replace(arm, share=named.get(arm.name, rest)) for arm in arms]


def _checked_name(name: object) -> str:
    if not (isinstance(name, str) and name.strip()):
        raise TypeError(f"an arm's name must be text that is not blank, not {name!r:.60}")
    return name


def _require_arms(argument: str, given: Mapping[str, object], names: list[str]) -> None:
    if unknown := [name for name in checks.instance(given, argument, Mapping) if name not in names]:  # type: ignore[type-abstract]
        raise ValueError(f"{argument} names {listing(unknown)}, and it can name only {listing(names)}")


def _todays_auction(other: AnyAuction) -> AnyAuction:
    """Return the auction in which the highest bids win, with the environment and the reserve of another."""
    record = other._record
    launch = record and (record.segments or [record])[0].launch
    payment = launch.old_payment if launch else other.payment
    if record and record.implied_ceiling and payment == "winner-pays-bid":
        record = replace(record, implied_ceiling=_FAR_ABOVE * record.implied_ceiling)
    return auction_of(PlainRule.without_floors(other._rule.market, payment), record)


def _first_samples(name: str, auction: AnyAuction, pool: Pool | None) -> list[MadeBids]:
    """Return the eligible bids of a pool, or else those of the mechanism's own forecast."""
    rule, record = auction._rule, auction._record
    if not isinstance(rule, RankingRule):
        return []
    if pool is not None:
        return checks.instance(pool, f"samples[{name!r}]", Pool)._past.eligible(rule)
    if not (record and record.estimates):
        raise ValueError(f"arm {name!r} was not designed from a log, so it needs samples={{{name!r}: pool}}")
    return [forecast_pool(strategy, rule.T) for strategy in forecast(rule, record.estimates).strategies()]


def pool_size(T: int) -> int:
    """Return how many bids of each population make a pool."""
    return max(_POOL_SIZE, _BIDS_PER_RANK * T)


def forecast_pool(strategy: Strategy, T: int) -> MadeBids:
    """Return a population's eligible equilibrium bids, at evenly spaced quantiles."""
    quantiles = (np.arange(pool_size(T)) + 0.5) / pool_size(T) * strategy.eligible_share
    return MadeBids(np.maximum(strategy.bids(quantiles), strategy.floor), None)
