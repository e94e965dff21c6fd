"""What every source of rows looks like, and how its columns are found by name."""

from __future__ import annotations

import abc
import copy
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from srm_fast._base.text import listing
from srm_fast.logs._formats.labels import starting_oddly

#: The column of each chunk that holds row numbers. The others are named by position: "0", "1", ...
ROW = "row"
#: The column that flags the rows which fail a condition, in a chunk that keeps them.
LEFT_OUT = "left out"
CHUNK_ROWS = 2**17
#: A header is looked for this far down.
HEADER_ROWS = 100
#: The types of column that hold text.
TEXT_TYPES = (pl.String, pl.Categorical, pl.Enum)
FORMATS_READ = "CSV, JSON Lines, Parquet, Stata or a workbook"
_MOST_COLUMNS_LISTED = 40
#: In the search for a header, a row of words counts as this many cells wider than it is.
_WORDY_BONUS = 2


class Table(abc.ABC):
    """Rows that can be read in chunks, as often as needed."""

    def __init__(self, name: str, header: Sequence[str]) -> None:
        self.name = name
        self.header = list(header)
        #: What was skipped in the latest pass, by reason.
        self.skipped: Counter[str] = Counter()
        #: Guesses that the user should hear of.
        self.notes: list[str] = []
        #: Whether "1.234" could as well be a thousand and more.
        self.comma_is_likely = False
        #: If the rows come from several files in turn, how many are before each.
        self.rows_before: dict[str, int] = {}

    @abc.abstractmethod
    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        """Yield at least one frame, with row numbers and at least the columns at `positions`, or all."""

    def stored_numbers(self, chunk: pl.DataFrame, position: int) -> pl.Series | None:
        """Return a mixed column's cells that are stored as numbers, with null for its text; else None."""
        return None

    def prepare(self, described: Sequence[int], measured: Sequence[int]) -> None:
        """Get ready for some columns to be used. A `described` one may give several rows one value."""
        return None

    def find(self, column: str) -> int | None:
        """Return the position of a column, whatever its case and spacing, or None if it is not there."""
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
        """Return the position of a column that must be there. `flag` is the argument that chooses it."""
        position = self.find(column)
        if position is None:
            present = listing(self.header, _MOST_COLUMNS_LISTED)
            numbers = sum(bool(re.fullmatch(r"\W*\d[\d\W]*", name)) for name in self.header)
            if numbers and 3 * numbers >= len(self.header):
                raise ValueError(
                    f"{self.name} seems to have no header: it begins with {present}. Add a first row that "
                    "names the columns"
                )
            raise ValueError(
                f"{self.name} has no column {column!r}; it has {present}. Choose one with {flag}"
            )
        return position

    def for_one_pass(self) -> Table:
        """Return a copy with its own count of what is skipped, so that passes do not disturb each other."""
        table = copy.copy(self)
        table.skipped = Counter()
        return table

    def note(self, text: str) -> None:
        """Keep a note for the user, once however many passes find it."""
        if text not in self.notes:
            self.notes.append(text)

    def bad_cell(self, row: int, position: int, problem: str) -> ValueError:
        """Return an error that names a cell, in its own file."""
        begun = [(name, before) for name, before in self.rows_before.items() if before < row]
        name, before = begun[-1] if begun else (self.name, 0)
        return ValueError(f"{name}, row {row - before}, column {self.header[position]!r}: {problem}")

    def _rows_with_data(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """Return the chunk without blank rows and repeats of the header, and count those as skipped."""
        first = chunk.to_series(0)
        if first.dtype == pl.String and not first.has_nulls() and not starting_oddly(first).any():
            title = self.header[int(first.name)].strip()
            if title and not first.str.starts_with(title).any():  # then neither kind of row can be here
                return chunk
        cells = {
            name: pl.col(name).str.strip_chars(" \t\r\n\ufeff").replace("", None)
            if dtype == pl.String
            else pl.col(name)
            for name, dtype in chunk.drop(ROW).schema.items()
        }
        chunk = self._without(chunk, [cell.is_null() for cell in cells.values()], "blank rows")
        titles = {name: self.header[int(name)].strip() for name in cells if self.header[int(name)].strip()}
        if titles and all(chunk.schema[name] == pl.String for name in titles):
            is_header = [cells[name] == title for name, title in titles.items()]
            chunk = self._without(chunk, is_header, "repeated headers")
        return chunk

    def _without(self, chunk: pl.DataFrame, conditions: Sequence[pl.Expr], reason: str) -> pl.DataFrame:
        """Return the chunk without the rows that meet every condition. The first rules out nearly all."""
        skipped = chunk
        for condition in conditions:
            skipped = skipped.filter(condition)
            if skipped.is_empty():
                return chunk
        self.skipped[reason] += skipped.height
        return chunk.join(skipped.select(ROW), on=ROW, how="anti", maintain_order="left")


class View(Table):
    """Some of another table's rows."""

    def __init__(self, table: Table) -> None:
        super().__init__(table.name, table.header)
        self.notes = table.notes
        self.rows_before = table.rows_before
        self.comma_is_likely = table.comma_is_likely
        self._table = table

    def stored_numbers(self, chunk: pl.DataFrame, position: int) -> pl.Series | None:
        """Return what the table itself does."""
        return self._table.stored_numbers(chunk, position)

    def prepare(self, described: Sequence[int], measured: Sequence[int]) -> None:
        """Get the table itself ready."""
        self._table.prepare(described, measured)


def fold(name: str) -> str:
    """Return a column's name without what people vary by accident."""
    visible = "".join(c for c in unicodedata.normalize("NFKC", name) if unicodedata.category(c) != "Cf")
    return " ".join(visible.casefold().replace("_", " ").split())


@dataclass(frozen=True)
class HeaderRow:
    """The row that serves best as a header."""

    #: How many rows are above it.
    index: int
    #: How many of the wanted names it has.
    matches: int
    #: How many of its cells are not blank.
    width: int

    @property
    def merit(self) -> tuple[int, int]:
        """A key that is greater for the likelier header, among delimiters or among sheets."""
        return self.matches, self.width

    @property
    def first_data_row(self) -> int:
        """The number of the row below it, as a spreadsheet counts."""
        return self.index + 2


def header_row(records: Sequence[Sequence[str | None]], wanted: Iterable[str]) -> HeaderRow:
    """Return the first row with the most of the wanted names or, failing any, the first of the widest."""
    names = set(map(fold, wanted))
    rows = [[fold(cell) for cell in record if cell and cell.strip()] for record in records] or [[]]
    matches = [len(names.intersection(row)) for row in rows]
    merits = matches if any(matches) else [len(row) + (_WORDY_BONUS if _wordy(row) else 0) for row in rows]
    best = merits.index(max(merits))
    return HeaderRow(index=best, matches=matches[best], width=len(rows[best]))


def _wordy(cells: Sequence[str]) -> bool:
    """Whether there are several cells, each with a letter in it."""
    return len(cells) > 1 and all(any(map(str.isalpha, cell)) for cell in cells)


def numbered(frame: pl.DataFrame, first_row: int) -> pl.DataFrame:
    """Return the frame with a column of row numbers."""
    return frame.with_columns(pl.int_range(first_row, first_row + frame.height, eager=True).alias(ROW))
