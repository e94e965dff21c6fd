"""Names for types and for the closed sets of options."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from collections.abc import Sequence

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Integers: TypeAlias = NDArray[np.int64]
#: An object in a JSON file. Whoever reads one checks each entry.
JsonObject: TypeAlias = dict[str, Any]
Label: TypeAlias = str | int | float
Payment: TypeAlias = Literal["winner-pays-bid", "all-pay", "truthful"]
Objective: TypeAlias = Literal["welfare", "revenue"]
Rng: TypeAlias = (
    "int | Sequence[int] | np.random.Generator | np.random.BitGenerator | np.random.SeedSequence | None"
)
#: A SciPy distribution, an array of values, or one of ours.
DistributionLike: TypeAlias = Any

PAYMENTS: tuple[Payment, ...] = ("winner-pays-bid", "all-pay", "truthful")
OBJECTIVES: tuple[Objective, ...] = ("welfare", "revenue")
