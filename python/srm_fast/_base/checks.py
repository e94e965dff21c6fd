"""Turns arguments into the exact types that the core takes, or says what is wrong with them."""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Sequence
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from srm_fast._base.conversion import EXACT_INTEGERS, to_floats
from srm_fast._base.limits import MAX_TABLE
from srm_fast._base.types import Flags, Floats, Integers

_FLOAT64 = np.dtype(np.float64)
_Item = TypeVar("_Item", bound=np.generic)
_Kind = TypeVar("_Kind")
_Option = TypeVar("_Option", bound=str)

#: The least and the most that a number may be, and that rule in words.
Range: TypeAlias = tuple[float, float, str]
FLOOR = 0.0, sys.float_info.max, "a floor is finite and not negative"
PREFERENCE = math.ulp(0.0), sys.float_info.max, "a preference is finite and positive"


def floats(value: object, name: str) -> Floats:
    """Return `value` as C-ordered float64, with NaN for what is masked or missing. Copies only if it must."""
    if type(value) is np.ndarray and value.dtype is _FLOAT64:
        layout = value.flags
        if layout.c_contiguous and layout.aligned:
            return value
    return to_floats(value, name)


def rows(value: object, name: str, n: int, *, may_stay_single: bool = False) -> Floats:
    """Return `value` as floats of shape (m, n) or (n,). For the core alone, float32 may stay as it is."""
    array = to_floats(value, name, may_stay_single=True) if may_stay_single else floats(value, name)
    shape = array.shape
    if not 0 < len(shape) < 3 or shape[-1] != n:
        raise ValueError(
            f"{name} has shape {shape}; expected (m, {n}) or ({n},), with a column for each agent"
        )
    return array


def shaped(value: object, name: str, *axes: str, may_vary: bool = False) -> Floats:
    """Return a parameter as floats, with one axis for each name in `axes` and none empty.

    If it `may_vary`, it may have one more before those, for auctions.
    """
    _require_few(getattr(value, "shape", ()), name)
    array = floats(value, name)
    _require_axes(array.shape, name, axes, may_vary)
    return array


def _require_few(shape: tuple[int, ...], name: str) -> None:
    if math.prod(shape) > MAX_TABLE:
        raise ValueError(f"{name} has shape {shape}; the limit is {MAX_TABLE:,} entries")


def _require_axes(shape: tuple[int, ...], name: str, axes: tuple[str, ...], may_vary: bool) -> None:
    allowed = [axes, ("m", *axes)] if may_vary else [axes]
    if len(shape) not in map(len, allowed) or 0 in shape:
        expected = " or ".join(str(names).replace("'", "") if names else "a number" for names in allowed)
        raise ValueError(f"{name} has shape {shape}; expected {expected}, and not empty")


def each(good: Flags, array: Floats, name: str, rule: str) -> None:
    """Raise a ValueError that names the first entry of `array` that is not `good`, if there is one."""
    if not good.all():
        index = np.unravel_index(np.argmin(good), good.shape)
        place = f"[{', '.join(map(str, index))}]" if index else ""
        raise ValueError(f"{name}{place} is {array[index]:g}; {rule}")


def bids(array: Floats, name: str) -> Floats:
    """Return `array`, unless a bid is negative or infinite. NaN, an absent bidder, passes."""
    if array.size and (np.fmin.reduce(array, None) < 0 or np.fmax.reduce(array, None) == np.inf):
        rule = "a bid is finite and not negative, or NaN for an absent bidder"
        each(~((array < 0) | (array == np.inf)), array, name, rule)
    return array


def within(value: object, name: str, allowed: Range) -> Floats:
    """Return `value` as floats, if each is in a range."""
    least, most, rule = allowed
    array = floats(value, name)
    each((array >= least) & (array <= most), array, name, rule)
    return array


def quantiles(value: object) -> Floats:
    """Return the argument `q`, whose entries lie in [0, 1]."""
    return within(value, "q", (0, 1, "a quantile lies in [0, 1]"))


def flags(value: object, name: str, *axes: str, may_vary: bool = False) -> Flags:
    """Return a table of booleans, or of zeros and ones, as booleans."""
    if type(value) is np.ndarray and value.dtype == bool:
        _require_few(value.shape, name)
        _require_axes(value.shape, name, axes, may_vary)
        return np.ascontiguousarray(value)
    array = shaped(value, name, *axes, may_vary=may_vary)
    each((array == 0) | (array == 1), array, name, "entries must be True or False (or 1 or 0)")
    return np.asarray(array == 1)


def counts(value: object, name: str, *axes: str) -> Integers:
    """Return an array of whole numbers from zero up."""
    array = shaped(value, name, *axes)
    whole = (array >= 0) & (array < EXACT_INTEGERS) & (array == np.floor(array))
    each(whole, array, name, "entries must be whole numbers from 0 up, below 2^53")
    return array.astype(np.int64)


def integer(value: object, name: str, least: int, most: int = 2**63 - 1) -> int:
    """Return a whole number in a range."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be a whole number, not {value!r:.60}")
    if int(value) < least:
        raise ValueError(f"{name} is {value}; it must be at least {least}")
    if int(value) > most:
        raise ValueError(f"{name} is {value}; the limit is {most:,}")
    return int(value)


def number(value: object, name: str) -> float:
    """Return one finite real number."""
    array = floats(value, name)
    if array.ndim or not np.isfinite(array):
        raise ValueError(f"{name} must be one finite number, not {value!r:.60}")
    return float(array)


def fraction(value: object, name: str) -> float:
    """Return a number strictly between 0 and 1."""
    result = number(value, name)
    if not 0 < result < 1:
        raise ValueError(f"{name} is {value}; it must lie strictly between 0 and 1")
    return result


def boolean(value: object, name: str) -> bool:
    """Return True or False, and take nothing else for either."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def instance(value: object, name: str, kind: type[_Kind]) -> _Kind:
    """Return `value`, which must be an instance of `kind`."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, not {value!r:.60}")
    return value


def choice(value: object, name: str, options: Sequence[_Option]) -> _Option:
    """Return one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} is {value!r:.60}; choose from {', '.join(map(repr, options))}")
    return options[options.index(value)]


def frozen(array: NDArray[_Item]) -> NDArray[_Item]:
    """Return a read-only copy, which the caller can no longer change."""
    copy = array.copy()
    copy.flags.writeable = False
    return copy
