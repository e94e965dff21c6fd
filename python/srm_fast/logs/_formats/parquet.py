"""Parquet files, and folders of them."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from srm_fast.logs._formats.table import CHUNK_ROWS, Table, numbered

_PARQUET_CHUNK_ROWS = 2 * CHUNK_ROWS
#: Numbers in file names are padded to this many digits, to sort them as numbers.
_SORTED_DIGITS = 20
#: How a Hive-style folder spells an empty cell.
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


def parquet_files(folder: str) -> list[str]:
    """Return a folder's Parquet files, with part 2 before part 10."""
    found = [str(path) for path in Path(folder).rglob("*.parquet") if path.is_file()]
    if not found:
        raise ValueError(f"{folder} is a folder with no .parquet file in it")
    return sorted(found, key=_with_padded_numbers)


def _with_padded_numbers(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(_SORTED_DIGITS), name)


class Parquet(Table):
    """One Parquet file, or several with the same columns. Rows are numbered from 1."""

    def __init__(self, name: str, files: Sequence[str | bytes]) -> None:
        super().__init__(name, [])
        with self._blame():
            self._scans = list(map(_scan, files))
            self._schema = self._scans[0].collect_schema()
        self.header = self._schema.names()

    @contextlib.contextmanager
    def _blame(self) -> Iterator[None]:
        """Report whatever polars raises as the file's fault."""
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise ValueError(f"{self.name} cannot be read as Parquet: {str(error).splitlines()[0]}") from None

    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        """Yield the columns at `positions`, or all, some rows of one file at a time."""
        places = range(len(self.header)) if positions is None else sorted(set(positions))
        row = 1
        for scan in self._scans:
            with self._blame():
                height = scan.select(pl.len()).collect().item()
            for start in range(0, max(height, 1), _PARQUET_CHUNK_ROWS):
                with self._blame():
                    part = scan.slice(start, _PARQUET_CHUNK_ROWS)
                    frame = part.select(pl.nth(place).alias(str(place)) for place in places).collect()
                    if scan.collect_schema().names() != self.header:
                        raise ValueError(f"the files in {self.name} do not all have the same columns")
                yield numbered(frame, row)
                row += frame.height


def _scan(file: str | bytes) -> pl.LazyFrame:
    """Return a lazy frame of a file, with a text column for each Hive-style folder such as "region=north"."""
    scan = pl.scan_parquet(file, glob=False, hive_partitioning=False)
    parents = Path(os.path.abspath(file)).parents if isinstance(file, str) else ()
    partitions = list(itertools.takewhile(lambda folder: "=" in folder.name, parents))
    for folder in reversed(partitions):
        name, value = map(unquote, folder.name.split("=", 1))
        if name not in scan.collect_schema():
            cell = None if value == _HIVE_NULL else value
            scan = scan.with_columns(pl.lit(cell, pl.String).alias(name))
    return scan
