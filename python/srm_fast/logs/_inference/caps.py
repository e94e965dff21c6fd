"""Caps outlying (wild) bids, so that a few of them do not decide the result."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srm_fast import _core
from srm_fast._base.naming import argument
from srm_fast._base.types import Floats, Integers, Payment
from srm_fast.logs._bids.log import Log
from srm_fast.logs._bids.seating import Codes
from srm_fast.logs._inference.incumbent import Incumbent, RankingIncumbent
from srm_fast.logs._inference.terms import Terms

#: The automatic rule never caps more than this share of the bids.
_MOST_CAPPED = 0.05


@dataclass(frozen=True)
class CappedBids:
    """A log's bids once capped; and for each population, its bids in order and how many were lowered."""

    bids: Floats
    ascending: list[Floats]
    lowered: list[int]


@dataclass(frozen=True)
class CapRule:
    """A rule for the cap on outlying bids in estimation: automatic, a level, or a share from the top."""

    level: float | None = None
    share: float | None = None

    @classmethod
    def parse(cls, given: str | float | None) -> CapRule:
        """Return the rule for "auto", "none", a percentage or a number."""
        text = str(given).strip().lower()
        if text == "auto":
            return cls()
        if text == "none":
            return cls(level=math.inf)
        with contextlib.suppress(ValueError):
            if text.endswith("%") and 0 <= float(text[:-1]) < 50:
                return cls(share=float(text[:-1]) / 100)
            if float(text) > 0:
                return cls(level=float(text))
        raise ValueError(
            f"{argument('cap')} is {given!r:.60}; give auto, none, a share below 50% such as 1%, "
            "or a positive number"
        )

    def apply(self, log: Log, population: Codes, incumbent: Incumbent) -> CappedBids:
        """Return a log's bids with the wild ones lowered. `population` has each bid's."""
        no_floors = [0.0] * (population.max() + 1)
        ascending, _ = _core.split(log.bids, None, np.asarray(population, np.int32), no_floors)
        for bids in ascending:
            bids.sort()
        caps = self._caps_by_population(log, population, ascending, incumbent)
        lowered = []
        for bids, cap in zip(ascending, caps, strict=True):
            lowered.append(int(len(bids) - np.searchsorted(bids, cap, "right")))
            np.minimum(bids, cap, out=bids)
        return CappedBids(np.minimum(log.bids, caps[population]), ascending, lowered)

    def level_under_shock(self, log: Log, terms: Terms) -> float:
        """Return the cap for a plain auction in which a shock makes some auctions' bids many times others'.

        The fence is then drawn in the logarithms of prices. In procurement no saving passes the ceiling.
        """
        if (stated := self._stated_cap(log.bids)) is not None:
            return stated
        if log.layout.procurement:
            return math.inf
        highest_prices = terms.prices(highest_bids(log.rows.auction.codes, log.bids))
        fence = _fence(highest_prices, in_logarithms=True) - terms.reserve
        return _highest_sound(log.bids, fence)

    def _caps_by_population(
        self, log: Log, population: Codes, ascending: Sequence[Floats], incumbent: Incumbent
    ) -> Floats:
        auction = log.rows.auction.codes
        if not isinstance(incumbent, RankingIncumbent):
            cap = self.cap(log.bids, highest_bids(auction, log.bids), incumbent.payment)
            return np.full(len(ascending), cap)
        # A mechanism compares ranks, so each population bids on a scale of its own. Where it irons,
        # most bids are all but equal, so their quartiles say little about how high a sound one can be.
        near_top = [bids[int(0.99 * len(bids))] for bids in ascending]
        caps = []
        for number, sound in enumerate(incumbent.highest_forecast_bids() or near_top):
            members = population == number
            bids = log.bids[members]
            caps.append(self.cap(bids, highest_bids(auction[members], bids), incumbent.payment, 2 * sound))
        return np.maximum(caps, incumbent.rule.floors)

    def cap(self, bids: Floats, highest: Floats, payment: Payment, never_wild: float = 0) -> float:
        """Return the cap for some bids, given their auctions' `highest`. None up to `never_wild` is wild."""
        if (stated := self._stated_cap(bids)) is not None:
            return stated
        # Truthful bids, unlike the rest, may rightly be unbounded.
        return _highest_sound(bids, max(_fence(highest, in_logarithms=payment == "truthful"), never_wild))

    def _stated_cap(self, bids: Floats) -> float | None:
        """Return the cap that a level or a share puts on some bids, or None if the rule is automatic."""
        return self.level if self.share is None else _cap_for_share(bids, self.share)


def _cap_for_share(bids: Floats, share: float) -> float:
    place = len(bids) - 1 - int(share * len(bids))
    return float(np.partition(bids, place)[place])


def _highest_sound(bids: Floats, fence: float) -> float:
    """Return the highest bid within a fence. A gap under the cap would invert to a huge value."""
    is_within = bids <= fence
    if len(bids) - np.count_nonzero(is_within) > _MOST_CAPPED * len(bids):
        return _cap_for_share(bids, _MOST_CAPPED)
    return float(bids.max(where=is_within, initial=0))


def highest_bids(auction: Codes | Integers, bids: Floats) -> Floats:
    """Return each auction's highest bid, or zero."""
    highest = np.zeros(auction.max(initial=0) + 1)
    np.maximum.at(highest, auction, bids)
    return highest


def _fence(highest: Floats, *, in_logarithms: bool) -> float:
    """Return Tukey's far fence for the auctions' highest bids, and at least twice their upper quartile.

    The other bids are left out because in equilibrium they can be far smaller, above all in all-pay.
    """
    positive = highest[highest > 0]
    if not positive.size:
        return math.inf
    low, high = np.quantile(positive, [0.25, 0.75]).tolist()
    fence = high * min(high / low, 1e6) ** 3 if in_logarithms else high + 3 * (high - low)
    return max(2 * high, fence)
