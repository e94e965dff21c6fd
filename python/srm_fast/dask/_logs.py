"""Logs that are split over files, each holding whole auctions. Every worker must be able to reach them."""

from __future__ import annotations

import operator
import os
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

import dask
import numpy as np
from dask.delayed import Delayed
from numpy.typing import ArrayLike

from srm_fast._base import files, seeds
from srm_fast._base.types import Label, Rng
from srm_fast._record.layout import lacks_ceiling
from srm_fast._running.mechanism import Mechanism
from srm_fast._service.arms import TODAYS_RULE
from srm_fast.dask._arrays import by_rows
from srm_fast.dask._partitions import (
    Hashes,
    PartitionedLog,
    auction_hashes,
    checks_for_split_auctions,
    files_of,
    with_one_decimal_mark,
)
from srm_fast.dask._summary import Summary, summary_of_log
from srm_fast.logs import Dialect, Layout, Receipt
from srm_fast.logs._bids.batches import whole_auctions
from srm_fast.logs._bids.reader import RowReader
from srm_fast.logs._bids.repeats import chosen_repeats, merge_repeats
from srm_fast.logs._bids.seating import Turnouts
from srm_fast.logs._formats import output
from srm_fast.logs._formats.sources import LogSource
from srm_fast.logs._formats.table import LEFT_OUT, ROW
from srm_fast.logs._running.batch_runner import BatchRunner
from srm_fast.logs._running.first_pass import first_pass
from srm_fast.logs._running.intake import Intake
from srm_fast.logs._running.outcome_columns import output_header
from srm_fast.logs._running.receipt import Awards
from srm_fast.logs._running.samples import settle_samples


def summarize(
    source: PartitionedLog | ArrayLike,
    layout: Layout | None = None,
    *,
    dialect: Dialect | None = None,
    populations: Iterable[Label] | None = None,
) -> Summary:
    """Summarise each partition of a plain auction's bids on its worker, and merge the summaries.

    Parameters
    ----------
    source
        A log with one row per bid: a folder of Parquet, CSV or JSON Lines files, or a list of files of any
        readable kind. Or bids of shape (m, n), as a Dask array or frame.
    layout, dialect
        For a log. Covariates are not supported; fit the scale first, and give its column.
    populations
        For an array: a label for each column.

    Returns
    -------
    Summary
        The bids of all partitions, rounded and counted.
    """
    if dask.is_dask_collection(source):
        if layout or dialect:
            raise ValueError(
                "layout and dialect describe files; give the log's folder in place of a Dask collection"
            )
        labels = None if populations is None else list(populations)
        chunks = by_rows(cast(ArrayLike, source)).to_delayed().ravel()
        return _merged([dask.delayed(Summary.of)(chunk, labels) for chunk in chunks]).compute()

    layout = layout or Layout()
    if layout.covariates or layout.categorical or populations is not None:
        raise ValueError(
            "a partitioned log takes neither covariates nor populations; use its layout's columns"
        )
    if lacks_ceiling(layout) or layout.outside is not None or layout.winner is not None:
        raise ValueError(
            "a summary needs a ceiling for procurement, and takes no outside option or winner; use "
            "logs.design"
        )
    paths = files_of(source)
    dialect = with_one_decimal_mark(paths, layout, dialect, fresh=True)
    summarize_file = dask.delayed(partial(_summarize_file, layout=layout, dialect=dialect), nout=2)
    summaries, hashes = zip(*map(summarize_file, paths), strict=True)
    summary, _ = dask.compute(_merged(list(summaries)), checks_for_split_auctions(hashes))
    return summary


def _merged(summaries: list[Delayed]) -> Delayed:
    """Return a task that adds the summaries, two at a time."""
    while len(summaries) > 1:
        odd_one_out = summaries[len(summaries) // 2 * 2 :]
        summaries = [*map(dask.delayed(operator.add), summaries[::2], summaries[1::2]), *odd_one_out]
    return summaries[0]


def _summarize_file(path: files.PathLike, layout: Layout, dialect: Dialect | None) -> tuple[Summary, Hashes]:
    reader = RowReader(path, layout, dialect, fresh=True, rule=lambda: TODAYS_RULE)
    merged = merge_repeats(
        reader.read_all(), reader.layout, chosen_repeats(reader.table.name, reader.layout, "best")
    )
    set_aside = Counter({**reader.table.skipped, **merged.absences})
    rows = merged.rows[merged.rows.present]
    return summary_of_log(rows, reader.layout, set_aside), auction_hashes(reader, merged.rows.auction.names)


def run_log(
    mechanism: Mechanism,
    source: PartitionedLog,
    folder: files.PathLike,
    *,
    samples: LogSource,
    layout: Layout | None = None,
    dialect: Dialect | None = None,
    rng: Rng = None,
) -> Receipt:
    """Run a mechanism on a partitioned log, and write a Parquet file for each partition.

    Given the same samples and seed, the rows equal those of `logs.run` on the whole log.

    Parameters
    ----------
    mechanism, samples, layout, dialect, rng
        As for `logs.run`.
    source
        As for `summarize`.
    folder
        A new folder to write. It appears only once it is complete.

    Returns
    -------
    Receipt
        Counts of the rows and auctions, of what was set aside, and the seed.
    """
    folder = files.local_path(folder)
    if os.path.lexists(folder):
        raise FileExistsError(f"{folder} exists already; name a new folder")
    paths = files_of(source)
    intake = Intake(mechanism, layout, dialect)
    seed = seeds.seed(rng)
    pools = first_pass(intake, intake.open(samples, is_for_samples=True)).pools
    intake = Intake(mechanism, layout, with_one_decimal_mark(paths, intake.layout, dialect, fresh=False))
    shapes = _measure_files(intake, paths)
    largest_turnouts = np.max([shape.largest_turnouts for shape in shapes], axis=0)
    has_bidders = any(shape.has_bidders for shape in shapes)
    settled = settle_samples(intake, pools, largest_turnouts, are_from_log=False, log_has_bidders=has_bidders)
    make_runner = partial(BatchRunner, intake, largest_turnouts, settled, seed)

    folder = os.path.abspath(folder)
    draft = files.draft_of(folder)
    os.mkdir(draft)
    try:
        shipped = dask.delayed(make_runner, traverse=False)
        tasks = []
        auctions = 0
        for index, (path, shape) in enumerate(zip(paths, shapes, strict=True)):
            target = os.path.join(draft, f"part.{index:06}.parquet")
            tasks.append(dask.delayed(_run_file)(shipped, path, target, auctions))
            auctions += shape.auctions
        receipts: Sequence[Receipt] = dask.compute(*tasks)
        os.rename(draft, folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return Receipt(
        rows=sum(receipt.rows for receipt in receipts),
        auctions=auctions,
        seed=seed,
        set_aside=dict(sum((Counter(receipt.set_aside) for receipt in receipts), Counter[str]())),
        notes=[*dict.fromkeys(note for receipt in receipts for note in receipt.notes), *settled.notes],
        awards=sum((receipt.awards for receipt in receipts), Awards()),
    )


@dataclass(frozen=True)
class _FileShape:
    auctions: int
    largest_turnouts: Turnouts
    has_bidders: bool


def _measure_files(intake: Intake, paths: list[files.PathLike]) -> Sequence[_FileShape]:
    """Return each partition's shape, and refuse an auction that is in two."""
    shipped = dask.delayed(intake, traverse=False)
    measured = [dask.delayed(_measure_file, nout=2)(shipped, path) for path in paths]
    shapes, hashes = zip(*measured, strict=True)
    shapes, _ = dask.compute(shapes, checks_for_split_auctions(hashes))
    return shapes


def _measure_file(intake: Intake, path: files.PathLike) -> tuple[_FileShape, Hashes]:
    reader = intake.open(path)
    batch = intake.batch(reader, reader.read_all())
    shape = _FileShape(batch.held, batch.largest_turnouts, batch.bidders is not None)
    return shape, auction_hashes(reader, batch.auction_names)


def _run_file(
    make_runner: Callable[[], BatchRunner], path: files.PathLike, target: str, offset: int
) -> Receipt:
    runner = make_runner()
    reader = runner.intake.open(path)
    (frame,) = whole_auctions(reader, None, adjacent=False)
    batch = runner.intake.batch(reader, reader.parse(frame))
    header, notes = output_header(reader.table.header, reader.layout)
    outcome, tally = runner.run(batch, offset, reader.layout)
    result = reader.typed(frame).drop(ROW, LEFT_OUT, strict=False).hstack(outcome)
    output.named(result, header).write_parquet(target)
    notes += [*reader.table.notes, *tally.notes()]
    return Receipt(
        frame.height, batch.held, runner.seed, reader.set_aside(tally.absences), notes, tally.awards
    )
