"""Replays an auctioneer's log, and looks in it for stale samples."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from srm_fast._base.labels import label_of
from srm_fast._base.text import listing, plural
from srm_fast._base.types import Label
from srm_fast._service.arms import Arm
from srm_fast._service.columns import LogColumns, number_in
from srm_fast._service.log import LoggedLot, measured, ranked_rows
from srm_fast._service.version import Version

#: Ranks are stale if their distribution is this far from uniform, and further than noise would take it.
_LEAST_GAP = 0.05
#: Fresh samples pass this multiple of the noise in under one audit of a thousand.
_CONVINCING = 2.0


@dataclass(frozen=True, repr=False)
class Audit:
    """What a log shows of the auctioneer that wrote it. Get one from `Auctioneer.audit`.

    Attributes
    ----------
    lots
        How many were replayed. One that was logged twice counts once.
    mismatches
        The lots whose rows are not what settling their bids gives.
    stale
        The populations whose ranks are far from uniform: their samples are old, or in the wrong units.
    other_versions
        For each other version in the log, how many lots it settled. Audit those with its own file.
    """

    lots: int
    mismatches: list[Any]
    stale: list[Label]
    other_versions: dict[str, int]

    def __repr__(self) -> str:
        lines = [f"Audit: {plural(self.lots, 'lot')} replayed, of which {len(self.mismatches):,} differ"]
        found = {
            "lots that differ": self.mismatches,
            "stale samples": self.stale,
            "not replayed, of versions": self.other_versions,
        }
        return "\n".join(lines + [f"  {title}: {listing(items)}" for title, items in found.items() if items])


def audit(version: Version, lots: list[LoggedLot]) -> Audit:
    """Return what some lots show of one version."""
    own = [lot for lot in lots if lot.version == version.name]
    replayed, mismatches = [], []
    for lot in own:
        cells = tuple(lot.rows[0][column] for column in version.columns.lot)
        if _replays(version, cells, lot):
            replayed.append(lot)
        else:
            mismatches.append(cells if len(cells) > 1 else cells[0])
    stale = {name: None for arm in version.arms for name in _stale(arm, replayed, version.columns)}
    others = Counter(lot.version for lot in lots if lot.version != version.name)
    return Audit(len(own), mismatches, list(stale), dict(others))


def _replays(version: Version, cells: tuple[object, ...], lot: LoggedLot) -> bool:
    """Whether every row of a lot is what settling its bids gives."""
    try:
        kept = lot.once_each()
        given = version.columns.arguments(kept)
        given["cluster"] = given.get("cluster", [None])[0]
        right = [
            {**row, **outcome} for row, outcome in zip(kept, version.settle(cells, given, {}), strict=True)
        ]
        right_of = {row["entry"]: row for row in right}
        names = [name for name in right[0] if name in version.columns.needed]
        pairs = ((row, right_of[number_in(row["entry"])]) for row in lot.rows)
        return all(_agree(row[name], replayed[name]) for row, replayed in pairs for name in names)
    except (ValueError, TypeError, KeyError):  # no auctioneer gave rows that cannot be settled
        return False


def _agree(logged: Any, right: object) -> bool:
    """Whether a cell is right. It may have become text, and a reader may have moved a price's last digit."""
    if label_of(logged) == label_of(right):
        return True
    return isinstance(right, float) and math.isclose(float(logged), right, rel_tol=1e-12)


def _stale(arm: Arm, lots: list[LoggedLot], columns: LogColumns) -> Iterator[Label]:
    """Yield the populations of an arm whose ranks are far from uniform."""
    rows = ranked_rows(arm, lots)
    if not rows:
        return
    rule = arm.auction._rule
    ranks, seeds = np.array([[number_in(row["rank"]), number_in(row["seed"])] for row in rows], np.int64).T
    _, populations = measured(arm, rows, columns)
    for population in np.unique(populations):
        is_own = populations == population
        shares = np.bincount(ranks[is_own] - 1, minlength=rule.T) / is_own.sum()
        gap = np.abs(np.cumsum(shares - 1 / rule.T)).max()
        # The bids of one lot may move together, so the noise is that of the lots.
        noise = math.sqrt(1 / len(set(seeds[is_own])) + 1 / len(arm.samples[population].bids))
        if gap > max(_LEAST_GAP, _CONVINCING * noise):
            yield rule.market.populations.names[population]
