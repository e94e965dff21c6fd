"""What every source of rows looks like, and how its columns are found by name."""

from __future__ import annotations

import abc
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import polars as pl

from srm_fast._base import text as _text

#: The column of each chunk that holds row numbers. The others are named by position: "0", "1", ...
ROW = "row"
CHUNK_ROWS = 2**17
#: A header is looked for this far down.
HEADER_ROWS = 100


class Table(abc.ABC):
    """Rows that can be read in chunks, as often as needed."""

    def __init__(self, name: str, header: Sequence[str]) -> None:
        self.name, self.header = name, list(header)
        #: What was skipped in the latest pass, by reason.
        self.skipped: Counter[str] = Counter()
        #: Guesses that the user should hear of.
        self.notes: list[str] = []
        #: Whether "1.234" could as well be a thousand and more.
        self.comma_is_likely = False

    @abc.abstractmethod
    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        """Yield at least one frame, with row numbers and at least the columns at `positions`, or all."""

    def stored_numbers(self, chunk: pl.DataFrame, position: int) -> pl.Series | None:
        """Where a column mixes text and numbers, the cells stored as numbers, and null for the rest."""
        return None

    def find(self, column: str) -> int | None:
        """The position of a column, whatever its case and spacing."""
        matches = [place for place, name in enumerate(self.header) if fold(name) == fold(column)]
        if len(matches) > 1:
            exact = [place for place in matches if self.header[place] == column]
            if len(exact) != 1:
                raise ValueError(
                    f"{self.name} has {len(matches)} columns named {column!r}; rename all but one"
                )
            return exact[0]
        return matches[0] if matches else None

    def require(self, column: str, flag: str) -> int:
        """The position of a column that must be there."""
        if (position := self.find(column)) is None:
            present = _text.listing(self.header, 40)
            raise ValueError(
                f"{self.name} has no column {column!r}; it has {present}. Choose one with {flag}"
            )
        return position

    def bad_cell(self, row: int, position: int, problem: str) -> ValueError:
        """An error that names a cell."""
        return ValueError(f"{self.name}, row {row}, column {self.header[position]!r}: {problem}")

    def _without_blank_rows(self, chunk: pl.DataFrame) -> pl.DataFrame:
        blank = chunk
        for name, dtype in chunk.drop(ROW).schema.items():
            cell = pl.col(name).str.strip_chars().replace("", None) if dtype == pl.String else pl.col(name)
            if (blank := blank.filter(cell.is_null())).is_empty():
                return chunk
        self.skipped["blank rows"] += blank.height
        return chunk.join(blank.select(ROW), on=ROW, how="anti", maintain_order="left")


def fold(name: str) -> str:
    """A column's name without what people vary by accident."""
    visible = "".join(c for c in unicodedata.normalize("NFKC", name) if unicodedata.category(c) != "Cf")
    return " ".join(visible.casefold().replace("_", " ").split())


def header_row(records: Sequence[Sequence[str | None]], wanted: Iterable[str]) -> tuple[tuple[int, int], int]:
    """How well the best of the first rows serves as a header, and which it is.

    It is the first row with the most of the wanted names. Failing any, it is the first of the widest.
    """
    names = set(map(fold, wanted))
    cells = [[fold(cell) for cell in record if cell and cell.strip()] for record in records] or [[]]
    matches = [len(names.intersection(row)) for row in cells]
    merits = matches if any(matches) else [len(row) + 2 * (len(row) > 1 and _wordy(row)) for row in cells]
    best = merits.index(max(merits))
    return (matches[best], len(cells[best])), best


def _wordy(cells: Sequence[str]) -> bool:
    return all(any(map(str.isalpha, cell)) for cell in cells)


def numbered(frame: pl.DataFrame, first_row: int) -> pl.DataFrame:
    """Add the row numbers."""
    return frame.with_columns(pl.int_range(first_row, first_row + frame.height, eager=True).alias(ROW))
