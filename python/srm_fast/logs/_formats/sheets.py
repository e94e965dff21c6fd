"""What a sheet's values do not show: how far it reaches, and its merged cells, errors and bare formulas.

The reader of values gives each of those cells as empty, and keeps every cell up to the furthest in memory.
"""

from __future__ import annotations

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree import ElementTree

import xlrd

#: Stands for the content of a formula that has no value.
UNCOMPUTED = "=..."
#: A sheet may span this many cells, or more if one in so many is filled.
MOST_CELLS = 2**24
_CELLS_FOR_EACH_FILLED = 16
#: The records of an xlsb file that are looked at.
_XLSB_ROW = 0
_XLSB_CELLS = range(2, 12)
_XLSB_ERRORS = (3, 11)
_XLSB_SHEET = 156
_XLSB_MERGED = 176


class Merged(NamedTuple):
    """The cells that one value spans. Rows and columns are counted from 0."""

    rows: range
    columns: range


@dataclass
class Sheet:
    """What is found in one sheet.

    Attributes
    ----------
    rows, columns, filled
        How far its cells reach, and how many there are. An xls sheet is never too large, so it has zeros.
    faults
        By row and column: an error's name, or `UNCOMPUTED`.
    """

    rows: int = 0
    columns: int = 0
    filled: int = 0
    merged: list[Merged] = field(default_factory=list)
    faults: dict[tuple[int, int], str] = field(default_factory=dict)

    @property
    def is_too_sparse(self) -> bool:
        """Whether it would take far more memory than its content does."""
        return self.rows * self.columns > max(MOST_CELLS, _CELLS_FOR_EACH_FILLED * self.filled)

    def count_cell(self, row: int, column: int) -> None:
        """Take note of a filled cell."""
        self.rows = max(self.rows, row + 1)
        self.columns = max(self.columns, column + 1)
        self.filled += 1


def survey(name: str, content: bytes) -> dict[str, Sheet]:
    """Return each sheet of an xlsx, xlsb, ods or xls workbook, by its title."""
    try:
        if not content.startswith(b"PK"):
            book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
            return {cells.name: _of_xls(cells) for cells in book.sheets()}
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "content.xml" in archive.namelist():
                tables = ElementTree.fromstring(archive.read("content.xml")).iterfind(".//{*}table")
                return {_attribute(table, "name"): _of_ods(table) for table in tables}
            return dict(
                _xlsb_sheets(archive) if "xl/workbook.bin" in archive.namelist() else _xlsx_sheets(archive)
            )
    except (
        zipfile.BadZipFile,
        zlib.error,
        LookupError,
        ValueError,
        ElementTree.ParseError,
        struct.error,
        xlrd.XLRDError,
    ) as error:
        raise ValueError(f"{name} cannot be read as a workbook ({error}); save it as CSV") from None


def _of_xls(cells: xlrd.sheet.Sheet) -> Sheet:
    sheet = Sheet()
    for top, end, left, stop in cells.merged_cells:
        sheet.merged.append(Merged(range(top, end), range(left, stop)))
    for row in range(cells.nrows):
        for column, kind in enumerate(cells.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                sheet.faults[row, column] = _error_name(cells.cell_value(row, column))
    return sheet


def _xlsx_sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, Sheet]]:
    workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    # A writer that cannot compute stores 0 or nothing, and asks whoever opens the file to compute it all.
    asks_to_compute = any(
        item.get("fullCalcOnLoad") in ("1", "true") for item in workbook.iterfind("{*}calcPr")
    )
    for entry in workbook.iterfind(".//{*}sheet"):
        xml = _linked_part(archive, "xl/_rels/workbook.xml.rels", _attribute(entry, "id"))
        yield entry.attrib["name"], _of_xlsx(xml, asks_to_compute)


def _of_xlsx(xml: bytes, asks_to_compute: bool) -> Sheet:
    sheet = Sheet()
    letters = set()
    # A cell that is only formatted closes its own tag, and is not loaded.
    for found in re.finditer(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)(\d+)[^>]*(?<!/)>""", xml):
        letters.add(found[1])
        sheet.rows = max(sheet.rows, int(found[2]))
        sheet.filled += 1
    sheet.columns = max((_place_of(f"{own.decode()}1")[1] + 1 for own in letters), default=0)
    for first, last in re.findall(rb"""mergeCell\s[^>]*ref=["'](\w+):(\w+)""", xml):
        top, left = _place_of(first.decode())
        bottom, right = _place_of(last.decode())
        sheet.merged.append(Merged(range(top, bottom + 1), range(left, right + 1)))
    if not re.search(rb"""<(\w+:)?f[\s>/]|\st=["']e["']""", xml):
        return sheet

    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row = int(element.get("r", row + 2)) - 1
        column = -1
        for cell in element.iterfind("{*}c"):
            column = _place_of(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            value = cell.findtext("{*}v")
            lacks_value = (not value and cell.get("t") != "str") or (value == "0" and asks_to_compute)
            if cell.get("t") == "e":
                sheet.faults[row, column] = value or "#ERROR"
            elif lacks_value and cell.find("{*}f") is not None:
                sheet.faults[row, column] = UNCOMPUTED
        element.clear()
    return sheet


def _of_ods(table: ElementTree.Element) -> Sheet:
    sheet = Sheet()
    row = 0
    for cells in table.iterfind(".//{*}table-row"):
        next_row = row + _count(cells, "number-rows-repeated")
        column = 0
        for cell in cells:
            next_column = column + _count(cell, "number-columns-repeated")
            height = _count(cell, "number-rows-spanned")
            width = _count(cell, "number-columns-spanned")
            if height * width > 1:
                sheet.merged.append(Merged(range(row, row + height), range(column, column + width)))
            kinds = [value for key, value in cell.items() if key.endswith("}value-type")]
            shown = "".join(cell.itertext()).strip()
            has_formula = bool(_attribute(cell, "formula"))
            if kinds or len(cell):
                sheet.count_cell(next_row - 1, next_column - 1)
            elif has_formula:
                sheet.faults[row, column] = UNCOMPUTED
            if "error" in kinds or (has_formula and re.match(r"#[A-Z]|Err:\d", shown)):
                sheet.faults |= {(row, place): shown for place in range(column, next_column)[: 2**14]}
            column = next_column
        row = next_row
    return sheet


def _xlsb_sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, Sheet]]:
    for kind, body in _xlsb_records(archive.read("xl/workbook.bin")):
        if kind == _XLSB_SHEET:
            link, rest = _xlsb_text(body[8:])
            title, _ = _xlsb_text(rest)
            yield title, _of_xlsb(_linked_part(archive, "xl/_rels/workbook.bin.rels", link))


def _of_xlsb(content: bytes) -> Sheet:
    sheet = Sheet()
    row = 0
    for kind, body in _xlsb_records(content):
        if kind == _XLSB_ROW:
            (row,) = struct.unpack_from("<I", body)
        elif kind in _XLSB_CELLS:
            (column,) = struct.unpack_from("<I", body)
            sheet.count_cell(row, column)
            if kind in _XLSB_ERRORS:
                sheet.faults[row, column] = _error_name(body[8])
        elif kind == _XLSB_MERGED:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            sheet.merged.append(Merged(range(top, bottom + 1), range(left, right + 1)))
    return sheet


def _xlsb_records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each record's kind and body. The kind and the length come first, seven bits to a byte."""
    stream = io.BytesIO(content)

    def number() -> int:
        total = 0
        for shift in range(0, 28, 7):
            byte = stream.read(1)[0]
            total |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        return total

    while stream.tell() < len(content):
        kind = number()
        yield kind, stream.read(number())


def _xlsb_text(body: bytes) -> tuple[str, bytes]:
    """Return the text at the start of some bytes, and the rest of them."""
    (length,) = struct.unpack_from("<i", body)
    end = 4 + 2 * max(length, 0)
    return body[4:end].decode("utf-16-le"), body[end:]


def _linked_part(archive: zipfile.ZipFile, links_part: str, link_id: str) -> bytes:
    """Return the part of an archive that one of the workbook's links leads to."""
    links = ElementTree.fromstring(archive.read(links_part))
    (target,) = (link.get("Target", "") for link in links if link.get("Id") == link_id)
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _error_name(code: int) -> str:
    return str(xlrd.error_text_from_code.get(code, "#ERROR"))


def _attribute(element: ElementTree.Element, name: str) -> str:
    """Return an attribute of any namespace, or empty text."""
    return next((value for key, value in element.items() if key.endswith(f"}}{name}")), "")


def _count(element: ElementTree.Element, name: str) -> int:
    return int(_attribute(element, name) or 1)


def _place_of(reference: str) -> tuple[int, int]:
    """Return the row and the column of a cell such as "AB12", both counted from 0."""
    letters = reference.rstrip("0123456789")
    column = 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]) - 1, column - 1
