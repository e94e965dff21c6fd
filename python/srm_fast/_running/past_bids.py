"""Past bids and their bidders, in any of the forms that a pool or a stream takes."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks
from srm_fast._base.conversion import column_names
from srm_fast._base.limits import MAX_POOL
from srm_fast._base.text import listing
from srm_fast._base.types import Flags, Floats, Integers, Label
from srm_fast._running.bidders import UNKNOWN_BIDDER, checked_bidders
from srm_fast._running.rule import AnyRule

#: A table with a column for each agent, one array for all, or an array for each population's label.
PastBidsLike: TypeAlias = ArrayLike | Mapping[Label, ArrayLike]


@dataclass(frozen=True, eq=False)
class MadeBids:
    """Some bids, and who made each, if that is known. The two arrays have one shape."""

    bids: Floats
    bidders: Integers | None

    @classmethod
    def of(cls, bids: Floats, bidders: Integers | None) -> MadeBids:
        """Pair checked bids with checked ids, which may be those of one row."""
        return cls(bids, None if bidders is None else np.broadcast_to(bidders, bids.shape))

    def __getitem__(self, which: slice | Flags | Integers) -> MadeBids:
        return MadeBids(self.bids[which], None if self.bidders is None else self.bidders[which])

    def followed_by(self, later: MadeBids) -> MadeBids:
        """Return both as one array, with bidders if both have them."""
        bids = np.append(self.bids, later.bids)
        if self.bidders is None or later.bidders is None:
            return MadeBids(bids, None)
        return MadeBids(bids, np.append(self.bidders, later.bidders))

    def split(self, populations: ArrayLike, floors: Floats) -> list[MadeBids]:
        """Return each population's eligible bids, in their order. `populations` goes with the last axis."""
        layout: list[Literal["C", "A"]] = ["C", "A"]  # an array that was unpickled may not be aligned
        bidders = None if self.bidders is None else np.require(self.bidders, None, layout)
        numbers = np.ascontiguousarray(populations, np.int32)
        bids, ids = _core.split(np.require(self.bids, None, layout), bidders, numbers, floors.tolist())
        return [MadeBids(part, None if ids is None else ids[number]) for number, part in enumerate(bids)]

    def eligible(self, floor: float) -> MadeBids:
        """Return the bids that are present and not under the floor, as one array."""
        return self[self.bids >= floor]

    def ascending(self) -> MadeBids:
        """Return the bids from the lowest up."""
        return MadeBids(np.sort(self.bids), None) if self.bidders is None else self[np.argsort(self.bids)]

    def ids(self) -> Integers:
        """Return who made each bid, as unknown if that was not said."""
        return np.full(self.bids.shape, UNKNOWN_BIDDER) if self.bidders is None else self.bidders

    def fewest_of_others(self) -> int:
        """Return how many of the bids are left to any bidder, without her own."""
        return len(self.bids) - self.busiest_bidder()[1]

    def busiest_bidder(self) -> tuple[int | None, int]:
        """Return the known bidder who made the most bids and their number, or None and 0."""
        known = (
            np.empty(0, np.int64) if self.bidders is None else self.bidders[self.bidders != UNKNOWN_BIDDER]
        )
        if not known.size:
            return None, 0
        ids, counts = np.unique(known, return_counts=True)
        return int(ids[counts.argmax()]), int(counts.max())


@dataclass(frozen=True, eq=False)
class PastBids:
    """A checked copy of the argument `name`: one array, or an array for each population's label."""

    name: str
    parts: MadeBids | dict[Label, MadeBids]
    #: The names of the columns, if it was a frame.
    columns: Sequence[object] = ()

    @classmethod
    def copy(cls, past: PastBidsLike, bidders: PastBidsLike | None, name: str) -> PastBids:
        """Check and copy past bids, and their `bidders`, which must come in the same form."""
        arrays = past.values() if isinstance(past, Mapping) else [past]
        shapes = [getattr(array, "shape", None) or (operator.length_hint(array),) for array in arrays]
        size = sum(math.prod(shape) for shape in shapes if all(isinstance(length, int) for length in shape))
        checks.integer(size, f"the number of bids in {name}", 0, MAX_POOL)
        if not isinstance(past, Mapping):
            if isinstance(bidders, Mapping):
                raise ValueError(f"bidders is a mapping, so {name} must be one too")
            return cls(name, _copied(past, bidders, name, "bidders", may_be_table=True), column_names(past))
        if bidders is not None and not (isinstance(bidders, Mapping) and bidders.keys() == past.keys()):
            raise ValueError(f"{name} is a mapping, so bidders must be one with the same labels")
        parts = {}
        for label, bids in past.items():
            ids = None if bidders is None else bidders[label]
            parts[label] = _copied(bids, ids, f"{name}[{label!r}]", f"bidders[{label!r}]", may_be_table=False)
        return cls(name, parts)

    @property
    def arrays(self) -> list[MadeBids]:
        """Every array that was given."""
        return list(self.parts.values()) if isinstance(self.parts, dict) else [self.parts]

    @property
    def is_for_everyone(self) -> bool:
        """Whether one array stands for every population."""
        return isinstance(self.parts, MadeBids) and self.parts.bids.ndim == 1

    def eligible(self, rule: AnyRule) -> list[MadeBids]:
        """Return each population's eligible bids, in their order."""
        populations = rule.market.populations
        if isinstance(self.parts, dict):
            missing = [label for label in populations.names if label not in self.parts]
            if missing:
                raise ValueError(f"{self.name} has no bids for population {listing(missing)}")
            by_population = [self.parts[label] for label in populations.names]
        elif self.is_for_everyone:
            by_population = [self.parts] * len(populations.names)
        else:
            populations.require_order(self.columns, self.name)
            populations.table(self.parts.bids, self.name)
            return self.parts.split(populations.of_agent, rule.floors)
        return [made.eligible(floor) for made, floor in zip(by_population, rule.floors, strict=True)]


def _copied(
    given: ArrayLike, bidders: ArrayLike | None, name: str, bidders_name: str, *, may_be_table: bool
) -> MadeBids:
    bids = checks.bids(checks.floats(given, name), name)
    if not (bids.ndim == 1 or (may_be_table and bids.ndim == 2)):
        expected = "(m, n) or (bids,)" if may_be_table else "(bids,)"
        raise ValueError(f"{name} has shape {bids.shape}; expected {expected}")
    ids = None if bidders is None else checked_bidders(bidders, bids.shape, bidders_name).copy()
    return MadeBids.of(bids.copy(), ids)
