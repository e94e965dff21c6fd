"""From Python's objects, or a pandas column, to a polars series, and from that to floats."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from srm_fast import _core
from srm_fast._base.labels import cell_text
from srm_fast._base.types import Floats


def of_objects(cells: Sequence[object]) -> pl.Series:
    """Return Python's objects as the text that each would be in a Parquet file. None and NaN are null."""
    if set(map(type, cells)) <= {str, type(None)}:
        return pl.Series(cells, dtype=pl.String)
    return pl.Series([cell_text(cell) for cell in cells], dtype=pl.String)


def numbers_among(cells: Sequence[object]) -> pl.Series:
    """Return those of Python's objects that are numbers, with null for the others."""
    return pl.Series([_as_number(cell) for cell in cells], dtype=pl.Float64)


def as_written(numbers: pl.Series) -> Floats:
    """Return numbers as floats, with NaN for null. A Float32 20.3 is 20.3, and not a little less."""
    if numbers.dtype == pl.Float32:
        return _core.as_written(np.ascontiguousarray(numbers.to_numpy()))
    if numbers.dtype in (pl.Float16, pl.Decimal):
        numbers = numbers.cast(pl.String)
    return numbers.cast(pl.Float64).to_numpy()


def _as_number(cell: object) -> float | None:
    if isinstance(cell, np.floating):  # as written, as for a column of them
        return float(str(cell))
    return float(cell) if isinstance(cell, Real | Decimal) and not isinstance(cell, bool) else None


def from_pandas(column: Any) -> pl.Series:
    """Return the column as numbers or as text. This needs no pyarrow, which pandas does not require."""
    missing = column.isna()
    if column.dtype.kind in "iuf":
        numbers = pl.Series(column.fillna(0).to_numpy())
        return numbers.set(pl.Series(missing.to_numpy()), None)
    cells = zip(column.tolist(), missing.tolist(), strict=True)
    return of_objects([None if is_missing else cell for cell, is_missing in cells])
