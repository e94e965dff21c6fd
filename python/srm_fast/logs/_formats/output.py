"""Writes frames as CSV, TSV or Parquet, whole or not at all."""

from __future__ import annotations

import contextlib
import gzip
import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import polars as pl

from srm_fast._base import files
from srm_fast.logs._formats.labels import FORMULA

#: A signed number is no formula, however it is spelled.
_NUMBER = r"^\s*[+-][\s\p{Sc}]*[\d.,' ]*([eE][+-]?\d+)?[\s\p{Sc}%]*$"


def check_path(path: files.PathLike) -> str:
    """Return the format that a name asks for."""
    name = os.fspath(path).lower()
    if name.endswith(
        (".xlsx", ".xls", ".ods", ".json", ".jsonl", ".zip", ".zst", ".bz2", ".xz", ".parquet.gz")
    ):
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
        zipped = os.fspath(path).lower().endswith(".gz")
        stream: Any = gzip.GzipFile("", "wb", 6, file, mtime=0) if zipped else contextlib.nullcontext(file)
        titles = pl.DataFrame([[name or None for name in header]], orient="row").cast(pl.String)
        defused = 0
        with stream as target:
            for frame in itertools.chain([titles], frames):
                frame, count = _defused(frame, header)
                text = frame.write_csv(include_header=False, separator="\t" if kind == "tsv" else ",")
                target.write(text.encode())
                defused += count
        return defused


def named(frame: pl.DataFrame, header: Sequence[str]) -> pl.DataFrame:
    """Give a frame the header's names. A frame cannot repeat one, so repeats are numbered."""
    names: list[str] = []
    for name in header:
        options = itertools.chain([name], (f"{name}_{copy}" for copy in itertools.count(2)))
        names.append(next(option for option in options if option not in names))
    return pl.DataFrame([column.alias(name) for column, name in zip(frame, names, strict=True)])


def _defused(frame: pl.DataFrame, header: Sequence[str]) -> tuple[pl.DataFrame, int]:
    count = 0
    for column, name in zip(frame, header, strict=True):
        if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object, pl.Duration):
            raise ValueError(
                f"column {name!r} holds {column.dtype}, which text cannot; write a .parquet file"
            )
        if column.dtype in (pl.String, pl.Categorical, pl.Enum):
            text = column.cast(pl.String)
            if (risky := text.str.contains(f"^(?:{FORMULA})")).any():
                risky = (risky & ~text.str.contains(_NUMBER)).fill_null(False)
                frame, count = (
                    frame.with_columns(("'" + text).zip_with(risky, text).alias(column.name)),
                    count + int(risky.sum()),
                )
    return frame, count


def _write_parquet(file: Any, frames: Iterator[pl.DataFrame]) -> None:
    """polars cannot append to a Parquet file, so the parts wait on disk."""
    with tempfile.TemporaryDirectory() as folder:
        parts = []
        for index, frame in enumerate(frames):
            parts.append(os.path.join(folder, f"{index}.parquet"))
            frame.write_parquet(parts[-1], compression="lz4")
        pl.scan_parquet(parts, glob=False, hive_partitioning=False).sink_parquet(file)
