"""Writes frames as CSV, TSV or Parquet, whole or not at all."""

from __future__ import annotations

import gzip
import io
import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO

import polars as pl

from srm_fast._base import files
from srm_fast._base.labels import FORMULA
from srm_fast._base.pipeline import in_parallel
from srm_fast.logs._formats.labels import starting_oddly, without_extension
from srm_fast.logs._formats.table import TEXT_TYPES

#: A signed number is no formula, however it is spelled.
_NUMBER = r"^\s*[+-][\s\p{Sc}]*[\d.,' ]*([eE][+-]?\d+)?[\s\p{Sc}%]*$"
_NOT_WRITTEN = (".xlsx", ".xls", ".ods", ".json", ".jsonl", ".zip", ".zst", ".bz2", ".xz", ".parquet.gz")
_GZIP_LEVEL = 6


def check_path(path: files.PathLike) -> str:
    """Return the format that a name asks for."""
    name = os.fspath(path).lower()
    if name.endswith(_NOT_WRITTEN):
        raise ValueError(f"{path}: that format is not written; name a .csv, .tsv, .csv.gz or .parquet file")
    if name.endswith((".parquet", ".pq")):
        return "parquet"
    return "tsv" if name.removesuffix(".gz").endswith((".tsv", ".tab")) else "csv"


def write(path: files.PathLike, header: Sequence[str], frames: Iterable[pl.DataFrame]) -> int:
    """Write frames one at a time. Returns how many cells were marked as text, not to run as formulas."""
    kind = check_path(path)
    with files.atomic(path) as file:
        if kind == "parquet":
            _write_parquet(file, (named(frame, header) for frame in frames))
            return 0
        separator = "\t" if kind == "tsv" else ","
        if not os.fspath(path).lower().endswith(".gz"):
            return _write_text(file, header, frames, separator)
        with gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0) as zipped:
            return _write_text(zipped, header, frames, separator)


def named(frame: pl.DataFrame, header: Sequence[str]) -> pl.DataFrame:
    """Return the frame with the header's names. A frame cannot repeat one, so repeats are numbered."""
    names: list[str] = []
    for name in header:
        options = itertools.chain([name], (f"{name}_{copy}" for copy in itertools.count(2)))
        names.append(next(option for option in options if option not in names))
    return pl.DataFrame([column.alias(name) for column, name in zip(frame, names, strict=True)])


def _write_text(
    file: BinaryIO | gzip.GzipFile, header: Sequence[str], frames: Iterable[pl.DataFrame], separator: str
) -> int:
    """Write the header and the frames as delimited text. Returns how many cells were marked as text."""
    titles = pl.DataFrame([[name or None for name in header]], orient="row").cast(pl.String)

    def as_text(frame: pl.DataFrame) -> tuple[io.BytesIO, int]:
        safe, count = _defused(pl.DataFrame([without_extension(column) for column in frame]), header)
        text = io.BytesIO()
        safe.write_csv(text, include_header=False, separator=separator)
        return text, count

    marked = 0
    for text, count in itertools.chain([as_text(titles)], in_parallel(as_text, frames)):
        file.write(text.getbuffer())
        marked += count
    return marked


def _defused(frame: pl.DataFrame, header: Sequence[str]) -> tuple[pl.DataFrame, int]:
    """Return the frame with an apostrophe before each cell that could run as a formula, and their count."""
    count = 0
    for column, name in zip(frame, header, strict=True):
        if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object, pl.Duration):
            raise ValueError(
                f"column {name!r} holds {column.dtype}, which text cannot; write a .parquet file"
            )
        if column.dtype not in TEXT_TYPES:
            continue
        text = column.cast(pl.String)
        if starting_oddly(text).any():
            like_formula = text.str.contains(f"^(?:{FORMULA})")
            risky = (like_formula & ~text.str.contains(_NUMBER)).fill_null(False)
            marked = ("'" + text).zip_with(risky, text)
            frame = frame.with_columns(marked.alias(column.name))
            count += int(risky.sum())
    return frame, count


def _write_parquet(file: BinaryIO, frames: Iterator[pl.DataFrame]) -> None:
    """Write frames as one Parquet file. polars cannot append to one, so the parts wait on disk."""
    with tempfile.TemporaryDirectory() as folder:

        def write_part(numbered: tuple[int, pl.DataFrame]) -> str:
            number, frame = numbered
            path = os.path.join(folder, f"{number}.arrow")
            frame.write_ipc(path, compression="lz4")
            return path

        parts = list(in_parallel(write_part, enumerate(frames)))
        pl.scan_ipc(parts, glob=False, hive_partitioning=False).sink_parquet(file)
