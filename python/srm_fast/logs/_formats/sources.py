"""Opens a log by what it holds: a data frame, Parquet, a workbook or text."""

from __future__ import annotations

import functools
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeAlias

import polars as pl

from srm_fast.logs._formats.delimited import Delimited
from srm_fast.logs._formats.frames import Frame, is_pandas
from srm_fast.logs._formats.parquet import Parquet, parquet_files
from srm_fast.logs._formats.table import Table

if TYPE_CHECKING:
    import pandas as pd

#: Where a log can be read from.
LogSource: TypeAlias = "str | os.PathLike[str] | pl.DataFrame | pl.LazyFrame | pd.DataFrame"

#: A file's format shows in this many bytes at its start.
_MAGIC_BYTES = 4
_PARQUET_MAGIC = b"PAR1"
#: A zip archive, as xlsx and ods are, and the container of xls.
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_table(source: LogSource, wanted: Sequence[str], encoding: str | None, sheet: str | None) -> Table:
    """Return the table in a path or a frame. The header is the row that has the `wanted` names."""
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    if isinstance(source, pl.DataFrame) or is_pandas(source):
        return Frame(source)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"a log is a path, or a pandas or polars frame, not {source!r:.60}")
    name = os.fspath(source)
    if os.path.isdir(name):
        return Parquet(name, parquet_files(name))
    # A pipe can be read only once, so its bytes are kept.
    content = name if os.path.isfile(name) else Path(name).read_bytes()
    with _open(content) as file:
        magic = file.read(_MAGIC_BYTES)
    if magic == _PARQUET_MAGIC:
        return Parquet(name, [content])
    if magic in _WORKBOOK_MAGIC:
        from srm_fast.logs._formats.workbook import Workbook  # only a workbook needs fastexcel

        return Workbook(name, content, wanted, sheet)
    return Delimited(name, functools.partial(_open, content), wanted, encoding)


def _open(content: str | bytes) -> IO[bytes]:
    """Open a file, given its name or its bytes."""
    return io.BytesIO(content) if isinstance(content, bytes) else open(content, "rb")
