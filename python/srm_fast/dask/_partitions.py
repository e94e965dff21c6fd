"""The files of a partitioned log, and what must hold for all of them."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import dask
import numpy as np
import polars as pl
from dask.delayed import Delayed
from numpy.typing import NDArray

from srm_fast._base import files
from srm_fast.logs import Dialect, Layout
from srm_fast.logs._bids.batches import sharded_hashes
from srm_fast.logs._bids.reader import RowReader
from srm_fast.logs._formats.sources import parts_of

#: A folder of files, one file, or a list of files.
PartitionedLog: TypeAlias = files.PathLike | Sequence[files.PathLike]
#: The hashes of a partition's auctions, cut into `_SHARDS` parts that can be compared apart.
Hashes: TypeAlias = list[NDArray[np.uint64]]
_SHARDS = 16


def files_of(source: object) -> list[files.PathLike]:
    """Return the absolute path of each partition."""
    if isinstance(source, str | os.PathLike):
        name = os.path.abspath(files.local_path(source))
        return [*parts_of(name)[0]] if os.path.isdir(name) else [name]
    if (
        isinstance(source, Sequence)
        and source
        and all(isinstance(path, str | os.PathLike) for path in source)
    ):
        return [os.path.abspath(files.local_path(path)) for path in source]
    raise TypeError(f"a partitioned log is a folder or a list of files, not {source!r:.60}")


def with_one_decimal_mark(
    paths: list[files.PathLike], layout: Layout, dialect: Dialect | None, *, fresh: bool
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


def _revealed_mark(path: files.PathLike, layout: Layout, dialect: Dialect, fresh: bool) -> str | None:
    # A condition that lacks its columns is refused when the rows are read, unless a mechanism remembers it.
    return RowReader(
        path, layout, dialect, fresh=fresh, remembered_where=layout.where
    ).revealed_decimal_mark()


def auction_hashes(reader: RowReader, auctions: pl.Series) -> Hashes:
    """Return the hashes of a file's distinct `auctions`. There are none if each of its rows is one."""
    return sharded_hashes(auctions if reader.names_auctions else auctions.clear(), _SHARDS)


def checks_for_split_auctions(hashes_by_file: Sequence[Delayed]) -> list[Delayed]:
    """Return tasks that fail if an auction is in two partitions."""
    return [
        dask.delayed(_require_distinct)([hashes[shard] for hashes in hashes_by_file])
        for shard in range(_SHARDS)
    ]


def _require_distinct(hashes: Hashes) -> None:
    joined = np.concatenate(hashes)
    if len(np.unique(joined)) < len(joined):
        raise ValueError(
            "an auction has rows in two files; partition the log so that each file holds whole auctions. If "
            "names start again in each file, add a column that tells the files apart to the auction's"
        )
