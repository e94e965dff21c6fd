"""Converts the columns of `run_rows` to what the core reads, copying only what it must."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from srm_fast._base.conversion import data_and_mask, to_floats
from srm_fast._base.text import listing
from srm_fast._base.types import Label

#: An array of 32 or 64 bits, or one number for every bid.
Reals: TypeAlias = NDArray[np.floating[Any]] | float
Wholes: TypeAlias = NDArray[np.signedinteger[Any]] | int

#: Up to this many labels are looked up one by one, which is faster than handing them to polars.
_FEW_LABELS = 1000


def reals(given: object, name: str, length: int | None = None) -> Reals:
    """Return a column of numbers. If its `length` is known, one number may stand for all."""
    column = to_floats(given, name, may_stay_single=True)
    if length is not None and column.ndim == 0:
        return float(column)
    return _fitting(column, name, length)


def integers(given: object, name: str, length: int) -> Wholes | None:
    """Return a column of integers, or None if it holds anything else. Distinct ones stay distinct."""
    if isinstance(given, str) or _holds_text(given):
        return None
    column, is_masked = data_and_mask(given, name)
    if column.dtype.kind not in "iu" or (is_masked is not None and is_masked.any()):
        return None
    if column.ndim == 0:
        return int(column.astype(np.int64))
    dtype = np.int32 if np.can_cast(column.dtype, np.int32) else np.int64
    return _fitting(np.require(column, dtype, ["C", "A"]), name, length)


def auction_numbers(given: object, length: int) -> Wholes:
    """Return integers that are equal in neighbouring rows just where the auctions' names are."""
    numbers = 0 if given is None or isinstance(given, str) else integers(given, "auctions", length)
    if numbers is not None:
        return numbers
    if _holds_text(given) and length > _FEW_LABELS:
        names = _as_polars(given)
        _fitting(names, "auctions", length)
        is_missing = names.is_null().to_numpy()
        numbers = names.rle_id().to_numpy().view(np.int32)
    else:
        column, is_masked = data_and_mask(given, "auctions")
        _fitting(column, "auctions", length)
        is_missing = is_masked if is_masked is not None and is_masked.any() else column != column
        if column.dtype == object and not is_missing.any():
            is_missing = np.array([name is None for name in column], bool)
        numbers = (
            None if is_missing.any() else np.cumsum(np.append(False, column[1:] != column[:-1]))[:length]
        )
    if numbers is None or is_missing.any():
        raise ValueError(f"auctions[{is_missing.argmax()}] is missing; every bid needs its auction")
    return numbers


def group_numbers(given: object, number_of: Mapping[Label, int], length: int) -> Wholes:
    """Return the number that each label stands for."""
    if isinstance(given, str | float):
        return _looked_up([given], number_of)[0]
    if _holds_text(given) and length > _FEW_LABELS:
        import polars as pl

        names = [label for label in number_of if isinstance(label, str)]
        places = _as_polars(given).cast(pl.Enum(names), strict=False).to_physical()
        if not places.has_nulls():
            numbers = np.array([number_of[name] for name in names], np.int32)[places.to_numpy()]
            return _fitting(numbers, "populations", length)
    return np.array(_looked_up(as_list(given, "populations", length), number_of), np.int32)


def as_list(given: object, name: str, length: int) -> list[Any]:
    """Return a column as Python's own objects, with None for a masked entry."""
    column, is_masked = (np.array(given, object), None) if type(given) is list else data_and_mask(given, name)
    _fitting(column, name, length)
    return column.tolist() if is_masked is None else np.where(is_masked, np.array(None), column).tolist()


def _looked_up(labels: list[Any], number_of: Mapping[Any, int]) -> list[int]:
    numbers = [number_of.get(label, -1) if isinstance(label, Hashable) else -1 for label in labels]
    if -1 in numbers:
        entry = numbers.index(-1)
        known = listing(label for label in number_of if isinstance(label, str))
        raise ValueError(f"populations[{entry}] is {labels[entry]!r:.60}, which is not one of {known}")
    return numbers


def _holds_text(given: Any) -> bool:
    """Whether a column is of text or categories in Arrow's layout, which NumPy would turn into objects."""
    kind = type(given)
    is_arrow = hasattr(kind, "__arrow_c_array__") or hasattr(kind, "__arrow_c_stream__")
    if not is_arrow or hasattr(kind, "iloc"):
        return False
    dtype = str(given.dtype if hasattr(kind, "dtype") else getattr(given, "type", "")).lower()
    return any(word in dtype for word in ("string", "categorical", "enum"))


def _as_polars(given: Any) -> Any:
    import polars as pl

    return pl.Series(given).cast(pl.String)


def _fitting(column: Any, name: str, length: int | None) -> Any:
    if len(column.shape) != 1 or length not in (None, column.shape[0]):
        raise ValueError(
            f"{name} has shape {column.shape}; expected ({length or 'bids'},), an entry for each bid"
        )
    return column
