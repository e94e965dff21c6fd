"""CSV and its relatives, in any encoding and perhaps compressed.

polars reads each chunk that is regular. The `csv` module reads the rest, and says what is wrong.
"""

from __future__ import annotations

import codecs
import contextlib
import csv
import functools
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Protocol

import polars as pl

from srm_fast import _core
from srm_fast._base.limits import MAX_HEADER, MAX_LINE, MAX_TABLE
from srm_fast._base.naming import argument
from srm_fast.logs._formats.compression import Content, line_too_long
from srm_fast.logs._formats.encoding import detect
from srm_fast.logs._formats.table import FORMATS_READ, HEADER_ROWS, HeaderRow, Table, header_row, numbered

_CHUNK_CHARACTERS = 2**22
_ANY_LINE_END = ""
_DELIMITERS = ",;\t|"
#: Old programs end a file with Ctrl-Z.
_END_OF_FILE = "\x1a"


@dataclass(frozen=True)
class _Header:
    """The header that a file has, if its cells are split at `delimiter`."""

    delimiter: str
    row: HeaderRow
    names: list[str]
    #: The lines up to its end. A row takes several if a cell holds a line break.
    lines: int


class Delimited(Table):
    """A text file. Rows are numbered as a spreadsheet would show them, and every cell is text."""

    def __init__(self, content: Content, wanted: Sequence[str], encoding: str | None) -> None:
        super().__init__(content.name, [])
        self._content = content
        self._encoding = self._settle_encoding(encoding)
        self._line_end = _ANY_LINE_END
        self._header = self._find_header(wanted)
        self._delimiter = self._header.delimiter
        self.header = self._header.names
        self.comma_is_likely = self._delimiter == ";"

    def _settle_encoding(self, encoding: str | None) -> str:
        """Return the codec to read with: that of `encoding`, or else the one that the file seems to have."""
        setting = argument("Dialect.encoding")
        if encoding is None:
            with self._content.open() as file:
                encoding, guessed = detect(self.name, file)
            if guessed:
                self.notes.append(
                    f"The file is not UTF-8, and was read as {encoding}; {setting} changes that."
                )
        try:
            io.TextIOWrapper(io.BytesIO(), encoding)
        except LookupError:
            raise ValueError(f"{setting} is {encoding!r}, which is unknown; try cp1252 or utf-16") from None
        return "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding

    def _find_header(self, wanted: Sequence[str]) -> _Header:
        """Return the best header that any delimiter gives."""
        with self._text() as text:
            head = text.read(MAX_HEADER)
        if "\r" not in head:  # then text is read several times faster, and blocks are still checked for one
            self._line_end = "\n"
        lines = list(itertools.islice(io.StringIO(head, newline=""), HEADER_ROWS))
        for number, line in enumerate(lines, 1):
            if "\0" in line:
                raise ValueError(f"{self.name} has a NUL on line {number}; a log is {FORMATS_READ}")
        found = (_header_with(delimiter, lines, wanted) for delimiter in _DELIMITERS)
        headers = [header for header in found if header is not None]
        best = max(headers, key=lambda header: header.row.merit, default=None)
        is_cut_short = sum(map(len, lines)) == MAX_HEADER
        if is_cut_short and (best is None or best.lines == len(lines) or not best.row.matches):
            raise ValueError(
                f"{self.name} has no header within its first {MAX_HEADER >> 20} MiB, which is the limit"
            )
        if best is None or not any(header.row.width for header in headers):
            raise ValueError(f"{self.name} is empty")
        return best

    @contextlib.contextmanager
    def _text(self) -> Iterator[IO[str]]:
        with self._content.open() as file:
            try:
                yield io.TextIOWrapper(file, self._encoding, newline=self._line_end)
            except UnicodeError as error:
                setting = argument("Dialect.encoding")
                raise ValueError(f"{self.name} cannot be decoded ({error}); set {setting}") from None

    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        self.skipped.clear()
        self.skipped["rows above the header"] = self._header.row.index
        schema = {str(place): pl.String for place in range(len(self.header))}
        first_row = self._header.row.first_data_row
        row = first_row
        with self._text() as text:
            for _ in range(self._header.lines):
                text.readline()
            while block := text.read(_CHUNK_CHARACTERS) + self._line(text):
                self._refuse_short_rows(block, row)
                frame = self._quickly(block, positions)
                if frame is None:
                    frame = pl.DataFrame(list(self._carefully(block, text, row)), schema, orient="row")
                if '"' in block and frame.height < 1 + max(map(block[:-1].count, "\n\r")):
                    self._note_rows_in_cells(frame, row)
                yield self._rows_with_data(numbered(frame, row))
                row += frame.height
        if row == first_row:
            yield numbered(pl.DataFrame(schema=schema), row)

    def _line(self, text: IO[str]) -> str:
        line = text.readline(MAX_LINE)
        if len(line) == MAX_LINE:
            raise line_too_long(self.name)
        return line

    def _refuse_short_rows(self, block: str, row: int) -> None:
        """Refuse a block that would take far more memory than its text, once its rows were filled out."""
        width = len(self.header)
        if (
            width * len(block) > 4 * MAX_TABLE
            and width * max(block.count("\n"), block.count("\r")) > MAX_TABLE
        ):
            raise ValueError(
                f"{self.name}: from row {row}, rows have far fewer cells than the header's {width:,}"
            )

    def _note_rows_in_cells(self, frame: pl.DataFrame, first_row: int) -> None:
        """Point out a quoted cell whose lines look like rows, as those after a stray quotation mark do."""
        for cells in frame:
            breaks = cells.str.count_matches(r"[\r\n]+")
            rows = cells.str.count_matches(self._delimiter, literal=True) // max(len(self.header) - 1, 1)
            for place in ((breaks > 0) & (2 * rows >= breaks)).arg_true().head(1):
                self.note(
                    f"Row {first_row + place}, column {self.header[int(cells.name)]!r}: a quotation mark "
                    f"makes one cell of {breaks[place] + 1:,} lines that look like rows. "
                    "If they are rows, remove it."
                )

    def _quickly(self, block: str, positions: Sequence[int] | None) -> pl.DataFrame | None:
        """Return at least some columns of a block as polars reads them, or None if it is too irregular."""
        content = block.removesuffix(_END_OF_FILE).encode()
        lone_returns = b"\r" in content and content.count(b"\r") != content.count(b"\r\n")
        has_quotes = b'"' in content
        if lone_returns or (has_quotes and not _core.is_well_quoted(content, self._delimiter)):
            return None
        width = len(self.header)
        # Without a header, leading blank lines are lost.
        text = self._delimiter.join(map(str, range(width))).encode() + b"\n" + content
        read = functools.partial(pl.read_csv, text, separator=self._delimiter, infer_schema=False)
        try:
            if positions is not None and 2 * len(positions) < width and not has_quotes:
                # polars does not count the cells that it skips. With no short row, the sum shows a long one.
                frame = read(columns=sorted({*positions, width - 1}))
                is_regular = content.count(self._delimiter.encode()) == frame.height * (width - 1)
                if is_regular and not frame[:, -1].has_nulls():
                    return frame
            return read()
        except pl.exceptions.PolarsError:
            return None

    def _carefully(self, block: str, rest: IO[str], row: int) -> Iterator[list[str | None]]:
        """Yield the block's records, reading as much of the rest as finishes the last one."""
        lines = list(io.StringIO(block, newline=""))
        width = len(self.header)
        reader = _reader(
            itertools.chain(lines, iter(lambda: self._line(rest), "")), self._delimiter, strict=True
        )
        while reader.line_num < len(lines):
            try:
                record = next(reader)
            except csv.Error as error:
                raise ValueError(
                    f"{self.name}, row {row}: a quotation mark is out of place ({error})"
                ) from None
            if any(cell.strip() for cell in record[width:]):
                raise ValueError(
                    f"{self.name}, row {row} has {len(record)} cells and the header has {width}; "
                    f"a cell that holds {self._delimiter!r} must be in quotation marks"
                )
            yield [cell or None for cell in record[:width]] + [None] * (width - len(record))
            row += 1


class _Reader(Protocol):
    """What `csv.reader` returns."""

    @property
    def line_num(self) -> int: ...
    def __iter__(self) -> Iterator[list[str]]: ...
    def __next__(self) -> list[str]: ...


def _header_with(delimiter: str, lines: Sequence[str], wanted: Sequence[str]) -> _Header | None:
    """Return the best header in `lines` when they are split at `delimiter`, or None if they hold no row."""
    reader = _reader(lines, delimiter, strict=False)
    records = []
    last_lines = []
    with contextlib.suppress(csv.Error):
        for record in reader:
            records.append(record)
            last_lines.append(reader.line_num)
    if not records:
        return None
    row = header_row(records, wanted)
    return _Header(delimiter, row, names=records[row.index], lines=last_lines[row.index])


def _reader(lines: Iterable[str], delimiter: str, *, strict: bool) -> _Reader:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
