"""The columns that a run adds to a log."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from srm_fast._base.types import Floats
from srm_fast._market.environments import Environment, Positions
from srm_fast._record.layout import Layout, several
from srm_fast.logs._formats.table import fold
from srm_fast.logs._running.intake import LineItems


class RowOutcomes(NamedTuple):
    """Each bid's rank, allocation, and payment in its own units."""

    rank: NDArray[np.int32]
    allocation: Floats
    payment: Floats


def outcome_names(layout: Layout) -> list[str]:
    """Return the added columns' names. A wide log gets the three for each column of bids."""
    columns = several(layout.bid)
    if len(columns) == 1:
        return list(RowOutcomes._fields)
    return [f"{name}_{column}" for column in columns for name in RowOutcomes._fields]


def outcome_frame(
    outcomes: RowOutcomes, items: LineItems | None, layout: Layout, environment: Environment
) -> pl.DataFrame:
    """Return the added columns, with a row for each row of the log."""
    if items is not None:
        outcomes = _shared_among(items, outcomes)
    allocation = (
        outcomes.allocation if isinstance(environment, Positions) else outcomes.allocation.astype(np.int8)
    )
    width = len(several(layout.bid))
    columns = [
        column[place::width]
        for place in range(width)
        for column in (outcomes.rank, allocation, outcomes.payment)
    ]
    return pl.DataFrame(dict(zip(outcome_names(layout), columns, strict=True)))


def _shared_among(items: LineItems, outcomes: RowOutcomes) -> RowOutcomes:
    """Give each line item its bid's rank and allocation, and a part of the payment in proportion to it."""
    amounts = np.nan_to_num(items.amounts)
    totals = np.bincount(items.carrier, amounts)[items.carrier]
    paid_share = np.divide(
        outcomes.payment[items.carrier], totals, out=np.zeros(len(totals)), where=totals > 0
    )
    return RowOutcomes(outcomes.rank[items.carrier], outcomes.allocation[items.carrier], amounts * paid_share)


def output_header(header: Sequence[str], layout: Layout) -> tuple[list[str], list[str]]:
    """Return the input's names and then the outcome's, and a note for each name that had to give way."""
    added = outcome_names(layout)
    taken = set(map(fold, added))
    names = list(header)
    notes = []
    for position, name in enumerate(header):
        if fold(name) in taken:
            while names[position] in header:
                names[position] = f"input_{names[position]}"
            notes.append(f"The log's own column {name!r} is kept as {names[position]!r}.")
    return [*names, *added], notes
