"""Keeps a few wild bids from deciding the result."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from srm_fast._base.types import Floats, Payment
from srm_fast.logs._bids.log import Log
from srm_fast.logs._inference.incumbent import Incumbent

#: The automatic rule never caps more than this share of the bids.
_MOST = 0.05


@dataclass(frozen=True)
class Capped:
    """A log's bids once capped; and for each population, its bids in order and how many were lowered."""

    bids: Floats
    ascending: list[Floats]
    counts: list[int]


@dataclass(frozen=True)
class Cap:
    """A rule for the highest bid that estimation believes: automatic, a level, or a share from the top."""

    level: float | None = None
    share: float | None = None

    @classmethod
    def parse(cls, rule: str | float | None) -> Cap:
        """From "auto", "none", a percentage or a number."""
        text = str(rule).strip().lower()
        if text in ("auto", "none"):
            return cls() if text == "auto" else cls(level=math.inf)
        with contextlib.suppress(ValueError):
            if text.endswith("%") and 0 <= float(text[:-1]) < 50:
                return cls(share=float(text[:-1]) / 100)
            if float(text) > 0:
                return cls(level=float(text))
        raise ValueError(
            f"--cap is {rule!r:.60}; give auto, none, a share below 50% such as 1%, or a positive number"
        )

    def apply(self, log: Log, population: Any, incumbent: Incumbent) -> Capped:
        """Lower a log's wild bids."""
        ascending = [np.sort(log.bids[population == own]) for own in range(population.max() + 1)]
        caps = self._levels(ascending, log.rows.auction.codes, population, log.bids, incumbent)
        pairs = list(zip(ascending, caps, strict=True))
        counts = [int(len(own) - np.searchsorted(own, cap, "right")) for own, cap in pairs]
        return Capped(
            np.minimum(log.bids, caps[population]),
            [np.minimum(own, cap, out=own) for own, cap in pairs],
            counts,
        )

    def _levels(
        self, ascending: Sequence[Floats], auction: Any, population: Any, bids: Floats, incumbent: Incumbent
    ) -> Floats:
        """Each population's cap, from its sorted bids and from every bid's auction and population."""
        if incumbent.previous is None:
            return np.full(len(ascending), self.of(bids, highest_bids(auction, bids), incumbent.payment))
        # A mechanism compares ranks, so each population bids on a scale of its own. Where it irons,
        # most bids are all but equal, so their quartiles say little about how high a sound one can be.
        sound, caps = incumbent.highest_bids() or [own[int(0.99 * len(own))] for own in ascending], []
        for place, high in enumerate(sound):
            own = population == place
            caps.append(
                self.of(bids[own], highest_bids(auction[own], bids[own]), incumbent.payment, 2 * high)
            )
        return np.array(caps)

    def of(self, bids: Floats, highest: Floats, payment: Payment, least: float = 0) -> float:
        """The cap for some bids, given their auctions' `highest`. The fence is no lower than `least`."""
        if self.level is not None:
            return self.level
        place = len(bids) - 1 - int((_MOST if self.share is None else self.share) * len(bids))
        by_share = float(np.partition(bids, place)[place])
        if self.share is not None:
            return by_share
        # A cap at the fence itself would leave a gap in the bids, which reads as an enormous value.
        return max(by_share, float(bids.max(where=bids <= max(_fence(highest, payment), least), initial=0)))


def highest_bids(auction: Any, bids: Floats) -> Floats:
    """Each auction's highest bid, or zero."""
    highest = np.zeros(auction.max(initial=0) + 1)
    np.maximum.at(highest, auction, bids)
    return highest


def _fence(highest: Floats, payment: Payment) -> float:
    """Tukey's far fence for the auctions' highest bids, and at least twice their upper quartile.

    The other bids are left out because in equilibrium they can be far smaller, above all in all-pay.
    Truthful bids, unlike the rest, may rightly be unbounded, so their fence is drawn in logarithms.
    """
    if not (highest := highest[highest > 0]).size:
        return math.inf
    low, high = map(float, np.quantile(highest, [0.25, 0.75]))
    return max(
        2 * high, high * min(high / low, 1e6) ** 3 if payment == "truthful" else high + 3 * (high - low)
    )
