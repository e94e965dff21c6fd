"""From whatever holds numbers to NumPy arrays, without losing a mask or a digit.

Objects are recognised by their types' attributes. A frame's own attributes include its columns.
"""

from __future__ import annotations

import numbers
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srm_fast._base.types import Flags, Floats

#: From here on, a float cannot tell neighbouring whole numbers apart.
EXACT_INTEGERS = 2.0**53
_PLAIN_NUMBERS = {float, int, bool, np.float64}
#: NumPy would turn these into floats, though they are not real numbers.
_NOT_REAL = (str, bytes, np.datetime64, np.timedelta64, np.complexfloating)


def to_floats(value: object, name: str, *, may_stay_single: bool = False) -> Floats:
    """Return `value` as C-ordered float64, or as float32 if it may. What is masked or missing is NaN."""
    array, is_masked = data_and_mask(value, name)
    if array.dtype.kind not in "biufO":
        found = "text" if array.dtype.kind in "SUT" else array.dtype
        raise TypeError(f"{name} must hold real numbers, not {found}")
    if array.dtype.kind == "O":
        array = _real_objects(array if is_masked is None else np.where(is_masked, np.nan, array), name)
    dtype = np.float32 if may_stay_single and array.dtype == np.float32 else np.float64
    with np.errstate(over="ignore"):
        floats: Floats = np.require(array, dtype, ["C", "A", "E"])
    if is_masked is not None:
        floats = np.where(is_masked, np.nan, floats)
    if not type_of_cells(value).startswith(("float", "double")):
        _refuse_rounded_integers(value, floats, name)
    return floats


def data_and_mask(value: Any, name: str) -> tuple[NDArray[Any], Flags | None]:
    """Return `value` as an array of its own type, and which entries are masked, or None if none can be."""
    value = without_dictionaries(_without_wide_integers(value, name))
    try:
        if hasattr(type(value), "filled") and hasattr(type(value), "mask"):
            array = np.asarray(value)
            return array, np.broadcast_to(value.mask, array.shape)
        if isinstance(value, list | tuple) and _holds_a_mask(value):
            parts = [data_and_mask(part, name) for part in value]
            masks = [np.zeros(data.shape, bool) if mask is None else mask for data, mask in parts]
            return np.array([data for data, _ in parts]), np.array(masks)
        array = np.asarray(value)
    except (TypeError, ValueError, OverflowError) as error:
        raise _not_rectangular(name, error) from None
    # In pandas a missing value may be no float, or be lost with a dictionary.
    if hasattr(type(value), "isna") and (
        array.dtype == object or "dictionary" in str(getattr(value, "dtypes", ""))
    ):
        return array, np.asarray(value.isna())
    return array, None


def _holds_a_mask(items: list[Any] | tuple[Any, ...]) -> bool:
    kinds = set(map(type, items)) - _PLAIN_NUMBERS
    if any(hasattr(kind, "filled") for kind in kinds):
        return True
    is_nested = any(issubclass(kind, list | tuple) for kind in kinds)
    return is_nested and any(_holds_a_mask(item) for item in items if isinstance(item, list | tuple))


def without_dictionaries(value: Any) -> Any:
    """Return Arrow's columns with their cells written out. NumPy would fill in a dictionary's nulls."""
    if hasattr(type(value), "column_names") and hasattr(type(value), "from_arrays"):
        return value.from_arrays(list(map(without_dictionaries, value.columns)), names=value.column_names)
    if hasattr(type(value), "null_count") and hasattr(getattr(value, "type", None), "index_type"):
        return value.cast(value.type.value_type)
    return value


def _without_wide_integers(value: Any, name: str) -> object:
    """Return polars' 128-bit integers, which NumPy lacks, as floats. Refuse dates, which it would count."""
    polars = sys.modules.get("polars")
    if polars is None or not isinstance(value, polars.Series | polars.DataFrame):
        return value
    dtypes = [value.dtype] if isinstance(value, polars.Series) else value.dtypes
    for dtype in dtypes:
        if dtype.is_temporal():
            raise TypeError(f"{name} must hold real numbers, not {dtype}")
    # A frame's columns are given one type, which is that wide if they are signed and unsigned.
    if {polars.Int128, polars.UInt128} & set(dtypes) or (polars.UInt64 in dtypes and len(set(dtypes)) > 1):
        return value.cast(polars.Float64)
    return value


def _real_objects(array: NDArray[np.object_], name: str) -> Floats:
    for kind in set(map(type, array.flat)):
        if issubclass(kind, _NOT_REAL):
            found = "text" if issubclass(kind, str | bytes) else kind.__name__
            raise TypeError(f"{name} must hold real numbers, not {found}")
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise _not_rectangular(name, error) from None


def _not_rectangular(name: str, error: Exception) -> ValueError:
    return ValueError(f"{name} must be a rectangular array of real numbers ({error})")


def type_of_cells(given: Any) -> str:
    """Return the name, in lower case, of the type that NumPy, pandas, polars or Arrow gives a column."""
    for attribute in ("dtype", "type"):
        if hasattr(type(given), attribute):
            return str(getattr(given, attribute)).lower()
    return ""


def narrow_float_of(column: object) -> type[np.floating[Any]] | None:
    """Return a column's type if that is a float of 16 or 32 bits, which conversions may widen."""
    kind = type_of_cells(column)
    if kind.startswith(("float16", "halffloat")):
        return np.float16
    return np.float32 if kind == "float" or kind.startswith(("float32", "float[")) else None


def cells_of(column: Any) -> list[Any]:
    """Return a list, or a column of NumPy, pandas, polars or Arrow, as objects that keep every digit."""
    column = without_dictionaries(column)
    if narrow := narrow_float_of(column):
        return list(to_floats(column, "a column").astype(narrow))
    if isinstance(column, np.ndarray) and column.dtype.kind == "M":
        column = column.astype("datetime64[us]")
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(type(column), method):
            return getattr(column, method)()
    return list(column)


def column_names(table: Any) -> list[object]:
    """Return the names of a frame's columns, or of the entries of one of pandas' rows; else none."""
    for attribute in ("column_names", "columns", "iloc"):
        if hasattr(type(table), attribute):
            return list(table.axes[-1] if attribute == "iloc" else getattr(table, attribute))
    return []


def _refuse_rounded_integers(given: object, floats: Floats, name: str) -> None:
    """Refuse an integer that became another in `floats`. A lone number, such as a limit, ties with none."""
    if floats.ndim == 0 or floats.size == 0:
        return
    if not max(np.fmax.reduce(floats, None), -np.fmin.reduce(floats, None)) >= EXACT_INTEGERS:
        return
    exact = _exact_items(given).reshape(floats.shape)
    for index in map(tuple, np.argwhere(np.abs(floats) >= EXACT_INTEGERS)):
        if isinstance(exact[index], numbers.Integral) and int(exact[index]) != float(floats[index]):
            raise ValueError(
                f"{name}[{', '.join(map(str, index))}] is {exact[index]}; past 2^53, a float cannot tell it "
                "from its neighbours. Use a larger unit, or convert it to a float yourself"
            )


def _exact_items(given: Any) -> NDArray[np.object_]:
    """Return the entries as Python's own numbers. A frame, or a column with gaps, would give floats."""
    kind = type(given)
    if hasattr(kind, "column_names"):  # an Arrow table
        return np.array([column.to_pylist() for column in given.columns], object).T
    if hasattr(kind, "iloc"):
        return np.asarray(given.astype(object))
    for method in ("rows", "to_list", "to_pylist"):
        if hasattr(kind, method):
            return np.array(getattr(given, method)(), object)
    return np.array(given, object)
