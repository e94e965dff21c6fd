"""Mechanisms and streams as JSON. Every later release must open what any release saved."""

from __future__ import annotations

from dataclasses import dataclass

from srm_fast._base import checks, files
from srm_fast._base.limits import MAX_T
from srm_fast._base.types import JsonObject
from srm_fast._market.environments import spec
from srm_fast._market.lineups import Lineups
from srm_fast._market.market import Market
from srm_fast._record.record import LogRecord
from srm_fast._running.rule import RankingRule, require_falling

_MECHANISM_FORMAT = "srm-fast mechanism"
_MECHANISM_VERSION = 1
_STREAM_FORMAT = "srm-fast stream"
_STREAM_VERSION = 1


@dataclass(frozen=True)
class StreamState:
    """Each population's `latest` bids, oldest first; the seed; and the number of the next auction."""

    latest: list[list[float]]
    seed: int
    offset: int


def mechanism_to_json(rule: RankingRule, record: LogRecord | None) -> JsonObject:
    """Return the content of a mechanism's file."""
    market = rule.market
    return {
        "format": _MECHANISM_FORMAT,
        "version": _MECHANISM_VERSION,
        "payment": rule.payment,
        "environment": spec.to_spec(market.environment),
        "populations": market.populations.labels,
        "T": rule.T,
        "surrogates": rule.surrogates.tolist(),
        "lineups": {
            "present": market.lineups.present.astype(int).tolist(),
            "counts": market.lineups.counts.tolist(),
        },
        "log": record.to_json() if record else None,
    }


def mechanism_from_json(document: JsonObject) -> tuple[RankingRule, LogRecord | None]:
    """Check the content of a mechanism's file, and return its rule and its record."""
    files.check_format(document, _MECHANISM_FORMAT, _MECHANISM_VERSION)
    environment = spec.from_spec(document["environment"])
    lineups = _lineups_from_json(document["lineups"], environment.n)
    market = Market.of(environment, document["populations"], lineups)

    T = checks.integer(document["T"], "T", 1, MAX_T)
    surrogates = checks.shaped(document["surrogates"], "surrogates", "populations", "T")
    if surrogates.shape != (len(market.populations.names), T):
        raise ValueError(f"surrogates has shape {surrogates.shape}; expected T={T} for each population")
    require_falling(surrogates)
    rule = RankingRule(market, surrogates, document["payment"])

    if document["log"] is None:
        return rule, None
    if not isinstance(document["log"], dict):
        raise ValueError('"log" must be an object or null')
    return rule, LogRecord.from_json(document["log"], market)


def _lineups_from_json(document: JsonObject, n: int) -> Lineups:
    present = checks.flags(document["present"], "lineups", "line-ups", "n")
    counts = checks.counts(document["counts"], "the line-ups' counts", "line-ups")
    if present.shape != (len(counts), n) or not counts.any():
        raise ValueError("the line-ups do not match their counts or the environment")
    return Lineups(present, counts.astype(float))


def stream_to_json(rule: RankingRule, record: LogRecord | None, state: StreamState) -> JsonObject:
    """Return the content of a stream's file."""
    return {
        "format": _STREAM_FORMAT,
        "version": _STREAM_VERSION,
        "seed": str(state.seed),  # as text, because many JSON readers round integers past 2^53
        "offset": state.offset,
        "latest": state.latest,
        "mechanism": mechanism_to_json(rule, record),
    }


def stream_from_json(document: JsonObject) -> tuple[RankingRule, LogRecord | None, StreamState]:
    """Check the content of a stream's file, and return its mechanism's rule and record, and its state."""
    files.check_format(document, _STREAM_FORMAT, _STREAM_VERSION)
    rule, record = mechanism_from_json(document["mechanism"])
    latest = checks.bids(checks.floats(document["latest"], "latest"), "latest")
    if latest.shape != (len(rule.surrogates), rule.T - 1):
        raise ValueError(f"latest has shape {latest.shape}; expected T - 1 bids for each population")
    seed = checks.integer(int(document["seed"]), "seed", 0, 2**64 - 1)
    offset = checks.integer(document["offset"], "offset", 0, 2**64 - 1)
    return rule, record, StreamState(latest.tolist(), seed, offset)
