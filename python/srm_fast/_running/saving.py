"""Mechanisms, plain auctions and streams as JSON. Every later release must open what any release saved.

A file gets the lowest version that holds all of it. So an earlier release opens it if it can run it
rightly, and refuses it otherwise.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable

import numpy as np

from srm_fast._base import checks, files
from srm_fast._base.limits import MAX_T
from srm_fast._base.types import Floats, JsonObject
from srm_fast._market.environments import spec
from srm_fast._market.lineups import Lineups, SegmentedLineups
from srm_fast._market.market import Market
from srm_fast._record.record import LogRecord
from srm_fast._running.bidders import UNKNOWN_BIDDER
from srm_fast._running.rule import AnyRule, PlainRule, RankingRule, require_falling
from srm_fast._running.stream_state import StreamState

_MECHANISM_FORMAT = "srm-fast mechanism"
_NEWEST_MECHANISM = 4
_STREAM_FORMAT = "srm-fast stream"
_NEWEST_STREAM = 2
_PLAIN_FORMAT = "srm-fast plain auction"
_NEWEST_PLAIN = 2
#: The newest format in which what a rule remembers of its log changed.
_NEWEST_RECORD = 3
_SHARE = 0.0, 1.0, "a share lies in [0, 1]"


def record_version(rule: AnyRule, record: LogRecord | None) -> int:
    """Return the format version that a rule needs, its environment aside."""
    if rule.is_plain:
        return _NEWEST_RECORD
    return max(2 if rule.has_floors else 1, record.version if record else 1)


def mechanism_from_json(document: JsonObject) -> tuple[RankingRule, LogRecord | None]:
    """Check the content of a mechanism's file, and return its rule and its record."""
    files.check_format(document, _MECHANISM_FORMAT, _NEWEST_MECHANISM)
    market = _market_from_json(document)
    T = checks.integer(document["T"], "T", 1, MAX_T)
    surrogates = checks.shaped(document["surrogates"], "surrogates", "populations", "T")
    if surrogates.shape != (len(market.populations.names), T):
        raise ValueError(f"surrogates has shape {surrogates.shape}; expected T={T} for each population")
    require_falling(surrogates)
    floors, eligible_shares = _floors_from_json(document, len(surrogates))
    rule = RankingRule(market, surrogates, document["payment"], floors, eligible_shares)
    return rule, _record_from_json(document, market, min(document["version"], _NEWEST_RECORD))


def plain_from_json(document: JsonObject) -> tuple[PlainRule, LogRecord | None]:
    """Check the content of a plain auction's file, and return its rule and its record."""
    files.check_format(document, _PLAIN_FORMAT, _NEWEST_PLAIN)
    market = _market_from_json(document)
    populations = len(market.populations.names)
    floors = _by_population(document, "floors", populations, checks.FLOOR)
    preferences = _by_population(document, "preferences", populations, checks.PREFERENCE)
    rule = PlainRule(market, floors, preferences, document["payment"])
    return rule, _record_from_json(document, market, _NEWEST_RECORD)


def rule_to_json(rule: AnyRule, record: LogRecord | None) -> JsonObject:
    """Return the content of the file of a rule of either kind."""
    market = rule.market
    is_new = spec.is_new(market.environment)
    settings: JsonObject = {"floors": rule.floors.tolist()}
    if isinstance(rule, PlainRule):
        version = 2 if is_new else 1
        settings["preferences"] = rule.preferences.tolist()
    else:
        version = 4 if is_new else record_version(rule, record)
        settings["eligible_shares"] = None if rule.eligible_shares is None else rule.eligible_shares.tolist()
        settings = {"T": rule.T, "surrogates": rule.surrogates.tolist(), **(settings if version > 1 else {})}
    return {
        "format": _PLAIN_FORMAT if rule.is_plain else _MECHANISM_FORMAT,
        "version": version,
        "payment": rule.payment,
        "environment": spec.to_spec(market.environment),
        "populations": market.populations.labels,
        **settings,
        "lineups": _lineups_to_json(market.lineups),
        "log": record.to_json() if record else None,
    }


#: What reads each kind of rule.
READERS: dict[str, Callable[[JsonObject], tuple[AnyRule, LogRecord | None]]] = {
    "mechanism": mechanism_from_json,
    "plain auction": plain_from_json,
}


def _market_from_json(document: JsonObject) -> Market:
    environment = spec.from_spec(document["environment"])
    lineups = _lineups_from_json(document["lineups"], environment.n)
    if environment._auctions not in (None, len(lineups.counts)):
        raise ValueError("the line-ups do not match the environment's auctions")
    return Market.of(environment, document["populations"], lineups)


def _record_from_json(document: JsonObject, market: Market, version: int) -> LogRecord | None:
    if document["log"] is None:
        return None
    if not isinstance(document["log"], dict):
        raise ValueError('"log" must be an object or null')
    return LogRecord.from_json(document["log"], market, version)


def _by_population(document: JsonObject, key: str, populations: int, allowed: checks.Range) -> Floats:
    numbers = checks.within(document[key], key, allowed)
    if numbers.shape != (populations,):
        raise ValueError(f"{key} has shape {numbers.shape}; expected one for each population")
    return numbers


def _floors_from_json(document: JsonObject, populations: int) -> tuple[Floats, Floats | None]:
    """Return each population's floor, and its eligible share if the file has one."""
    if document["version"] == 1:
        if "floors" in document:
            raise ValueError('it has "floors", which readers of version 1 would ignore; set "version" to 2')
        return np.zeros(populations), None
    floors = _by_population(document, "floors", populations, checks.FLOOR)
    if document.get("eligible_shares") is None:
        return floors, None
    return floors, _by_population(document, "eligible_shares", populations, _SHARE)


def _lineups_to_json(lineups: Lineups) -> JsonObject:
    if isinstance(lineups, SegmentedLineups):
        return {"segments": [_lineups_to_json(part) for part in lineups.parts]}
    return {"present": lineups.present.astype(int).tolist(), "counts": lineups.counts.tolist()}


def _lineups_from_json(document: JsonObject, n: int) -> Lineups:
    if "segments" not in document:
        parts = [_table_from_json(document)]
    else:
        parts = [_table_from_json(part) for part in document["segments"]]
    if sum(part.present.shape[1] for part in parts) != n:
        raise ValueError("the line-ups do not match the environment")
    return SegmentedLineups(parts) if "segments" in document else parts[0]


def _table_from_json(document: JsonObject) -> Lineups:
    present = checks.flags(document["present"], "lineups", "line-ups", "n")
    counts = checks.counts(document["counts"], "the line-ups' counts", "line-ups")
    if len(present) != len(counts) or not counts.any():
        raise ValueError("the line-ups do not match their counts")
    return Lineups(present, counts.astype(float))


def stream_to_json(rule: RankingRule, record: LogRecord | None, state: StreamState) -> JsonObject:
    """Return the content of a stream's file."""
    # The seed is text, because many JSON readers round integers past 2^53.
    document: JsonObject = {
        "format": _STREAM_FORMAT,
        "version": 1 if state.bidders is None else 2,
        "seed": str(state.seed),
        "offset": state.offset,
        "latest": state.latest,
    }
    if state.bidders is not None:
        document["bidders"] = [bidders_to_json(ids) for ids in state.bidders]
    return {**document, "mechanism": rule_to_json(rule, record)}


def stream_from_json(document: JsonObject) -> tuple[RankingRule, LogRecord | None, StreamState]:
    """Check the content of a stream's file, and return its mechanism's rule and record, and its state."""
    files.check_format(document, _STREAM_FORMAT, _NEWEST_STREAM)
    rule, record = mechanism_from_json(document["mechanism"])
    latest = [checks.bids(checks.floats(bids, "latest"), "latest") for bids in document["latest"]]
    if document["version"] == 1:
        if "bidders" in document:
            raise ValueError('it has "bidders", which readers of version 1 would ignore; set "version" to 2')
        bidders = None
        expected = [(rule.T - 1,)] * len(rule.floors)
    else:
        bidders = [bidders_from_json(ids) for ids in document["bidders"]]
        expected = [(len(ids),) for ids in bidders]
    if len(latest) != len(rule.floors) or [bids.shape for bids in latest] != expected:
        raise ValueError("latest must have T - 1 bids for each population, or one for each of its bidders")
    for bids, floor in zip(latest, rule.floors, strict=True):
        checks.each(bids >= floor, bids, "latest", "a sample is a bid that is not under its floor")
    seed = checks.integer(int(document["seed"]), "seed", 0, 2**64 - 1)
    offset = checks.integer(document["offset"], "offset", 0, 2**64 - 1)
    return rule, record, StreamState([bids.tolist() for bids in latest], bidders, seed, offset)


def bidders_to_json(ids: list[int]) -> list[str | None]:
    """Return ids as text, which no reader of JSON rounds, with None for an unknown bidder."""
    return [None if bidder == UNKNOWN_BIDDER else str(bidder) for bidder in ids]


def bidders_from_json(saved: list[str | None]) -> list[int]:
    """Check what `bidders_to_json` gave, and return the ids."""
    return [
        UNKNOWN_BIDDER if text is None else checks.integer(int(text), "a bidder", UNKNOWN_BIDDER)
        for text in saved
    ]


def fingerprint(letter: str, content: object) -> str:
    """Return a short name for some JSON. It starts with a `letter`, so that nothing reads it as a number."""
    return letter + hashlib.blake2b(json.dumps(content, sort_keys=True).encode(), digest_size=6).hexdigest()
