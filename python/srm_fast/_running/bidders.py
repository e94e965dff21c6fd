"""The ids that say who made each bid."""

from __future__ import annotations

import functools
import hashlib
import re

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.conversion import EXACT_INTEGERS, data_and_mask
from srm_fast._base.labels import label_of, read_labels
from srm_fast._base.types import Integers

#: The id that the core takes for a bidder who is not known, and so is taken to have made no other bid.
UNKNOWN_BIDDER = -(2**63)


def checked_bidders(given: ArrayLike, shape: tuple[int, ...], name: str = "bidders") -> Integers:
    """Return ids for bids of this `shape`, or for one row of them. NaN or a mask is an unknown bidder."""
    array, is_masked = data_and_mask(given, name)
    if array.dtype.kind in "iu":  # not through floats, which would merge large ids
        ids = array.astype(np.int64, copy=False)
        if is_masked is not None:
            ids = np.where(is_masked, UNKNOWN_BIDDER, ids)
    elif array.dtype.kind in "OSTU":
        cells = np.array(given, object) if is_masked is None else np.where(is_masked, np.array(None), array)
        codes, names = read_labels(cells.ravel())
        ids = np.array([*map(id_of, names)], np.int64)[codes].reshape(array.shape)
    else:
        ids = _from_floats(given, name)
    if ids.shape not in (shape, shape[-1:]):
        expected = " or ".join(map(str, dict.fromkeys([shape, shape[-1:]])))
        raise ValueError(f"{name} has shape {ids.shape}; expected {expected}, to go with the bids")
    return np.require(ids, np.int64, ["C", "A", "E"])


@functools.lru_cache(maxsize=2**16, typed=True)
def id_of(name: object) -> int:
    """Return a bidder's id. A name that spells an integer is that integer, and any other is hashed."""
    label = label_of(name)
    if not label:
        return UNKNOWN_BIDDER
    if re.fullmatch(r"0|-?[1-9][0-9]{0,18}", label) and abs(int(label)) < 2**63:
        return int(label)
    return int.from_bytes(hashlib.blake2b(label.encode(), digest_size=8).digest(), "little", signed=True)


def _from_floats(given: ArrayLike, name: str) -> Integers:
    numbers = checks.floats(given, name)
    is_unknown = np.isnan(numbers)
    is_exact = (numbers == np.floor(numbers)) & (np.abs(numbers) < EXACT_INTEGERS)
    checks.each(
        is_exact | is_unknown, numbers, name, "an id is an integer, below 2^53 if it is stored as a float"
    )
    return np.where(is_unknown, UNKNOWN_BIDDER, numbers).astype(np.int64)
