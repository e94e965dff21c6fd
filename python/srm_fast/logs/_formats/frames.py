"""pandas and polars data frames."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypeGuard

import polars as pl

from srm_fast.logs._formats.series import from_pandas, numbers_among
from srm_fast.logs._formats.table import CHUNK_ROWS, ROW, Table, fold, numbered

if TYPE_CHECKING:
    import pandas as pd


def is_pandas(source: object) -> TypeGuard[pd.DataFrame]:
    """Whether this is a pandas frame. pandas need not be installed."""
    return hasattr(type(source), "iloc") and hasattr(type(source), "columns")


class Frame(Table):
    """A pandas or polars frame. Rows are numbered by position, and a named index counts as columns."""

    def __init__(
        self, frame: pl.DataFrame | pd.DataFrame, name: str = "the frame", first_row: int = 0
    ) -> None:
        if not isinstance(frame, pl.DataFrame):
            frame = _with_index_as_columns(frame)
        super().__init__(name, [str(column) for column in frame.columns])
        self._frame = frame
        self._first_row = first_row

    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        """Yield the columns at `positions`, or all, some rows at a time."""
        places = range(len(self.header)) if positions is None else positions
        for start in range(0, max(len(self._frame), 1), CHUNK_ROWS):
            columns = {str(place): self._cells(place, start) for place in places}
            yield numbered(pl.DataFrame(columns), self._first_row + start)

    def _cells(self, position: int, start: int) -> pl.Series:
        """Return one column of the chunk that begins at row `start`."""
        if isinstance(self._frame, pl.DataFrame):
            return self._frame.to_series(position).slice(start, CHUNK_ROWS)
        return from_pandas(self._frame.iloc[start : start + CHUNK_ROWS, position])

    def stored_numbers(self, chunk: pl.DataFrame, position: int) -> pl.Series | None:
        """Return the numbers in a pandas column of objects, with null for its other cells; else None."""
        if isinstance(self._frame, pl.DataFrame) or self._frame.dtypes.iloc[position].kind != "O":
            return None
        cells = self._frame.iloc[chunk[ROW].to_numpy() - self._first_row, position].tolist()
        return numbers_among(cells)


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with a last column for each named level of its index that no column duplicates."""
    taken = {fold(str(column)) for column in frame.columns}
    levels = [name for name in frame.index.names if name is not None and fold(str(name)) not in taken]
    return (
        frame.assign(**{str(name): frame.index.get_level_values(name) for name in levels})
        if levels
        else frame
    )
