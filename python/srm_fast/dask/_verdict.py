"""A design and a verdict for a partitioned log, from a sample of its auctions."""

from __future__ import annotations

import dataclasses
from functools import partial
from typing import Any

import dask
import polars as pl

from srm_fast import logs
from srm_fast._base import checks, seeds
from srm_fast._base.types import Rng
from srm_fast._running.mechanism import Mechanism, record_of
from srm_fast.dask._partitions import PartitionedLog, files_of, with_one_decimal_mark
from srm_fast.logs import Analysis, Dialect, Layout
from srm_fast.logs._bids.columns import compatible_layout
from srm_fast.logs._bids.reader import RowReader


def design(
    source: PartitionedLog,
    layout: Layout | None = None,
    *,
    sample_rows: int = 2_000_000,
    dialect: Dialect | None = None,
    previous: Mechanism | None = None,
    rng: Rng = 0,
    **options: Any,
) -> Analysis:
    """Draw whole auctions from a partitioned log, and return what `logs.design` makes of those.

    An auction is drawn by a hash of its name, so the sample does not depend on how the log is partitioned.
    Only the sampled rows are checked.

    Parameters
    ----------
    source
        A folder of Parquet files, or a list of files of any readable kind.
    sample_rows
        About how many rows to draw. They must fit in this process's memory.
    layout, dialect, previous, rng, **options
        As for `logs.design`. `rng` also draws the sample.
    """
    sample_rows = checks.integer(sample_rows, "sample_rows", 1)
    seed = seeds.seed(rng)
    paths = files_of(source)
    fresh = previous is None
    completed = (layout or Layout()) if previous is None else compatible_layout(layout, record_of(previous))
    dialect = with_one_decimal_mark(paths, completed, dialect, fresh=fresh)
    open_file = partial(RowReader, layout=completed, dialect=dialect, fresh=fresh)

    rows = sum(dask.compute(*(dask.delayed(_count_rows)(open_file, path) for path in paths)))
    share = min(sample_rows / max(rows, 1), 1.0)
    parts = dask.compute(*(dask.delayed(_sample)(open_file, path, share, seed) for path in paths))
    sample = pl.concat(parts, how="diagonal_relaxed")
    analysis = logs.design(sample, layout, previous=previous, rng=seed, **options)
    if share == 1:
        return analysis
    note = f"These are {sample.height:,} of the log's {rows:,} rows: whole auctions, drawn at random."
    return dataclasses.replace(analysis, notes=[*analysis.notes, note])


def _count_rows(open_file: partial[RowReader], path: str) -> int:
    reader = open_file(path)
    return sum(chunk.height for chunk in reader.table.chunks(reader.positions[:1]))


def _sample(open_file: partial[RowReader], path: str, share: float, seed: int) -> pl.DataFrame:
    """Return the columns that the layout uses, for a `share` of a file's auctions."""
    reader = open_file(path)
    parts = []
    for chunk in reader.table.chunks(reader.positions):
        drawn = chunk.filter(reader.auctions(chunk).hash(seed).cast(pl.Float64) <= share * 2.0**64)
        reader.parse(drawn)  # here a bad cell is named by its own file and row
        cells = reader.typed(drawn)
        parts.append(
            cells.select(pl.col(str(place)).alias(reader.table.header[place]) for place in reader.positions)
        )
    return pl.concat(parts, how="vertical_relaxed")
