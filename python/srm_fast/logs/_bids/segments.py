"""Divides a log into segments, whose populations never meet in an auction, and pools the rare populations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from srm_fast import _core
from srm_fast._base.text import listing
from srm_fast._base.types import Floats, Integers
from srm_fast.logs._bids.log import Log
from srm_fast.logs._bids.seating import Seating, places_within
from srm_fast.logs._formats.labels import Labels

#: A population is rare if it has fewer bids than this, and under this share of the log's.
_ENOUGH_BIDS = 200
_SMALL_SHARE = 0.01
#: Past so many populations in a log, or in one segment, the smallest are pooled too.
MOST_POPULATIONS = 4096
MOST_THAT_MEET = 32
#: Like prices lie in a band that spans this factor, with so many standard errors allowed on top.
_BAND = 3
_NOISE = 3


def find_segments(auction: Labels, population: Labels) -> Integers:
    """Number the populations so that two share a number if they meet in an auction, or through others."""
    return _core.segments(auction.codes, population.codes, len(population.names))


def enough_bids(in_all: int) -> float:
    """Return the fewest bids that a population has unless it is rare, in a log of so many."""
    return min(_ENOUGH_BIDS, _SMALL_SHARE * in_all)


def pool_rare_populations(log: Log) -> dict[str, str]:
    """Return, for each population that is pooled, the largest in its pool, after which the pool is named.

    Rare populations that meet a common one are pooled within its segment, so that segments stay apart. If
    they have too few bids, they take in the smallest that they meet. The others are pooled with those of like
    prices. The cheapest pool comes first, since a new label joins that one.
    """
    population = log.rows.population
    bids = np.bincount(population.codes)
    is_rare = bids < enough_bids(len(log.bids))
    if len(bids) <= MOST_THAT_MEET and not is_rare.any():
        return {}
    segment = find_segments(log.rows.auction, population)
    is_rare |= _places_by_size(bids, np.zeros_like(segment)) >= MOST_POPULATIONS - 1
    is_rare |= _places_by_size(bids, segment) >= MOST_THAT_MEET - 1
    if is_rare.sum() == 1 and np.ptp(log.rows.auction.codes[is_rare[population.codes]]) > 0:
        return {}  # it bids in several auctions, and so can be estimated alone

    smallest_first = np.argsort(bids, kind="stable")
    common = smallest_first[~is_rare[smallest_first]]
    is_stray = ~np.isin(segment, segment[common])
    bands = _price_bands(log.bids, segment[population.codes], np.unique(segment[is_stray]))[segment]
    pool_of = np.where(is_stray, len(bids) + bands - bands.min(), segment)

    names = population.names.to_list()
    pooled: dict[str, str] = {}
    for pool in dict.fromkeys(pool_of[is_rare][np.argsort(bands[is_rare], kind="stable")]):
        members = np.flatnonzero(is_rare & (pool_of == pool))
        if bids[members].sum() < _ENOUGH_BIDS:
            members = np.append(members, common[pool_of[common] == pool][:1])
        largest = members[bids[members].argmax()]
        pooled |= {names[member]: names[largest] for member in members}
    return pooled


def _price_bands(margins: Floats, segment_of_bid: Integers, strays: Integers) -> Integers:
    """Return by how many bands each segment's mean bid is above the median of the `strays`' means.

    Only a gap beyond noise counts. Pools that were sorted by luck would promise gains that are not there.
    """
    counts = np.bincount(segment_of_bid)
    means = np.maximum(np.bincount(segment_of_bid, margins) / counts, 1e-100)
    variance = np.sum((margins / means[segment_of_bid] - 1) ** 2) / max(len(margins) - len(counts), 1)
    noise = _NOISE * np.sqrt(variance / counts)
    gaps = np.log(means / np.median(means[strays] if len(strays) else means))
    return np.rint((gaps - np.clip(gaps, -noise, noise)) / np.log(_BAND)).astype(np.int64)


def _places_by_size(bids: Integers, group: Integers) -> Integers:
    """Return how many populations of its group come before each, with the largest first."""
    places = np.empty(len(bids), np.int64)
    places[np.lexsort((-bids, group))] = places_within(np.bincount(group))
    return places


def with_new_labels(log: Log, seating: Seating) -> dict[str, str]:
    """Return a mechanism's pooled labels, with those of its log that are new."""
    if not seating.pooled:
        return {}
    names = log.rows.population.names
    places = Labels.of(names).index_in([*seating.populations, *seating.pooled])
    return {**seating.pooled, **dict.fromkeys(names.filter(places < 0), next(iter(seating.pooled.values())))}


def pooled_log(log: Log, pooled: dict[str, str]) -> Log:
    """Return the log with each pooled label replaced by that of its pool."""
    if not pooled:
        return log
    labels = log.rows.population
    merged = Labels.of(labels.names.replace(pooled))[:]
    return replace(log, rows=replace(log.rows, population=Labels(merged.codes[labels.codes], merged.names)))


def split(log: Log, segment_of_bid: Integers) -> list[Log]:
    """Return the log of each segment. The segments are numbered from 0, and each has a bid."""
    sizes = np.bincount(segment_of_bid)
    parts = np.split(np.argsort(segment_of_bid, kind="stable"), np.cumsum(sizes)[:-1])
    return [replace(log, rows=log.rows[rows], bids=log.bids[rows], scales=log.scales[rows]) for rows in parts]


def split_as_before(log: Log, seating: Seating, sizes: list[int]) -> list[Log]:
    """Return the log of each of a mechanism's segments, which have so many of its populations in turn."""
    population = seating.groups(log.name, log.rows, has_populations=True)
    silent = np.flatnonzero(np.bincount(population, minlength=sum(sizes)) == 0)
    if len(silent):
        names = listing(seating.populations[number] for number in silent)
        raise ValueError(
            f"too few samples: population {names} bids in no auction of {log.name}; use a longer log"
        )
    segment = np.repeat(np.arange(len(sizes)), sizes)[population]
    auction = log.rows.auction
    of_auction = np.empty(log.auctions, np.int64)
    of_auction[auction.codes] = segment
    if (strays := np.flatnonzero(segment != of_auction[auction.codes])).size:
        raise ValueError(
            f"{log.name}: auction {auction.name(strays[0])!r:.60} has populations that never met in the log "
            "that the mechanism was designed from. Design afresh, from a plain auction's log"
        )
    labels = Labels(population, pl.Series(seating.populations))
    return split(replace(log, rows=replace(log.rows, population=labels)), segment)
