"""Reads cells as numbers, however people spell them."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from srm_fast._base import checks
from srm_fast._base import text as _text
from srm_fast._base.types import Floats
from srm_fast.logs._formats.table import ROW, Table

_TEXT = pl.String, pl.Categorical, pl.Enum
_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\N{EN DASH}", "\N{EM DASH}"]
_CODES = "USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL|MXN|ZAR|KRW|SGD|HKD|TRY|RUB"
_CURRENCY = rf"[A-Z]{{0,2}}\p{{Sc}}|{_CODES}|kr\.?|zł|Kč|Ft|円|元"
#: A number with decimal mark M, whose whole part may be grouped by G in thousands or in the Indian way.
_PATTERN = r"^[+-]?(\d*|[1-9]\d{0,2}([G ']\d{2,3})*[G ']\d{3})([M]\d*)?([eE][+-]?\d+)?$"
_SPELLING = {mark: _PATTERN.replace("M", mark).replace("G", group) for mark, group in (".,", ",.")}


class Numbers:
    """Reads a table's numeric columns. One decimal mark holds for all, and any cell may reveal it."""

    def __init__(self, table: Table, positions: Sequence[int], decimal: str | None) -> None:
        self._table, self._positions = table, positions
        self._decimal = None if decimal is None else checks.choice(decimal, "--decimal", (".", ","))
        self._currencies: dict[int, str] = {}

    def read(self, chunk: pl.DataFrame, position: int) -> Floats:
        """One column of a chunk, with NaN for empty cells."""
        column = chunk[str(position)]
        if column.dtype.is_numeric() or column.dtype == pl.Null:
            values = column.cast(pl.Float64)
        elif column.dtype in _TEXT:
            text, stored = self._text(chunk, position)
            values = self._from_text(chunk, position, text)
            values = values if stored is None else stored.zip_with(stored.is_not_null(), values)
        else:
            raise ValueError(
                f"{self._table.name}, column {self._table.header[position]!r} does not hold numbers"
            )
        self._refuse(chunk, position, values.is_infinite(), "is not finite")
        return values.to_numpy()

    def _text(self, chunk: pl.DataFrame, position: int) -> tuple[pl.Series, pl.Series | None]:
        """A column's text, less any cells that are stored as numbers and so have no spelling; and those."""
        text, stored = chunk[str(position)].cast(pl.String), self._table.stored_numbers(chunk, position)
        return (text if stored is None else text.set(stored.is_not_null(), None)), stored

    def _from_text(self, chunk: pl.DataFrame, position: int, text: pl.Series) -> pl.Series:
        values = text.cast(pl.Float64, strict=False)
        if values.null_count() == text.null_count() and self._mark(text) == ".":
            return values
        currencies = text.str.extract(f"({_CURRENCY})")
        if currencies.null_count() < len(text):
            first = self._currencies.setdefault(position, currencies.drop_nulls()[0])
            self._refuse(chunk, position, currencies != first, f"is not in {first}, as earlier cells are")
        bare = _bare(text)
        mark = self._mark(bare)
        digits = bare.str.replace_all(r"[. ']" if mark == "," else r"[, ']", "").str.replace(",", ".")
        values = digits.cast(pl.Float64, strict=False)
        bad = bare.is_not_null() & (values.is_null() | ~bare.str.contains(_SPELLING[mark]))
        hint = f" with {mark!r} as the decimal mark (see --decimal)"
        if bad.any() and not any(c in bare.filter(bad)[0] for c in ".,"):
            hint = ""
        self._refuse(chunk, position, bad, f"is not a number{hint}")
        return values

    def _mark(self, text: pl.Series) -> str:
        """The decimal mark. It is looked for only once some cell depends on it."""
        if self._decimal is None and text.str.contains("[.,]").any():
            self._decimal = self._search()
        return self._decimal or "."

    def _search(self) -> str:
        doubtful, skipped = None, self._table.skipped.copy()
        try:
            for chunk in self._table.chunks(self._positions):
                for position in (p for p in self._positions if chunk[str(p)].dtype in _TEXT):
                    text = self._text(chunk, position)[0]
                    for bare in map(_bare, (text.head(256), text)):  # the first few cells nearly always tell
                        point, comma = (bare.str.contains(_SPELLING[mark]) for mark in ".,")
                        if (telling := (point != comma).arg_true()).len():
                            return "." if point[telling[0]] else ","
                    either = point & bare.str.contains("[.,]" if self._table.comma_is_likely else ",")
                    doubtful = doubtful or ((chunk, position, either) if either.any() else None)
        finally:
            self._table.skipped = skipped
        if doubtful:
            problem = (
                "is ambiguous: is that a decimal mark or a thousands separator? Set --decimal . or "
                "--decimal ,"
            )
            self._refuse(*doubtful, problem)
        return "."

    def _refuse(self, chunk: pl.DataFrame, position: int, bad: pl.Series, problem: str) -> None:
        if bad.any():
            row, cell = chunk.filter(bad).select(ROW, str(position)).row(0)
            others = f" (and {_text.plural(int(bad.sum()) - 1, 'later cell')})" if bad.sum() > 1 else ""
            raise self._table.bad_cell(row, position, f"{cell!r:.60}{others} {problem}")


def _bare(text: pl.Series) -> pl.Series:
    """Cells without currency, padding or typographic variants. The empty ones are null."""
    bare = text.str.normalize("NFKC").str.replace(_CURRENCY, "").str.strip_chars(" \t\r\n\u200b\ufeff")
    bare = bare.str.replace_many(["\N{MINUS SIGN}", "\N{RIGHT SINGLE QUOTATION MARK}"], ["-", "'"])
    bare = bare.str.replace(r"^\((.*)\)$", "-$1").str.strip_prefix("'")
    return bare.set(bare.str.to_lowercase().is_in(_MISSING), None)


def mostly_numbers(column: pl.Series) -> bool:
    """Whether a column holds quantities. Codes such as "007" are not."""
    if column.dtype not in _TEXT:
        return column.dtype.is_numeric()
    bare = _bare(column.cast(pl.String)).drop_nulls()
    numeric = bare.str.contains(_SPELLING["."]) | bare.str.contains(_SPELLING[","])
    return bool(2 * numeric.sum() > len(bare)) and not bare.str.contains(r"^0\d+$").any()
