"""Converts the columns of `run_rows` to what the core reads."""

from __future__ import annotations

import re
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from srm_fast import _core
from srm_fast._base.conversion import cells_of, narrow_float_of, to_floats, type_of_cells
from srm_fast._base.labels import Vocabulary, read_labels
from srm_fast._base.types import Floats

#: An array, or one number for every bid.
Reals: TypeAlias = Floats | float
Wholes: TypeAlias = NDArray[np.signedinteger[Any]] | int


def reals(given: Any, name: str, length: int | None = None, *, for_core: bool = True) -> Reals:
    """Return a column of numbers, each as it is written. If its `length` is known, one may stand for all.

    The core reads 32-bit floats in that way itself, so `for_core` those are not copied.
    """
    column = to_floats(given, name, may_stay_single=True)
    narrow = np.float32 if column.dtype == np.float32 else narrow_float_of(given)
    if narrow is np.float32:
        column = column.astype(narrow, copy=False)
        if not (for_core and column.ndim):
            column = _core.as_written(column.ravel()).reshape(column.shape)  # type: ignore[arg-type]
    elif narrow is not None:
        column = column.astype(narrow).astype(str).astype(float)
    elif column.ndim == 1 and _holds_narrow_floats(given):
        column = to_floats(
            [float(str(cell)) if isinstance(cell, np.floating) else cell for cell in given], name
        )
    if length is not None and column.ndim == 0:
        return float(column)
    require_length(column.shape, name, length)
    return column


def _holds_narrow_floats(given: Any) -> bool:
    """Whether a column of Python's objects has floats whose last digits NumPy would change."""
    is_of_objects = isinstance(given, list | tuple) or type_of_cells(given) == "object"
    return is_of_objects and not set(map(type, given)).isdisjoint([np.float32, np.float16])


def integers(given: Any, name: str, length: int) -> Wholes | None:
    """Return a column of integers that 64 signed bits hold, with no null; or None for anything else."""
    if not re.fullmatch(r"u?int(8|16|32|64)", type_of_cells(given)) or np.ma.isMaskedArray(given):
        return None
    column = np.asarray(given)
    if column.dtype.kind not in "iu" or (column.dtype == np.uint64 and column.max(initial=0) >= 2**63):
        return None
    if column.ndim == 0:
        return int(column.astype(np.int64))
    require_length(column.shape, name, length)
    return np.require(column, np.int32 if np.can_cast(column.dtype, np.int32) else np.int64, ["C", "A"])


def auction_numbers(given: object, length: int) -> Wholes:
    """Return integers that are equal just where the auctions' names are."""
    if given is None or is_single(given):
        return 0
    numbers = integers(given, "auctions", length)
    if numbers is not None:
        return numbers
    codes, names = read_labels(_column(given, "auctions", length))
    if None in names:
        entry = np.argmax(codes == names.index(None))
        raise ValueError(f"auctions[{entry}] is missing; every bid needs its auction")
    return codes


def distinct_cells(given: object, name: str, length: int) -> tuple[Wholes, list[object]]:
    """Return each bid's number among a column's distinct cells, and those. One cell may stand for all."""
    if is_single(given):
        return 0, [given[()] if isinstance(given, np.ndarray) else given]
    return _core.number_cells(cells_of(_column(given, name, length)))


def places(known: Vocabulary, given: object, name: str, length: int) -> Wholes:
    """Return the place of each bid's label, or of the one for all. That of an unknown label is -1."""
    codes, cells = distinct_cells(given, name, length)
    return known.places(cells)[codes]


def lists(given: object, name: str, length: int) -> list[object]:
    """Return a column whose cells are lists."""
    if is_single(given):
        raise TypeError(f"{name} must hold a list for each bid, not {given!r:.60}")
    cells = cells_of(given)
    require_length((len(cells),), name, length)
    return cells


def is_single(given: object) -> bool:
    """Whether an argument is one cell, and not a column."""
    return isinstance(given, str | bytes) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) == 0


def _column(given: Any, name: str, length: int) -> object:
    require_length(getattr(given, "shape", None) or (len(given),), name, length)
    return given


def require_length(shape: tuple[int, ...], name: str, length: int | None) -> None:
    """Refuse a column without an entry for each bid."""
    if len(shape) != 1 or length not in (None, shape[0]):
        raise ValueError(f"{name} has shape {shape}; expected ({length or 'bids'},), an entry for each bid")
