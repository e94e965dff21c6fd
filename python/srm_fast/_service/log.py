"""Reads back the rows that an auctioneer gave."""

from __future__ import annotations

import csv
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from srm_fast._base import files
from srm_fast._base.labels import label_of
from srm_fast._base.text import listing
from srm_fast._running.past_bids import MadeBids
from srm_fast._service.arms import Arm
from srm_fast._service.columns import OWN_COLUMNS, LogColumns, Row, number_in

#: Rows as `settle` gave them; a polars or pandas frame of those; or a JSON Lines or CSV file, or a folder.
LogLike: TypeAlias = Iterable[Mapping[str, Any]] | files.PathLike
#: The arguments that say what a bid is in the mechanism's units, and whose it is.
_TERMS = ("bids", "populations", "scale", "reserve", "covariates", "bidders")


class LoggedLot(NamedTuple):
    """A lot's rows under one version, from every time that it was logged."""

    version: str
    rows: list[Row]

    def once_each(self) -> list[Row]:
        """Return one row for each bid, in the order in which they were settled."""
        by_entry = {number_in(row["entry"]) or 0: row for row in self.rows}
        return [by_entry[entry] for entry in sorted(by_entry)]


def lots_in(log: LogLike, lot_columns: Sequence[str]) -> list[LoggedLot]:
    """Return a log's lots, in its order."""
    lots: dict[tuple[str, ...], list[Row]] = {}
    needed = {*lot_columns, *OWN_COLUMNS}
    for number, row in enumerate(_rows_in(log), 1):
        if missing := needed.difference(row if isinstance(row, Mapping) else ()):
            raise ValueError(
                f"row {number:,} of the log is not from settle: it lacks {listing(sorted(missing))}"
            )
        key = tuple(label_of(row[name]) for name in ("version", *lot_columns))
        lots.setdefault(key, []).append(row)
    return [LoggedLot(key[0], rows) for key, rows in lots.items()]


def ranked_rows(arm: Arm, lots: list[LoggedLot]) -> list[Row]:
    """Return the rows of the bids that an arm's mechanism ranked."""
    own = label_of(arm.name), arm.rule_id
    rows = (row for lot in lots if arm.samples for row in lot.once_each())
    return [row for row in rows if (label_of(row["arm"]), row["rule"]) == own and number_in(row["rank"])]


def measured(arm: Arm, rows: list[Row], columns: LogColumns) -> tuple[MadeBids, NDArray[np.int32]]:
    """Return some rows' bids in the units of an arm's mechanism, and the number of each one's population."""
    given = columns.arguments(rows)
    return arm.auction._measured_rows(*map(given.get, _TERMS))


def _rows_in(log: Any) -> Iterator[Any]:
    if hasattr(log, "iter_rows"):
        yield from log.iter_rows(named=True)
    elif hasattr(log, "itertuples"):
        yield from log.to_dict("records")
    elif not isinstance(log, str | os.PathLike):
        yield from log
    elif (path := Path(files.local_path(log))).is_dir():
        for part in sorted(path.glob("[!._]*")):
            yield from _rows_in(part)
    else:
        yield from _rows_in_file(path)


def _rows_in_file(path: Path) -> Iterator[Any]:
    with open(path, encoding="utf-8-sig", newline="") as file:
        if path.suffix == ".csv":
            yield from csv.DictReader(file)
            return
        if path.suffix not in (".jsonl", ".ndjson"):
            raise ValueError(f"{path} is not named .csv or .jsonl; move it, or pass the log as a frame")
        for number, line in enumerate(file, 1):
            try:
                yield from [json.loads(line)] if line.strip() else []
            except json.JSONDecodeError as error:
                raise ValueError(f"{path}, line {number} is not JSON ({error}); mend or remove it") from None
