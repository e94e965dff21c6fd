"""Parquet files."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

import polars as pl

from srm_fast._base.text import first_line
from srm_fast.logs._formats.folders import hive_cells, require_same_columns
from srm_fast.logs._formats.table import CHUNK_ROWS, Table, numbered

_PARQUET_CHUNK_ROWS = 2 * CHUNK_ROWS


def row_count(path: str) -> int:
    """Return a file's number of rows."""
    with _blame(path):
        return pl.scan_parquet(path, glob=False, hive_partitioning=False).select(pl.len()).collect().item()


@contextlib.contextmanager
def _blame(name: str) -> Iterator[None]:
    """Report whatever polars raises as the file's fault."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise ValueError(f"{name} cannot be read as Parquet: {first_line(error)}") from None


class Parquet(Table):
    """One Parquet file, or several with the same columns. Rows are numbered from 1."""

    def __init__(self, name: str, files: Sequence[str | bytes], folder: str | None = None) -> None:
        super().__init__(name, [])
        with _blame(name):
            scans = [_scan(file, folder) for file in files]
            self.header = scans[0].collect_schema().names()
            for file, scan in zip(files, scans, strict=True):
                require_same_columns(name, file, scan.collect_schema(), self.header)
            self._scans = _with_one_schema([scan.select(pl.selectors.by_name(self.header)) for scan in scans])

    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        """Yield the columns at `positions`, or all, some rows of one file at a time."""
        places = range(len(self.header)) if positions is None else sorted(set(positions))
        row = 1
        for scan in self._scans:
            with _blame(self.name):
                height = scan.select(pl.len()).collect().item()
            for start in range(0, max(height, 1), _PARQUET_CHUNK_ROWS):
                with _blame(self.name):
                    part = scan.slice(start, _PARQUET_CHUNK_ROWS)
                    frame = part.select(pl.nth(place).alias(str(place)) for place in places).collect()
                yield numbered(frame, row)
                row += frame.height


def _with_one_schema(scans: list[pl.LazyFrame]) -> list[pl.LazyFrame]:
    """Return the parts with each column in a type that holds all of theirs. An empty column may have none."""
    if all(scan.collect_schema() == scans[0].collect_schema() for scan in scans):
        return scans
    scans = [scan.with_columns(pl.col(pl.Float32).cast(pl.String).cast(pl.Float64)) for scan in scans]
    schema = pl.concat([scan.head(0) for scan in scans], how="vertical_relaxed").collect_schema()
    return [scan.cast(schema) for scan in scans]


def _scan(file: str | bytes, folder: str | None) -> pl.LazyFrame:
    """Return a lazy frame of a file, with a text column for each Hive-style folder such as "region=north"."""
    scan = pl.scan_parquet(file, glob=False, hive_partitioning=False)
    cells = hive_cells(file, folder) if isinstance(file, str) else {}
    schema = scan.collect_schema()
    return scan.with_columns(
        pl.lit(cell, pl.String).alias(name) for name, cell in cells.items() if name not in schema
    )
