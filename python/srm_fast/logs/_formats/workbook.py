"""Workbooks: xlsx, xlsb, xls and ods."""

from __future__ import annotations

import functools
import io
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import fastexcel
import numpy as np
import polars as pl

from srm_fast._base.naming import argument
from srm_fast._base.text import first_line, listing
from srm_fast.logs._formats.labels import label_text
from srm_fast.logs._formats.sheets import MOST_CELLS, Sheet, survey
from srm_fast.logs._formats.table import HEADER_ROWS, ROW, HeaderRow, Table, header_row, numbered

#: Stands for the content of a formula that has no value.
_UNCOMPUTED = "=..."


@dataclass(frozen=True)
class _Header:
    """The header of the sheet that is read."""

    sheet: str
    row: HeaderRow
    names: list[str]


class Workbook(Table):
    """The sheet of a workbook that has the wanted columns. Rows are numbered as the sheet shows them."""

    def __init__(self, name: str, content: bytes, wanted: Sequence[str], sheet: str | None) -> None:
        sheets = survey(name, content)
        too_sparse = {title: found for title, found in sheets.items() if found.is_too_sparse}
        # Every sheet of an ods file is loaded as it is opened.
        if too_sparse and "content.xml" in zipfile.ZipFile(io.BytesIO(content)).namelist():
            raise _stray_cell(name, too_sparse)
        try:
            book = fastexcel.read_excel(content)
            header = _find_header(name, book, wanted, sheet, too_sparse)
            # Left to guess a column's type, the reader would lose labels such as "NA", and digits.
            load = functools.partial(
                book.load_sheet, header.sheet, header_row=None, skip_rows=header.row.index + 1
            )
            text_view = load(dtypes="string")
            as_text = text_view.to_polars()
            as_numbers = load(dtypes="float").to_polars()
            as_booleans = load(dtypes="boolean").to_polars()
        except fastexcel.FastExcelError as error:
            raise ValueError(f"{name} cannot be read as a workbook: {first_line(error)}") from None
        if header.sheet not in sheets:
            raise ValueError(f"{name} cannot be read as a workbook (sheet {header.sheet!r}); save it as CSV")
        super().__init__(name, header.names)
        if too_sparse and not sheet:
            self.notes.append(f"Sheet {listing(too_sparse)} has a stray cell far out, and was passed over.")
        self._header_row = header.row
        #: The numbers of each column that also holds text.
        self._stored: dict[int, pl.Series] = {}
        self._sheet = sheets[header.sheet]
        #: For each column of the table, which of the sheet's it is.
        self._sheet_columns = [column.absolute_index for column in text_view.selected_columns]
        columns = []
        for place, (text, numbers, booleans) in enumerate(zip(as_text, as_numbers, as_booleans, strict=True)):
            numbers = _true_numbers(numbers, text, booleans)
            faults = {index: fault for index, fault in self._faults(place).items() if index < len(text)}
            if faults:  # a column that is not used is copied to the output with its faults shown
                text = text.scatter(list(faults), list(faults.values()))
                numbers = numbers.scatter(list(faults), None)
            if numbers.null_count() == text.null_count():
                column = _whole_if_possible(numbers)
            else:
                column = text.zip_with(numbers.is_null(), label_text(numbers))
                self._stored[place] = numbers
            columns.append(column.alias(str(place)))
        self._frame = pl.DataFrame(columns)

    def _faults(self, position: int) -> dict[int, str]:
        """Return a column's errors and uncomputed formulas, by their index below the header."""
        first = self._header_row.index + 1
        return {
            row - first: _UNCOMPUTED if fault is None else fault
            for (row, column), fault in sorted(self._sheet.faults.items())
            if column == self._sheet_columns[position] and row >= first
        }

    def prepare(self, described: Sequence[int], measured: Sequence[int]) -> None:
        """Refuse a fault in any of the columns, and fill in the merged cells of the `described` ones."""
        for position in (*measured, *described):
            for index, fault in self._faults(position).items():
                problem = f"{fault!r} is not a number or a name, but an error"
                if fault == _UNCOMPUTED:
                    problem = (
                        "the formula has no computed value; open the workbook in a spreadsheet, and save it"
                    )
                raise self.bad_cell(self._header_row.first_data_row + index, position, problem)
        first = self._header_row.index + 1
        for position in described:
            source_row = np.arange(self._frame.height)
            for top, end, left, _ in self._sheet.merged:
                if left == self._sheet_columns[position] and top >= first:
                    source_row[top - first : end - first] = top - first
            self._frame = self._frame.with_columns(self._frame[str(position)].gather(source_row))
            if position in self._stored:
                self._stored[position] = self._stored[position].gather(source_row)

    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        """Yield the whole sheet as one chunk."""
        self.skipped.clear()
        self.skipped["rows above the header"] = self._header_row.index
        yield self._rows_with_data(numbered(self._frame, self._header_row.first_data_row))

    def stored_numbers(self, chunk: pl.DataFrame, position: int) -> pl.Series | None:
        """Return a mixed column's cells that are stored as numbers, with null for its text; else None."""
        numbers = self._stored.get(position)
        return None if numbers is None else numbers.gather(chunk[ROW] - self._header_row.first_data_row)


def _true_numbers(numbers: pl.Series, text: pl.Series, booleans: pl.Series) -> pl.Series:
    """Return the cells that are stored as numbers, given one column as it reads in each of three types."""
    is_text = booleans.is_null()  # the reader makes a boolean of any number, but of no text
    is_boolean = text.is_in(["true", "false"]).fill_null(False)
    return numbers.set(is_text | is_boolean, None)


def _whole_if_possible(numbers: pl.Series) -> pl.Series:
    whole = numbers.cast(pl.Int64, strict=False)
    return whole if whole.cast(pl.Float64).equals(numbers) else numbers


def _find_header(
    name: str,
    book: fastexcel.ExcelReader,
    wanted: Sequence[str],
    sheet: str | None,
    too_sparse: dict[str, Sheet],
) -> _Header:
    """Return the header of `sheet`, or by default of the one sheet that has the most wanted names."""
    if sheet is not None and sheet not in book.sheet_names:
        raise ValueError(f"{name} has no sheet {sheet!r}; it has {listing(book.sheet_names)}")
    titles = [title for title in ([sheet] if sheet else book.sheet_names) if title not in too_sparse]
    if not titles:
        raise _stray_cell(name, {sheet: too_sparse[sheet]} if sheet else too_sparse)
    tops = {title: _top_rows(book, title) for title in titles}
    rows = {title: header_row(top, wanted) for title, top in tops.items()}
    best = max(rows, key=lambda title: rows[title].merit)
    row = rows[best]
    rivals = [title for title in rows if rows[title].matches == row.matches]
    if row.matches and len(rivals) > 1:
        setting = argument("Dialect.sheet")
        raise ValueError(f"{name} has bids on sheets {listing(rivals)}; choose one with {setting}")
    if too_sparse and not (sheet or row.matches):
        raise _stray_cell(name, too_sparse)
    if not row.width:
        raise ValueError(f"{name} is empty")
    return _Header(best, row, names=[cell or "" for cell in tops[best][row.index]])


def _stray_cell(name: str, too_sparse: dict[str, Sheet]) -> ValueError:
    title, size = next(iter(too_sparse.items()))
    return ValueError(
        f"{name}: sheet {title!r} reaches row {size.rows:,} and column {size.columns:,}, and is nearly all "
        f"empty. That is over the limit of {MOST_CELLS:,} cells; delete the stray cell, or save it as CSV"
    )


def _top_rows(book: fastexcel.ExcelReader, sheet: str) -> list[tuple[str | None, ...]]:
    """Return the rows of a sheet in which a header is looked for, as text."""
    top = book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=HEADER_ROWS, dtypes="string")
    return top.to_polars().rows()
