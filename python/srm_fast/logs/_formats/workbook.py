"""Excel workbooks."""

from __future__ import annotations

import functools
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

import fastexcel
import polars as pl

from srm_fast._base import text as _text
from srm_fast.logs._formats.labels import label_text
from srm_fast.logs._formats.table import HEADER_ROWS, ROW, Table, header_row, numbered

_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>/]*>.*?<v>([^<]*)</v>', re.DOTALL)


class Workbook(Table):
    """The sheet of a workbook that has the wanted columns. Rows are numbered as the sheet shows them."""

    def __init__(self, name: str, content: str | bytes, wanted: Sequence[str], sheet: str | None) -> None:
        try:
            book = fastexcel.read_excel(content)
            sheet, self._titles, header = _find_header(name, book, wanted, sheet)
            # Left to guess a column's type, the reader would lose labels such as "NA", and digits.
            load = functools.partial(book.load_sheet, sheet, header_row=None, skip_rows=self._titles + 1)
            views = [load(dtypes=kind) for kind in ("string", "float", "boolean")]
            text, numbers, truths = (view.to_polars() for view in views)
        except fastexcel.FastExcelError as error:
            raise ValueError(f"{name} cannot be read as a workbook: {str(error).splitlines()[0]}") from None
        super().__init__(name, header)
        self._stored: dict[int, pl.Series] = {}
        errors, columns = _error_cells(content, sheet), []
        for place, (cells, number, truth) in enumerate(zip(text, numbers, truths, strict=True)):
            number = number.set(truth.is_null() | cells.is_in(["true", "false"]).fill_null(False), None)
            own = errors.get(views[0].selected_columns[place].absolute_index, {})
            if own := {
                row - self._titles - 2: error
                for row, error in own.items()
                if 0 <= row - self._titles - 2 < len(cells)
            }:
                cells = cells.scatter(list(own), list(own.values()))
            if number.null_count() == cells.null_count():
                whole = number.cast(pl.Int64, strict=False)
                columns.append(whole if whole.cast(pl.Float64).equals(number) else number)
            else:
                columns.append(cells.zip_with(number.is_null(), label_text(number)))
                self._stored[place] = number
        self._frame = pl.DataFrame([column.alias(str(place)) for place, column in enumerate(columns)])

    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        self.skipped.clear()
        self.skipped["rows above the header"] = self._titles
        yield self._without_blank_rows(numbered(self._frame, self._titles + 2))

    def stored_numbers(self, chunk: pl.DataFrame, position: int) -> pl.Series | None:
        numbers = self._stored.get(position)
        return None if numbers is None else numbers.gather(chunk[ROW] - self._titles - 2)


def _find_header(
    name: str, book: Any, wanted: Sequence[str], sheet: str | None
) -> tuple[str, int, list[str]]:
    """The sheet, how many rows are above its header, and the header."""
    if sheet is not None and sheet not in book.sheet_names:
        raise ValueError(f"{name} has no sheet {sheet!r}; it has {_text.listing(book.sheet_names)}")
    load = functools.partial(
        book.load_sheet, header_row=None, skip_rows=0, n_rows=HEADER_ROWS, dtypes="string"
    )
    tops = {title: load(title).to_polars().rows() for title in ([sheet] if sheet else book.sheet_names)}
    found = {title: header_row(top, wanted) for title, top in tops.items()}
    best = max(found, key=lambda title: found[title][0])
    (matches, width), titles = found[best]
    if len(rivals := [title for title in found if 0 < found[title][0][0] == matches]) > 1:
        raise ValueError(f"{name} has bids on sheets {_text.listing(rivals)}; choose one with --sheet")
    if not width:
        raise ValueError(f"{name} is empty")
    return best, titles, [cell or "" for cell in tops[best][titles]]


def _error_cells(content: str | bytes, sheet: str) -> dict[int, dict[int, str]]:
    """Cells such as #DIV/0!, by column and row. The reader reports them as empty."""
    try:
        with zipfile.ZipFile(content if isinstance(content, str) else io.BytesIO(content)) as archive:
            sheets, links = (
                ElementTree.fromstring(archive.read(f"xl/{part}"))
                for part in ("workbook.xml", "_rels/workbook.xml.rels")
            )
            (entry,) = (own for own in sheets.iterfind(".//{*}sheet") if own.get("name") == sheet)
            (target,) = (
                link.get("Target", "")
                for link in links
                if link.get("Id") in {v for k, v in entry.items() if k.endswith("}id")}
            )
            xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (zipfile.BadZipFile, KeyError, ValueError, ElementTree.ParseError):  # another kind of workbook
        return {}
    found: dict[int, dict[int, str]] = {}
    for letters, row, error in _ERROR_CELL.findall(xml):
        column = functools.reduce(lambda total, letter: 26 * total + letter - ord("@"), letters, 0) - 1
        found.setdefault(column, {})[int(row)] = error.decode()
    return found
