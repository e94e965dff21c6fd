"""Reads a log's columns as labels, which `_base.labels` defines."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from srm_fast import _core
from srm_fast._base.labels import Vocabulary, is_tidy, tidied

#: Text that tidying may change: it has padding, a leading apostrophe, or more than ASCII.
_UNTIDY = r"^[\s']|\s$|[^\x00-\x7f]"


def without_extension(column: pl.Series) -> pl.Series:
    """Return a column in one of polars's own types. A pandas period becomes text, such as "2024-01"."""
    if not isinstance(column.dtype, pl.Extension):
        return column
    stored = column.ext.storage()
    if column.dtype.ext_name() != "pandas.period":
        return stored
    try:
        import pandas as pd
    except ImportError:
        raise ValueError("a column holds pandas periods, which only pandas can read: install it") from None
    frequency = json.loads(column.dtype.ext_metadata() or "{}").get("freq")
    spelled = {count: str(pd.Period(ordinal=count, freq=frequency)) for count in stored.drop_nulls().unique()}
    return stored.replace_strict(spelled, default=None, return_dtype=pl.String)


def label_text(column: pl.Series) -> pl.Series:
    """Return cells as labels. The number 7 is "7" whether it was stored as an integer or a float."""
    column = without_extension(column)
    if column.dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0").fill_null("")
    if column.dtype == pl.Time:  # casting would drop the fraction of a second
        column = column.dt.to_string("%H:%M:%S%.f")
    if column.dtype in (pl.Binary, pl.Duration):
        column = column.bin.encode("hex") if column.dtype == pl.Binary else column.dt.to_string()
    text = column.cast(pl.String).fill_null("")
    if column.dtype.is_numeric() or _is_tidy(text):
        return text
    distinct = text.unique()
    untidy = distinct.filter(distinct.str.contains(_UNTIDY))
    return text.replace(untidy, pl.Series(map(tidied, untidy), dtype=pl.String))


def _is_tidy(text: pl.Series) -> bool:
    """Whether no cell needs tidying. The first test is far faster, and usually settles it."""
    return is_tidy(text.str.join("").item()) or not text.str.contains(_UNTIDY).any()


def starting_oddly(text: pl.Series) -> pl.Series:
    """Flag the cells that start with a space, a sign or more than ASCII. It is far faster than a pattern."""
    first = text.first() or ""
    least, beyond = ("0", ":") if str(first) < ":" else ("A", "\x7f")
    if not ((text < least).any() or (text >= beyond).any()):  # all are numbers, or all are words
        return pl.repeat(False, len(text), eager=True)
    return (text < "0") | ((text >= ":") & (text < "A")) | (text >= "\x7f")


@dataclass(frozen=True)
class Labels:
    """A column of text, as numbers into its distinct values in order of first appearance."""

    codes: NDArray[np.int32]
    names: pl.Series

    @classmethod
    def of(cls, text: pl.Series) -> Labels:
        """Return the labels of a column of text without nulls."""
        codes, first_rows = _core.number_distinct(text.hash().to_numpy())
        if len(first_rows) == len(text):
            return cls(codes, text)
        names = text.gather(first_rows)
        if not names.gather(codes.view(np.uint32)).equals(text):  # two names share a hash
            names = text.unique(maintain_order=True)
            codes = text.replace_strict(
                names, pl.int_range(len(names), dtype=pl.Int32, eager=True)
            ).to_numpy()
        return cls(codes, names)

    @classmethod
    def read(cls, column: pl.Series) -> Labels:
        """Return the labels of cells of any type. Only the distinct ones are turned into text, and tidied."""
        if column.dtype in (pl.Int64, pl.Int32) and not column.has_nulls():
            codes, first_rows = _core.number_distinct(column.cast(pl.Int64).to_numpy().view(np.uint64))
            return cls(codes, column.gather(first_rows).cast(pl.String))
        if column.dtype != pl.String:
            return cls.of(label_text(column))
        raw = cls.of(column.fill_null(""))
        if _is_tidy(raw.names):
            return raw
        merged = cls.of(label_text(raw.names))
        return cls(merged.codes[raw.codes], merged.names)

    @classmethod
    def concat(cls, parts: Sequence[Labels]) -> Labels:
        """Join consecutive parts of a column."""
        merged = cls.of(pl.concat([part.names for part in parts]))
        starts = np.cumsum([0, *(len(part.names) for part in parts)])
        codes = [merged.codes[start:][part.codes] for start, part in zip(starts, parts, strict=False)]
        return cls(np.concatenate(codes), merged.names)

    def __getitem__(self, rows: NDArray[np.bool_] | NDArray[np.int64] | slice) -> Labels:
        """Return some rows, with only the names that they use, sorted so as to forget the rows' order."""
        codes = self.codes[rows]
        is_used = np.zeros(len(self.names), bool)
        is_used[codes] = True
        used = np.flatnonzero(is_used)
        used = used[self.names.gather(used).arg_sort().to_numpy()]
        renumbered = np.empty(len(self.names), np.int32)
        renumbered[used] = np.arange(len(used))
        return Labels(renumbered[codes], self.names.gather(used))

    def name(self, row: int | np.integer) -> str:
        """Return one row's label."""
        return self.names[int(self.codes[row])]

    def index_in(self, known: Sequence[str]) -> NDArray[np.int32]:
        """Return where each row's label is in `known`, or -1. Failing that, as another format spells it."""
        return Vocabulary(known).places(self.names)[self.codes]
