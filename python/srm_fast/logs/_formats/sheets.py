"""What a sheet's values do not show: how far it reaches, and its merged cells, errors and bare formulas.

The reader of values gives each of those cells as empty, and keeps every cell up to the furthest in memory.
"""

from __future__ import annotations

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import ParseError

import xlrd

from srm_fast import _core

#: A sheet may span this many cells, or more if one in so many is filled.
MOST_CELLS = 2**24
_CELLS_FOR_EACH_FILLED = 16
_DAMAGE = zipfile.BadZipFile, zlib.error, LookupError, ValueError, ParseError, struct.error, xlrd.XLRDError


class Sheet(NamedTuple):
    """What is found in one sheet. Rows and columns are counted from 0.

    Attributes
    ----------
    rows, columns, filled
        How far its cells reach, and how many there are. An xls sheet is never too large, so it has zeros.
    merged
        For each merged cell: where its rows start and stop, and where its columns do.
    faults
        By row and column: an error's name, or None for a formula that has no value.
    """

    rows: int
    columns: int
    filled: int
    merged: list[Sequence[int]]
    faults: dict[tuple[int, int], str | None]

    @property
    def is_too_sparse(self) -> bool:
        """Whether it would take far more memory than its content does."""
        return self.rows * self.columns > max(MOST_CELLS, _CELLS_FOR_EACH_FILLED * self.filled)


def survey(name: str, content: bytes) -> dict[str, Sheet]:
    """Return each sheet of an xlsx, xlsb, ods or xls workbook, by its title."""
    try:
        if not content.startswith(b"PK"):
            book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
            return {cells.name: _of_xls(cells) for cells in book.sheets()}
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return {title: Sheet._make(fields) for title, fields in _of_archive(archive)}
    except _DAMAGE as error:
        raise ValueError(f"{name} cannot be read as a workbook ({error}); save it as CSV") from None


def _of_xls(cells: xlrd.sheet.Sheet) -> Sheet:
    faults = {
        (row, column): xlrd.error_text_from_code.get(cells.cell_value(row, column), "#ERROR")
        for row in range(cells.nrows)
        for column, kind in enumerate(cells.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }
    return Sheet(0, 0, 0, cells.merged_cells, faults)


def _of_archive(archive: zipfile.ZipFile) -> Iterator[tuple[str, tuple[object, ...]]]:
    """Yield the title and the fields of each sheet of an ods, xlsb or xlsx workbook."""
    if "content.xml" in archive.namelist():
        yield from _core.ods_sheets(archive.read("content.xml"))
    elif "xl/workbook.bin" in archive.namelist():
        for title, link in _core.xlsb_titles(archive.read("xl/workbook.bin")):
            yield title, _core.xlsb_sheet(_linked_part(archive, "xl/_rels/workbook.bin.rels", link))
    else:
        workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        asks_to_compute = any(
            one.get("fullCalcOnLoad") in ("1", "true") for one in workbook.iterfind("{*}calcPr")
        )
        for entry in workbook.iterfind(".//{*}sheet"):
            (link,) = (value for key, value in entry.items() if key.endswith("}id"))
            xml = _linked_part(archive, "xl/_rels/workbook.xml.rels", link)
            yield entry.attrib["name"], _core.xlsx_sheet(xml, asks_to_compute)


def _linked_part(archive: zipfile.ZipFile, links_part: str, link_id: str) -> bytes:
    """Return the part of an archive that one of the workbook's links leads to."""
    links = ElementTree.fromstring(archive.read(links_part))
    (target,) = (link.get("Target", "") for link in links if link.get("Id") == link_id)
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
