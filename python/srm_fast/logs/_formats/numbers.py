"""Reads cells as numbers, however people spell them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import polars as pl

from srm_fast._base import checks
from srm_fast._base.conversion import EXACT_INTEGERS
from srm_fast._base.naming import argument
from srm_fast._base.text import plural
from srm_fast._base.types import Floats
from srm_fast.logs._formats.series import as_written
from srm_fast.logs._formats.table import LEFT_OUT, ROW, TEXT_TYPES, Table

_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\N{EN DASH}", "\N{EM DASH}"]
_CODES = "USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL|MXN|ZAR|KRW|SGD|HKD|TRY|RUB"
_CURRENCY = rf"[A-Z]{{0,2}}\p{{Sc}}|{_CODES}|kr\.?|zł|Kč|Ft|円|元"
#: A number with decimal mark M, whose whole part may be grouped by G in thousands or in the Indian way.
_PATTERN = r"^[+-]?(\d*|[1-9]\d{0,2}([G ']\d{2,3})*[G ']\d{3})([M]\d*)?([eE][+-]?\d+)?$"
#: For each decimal mark, the pattern of a number.
_SPELLING = {
    ".": _PATTERN.replace("M", ".").replace("G", ","),
    ",": _PATTERN.replace("M", ",").replace("G", "."),
}
#: This many cells nearly always reveal the decimal mark, so they are tried before the rest.
_FIRST_CELLS = 256


class Numbers:
    """Reads a table's numeric columns. One decimal mark holds for all, and any cell may reveal it."""

    def __init__(self, table: Table, positions: Sequence[int], decimal: str | None) -> None:
        self._table = table
        self._positions = positions
        if decimal is not None:
            checks.choice(decimal, argument("Dialect.decimal"), (".", ","))
        self._decimal = decimal
        self._currencies: dict[int, str] = {}

    def read(self, chunk: pl.DataFrame, position: int) -> Floats:
        """Return one column of a chunk, with NaN for empty cells."""
        column = _cells(chunk, position)
        if column.dtype.is_numeric() or column.dtype == pl.Null:
            values = pl.Series(as_written(column))
        elif column.dtype in TEXT_TYPES:
            text, stored = self._text(chunk, position)
            values = self._from_text(chunk, position, text)
            values = values if stored is None else stored.zip_with(stored.is_not_null(), values)
        else:
            raise ValueError(
                f"{self._table.name}, column {self._table.header[position]!r} does not hold numbers"
            )
        self._refuse(chunk, position, values.is_infinite(), "is not finite")
        return values.to_numpy()

    def refuse_rounded(self, chunk: pl.DataFrame, position: int, values: Floats) -> None:
        """Refuse a whole number that is another in `values`, which is what `read` gave for its column."""
        is_large = values >= EXACT_INTEGERS
        if is_large.any():
            exact = chunk[str(position)].cast(pl.String).cast(pl.Int128, strict=False)
            is_rounded = pl.Series(is_large) & (exact != pl.Series(values).cast(pl.Int128, strict=False))
            problem = "is past 2^53, where a float cannot tell it from its neighbours; use a larger unit"
            self._refuse(chunk, position, is_rounded, problem)

    def _text(self, chunk: pl.DataFrame, position: int) -> tuple[pl.Series, pl.Series | None]:
        """Return a column's text, and apart from it any cells that are stored as numbers."""
        text = _cells(chunk, position).cast(pl.String)
        stored = self._table.stored_numbers(chunk, position)
        if stored is not None and LEFT_OUT in chunk:
            stored = stored.set(chunk[LEFT_OUT], None)
        return (text if stored is None else text.set(stored.is_not_null(), None)), stored

    def _from_text(self, chunk: pl.DataFrame, position: int, text: pl.Series) -> pl.Series:
        """Return the numbers that `text` spells, with null for empty cells."""
        values = text.cast(pl.Float64, strict=False)
        if values.null_count() == text.null_count() and self._mark(text) == ".":
            return values
        self._check_currency(chunk, position, text)
        bare = _bare(text)
        mark = self._mark(bare)
        separators = r"[. ']" if mark == "," else r"[, ']"
        digits = bare.str.replace_all(separators, "").str.replace(",", ".")
        values = digits.cast(pl.Float64, strict=False)
        bad = bare.is_not_null() & (values.is_null() | ~bare.str.contains(_SPELLING[mark]))
        if bad.any():
            problem = "is not a number"
            first_bad = bare.filter(bad)[0]
            if "." in first_bad or "," in first_bad:
                problem += f" with {mark!r} as the decimal mark (see {argument('Dialect.decimal')})"
            self._refuse(chunk, position, bad, problem)
        return values

    def _check_currency(self, chunk: pl.DataFrame, position: int, text: pl.Series) -> None:
        """Refuse a cell in another currency than its column's first."""
        currencies = text.str.extract(f"({_CURRENCY})")
        if currencies.null_count() < len(text):
            first = self._currencies.setdefault(position, currencies.drop_nulls()[0])
            self._refuse(chunk, position, currencies != first, f"is not in {first}, as earlier cells are")

    def _mark(self, text: pl.Series) -> str:
        """Return the decimal mark. It is looked for only once some cell depends on it."""
        if self._decimal is None and text.str.contains_any([".", ","]).any():
            self._decimal = self._search()
        return self._decimal or "."

    def revealed_mark(self) -> str | None:
        """Return the decimal mark of the first cell that reveals it, or None if no cell does."""
        marks = (_revealed_mark(_bare(text)) for _, _, text in self._text_columns())
        return next(filter(None, marks), None)

    def _search(self) -> str:
        """Return the decimal mark of the first cell that reveals it, or "." if no cell is in doubt."""
        first_doubt = None
        for chunk, position, text in self._text_columns():
            for bare in map(_bare, (text.head(_FIRST_CELLS), text)):
                mark = _revealed_mark(bare)
                if mark is not None:
                    return mark
            if first_doubt is None:
                ambiguous = self._ambiguous(bare)
                if ambiguous.any():
                    first_doubt = chunk, position, ambiguous
        if first_doubt is not None:
            chunk, position, ambiguous = first_doubt
            setting = argument("Dialect.decimal")
            question = "is that a decimal mark or a thousands separator?"
            self._refuse(chunk, position, ambiguous, f"is ambiguous: {question} Set {setting} to '.' or ','")
        return "."

    def _text_columns(self) -> Iterator[tuple[pl.DataFrame, int, pl.Series]]:
        """Yield the chunk, the position and the text of each numeric column that is stored as text."""
        for chunk in self._table.for_one_pass().chunks(self._positions):
            for position in self._positions:
                if chunk[str(position)].dtype in TEXT_TYPES:
                    text, _ = self._text(chunk, position)
                    yield chunk, position, text

    def _ambiguous(self, bare: pl.Series) -> pl.Series:
        """Flag the cells, of a column that reveals no mark, for which "." is not a safe guess."""
        doubtful_marks = "[.,]" if self._table.comma_is_likely else ","
        return bare.str.contains(_SPELLING["."]) & bare.str.contains(doubtful_marks)

    def _refuse(self, chunk: pl.DataFrame, position: int, bad: pl.Series, problem: str) -> None:
        """Raise an error that names the first `bad` cell, if there is one."""
        if bad.any():
            row, cell = chunk.filter(bad).select(ROW, str(position)).row(0)
            later = int(bad.sum()) - 1
            others = f" (and {plural(later, 'later cell')})" if later else ""
            raise self._table.bad_cell(row, position, f"{cell!r:.60}{others} {problem}")


def _cells(chunk: pl.DataFrame, position: int) -> pl.Series:
    """Return a column, which is empty in the rows that are left out."""
    if LEFT_OUT not in chunk:
        return chunk[str(position)]
    return chunk.select(pl.when(~pl.col(LEFT_OUT)).then(str(position))).to_series()


def _revealed_mark(bare: pl.Series) -> str | None:
    """Return the decimal mark of the first cell that is a number with only one of the two, if any is."""
    with_point = bare.str.contains(_SPELLING["."])
    with_comma = bare.str.contains(_SPELLING[","])
    telling = (with_point != with_comma).arg_true()
    if telling.is_empty():
        return None
    return "." if with_point[telling[0]] else ","


def _bare(text: pl.Series) -> pl.Series:
    """Return cells without currency, padding or typographic variants. The empty ones are null."""
    bare = text.str.normalize("NFKC").str.replace(_CURRENCY, "").str.strip_chars(" \t\r\n\u200b\ufeff")
    bare = bare.str.replace_many(["\N{MINUS SIGN}", "\N{RIGHT SINGLE QUOTATION MARK}"], ["-", "'"])
    bare = bare.str.replace(r"^\((.*)\)$", "-$1").str.strip_prefix("'")
    return bare.set(bare.str.to_lowercase().is_in(_MISSING), None)


def mostly_numbers(column: pl.Series) -> bool:
    """Whether a column holds quantities. Codes such as "007" are not."""
    if column.dtype not in TEXT_TYPES:
        return column.dtype.is_numeric()
    bare = _bare(column.cast(pl.String)).drop_nulls()
    numeric = bare.str.contains(_SPELLING["."]) | bare.str.contains(_SPELLING[","])
    return bool(2 * numeric.sum() > len(bare)) and not bare.str.contains(r"^0\d+$").any()
