"""One version of an auctioneer: its key and its arms, which deal and settle every lot alike for ever."""

from __future__ import annotations

import bisect
import hashlib
import itertools
from typing import Any

from srm_fast import _core
from srm_fast._base.labels import label_of
from srm_fast._base.types import JsonObject
from srm_fast._running.bidders import id_of
from srm_fast._running.saving import fingerprint
from srm_fast._service.arms import Arm, with_shares
from srm_fast._service.columns import LogColumns, Row

#: A draw has as many bits as a float, so that every reader of JSON or CSV keeps a seed whole.
_DRAWS = 2**53
_SPARE_BITS = 128 - 2 * 53
_UNSOLD = {"rank": 0, "allocation": 0.0, "payment": 0.0}


class Version:
    """A key and some arms. Its `name` is a fingerprint of both."""

    def __init__(self, key: bytes, arms: list[Arm]) -> None:
        self.key = key
        self.arms = arms
        self.columns = LogColumns([arm.auction for arm in arms])
        self.name = fingerprint("v", self.to_json())
        period = fingerprint("p", [(arm.name, arm.rule_id, arm.share) for arm in arms])
        self._dealt = [arm for arm in arms if arm.share > 0]
        self._share_ends = list(itertools.accumulate(arm.share * _DRAWS for arm in self._dealt[:-1]))
        self._cells_of = {
            arm: {"arm": arm.name, "rule": arm.rule_id, "period": period, "version": self.name}
            for arm in arms
        }

    def deal(self, lot: object, cluster: object) -> tuple[Arm, int]:
        """Return a lot's arm and its seed."""
        place, seed = self._draws(b"lot", self.columns.lot_name(lot))
        if cluster is not None:
            if not label_of(cluster) or type(cluster) is list:
                raise ValueError(f"cluster is {cluster!r:.60}; it must be one name or number")
            place, _ = self._draws(b"cluster", label_of(cluster))
        return self._dealt[bisect.bisect(self._share_ends, place)], seed

    def _draws(self, purpose: bytes, name: str) -> tuple[int, int]:
        digest = hashlib.blake2b(name.encode(), digest_size=16, key=self.key, person=purpose).digest()
        return divmod(int.from_bytes(digest) >> _SPARE_BITS, _DRAWS)

    def settle(self, lot: object, given: dict[str, Any], columns: Row) -> list[Row]:
        """Deal a lot and run the arguments `given` for it. Its rows have the `columns`, and the outcome."""
        arm, seed = self.deal(lot, given.pop("cluster", None))
        bids = given["bids"]
        columns["entry"] = [*range(len(bids))] or 0
        columns |= self._cells_of[arm]
        columns["seed"] = seed
        if bids.count(None) == len(bids):
            columns |= _UNSOLD | ({"item": -1} if self.columns.has_item else {})
            return _core.rows_of(columns, len(bids))
        if type(given.get("bidders")) is list:
            given["bidders"] = [*map(id_of, given["bidders"])]
        outcome = arm.enforced.run_rows(samples=arm.pool, rng=seed, **given)
        columns["rank"] = outcome.ranks.tolist()
        columns["allocation"] = [*map(float, outcome.allocation.tolist())]
        columns["payment"] = outcome.payments.tolist()
        if self.columns.has_item:
            columns["item"] = -1 if outcome.items is None else outcome.items.tolist()
        return _core.rows_of(columns, len(bids))

    def to_json(self) -> JsonObject:
        """Return it in JSON's types."""
        return {"key": self.key.hex(), "arms": [arm.to_json() for arm in self.arms]}

    @classmethod
    def from_json(cls, document: JsonObject) -> Version:
        """Check what `to_json` gave, and return the version."""
        arms = [Arm.from_json(arm) for arm in document["arms"]]
        return cls(bytes.fromhex(document["key"]), with_shares(arms, {arm.name: arm.share for arm in arms}))
