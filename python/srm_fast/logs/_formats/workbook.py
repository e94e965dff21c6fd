"""Excel workbooks."""

from __future__ import annotations

import functools
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

import fastexcel
import polars as pl

from srm_fast._base.naming import argument
from srm_fast._base.text import listing
from srm_fast.logs._formats.labels import label_text
from srm_fast.logs._formats.table import HEADER_ROWS, ROW, HeaderRow, Table, header_row, numbered

_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>/]*>.*?<v>([^<]*)</v>', re.DOTALL)


@dataclass(frozen=True)
class _Header:
    """The header of the sheet that is read."""

    sheet: str
    row: HeaderRow
    names: list[str]


class Workbook(Table):
    """The sheet of a workbook that has the wanted columns. Rows are numbered as the sheet shows them."""

    def __init__(self, name: str, content: str | bytes, wanted: Sequence[str], sheet: str | None) -> None:
        try:
            book = fastexcel.read_excel(content)
            header = _find_header(name, book, wanted, sheet)
            # Left to guess a column's type, the reader would lose labels such as "NA", and digits.
            load = functools.partial(
                book.load_sheet, header.sheet, header_row=None, skip_rows=header.row.index + 1
            )
            text_view = load(dtypes="string")
            as_text = text_view.to_polars()
            as_numbers = load(dtypes="float").to_polars()
            as_booleans = load(dtypes="boolean").to_polars()
        except fastexcel.FastExcelError as error:
            raise ValueError(f"{name} cannot be read as a workbook: {str(error).splitlines()[0]}") from None
        super().__init__(name, header.names)
        self._header_row = header.row
        #: The numbers of each column that also holds text.
        self._stored: dict[int, pl.Series] = {}
        errors = _error_cells(content, header.sheet)
        columns = []
        for place, (text, numbers, booleans) in enumerate(zip(as_text, as_numbers, as_booleans, strict=True)):
            numbers = _true_numbers(numbers, text, booleans)
            sheet_column = text_view.selected_columns[place].absolute_index
            text = _with_errors(text, errors.get(sheet_column, {}), header.row.first_data_row)
            if numbers.null_count() == text.null_count():
                column = _whole_if_possible(numbers)
            else:
                column = text.zip_with(numbers.is_null(), label_text(numbers))
                self._stored[place] = numbers
            columns.append(column.alias(str(place)))
        self._frame = pl.DataFrame(columns)

    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        """Yield the whole sheet as one chunk."""
        self.skipped.clear()
        self.skipped["rows above the header"] = self._header_row.index
        yield self._without_blank_rows(numbered(self._frame, self._header_row.first_data_row))

    def stored_numbers(self, chunk: pl.DataFrame, position: int) -> pl.Series | None:
        """Return a mixed column's cells that are stored as numbers, with null for its text; else None."""
        numbers = self._stored.get(position)
        return None if numbers is None else numbers.gather(chunk[ROW] - self._header_row.first_data_row)


def _true_numbers(numbers: pl.Series, text: pl.Series, booleans: pl.Series) -> pl.Series:
    """Return the cells that are stored as numbers, given one column as it reads in each of three types."""
    is_text = booleans.is_null()  # the reader makes a boolean of any number, but of no text
    is_boolean = text.is_in(["true", "false"]).fill_null(False)
    return numbers.set(is_text | is_boolean, None)


def _with_errors(text: pl.Series, errors: dict[int, str], first_row: int) -> pl.Series:
    """Return a column that starts at `first_row`, with the errors of those rows written in."""
    by_index = {row - first_row: error for row, error in errors.items() if 0 <= row - first_row < len(text)}
    return text.scatter(list(by_index), list(by_index.values())) if by_index else text


def _whole_if_possible(numbers: pl.Series) -> pl.Series:
    whole = numbers.cast(pl.Int64, strict=False)
    return whole if whole.cast(pl.Float64).equals(numbers) else numbers


def _find_header(name: str, book: fastexcel.ExcelReader, wanted: Sequence[str], sheet: str | None) -> _Header:
    """Return the header of `sheet`, or by default of the one sheet that has the most wanted names."""
    if sheet is not None and sheet not in book.sheet_names:
        raise ValueError(f"{name} has no sheet {sheet!r}; it has {listing(book.sheet_names)}")
    titles = [sheet] if sheet else book.sheet_names
    tops = {title: _top_rows(book, title) for title in titles}
    rows = {title: header_row(top, wanted) for title, top in tops.items()}
    best = max(rows, key=lambda title: rows[title].merit)
    row = rows[best]
    rivals = [title for title in rows if rows[title].matches == row.matches]
    if row.matches and len(rivals) > 1:
        setting = argument("Dialect.sheet")
        raise ValueError(f"{name} has bids on sheets {listing(rivals)}; choose one with {setting}")
    if not row.width:
        raise ValueError(f"{name} is empty")
    return _Header(best, row, names=[cell or "" for cell in tops[best][row.index]])


def _top_rows(book: fastexcel.ExcelReader, sheet: str) -> list[tuple[str | None, ...]]:
    """Return the rows of a sheet in which a header is looked for, as text."""
    top = book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=HEADER_ROWS, dtypes="string")
    return top.to_polars().rows()


def _error_cells(content: str | bytes, sheet: str) -> dict[int, dict[int, str]]:
    """Return cells such as #DIV/0!, by column and then row. The reader reports them as empty."""
    try:
        with zipfile.ZipFile(content if isinstance(content, str) else io.BytesIO(content)) as archive:
            xml = archive.read(_sheet_path(archive, sheet))
    except (zipfile.BadZipFile, KeyError, ValueError, ElementTree.ParseError):  # another kind of workbook
        return {}
    found: dict[int, dict[int, str]] = {}
    for letters, row, error in _ERROR_CELL.findall(xml):
        found.setdefault(_column_index(letters), {})[int(row)] = error.decode()
    return found


def _sheet_path(archive: zipfile.ZipFile, sheet: str) -> str:
    """Return where in an xlsx archive a sheet's cells are."""
    workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    (entry,) = (element for element in workbook.iterfind(".//{*}sheet") if element.get("name") == sheet)
    link_ids = {value for attribute, value in entry.items() if attribute.endswith("}id")}
    (target,) = (link.get("Target", "") for link in links if link.get("Id") in link_ids)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _column_index(letters: bytes) -> int:
    """Return 0 for column A, 25 for Z, 26 for AA, and so on."""
    number = 0
    for letter in letters:
        number = 26 * number + (letter - ord("A") + 1)
    return number - 1
