"""A design and a verdict for a partitioned log, from a sample of its auctions."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import dask
import polars as pl

from srm_fast import logs
from srm_fast._base import checks, files, seeds
from srm_fast._base.types import Rng
from srm_fast._running.either import record_of
from srm_fast._running.mechanism import Mechanism
from srm_fast._service.columns import OWN_COLUMNS
from srm_fast.dask._partitions import (
    Hashes,
    PartitionedLog,
    auction_hashes,
    checks_for_split_auctions,
    files_of,
    with_one_decimal_mark,
)
from srm_fast.logs import Analysis, Dialect, Layout
from srm_fast.logs._bids.columns import compatible_layout
from srm_fast.logs._bids.reader import RowReader
from srm_fast.logs._bids.service_log import is_from_service
from srm_fast.logs._formats.labels import label_text
from srm_fast.logs._formats.table import fold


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
        A folder of Parquet, CSV or JSON Lines files, or a list of files of any readable kind.
    layout, dialect, previous, rng, **options
        As for `logs.design`. `rng` also draws the sample.
    sample_rows
        About how many rows to draw. They must fit in this process's memory.

    Returns
    -------
    Analysis
        As from `logs.design`.

    Notes
    -----
    Each file must hold whole auctions, except that one may be cut at the boundary between two files. An
    auction's name in any other two files is refused, since ids may restart in each file.
    """
    sample_rows = checks.integer(sample_rows, "sample_rows", 1)
    seed = seeds.seed(rng)
    paths = files_of(source)
    fresh = previous is None
    completed = (layout or Layout()) if previous is None else compatible_layout(layout, record_of(previous))
    dialect = with_one_decimal_mark(paths, completed, dialect, fresh=fresh)
    open_file = partial(RowReader, layout=completed, dialect=dialect, fresh=fresh, keeps_every_row=True)

    heights, last_auctions = zip(
        *dask.compute(*(dask.delayed(_measure)(open_file, path) for path in paths)), strict=True
    )
    rows = sum(heights)
    share = min(sample_rows / max(rows, 1), 1.0)
    sampled = [
        dask.delayed(_sample, nout=2)(open_file, path, share, seed, open_auction)
        for path, open_auction in zip(paths, [None, *last_auctions], strict=False)
    ]
    parts, hashes = zip(*sampled, strict=True)
    parts, _ = dask.compute(parts, checks_for_split_auctions(hashes))
    sample = _joined(parts)
    # Numbers stay as text only beside a condition. Otherwise any text is a number that was stored as one.
    spelling = Dialect(decimal=dialect.decimal if completed.where else ".")
    analysis = logs.design(sample, layout, dialect=spelling, previous=previous, rng=seed, **options)
    if share == 1:
        return analysis
    note = f"These are {sample.height:,} of the log's {rows:,} rows: whole auctions, drawn at random."
    return dataclasses.replace(analysis, notes=[*analysis.notes, note])


def _measure(open_file: partial[RowReader], path: files.PathLike) -> tuple[int, str | None]:
    """Return a file's number of rows, and its last auction."""
    reader = open_file(path)
    rows, last_auction = 0, None
    for chunk in reader.table.chunks(reader.positions):
        rows += chunk.height
        last_auction = reader.auctions(chunk[-1:])[0] if chunk.height else last_auction
    return rows, last_auction


def _sample(
    open_file: partial[RowReader], path: files.PathLike, share: float, seed: int, open_auction: str | None
) -> tuple[pl.DataFrame, Hashes]:
    """Return the columns that the layout uses, for a `share` of a file's auctions; and all its auctions.

    The `open_auction`, which the file before ended in, may go on in this one.
    """
    reader = open_file(path)
    header = reader.table.header
    for name in OWN_COLUMNS if is_from_service(reader.table) else ():
        reader.also(name, name)
    # Files may spell one column in different ways.
    folded = [fold(header[place]) for place in reader.positions]
    names = folded if len(set(folded)) == len(folded) else [header[place] for place in reader.positions]
    parts = []
    auctions = []
    for chunk in reader.table.chunks(reader.positions):
        of_row = reader.auctions(chunk)
        auctions.append(of_row.unique(maintain_order=True))
        drawn = chunk.filter(of_row.hash(seed).cast(pl.Float64) <= share * 2.0**64)
        reader.parse(drawn)  # here a bad cell is named by its own file and row
        cells = reader.typed(drawn)
        parts.append(
            pl.DataFrame(
                {name: cells[str(place)] for name, place in zip(names, reader.positions, strict=True)}
            )
        )
    distinct = pl.concat(auctions).unique(maintain_order=True)
    goes_on = distinct.first() == open_auction and len(distinct) > 1
    return pl.concat(parts, how="vertical_relaxed"), auction_hashes(reader, distinct.slice(int(goes_on)))


def _joined(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Return the files' rows together. A column whose type differs between them becomes text."""
    types = {(name, dtype) for part in parts for name, dtype in part.schema.items() if dtype != pl.Null}
    differing = {name for name, count in Counter(name for name, _ in types).items() if count > 1}
    as_text = [
        part.with_columns(label_text(column) for column in part if column.name in differing) for part in parts
    ]
    return pl.concat(as_text, how="diagonal_relaxed")
