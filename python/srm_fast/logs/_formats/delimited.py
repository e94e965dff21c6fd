"""CSV and its relatives, in any encoding and perhaps gzipped.

polars reads each chunk that is regular. The `csv` module reads the rest, and says what is wrong.
"""

from __future__ import annotations

import codecs
import contextlib
import csv
import gzip
import io
import itertools
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any

import numpy as np
import polars as pl

from srm_fast.logs._formats import encoding as _encoding
from srm_fast.logs._formats.table import HEADER_ROWS, Table, header_row, numbered

_CHUNK_CHARACTERS = 2**22
_DELIMITERS = ",;\t|"


class Delimited(Table):
    """A text file. Rows are numbered as a spreadsheet would show them, and every cell is text."""

    def __init__(
        self, name: str, opener: Callable[[], IO[bytes]], wanted: Sequence[str], encoding: str | None
    ) -> None:
        super().__init__(name, [])
        self._opener = opener
        if encoding is None:
            with self._bytes() as file:
                encoding, guessed = _encoding.detect(name, file)
            if guessed:
                self.notes.append(
                    f"The file is not UTF-8, and was read as {encoding}; --encoding changes that."
                )
        try:
            io.TextIOWrapper(io.BytesIO(), encoding)
        except LookupError:
            raise ValueError(f"--encoding is {encoding!r}, which is unknown; try cp1252 or utf-16") from None
        self._encoding = "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding
        self._find_header(wanted)

    def _find_header(self, wanted: Sequence[str]) -> None:
        with self._text() as text:
            lines = list(itertools.islice(io.StringIO(text.read(2**20), newline=""), HEADER_ROWS))
        for number, line in enumerate(lines, 1):
            if "\0" in line:
                raise ValueError(
                    f"{self.name} has a NUL on line {number}; a log is text, gzip, Parquet or xlsx"
                )
        candidates = []
        for delimiter in _DELIMITERS:
            records, reader = [], _reader(lines, delimiter, strict=False)
            ends = []
            with contextlib.suppress(csv.Error):
                for record in reader:
                    records.append(record)
                    ends.append(reader.line_num)
            if records:
                merit, row = header_row(records, wanted)
                candidates.append((merit, delimiter, row, records[row], ends[row]))
        if not candidates or not any(merit[1] for merit, *_ in candidates):
            raise ValueError(f"{self.name} is empty")
        _, self._delimiter, self._titles, self.header, self._header_lines = max(
            candidates, key=lambda c: c[0]
        )
        self.comma_is_likely = self._delimiter == ";"

    @contextlib.contextmanager
    def _bytes(self) -> Iterator[Any]:
        with self._opener() as file:
            zipped = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            try:
                yield gzip.GzipFile(fileobj=file) if zipped else file
            except (gzip.BadGzipFile, EOFError, zlib.error) as error:
                raise ValueError(f"{self.name} is a damaged gzip file: {error}") from None

    @contextlib.contextmanager
    def _text(self) -> Iterator[IO[str]]:
        with self._bytes() as file:
            try:
                yield io.TextIOWrapper(file, self._encoding, newline="")
            except UnicodeError as error:
                raise ValueError(f"{self.name} cannot be decoded ({error}); set --encoding") from None

    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        self.skipped.clear()
        self.skipped["rows above the header"] = self._titles
        schema, row = {str(place): pl.String for place in range(len(self.header))}, self._titles + 2
        with self._text() as text:
            for _ in range(self._header_lines):
                text.readline()
            while block := text.read(_CHUNK_CHARACTERS) + text.readline():
                frame = self._quickly(block, schema)
                if frame is None:
                    frame = pl.DataFrame(list(self._carefully(block, text, row)), schema, orient="row")
                yield self._without_blank_rows(numbered(frame, row))
                row += frame.height
        if row == self._titles + 2:
            yield numbered(pl.DataFrame(schema=schema), row)

    def _quickly(self, block: str, schema: Any) -> pl.DataFrame | None:
        content = block.removesuffix("\x1a").encode()
        lone_returns = b"\r" in content and content.count(b"\r") != content.count(b"\r\n")
        if lone_returns or (b'"' in content and not _well_quoted(content, self._delimiter)):
            return None
        header = self._delimiter.join(schema).encode() + b"\n"  # without one, leading blank lines are lost
        try:
            return pl.read_csv(header + content, separator=self._delimiter, infer_schema=False)
        except pl.exceptions.PolarsError:
            return None

    def _carefully(self, block: str, rest: IO[str], row: int) -> Iterator[list[str | None]]:
        """Read the block's records, and as much of the rest as finishes the last one."""
        lines, width = list(io.StringIO(block, newline="")), len(self.header)
        reader = _reader(itertools.chain(lines, iter(rest.readline, "")), self._delimiter, strict=True)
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


def _reader(lines: Iterable[str], delimiter: str, *, strict: bool) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _well_quoted(content: bytes, delimiter: str) -> bool:
    """Whether every quotation mark opens a cell, closes one, or is doubled inside one."""
    codes = np.frombuffer(b"\n" + content + b"\n", np.uint8)
    quotes, borders = np.flatnonzero(codes == ord('"')), list(f'{delimiter}\r\n"'.encode())
    outside = np.concatenate([codes[quotes[::2] - 1], codes[quotes[1::2] + 1]])
    return len(quotes) % 2 == 0 and bool(np.isin(outside, borders).all())
