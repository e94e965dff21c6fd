"""Keeps the rows of a table that meet a condition in SQL, and counts the rest."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, TypeAlias

import polars as pl

from srm_fast._base.naming import argument
from srm_fast._base.text import first_line
from srm_fast.logs._formats.labels import label_text
from srm_fast.logs._formats.numbers import Numbers, mostly_numbers
from srm_fast.logs._formats.sql import TIME, Condition
from srm_fast.logs._formats.table import LEFT_OUT, ROW, TEXT_TYPES, Table, View

_Reading: TypeAlias = Literal["number", "text", "boolean", "time", "as stored"]
#: So many ways to read a condition's columns are tried, the likeliest first.
_MOST_READINGS = 256
#: A float cannot hold every whole number from here on.
_LONG = 2.0**53
_TIME_FORMATS = ("%F %T%.f", "%F %R", "%F", "%F %T%.f%#z", "%F %R%#z")


class Filtered(View):
    """A table's rows that meet a condition. If it `keeps_others`, they stay too, flagged in `LEFT_OUT`."""

    def __init__(
        self, table: Table, condition: Condition, decimal: str | None, *, keeps_others: bool
    ) -> None:
        super().__init__(table)
        self._keeps_others = keeps_others
        #: How many rows the latest pass flagged.
        self.others_kept = 0
        flag = f"{argument('Layout.where')}. If it is a value, put it in 'single' quotation marks"
        #: Where each column that the condition names is.
        self.position_of = {name: table.require(name, flag) for name in condition.columns}
        table.prepare(list(self.position_of.values()), [])
        self._in_utc = condition.names_a_zone
        self._readings, self._condition = self._settle_readings(condition)
        numeric = [self.position_of[name] for name, reading in self._readings.items() if reading == "number"]
        self._numbers = Numbers(table, numeric, decimal)

    def _settle_readings(self, condition: Condition) -> tuple[dict[str, _Reading], pl.Expr]:
        """Return how to read each column, as its first cells suggest if it can be, and what to evaluate."""
        first_chunk = next(self._table.chunks(sorted({0, *self.position_of.values()})))
        columns = {name: first_chunk[str(position)] for name, position in self.position_of.items()}
        types = {"number": pl.Float64, "text": pl.String, "boolean": pl.Boolean, "time": pl.Datetime}
        problem = None
        for readings in itertools.islice(
            itertools.product(*map(_readings_of, columns.values())), _MOST_READINGS
        ):
            empty_row = [
                pl.Series(name, [None], types.get(reading, column.dtype))
                for (name, column), reading in zip(columns.items(), readings, strict=True)
            ]
            expression = condition.with_times if "time" in readings else condition.as_written
            try:
                if pl.DataFrame(empty_row).select(expression).to_series().dtype == pl.Boolean:
                    return dict(zip(columns, readings, strict=True)), expression
                problem = problem or "it is not true or false"
            except pl.exceptions.PolarsError as error:
                problem = problem or first_line(error)
        raise ValueError(f"{argument('Layout.where')} cannot be used: {problem}")

    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        """Yield the table's chunks, without the rows that are left out or with a flag for them."""
        table = self._table.for_one_pass()
        left_out = Counter[str]()
        keeps_any = False
        flag = argument("Layout.where")
        for chunk in table.chunks(
            None if positions is None else sorted({*positions, *self.position_of.values()})
        ):
            meets = self._meets(chunk)
            left_out[f"rows that do not meet {flag}"] += int((~meets).sum())
            left_out[f"rows with an empty cell that {flag} needs"] += meets.null_count()
            self.skipped = table.skipped + left_out
            self.others_kept = left_out.total() if self._keeps_others else 0
            is_kept = meets.fill_null(False)
            yield (
                chunk.with_columns((~is_kept).alias(LEFT_OUT))
                if self._keeps_others
                else chunk.filter(is_kept)
            )
            keeps_any |= is_kept.any()
        if left_out.total() and not keeps_any:
            self.note(f"No row of {self.name} meets {flag}.")

    def _meets(self, chunk: pl.DataFrame) -> pl.Series:
        cells = (
            pl.DataFrame({name: self._cells(chunk, name) for name in self.position_of})
            if self.position_of
            else chunk
        )
        try:
            return cells.with_columns(self._condition.alias(LEFT_OUT))[LEFT_OUT]
        except pl.exceptions.PolarsError as error:
            problem = first_line(error)
            raise ValueError(f"{argument('Layout.where')} fails on {self.name}: {problem}") from None

    def _cells(self, chunk: pl.DataFrame, name: str) -> pl.Series:
        position, reading = self.position_of[name], self._readings[name]
        if reading == "number":
            numbers = pl.Series(self._numbers.read(chunk, position), nan_to_null=True)
            if not (numbers.abs() >= _LONG).any():
                return numbers
            whole = label_text(chunk[str(position)]).cast(pl.Int128, strict=False)
            return whole if whole.null_count() == numbers.null_count() else numbers
        if reading == "as stored":
            return chunk[str(position)]
        text = label_text(chunk[str(position)]).replace("", None)
        if reading == "time":
            times = _times(text, self._in_utc)
            for row in (times.is_null() & text.is_not_null()).arg_true().head(1):
                raise self.bad_cell(chunk[ROW][row], position, f"{text[row]!r:.60} is not a time")
            return times
        return text if reading == "text" else text.str.to_lowercase().is_in(["true", "1"])


def _times(text: pl.Series, in_utc: bool) -> pl.Series:
    """Return ISO times, with null for other text. An offset from UTC is applied if `in_utc`, or dropped."""
    text = text.str.replace("T", " ").str.replace(
        r"(:\d\d(?:\.\d+)?) ?(Z|[+-][\d:]+)$", "$1$2" if in_utc else "$1"
    )
    parsed = (text.str.to_datetime(form, time_unit="us", strict=False) for form in _TIME_FORMATS)
    return pl.select(pl.coalesce(times.dt.replace_time_zone(None) for times in parsed)).to_series()


def _readings_of(column: pl.Series) -> list[_Reading]:
    filled = label_text(column).replace("", None).drop_nulls()
    if len(filled) and filled.str.contains(f"^{TIME}$").all():
        return ["time", "text"]
    if column.dtype not in (*TEXT_TYPES, pl.Null):
        return ["number" if column.dtype.is_float() else "as stored", "text"]
    if column.cast(pl.String).str.to_lowercase().drop_nulls().is_in(["true", "false"]).all():
        return ["boolean", "text", "number"]
    return ["number", "text", "boolean"] if mostly_numbers(column) else ["text", "number", "boolean"]
