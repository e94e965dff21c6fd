"""Reads cells as labels: the names of auctions, populations and bidders."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

#: What a spreadsheet would take for the start of a formula.
FORMULA = r"\s*[=+\-@]|[\t\r]"
#: Text that tidying may change: it has padding, a leading apostrophe, or more than ASCII.
_UNTIDY = r"^[\s']|\s$|[^\x00-\x7f]"
#: Runs of equal cells are numbered as one, if fewer than this share of cells start a run.
_FEW_RUNS = 0.4


def label_text(column: pl.Series) -> pl.Series:
    """Return cells as labels. The number 7 is "7" whether it was stored as an integer or a float."""
    if column.dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0").fill_null("")
    if column.dtype in (pl.Binary, pl.Duration):
        column = column.bin.encode("hex") if column.dtype == pl.Binary else column.dt.to_string()
    text = column.cast(pl.String).fill_null("")
    if column.dtype.is_numeric() or not text.str.contains(_UNTIDY).any():
        return text
    # An apostrophe before a formula is how spreadsheets, and our own output, mark it as text.
    return text.str.replace(f"^'({FORMULA})", "$1").str.strip_chars().str.normalize("NFC")


@dataclass(frozen=True)
class Labels:
    """A column of text, as numbers into its distinct values in order of first appearance."""

    codes: NDArray[np.int32]
    names: pl.Series

    @classmethod
    def of(cls, text: pl.Series) -> Labels:
        """Return the labels of a column of text without nulls."""
        starts = text.ne_missing(text.shift())
        if starts.sum() < _FEW_RUNS * len(text):  # an auction's rows are usually adjacent
            runs = cls.of(text.filter(starts))
            return cls(runs.codes[np.cumsum(starts.to_numpy()) - 1], runs.names)
        names = text.unique(maintain_order=True)
        if len(names) == len(text):
            return cls(np.arange(len(text), dtype=np.int32), names)
        numbers = pl.int_range(len(names), dtype=pl.Int32, eager=True)
        return cls(text.replace_strict(names, numbers).to_numpy(), names)

    @classmethod
    def read(cls, column: pl.Series) -> Labels:
        """Return the labels of cells of any type. Only the distinct ones are tidied."""
        if column.dtype != pl.String:
            return cls.of(label_text(column))
        raw = cls.of(column.fill_null(""))
        tidy = label_text(raw.names)
        if tidy.equals(raw.names):
            return raw
        merged = cls.of(tidy)
        return cls(merged.codes[raw.codes], merged.names)

    @classmethod
    def concat(cls, parts: Sequence[Labels]) -> Labels:
        """Join consecutive parts of a column."""
        merged = cls.of(pl.concat([part.names for part in parts]))
        starts = np.cumsum([0, *(len(part.names) for part in parts)])
        codes = [merged.codes[start:][part.codes] for start, part in zip(starts, parts, strict=False)]
        return cls(np.concatenate(codes), merged.names)

    def __getitem__(self, rows: NDArray[np.bool_]) -> Labels:
        """Return some rows, with only the names that they use, sorted so as to forget the rows' order."""
        used = np.flatnonzero(np.bincount(self.codes[rows], minlength=len(self.names)))
        used = used[self.names.gather(used).arg_sort().to_numpy()]
        renumbered = np.zeros(len(self.names), np.int32)
        renumbered[used] = np.arange(len(used))
        return Labels(renumbered[self.codes[rows]], self.names.gather(used))

    def name(self, row: int | np.integer) -> str:
        """Return one row's label."""
        return self.names[int(self.codes[row])]

    def index_in(self, known: Sequence[str]) -> NDArray[np.int32]:
        """Return where each row's label is in `known`, or -1."""
        places = {name: place for place, name in enumerate(known)}
        return np.array([places.get(name, -1) for name in self.names], np.int32)[self.codes]
