"""JSON Lines. Only the columns that are asked for are held in memory."""

from __future__ import annotations

import codecs
import contextlib
import itertools
import json
from collections.abc import Generator, Iterator, Sequence
from typing import Any

import polars as pl

from srm_fast._base.limits import MAX_LINE, MAX_TABLE
from srm_fast.logs._formats.compression import Content, line_too_long
from srm_fast.logs._formats.folders import hive_cells
from srm_fast.logs._formats.series import numbers_among, of_objects
from srm_fast.logs._formats.table import CHUNK_ROWS, ROW, Table, numbered

_TYPES = {int: pl.Int64, float: pl.Float64, bool: pl.Boolean}


def is_json_lines(content: Content) -> bool:
    """Whether a file's first line is a JSON object, of more than lists and objects."""
    with contextlib.closing(_parsed_lines(content)) as lines:
        _, record = next(lines, (0, None))
    return isinstance(record, dict) and not all(isinstance(value, list | dict) for value in record.values())


class JsonLines(Table):
    """The table whose rows are the objects in some files, numbered from 1. A key that one lacks is empty."""

    def __init__(self, name: str, contents: Sequence[Content], folder: str | None = None) -> None:
        super().__init__(name, [])
        self._contents = contents
        self._folder = folder
        self._height = 0
        keys: dict[str, object] = {}
        for content in contents:
            self.rows_before[content.name] = self._height
            for record in self._records(content):
                keys.update(record)
                self._height += 1
        self.header = list(keys)
        self._columns: dict[int, pl.Series] = {}
        #: The numbers of each column that also holds text.
        self._stored: dict[int, pl.Series] = {}

    def _records(self, content: Content) -> Iterator[dict[str, Any]]:
        added = hive_cells(content.name, self._folder) if self._folder else {}
        with contextlib.closing(_parsed_lines(content)) as lines:
            for number, record in lines:
                if not isinstance(record, dict):
                    raise ValueError(
                        f"{content.name}, line {number} is not a JSON object, as each line of "
                        "JSON Lines must be"
                    )
                yield added | record if added else record

    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        """Yield the columns at `positions`, or all, some rows at a time."""
        places = range(len(self.header)) if positions is None else positions
        if len(places) * self._height > MAX_TABLE:
            raise ValueError(
                f"{self.name} has {len(places):,} keys in {self._height:,} lines, which is over the limit of "
                f"{MAX_TABLE:,} cells; drop some keys, or save it as CSV or Parquet"
            )
        self._load([place for place in places if place not in self._columns])
        frame = numbered(pl.DataFrame({str(place): self._columns[place] for place in places}), 1)
        yield from frame.iter_slices(CHUNK_ROWS)

    def _load(self, places: list[int]) -> None:
        cells: dict[str, list[Any]] = {self.header[place]: [] for place in places}
        for record in itertools.chain.from_iterable(map(self._records, self._contents)) if places else []:
            for key, column in cells.items():
                column.append(record.get(key))
        for place, column in zip(places, cells.values(), strict=True):
            kinds = set(map(type, column)) - {type(None)}
            is_short = int not in kinds or all(abs(cell) < 2**63 for cell in column if type(cell) is int)
            if is_short and (kinds == {int, float} or kinds in ({int}, {float}, {bool})):
                self._columns[place] = pl.Series(
                    column, dtype=_TYPES[float if float in kinds else kinds.pop()]
                )
                continue
            is_nested = list, dict
            self._columns[place] = of_objects(
                [json.dumps(cell) if type(cell) in is_nested else cell for cell in column]
            )
            if kinds & {int, float}:
                self._stored[place] = numbers_among(column)

    def stored_numbers(self, chunk: pl.DataFrame, position: int) -> pl.Series | None:
        """Return a mixed column's cells that are stored as numbers, with null for its text; else None."""
        numbers = self._stored.get(position)
        return None if numbers is None else numbers.gather(chunk[ROW] - 1)


def _parsed_lines(content: Content) -> Generator[tuple[int, object], None, None]:
    """Yield the number of each line that is not blank, and its value, or None if it is not JSON."""
    with content.open() as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), b""), 1):
            if len(line) == MAX_LINE:
                raise line_too_long(content.name)
            text = line.removeprefix(codecs.BOM_UTF8)
            if text.strip():
                yield number, _parsed(text)


def _parsed(line: bytes) -> object:
    try:
        return json.loads(line.decode())
    except (ValueError, RecursionError):
        return None
