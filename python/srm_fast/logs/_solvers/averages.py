"""Averages of results that hold several numbers."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, TypeVar, cast

import numpy as np

_Result = TypeVar("_Result")


def weighted_mean(shares: Sequence[float], results: Sequence[_Result]) -> _Result:
    """Return like results averaged number by number, through their dataclasses and dictionaries.

    The `shares` sum to 1. A number that any result lacks is None, and what is not a number is the first's.
    """
    return cast(_Result, _mean(shares, results))


def _mean(shares: Sequence[float], results: Sequence[Any]) -> Any:
    first = results[0]
    if any(result is None for result in results):
        return None
    if isinstance(first, float | np.ndarray):
        return sum(share * result for share, result in zip(shares, results, strict=True))
    if isinstance(first, dict):
        return {key: _mean(shares, [result[key] for result in results]) for key in first}
    if dataclasses.is_dataclass(first) and any(result != first for result in results):
        return type(results[0])(**_mean(shares, [vars(result) for result in results]))
    return first
