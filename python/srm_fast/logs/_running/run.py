"""Runs a mechanism on a log."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import polars as pl

from srm_fast._base import files, seeds
from srm_fast._base import text as _text
from srm_fast._base.types import Rng
from srm_fast._running.mechanism import Mechanism
from srm_fast.logs._bids.batches import batches
from srm_fast.logs._bids.layout import Layout
from srm_fast.logs._bids.log import account
from srm_fast.logs._bids.rows import absences
from srm_fast.logs._formats import output as _output
from srm_fast.logs._formats.dialect import Dialect
from srm_fast.logs._formats.sources import is_pandas
from srm_fast.logs._formats.table import ROW, fold
from srm_fast.logs._running.runner import OUTCOME, Runner, Survey, Venue

#: Is told the stage of some long work, and the share of it that is done, if that is known.
Progress: TypeAlias = Callable[[str, float | None], None]


@dataclass(frozen=True, repr=False)
class Receipt:
    """What `run_to_file` did.

    Attributes
    ----------
    rows, auctions
        How many rows were written, and how many auctions were held.
    seed
        Passing it as `rng` gives the same outcomes again.
    set_aside
        The rows that took no part, counted by reason.
    notes
        Anything else that the user should know.
    """

    rows: int
    auctions: int
    seed: int
    set_aside: dict[str, int]
    notes: list[str]

    def __repr__(self) -> str:
        first = (
            f"Ran {_text.plural(self.auctions, 'auction')} ({_text.plural(self.rows, 'row')}) with seed "
            f"{self.seed}."
        )
        aside = [f"Set aside: {account(self.set_aside)}."] if self.set_aside else []
        return "\n".join(map(_text.printable, [first, *aside, *self.notes]))


class _Job:
    """Two passes over a log: one to survey it, and one to run it."""

    def __init__(self, venue: Venue, source: Any, samples: Any, rng: Rng, progress: Progress | None) -> None:
        self.venue, self.reader, self.progress = venue, venue.open(source), progress or (lambda *_: None)
        self.progress("Reading", None)
        self.survey, self.adjacent = Survey.of(venue, self.reader)
        past = self.survey if samples is None else Survey.of(venue, venue.open(samples))[0]
        thresholds = past.thresholds if samples is None else None
        self.runner = Runner(venue, self.survey.largest, past.pools, thresholds, seeds.seed(rng))
        self.header, self.notes = output_header(self.reader.table.header)
        self.notes += self.reader.table.notes
        self.rows, self.absent = 0, Counter[str]()

    def frames(self, *, every_column: bool = True, typed: bool = True) -> Iterator[pl.DataFrame]:
        """The input's columns if wanted, then the outcome's. Unless `typed`, text stays as it was."""
        reader, regression, offset, strays = self.reader, self.venue.record.regression, 0, 0
        for frame in batches(reader, None if every_column else reader.positions, adjacent=self.adjacent):
            self.progress("Running", offset / max(self.survey.auctions, 1))
            batch = self.venue.seat(reader.table.name, reader.parse(frame))
            outcome = self.runner.run(batch, offset)
            yield (
                (reader.typed(frame) if typed else frame).drop(ROW).hstack(outcome)
                if every_column
                else outcome
            )
            offset, self.rows = offset + len(batch.turnout), self.rows + frame.height
            self.absent.update(absences(batch.rows, reader.layout))
            strays += regression.strays(batch.rows.covariates) if regression else 0
        if strays:
            self.notes.append(
                f"{_text.plural(strays, 'row')} had a rare or new category, which was given the average "
                "effect, or a covariate outside the fitted range, which was held to it."
            )


def output_header(header: Sequence[str]) -> tuple[list[str], list[str]]:
    """The input's names and then the outcome's, and a note for each name that had to give way."""
    names, notes = list(header), []
    for place, name in enumerate(header):
        if fold(name) in OUTCOME:
            while names[place] in header:
                names[place] = f"input_{names[place]}"
            notes.append(f"The log's own column {name!r} is kept as {names[place]!r}.")
    return [*names, *OUTCOME], notes


def run(
    mechanism: Mechanism,
    source: Any,
    *,
    samples: Any = None,
    layout: Layout | None = None,
    dialect: Dialect | None = None,
    rng: Rng = None,
) -> Any:
    """Run a mechanism on a log, and return every row with its rank, allocation and payment.

    Payments are in the bids' own units. An absent bidder has rank 0.

    Parameters
    ----------
    mechanism
        From `design`, or from a file that it saved.
    source
        A path, or a pandas or polars frame.
    samples
        Another log, of past bids to rank against. By default they are the log's other auctions.
    layout, dialect
        By default, the columns that the mechanism remembers and the dialect that the file shows.
    rng
        Seeds ties and samples.

    Returns
    -------
    A pandas frame if `source` is one, and otherwise a polars frame.
    """
    job = _Job(Venue(mechanism, layout, dialect), source, samples, rng, None)
    result = pl.concat(list(job.frames(every_column=not is_pandas(source))), how="vertical_relaxed")
    for note in job.notes:
        warnings.warn(note, stacklevel=2)
    if not is_pandas(source):
        return _output.named(result, job.header)
    renamed = {old: new for old, new in zip(source.columns, job.header, strict=False) if new != str(old)}
    return source.rename(columns=renamed).assign(**{name: result[name].to_numpy() for name in OUTCOME})


def run_to_file(
    mechanism: Mechanism,
    source: Any,
    path: files.PathLike,
    *,
    samples: Any = None,
    layout: Layout | None = None,
    dialect: Dialect | None = None,
    rng: Rng = None,
    progress: Progress | None = None,
) -> Receipt:
    """Like `run`, but write the rows to `path`: CSV, TSV (either gzipped) or Parquet, by its name.

    If each auction's rows are adjacent, the log may be larger than memory. `progress` is called
    with the name of a stage and the share of it that is done, or None.
    """
    typed = _output.check_path(path) == "parquet"
    job = _Job(Venue(mechanism, layout, dialect), source, samples, rng, progress)
    if defused := _output.write(path, job.header, job.frames(typed=typed)):
        job.notes.append(
            f"{_text.plural(defused, 'cell')} began like a formula, and got a leading apostrophe."
        )
    set_aside = {
        reason: count for reason, count in {**job.reader.table.skipped, **job.absent}.items() if count
    }
    return Receipt(job.rows, job.survey.auctions, job.runner.seed, set_aside, job.notes)
