"""Opens a log by what it holds: a data frame, Parquet, a workbook or text."""

from __future__ import annotations

import contextlib
import functools
import io
import itertools
import os
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import polars as pl

from srm_fast.logs._formats.delimited import Delimited
from srm_fast.logs._formats.table import CHUNK_ROWS, ROW, Table, numbered


def open_table(source: Any, wanted: Sequence[str], encoding: str | None, sheet: str | None) -> Table:
    """Open a path or a frame. The header is the row that has the `wanted` names."""
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    if isinstance(source, pl.DataFrame) or is_pandas(source):
        return Frame(source)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"a log is a path, or a pandas or polars frame, not {source!r:.60}")
    name = os.fspath(source)
    if os.path.isdir(name):
        return Parquet(name, parquet_files(name))
    opener: Callable[[], IO[bytes]] = functools.partial(open, name, "rb")  # type: ignore[assignment]
    content: str | bytes = name
    if not os.path.isfile(name):  # a pipe can be read only once
        content = Path(name).read_bytes()
        opener = functools.partial(io.BytesIO, content)
    with opener() as file:
        magic = file.read(4)
    if magic == b"PAR1":
        return Parquet(name, [content])
    if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        from srm_fast.logs._formats.workbook import Workbook

        return Workbook(name, content, wanted, sheet)
    return Delimited(name, opener, wanted, encoding)


def is_pandas(source: object) -> bool:
    """Whether this is a pandas frame. pandas need not be installed."""
    return hasattr(source, "iloc") and hasattr(source, "columns")


def parquet_files(folder: str) -> list[str]:
    """A folder's Parquet files, with part 2 before part 10."""
    found = [str(path) for path in Path(folder).rglob("*.parquet") if path.is_file()]
    if not found:
        raise ValueError(f"{folder} is a folder with no .parquet file in it")
    return sorted(found, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))


class Frame(Table):
    """A pandas or polars frame. Rows are numbered by position, from 0."""

    def __init__(self, frame: Any) -> None:
        super().__init__("the frame", [str(name) for name in frame.columns])
        self._frame = frame

    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        places = range(len(self.header)) if positions is None else positions
        for start in range(0, max(len(self._frame), 1), CHUNK_ROWS):
            if is_pandas(self._frame):
                columns = {
                    str(p): _from_pandas(self._frame.iloc[start : start + CHUNK_ROWS, p]) for p in places
                }
            else:
                columns = {str(p): self._frame.to_series(p).slice(start, CHUNK_ROWS) for p in places}
            yield numbered(pl.DataFrame(columns), start)

    def stored_numbers(self, chunk: pl.DataFrame, position: int) -> pl.Series | None:
        if not is_pandas(self._frame) or self._frame.dtypes.iloc[position].kind != "O":
            return None
        cells = self._frame.iloc[chunk[ROW].to_numpy(), position].tolist()
        stored = (
            float(cell) if isinstance(cell, Real | Decimal) and not isinstance(cell, bool) else None
            for cell in cells
        )
        return pl.Series(list(stored), dtype=pl.Float64)


def _from_pandas(column: Any) -> pl.Series:
    """Convert without pyarrow, which pandas does not require."""
    if column.dtype.kind in "iuf":
        return pl.Series(column.fillna(0).to_numpy()).set(pl.Series(column.isna().to_numpy()), None)
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return pl.Series([None if missing else str(cell) for cell, missing in cells], dtype=pl.String)


def _scan(file: str | bytes) -> pl.LazyFrame:
    """A Parquet file, with the columns that Hive-style folders such as "region=north" hold, as text."""
    scan = pl.scan_parquet(file, glob=False, hive_partitioning=False)
    parents = Path(os.path.abspath(file)).parents if isinstance(file, str) else ()
    for folder in reversed(list(itertools.takewhile(lambda folder: "=" in folder.name, parents))):
        name, value = map(unquote, folder.name.split("=", 1))
        if name not in scan.collect_schema():
            cell = None if value == "__HIVE_DEFAULT_PARTITION__" else value
            scan = scan.with_columns(pl.lit(cell, pl.String).alias(name))
    return scan


class Parquet(Table):
    """One Parquet file, or several with the same columns. Rows are numbered from 1."""

    def __init__(self, name: str, files: Sequence[Any]) -> None:
        super().__init__(name, [])
        with self._blame():
            self._scans = list(map(_scan, files))
            self._schema = self._scans[0].collect_schema()
        self.header = self._schema.names()

    @contextlib.contextmanager
    def _blame(self) -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise ValueError(f"{self.name} cannot be read as Parquet: {str(error).splitlines()[0]}") from None

    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        places, row = range(len(self.header)) if positions is None else sorted(set(positions)), 1
        for scan in self._scans:
            with self._blame():
                height = scan.select(pl.len()).collect().item()
            for start in range(0, max(height, 1), 2 * CHUNK_ROWS):
                with self._blame():
                    part = scan.slice(start, 2 * CHUNK_ROWS)
                    frame = part.select(pl.nth(p).alias(str(p)) for p in places).collect()
                    if scan.collect_schema().names() != self.header:
                        raise ValueError(f"the files in {self.name} do not all have the same columns")
                yield numbered(frame, row)
                row += frame.height
