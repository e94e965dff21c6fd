"""What takes a mechanism and a plain auction alike."""

from __future__ import annotations

from typing import TypeAlias

from srm_fast._base import files
from srm_fast._base.saved import kind_of, load_any
from srm_fast._base.types import JsonObject
from srm_fast._market.market import require_plainly_fixed
from srm_fast._record.record import LogRecord
from srm_fast._running import saving
from srm_fast._running.highest_bids import HighestBids
from srm_fast._running.mechanism import Mechanism
from srm_fast._running.rule import AnyRule

AnyAuction: TypeAlias = HighestBids | Mechanism
_KINDS: list[type[AnyAuction]] = [Mechanism, HighestBids]


def load_auction(path: files.PathLike) -> AnyAuction:
    """Read a mechanism or a plain auction."""
    return load_any(path, _KINDS)


def auction_from_json(document: JsonObject) -> AnyAuction:
    """Return the mechanism or the plain auction that a file's content describes."""
    return kind_of(document, _KINDS)._from_json(document)


def auction_of(rule: AnyRule, record: LogRecord | None = None) -> AnyAuction:
    """Return the auction that runs a rule, and remembers a log if there is a `record`."""
    return (HighestBids if rule.is_plain else Mechanism)._of(rule, record)


def rule_of(auction: object, name: str = "mechanism") -> AnyRule:
    """Return a `Mechanism`'s rule or a `HighestBids`'s. Anything else is refused as the argument `name`."""
    if not isinstance(auction, AnyAuction):
        raise TypeError(f"{name} must be a Mechanism or HighestBids, not {auction!r:.60}")
    return auction._rule


def record_of(auction: AnyAuction, name: str = "mechanism") -> LogRecord:
    """Return what an auction remembers of its log, or the default columns if it was built by hand."""
    rule = rule_of(auction, name)
    require_plainly_fixed(rule.market.environment, "a log")
    return auction._record or LogRecord.default(rule.market, saving.record_version(rule, None))
