"""Logs that are split over files, each holding whole auctions. Every worker must be able to reach them."""

from __future__ import annotations

import dataclasses
import operator
import os
import shutil
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import dask
import numpy as np
import polars as pl

from srm_fast._base import files, seeds
from srm_fast._base.types import Label, Rng
from srm_fast._running.mechanism import Mechanism
from srm_fast.dask._arrays import by_rows
from srm_fast.dask._summary import Summary
from srm_fast.logs import Dialect, Layout, Receipt
from srm_fast.logs._bids.batches import batches, hashed
from srm_fast.logs._bids.rows import Reader, Rows, absences
from srm_fast.logs._formats import output as _output
from srm_fast.logs._formats.sources import parquet_files
from srm_fast.logs._formats.table import ROW
from srm_fast.logs._running.run import output_header
from srm_fast.logs._running.runner import Runner, Survey, Venue

_SHARDS = 16


def summarize(
    source: Any,
    layout: Layout | None = None,
    *,
    dialect: Dialect | None = None,
    populations: Iterable[Label] | None = None,
) -> Summary:
    """Summarise each partition of a plain auction's bids on its worker, and merge the summaries.

    Parameters
    ----------
    source
        A log with one row per bid: a folder of Parquet files, or a list of files of any readable
        kind. Or bids of shape (m, n), as a Dask array or frame.
    layout, dialect
        For a log. Covariates are not supported; fit the scale first, and give its column.
    populations
        For an array: a label for each column.
    """
    if dask.is_dask_collection(source):
        if layout or dialect:
            raise ValueError(
                "layout and dialect describe files; give the log's folder in place of a Dask collection"
            )
        labels = None if populations is None else list(populations)
        parts, check = (
            [dask.delayed(Summary.of)(block, labels) for block in by_rows(source).to_delayed().ravel()],
            None,
        )
    else:
        if (layout := layout or Layout()).covariates or layout.categorical or populations is not None:
            raise ValueError(
                "a partitioned log takes neither covariates nor populations; use its layout's columns"
            )
        shipped = dask.delayed((layout, dialect), traverse=False)
        both = [dask.delayed(_summarize, nout=2)(path, shipped) for path in _files_of(source)]
        parts, check = [summary for summary, _ in both], _whole_auctions([shards for _, shards in both])
    while len(parts) > 1:
        parts = [*map(dask.delayed(operator.add), parts[::2], parts[1::2]), *parts[len(parts) // 2 * 2 :]]
    return dask.compute(parts[0], check)[0]


def _summarize(path: str, options: tuple[Layout, Dialect | None]) -> tuple[Summary, Any]:
    reader = Reader(path, *options, fresh=True)
    rows = Rows.concat(list(reader))
    set_aside = Counter({**reader.table.skipped, **absences(rows, reader.layout)})
    rows = rows[~np.isnan(rows.margin)]
    names = rows.population.names.to_list()
    summary = Summary._of_rows(names, rows.auction.codes, rows.population.codes, rows.margin / rows.scale)
    return dataclasses.replace(summary, _set_aside=set_aside, _layout=reader.layout), hashed(
        rows.auction.names, _SHARDS
    )


def run_log(
    mechanism: Mechanism,
    source: Any,
    folder: files.PathLike,
    *,
    samples: Any,
    layout: Layout | None = None,
    dialect: Dialect | None = None,
    rng: Rng = None,
) -> Receipt:
    """Run a mechanism on a partitioned log, and write a new `folder` with a Parquet file for each partition.

    Given the same samples and seed, the rows equal those of `logs.run` on the whole log. The folder
    appears only once it is complete. `source` is as for `summarize`, and the rest as for `logs.run`.
    """
    if os.path.lexists(folder):
        raise FileExistsError(f"{folder} exists already; name a new folder")
    venue, paths, seed = Venue(mechanism, layout, dialect), _files_of(source), seeds.seed(rng)
    pools, shipped = Survey.of(venue, venue.open(samples))[0].pools, dask.delayed(venue, traverse=False)
    both = [dask.delayed(_survey, nout=2)(shipped, path) for path in paths]
    surveys, _ = dask.compute([found for found, _ in both], _whole_auctions([shards for _, shards in both]))
    offsets = np.cumsum([0, *(auctions for auctions, _ in surveys)]).tolist()
    arguments = venue, np.max([largest for _, largest in surveys], axis=0), pools, None, seed
    Runner(*arguments)  # too few samples fails here, not on a worker

    folder = os.path.abspath(folder)
    os.mkdir(draft := files.draft_of(folder))
    try:
        shipped = dask.delayed(arguments, traverse=False)
        targets = (os.path.join(draft, f"part.{index:06}.parquet") for index in range(len(paths)))
        done = dask.compute(
            *(dask.delayed(_run)(shipped, *part) for part in zip(paths, targets, offsets, strict=False))
        )
        os.rename(draft, folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    set_aside = sum((counts for _, counts, _ in done), Counter[str]())
    notes = list(dict.fromkeys(note for *_, own in done for note in own))
    return Receipt(sum(rows for rows, *_ in done), offsets[-1], seed, dict(set_aside), notes)


def _survey(venue: Venue, path: str) -> tuple[tuple[int, Any], Any]:
    batch = venue.seat(path, Rows.concat(list(venue.open(path))))
    largest = batch.turnout.max(axis=0, initial=0, keepdims=True)
    return (len(batch.turnout), largest), hashed(batch.rows.auction.names, _SHARDS)


def _run(arguments: Any, path: str, target: str, offset: int) -> tuple[int, Counter[str], list[str]]:
    runner = Runner(*arguments)
    reader = runner.venue.open(path)
    (frame,) = batches(reader, None, adjacent=False)
    batch, (header, notes) = runner.venue.seat(path, reader.parse(frame)), output_header(reader.table.header)
    result: pl.DataFrame = reader.typed(frame).drop(ROW).hstack(runner.run(batch, offset))
    _output.named(result, header).write_parquet(target)
    counts = Counter({**reader.table.skipped, **absences(batch.rows, reader.layout)})
    return frame.height, counts, notes + reader.table.notes


def _files_of(source: Any) -> list[str]:
    if isinstance(source, str | os.PathLike):
        source = parquet_files(os.fspath(source)) if os.path.isdir(source) else [source]
    if (
        not isinstance(source, Sequence)
        or not source
        or not all(isinstance(p, str | os.PathLike) for p in source)
    ):
        raise TypeError(
            f"a partitioned log is a folder of Parquet files or a list of files, not {source!r:.60}"
        )
    return list(map(os.path.abspath, source))


def _whole_auctions(hashes: list[Any]) -> list[Any]:
    """Tasks that fail if an auction is in two partitions."""
    return [dask.delayed(_distinct)([own[shard] for own in hashes]) for shard in range(_SHARDS)]


def _distinct(hashes: list[Any]) -> None:
    if len(np.unique(joined := np.concatenate(hashes))) < len(joined):
        raise ValueError(
            "an auction has rows in two files; partition the log so that each file holds whole auctions"
        )
