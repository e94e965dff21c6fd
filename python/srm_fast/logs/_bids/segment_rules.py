"""Joins the auctions of segments that never meet into one, and takes that apart again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from srm_fast._market.market import Market
from srm_fast._record.record import LogRecord
from srm_fast._running.either import AnyAuction, auction_of, record_of, rule_of
from srm_fast._running.rule import AnyRule

_Auction = TypeVar("_Auction", bound=AnyAuction)


def joined_auction(auctions: Sequence[_Auction]) -> _Auction:
    """Return the auction that treats each segment as its own auction does."""
    rules = [rule_of(auction, "a segment") for auction in auctions]
    tables = [_by_population(rule) for rule in rules]
    settings: dict[str, Any] = {
        name: np.concatenate([table.get(name, np.ones(len(table["floors"]))) for table in tables])
        for name in {name for table in tables for name in table}
    }
    rule = replace(rules[0], market=Market.joined([rule.market for rule in rules]), **settings)
    return cast(_Auction, auction_of(rule, LogRecord.joined([record_of(one) for one in auctions])))


def segments_of(auction: _Auction) -> list[tuple[float, _Auction]]:
    """Return each segment's share of the auctions and its own auction; or the whole, if it has none."""
    records = record_of(auction).segments
    if not records:
        return [(1.0, auction)]
    rule = rule_of(auction, "mechanism")
    segments = []
    first = 0
    for market, record in zip(rule.market.split(), records, strict=True):
        own = slice(first, first + len(market.populations.names))
        settings = {name: table[own] for name, table in _by_population(rule).items()}
        share = float(market.lineups.counts.sum() / rule.market.lineups.counts.sum())
        segments.append((share, cast(_Auction, auction_of(replace(rule, market=market, **settings), record))))
        first = own.stop
    return segments


def with_pools(auction: _Auction, pooled: dict[str, str]) -> _Auction:
    """Return the auction that gives each `pooled` label its pool's rule."""
    record = replace(record_of(auction), pooled=pooled, version=3)
    return cast(_Auction, auction_of(rule_of(auction, "mechanism"), record))


def _by_population(rule: AnyRule) -> dict[str, Any]:
    """Return those of a rule's fields that have an entry for each population."""
    names = "floors", "preferences", "surrogates", "eligible_shares"
    return {name: getattr(rule, name) for name in names if vars(rule).get(name) is not None}
