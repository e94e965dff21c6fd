"""The files of a partitioned log, and what must hold for all of them."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import dask

from srm_fast._base import files
from srm_fast.logs import Dialect, Layout
from srm_fast.logs._bids.reader import RowReader
from srm_fast.logs._formats.parquet import parquet_files

#: A folder of Parquet files, one file, or a list of files.
PartitionedLog: TypeAlias = files.PathLike | Sequence[files.PathLike]


def files_of(source: object) -> list[str]:
    """Return the absolute path of each partition."""
    if isinstance(source, str | os.PathLike):
        name = files.local_path(source)
        source = parquet_files(name)[0] if os.path.isdir(name) else [name]
    if (
        isinstance(source, Sequence)
        and source
        and all(isinstance(path, str | os.PathLike) for path in source)
    ):
        return [os.path.abspath(files.local_path(path)) for path in source]
    raise TypeError(f"a partitioned log is a folder of Parquet files or a list of files, not {source!r:.60}")


def with_one_decimal_mark(
    paths: list[str], layout: Layout, dialect: Dialect | None, *, fresh: bool
) -> Dialect:
    """Return the dialect with the decimal mark that any file reveals, which then holds for all."""
    dialect = dialect or Dialect()
    if dialect.decimal is not None:
        return dialect
    reveal = dask.delayed(partial(_revealed_mark, layout=layout, dialect=dialect, fresh=fresh))
    file_with = dict(zip(dask.compute(*map(reveal, paths)), paths, strict=True))
    if "." in file_with and "," in file_with:
        raise ValueError(
            f"{file_with['.']} has '.' as its decimal mark, and {file_with[',']} has ','; one must hold for "
            "all files"
        )
    return dataclasses.replace(dialect, decimal=next(filter(None, file_with), None))


def _revealed_mark(path: str, layout: Layout, dialect: Dialect, fresh: bool) -> str | None:
    return RowReader(path, layout, dialect, fresh=fresh).revealed_decimal_mark()
