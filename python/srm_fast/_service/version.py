"""One version of an auctioneer: its key and its arms, which deal and settle every lot alike for ever."""

from __future__ import annotations

import bisect
import hashlib
import itertools
from typing import Any

from srm_fast._base.labels import label_of
from srm_fast._base.types import JsonObject
from srm_fast._running.bidders import id_of
from srm_fast._running.saving import fingerprint
from srm_fast._service.arms import Arm, with_shares
from srm_fast._service.columns import LogColumns, Row

#: A draw has as many bits as a float, so that every reader of JSON or CSV keeps a seed whole.
_BITS = 53


class Version:
    """A key and some arms. Its `name` is a fingerprint of both."""

    def __init__(self, key: bytes, arms: list[Arm]) -> None:
        self.key = key
        self.arms = arms
        self.columns = LogColumns([arm.auction for arm in arms])
        self.name = fingerprint("v", self.to_json())
        period = fingerprint("p", [(arm.name, arm.rule_id, arm.share) for arm in arms])
        self._dealt = [arm for arm in arms if arm.share > 0]
        self._share_ends = list(itertools.accumulate(arm.share * 2**_BITS for arm in self._dealt[:-1]))
        self._cells_of = {
            arm: {"arm": arm.name, "rule": arm.rule_id, "period": period, "version": self.name}
            for arm in arms
        }

    def deal(self, lot: Row, cluster: object) -> tuple[Arm, int]:
        """Return the arm and the seed of the lot that has these cells."""
        place, seed = self._draws(b"lot", "\x1f".join(map(label_of, lot.values())))
        if cluster is not None:
            if not label_of(cluster) or type(cluster) is list:
                raise ValueError(f"cluster is {cluster!r:.60}; it must be one name or number")
            place, _ = self._draws(b"cluster", label_of(cluster))
        return self._dealt[bisect.bisect(self._share_ends, place)], seed

    def _draws(self, purpose: bytes, name: str) -> tuple[int, int]:
        digest = hashlib.blake2b(name.encode(), digest_size=16, key=self.key, person=purpose).digest()
        return divmod(int.from_bytes(digest) >> (128 - 2 * _BITS), 2**_BITS)

    def settle(self, rows: list[Row], lot: Row, given: dict[str, Any]) -> None:
        """Deal a lot, run the arguments that were `given` for it, and add the outcome to its `rows`."""
        arm, seed = self.deal(lot, given.pop("cluster", None))
        ranks = allocation = payments = [0] * len(rows)
        items = None
        if given["bids"].count(None) < len(given["bids"]):
            if type(given.get("bidders")) is list:
                given["bidders"] = [*map(id_of, given["bidders"])]
            outcome = arm.auction.run_rows(samples=arm.pool, rng=seed, **given)
            ranks = outcome.ranks.tolist()
            allocation = outcome.allocation.tolist()
            payments = outcome.payments.tolist()
            items = outcome.items
        dealt = self._cells_of[arm]
        for entry, row in enumerate(rows):
            row["entry"] = entry
            row |= dealt
            row["seed"] = seed
            row["rank"] = ranks[entry]
            row["allocation"] = float(allocation[entry])
            row["payment"] = float(payments[entry])
            if self.columns.has_item:
                row["item"] = -1 if items is None else int(items[entry])

    def to_json(self) -> JsonObject:
        """Return it in JSON's types."""
        return {"key": self.key.hex(), "arms": [arm.to_json() for arm in self.arms]}

    @classmethod
    def from_json(cls, document: JsonObject) -> Version:
        """Check what `to_json` gave, and return the version."""
        arms = [Arm.from_json(arm) for arm in document["arms"]]
        return cls(bytes.fromhex(document["key"]), with_shares(arms, {arm.name: arm.share for arm in arms}))
