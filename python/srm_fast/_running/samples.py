"""Run-time samples, prepared once for many calls."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks
from srm_fast._base import text as _text
from srm_fast._base.types import Floats, Label
from srm_fast._market.market import Populations
from srm_fast._running import rank as _rank

PastBids = ArrayLike | Mapping[Label, ArrayLike]


class Samples:
    """Explicit samples, sorted and laid out once, for `Mechanism.run` to reuse.

    Parameters
    ----------
    samples
        Shape (T-1,) for every agent, or (n, T-1). They are copied.
    """

    def __init__(self, samples: ArrayLike) -> None:
        values = checks.floats(samples, "samples")
        if values.ndim not in (1, 2):
            raise ValueError(f"samples has shape {values.shape}; expected (T-1,), (n, T-1) or (m, n, T-1)")
        checks.each((values >= 0) & (values < np.inf), values, "samples", "every sample must be a past bid")
        self._values: Floats = checks.frozen(values)
        self._prepared: dict[str, _core.Samples] = {}

    def _prepare(self, populations: Populations, T: int) -> _core.Samples:
        n = len(populations.labels)
        check_shape(self._values.shape, n, T)
        return _rank.shared(self._values, n)

    def __reduce__(self) -> tuple[Any, ...]:
        return Samples, (self._values,)

    def __repr__(self) -> str:
        return f"<Samples of shape {self._values.shape}>"


def check_shape(shape: tuple[int, ...], n: int, T: int) -> None:
    """Refuse explicit samples that do not fit a mechanism."""
    if shape[-1] != T - 1 or shape[-2:-1] not in ((), (n,)):
        problem = "too few samples: " if shape[-1] < T - 1 and shape[-2:-1] in ((), (n,)) else ""
        raise ValueError(
            f"{problem}samples has shape {shape}; with T={T} expected ({T - 1},), ({n}, {T - 1}) or "
            f"(m, {n}, {T - 1}). To draw samples from a longer history, pass Pool(past_bids)"
        )


class Pool:
    """Past bids, from which every new bid draws its own T - 1 samples, with replacement.

    The cost of a bid does not grow with T. A pool is sorted on first use, and can then be reused.
    Each population needs at least T - 1 bids, and ranks are the more uniform the more it has.

    Parameters
    ----------
    past_bids
        Past auctions, of shape (m, n), with NaN for absent bidders; or a one-dimensional array for
        every agent; or a mapping from population label to such an array. They are copied.
    """

    def __init__(self, past_bids: PastBids) -> None:
        self._past = checked(past_bids, "past_bids")
        self._prepared: dict[str, _core.Samples] = {}

    def _prepare(self, populations: Populations, T: int) -> _core.Samples:
        if not isinstance(self._past, dict) and self._past.ndim == 1:
            populations = Populations(["all"] * len(populations.labels), len(populations.labels))
        ascending = [np.sort(own) for own in by_population(self._past, "past_bids", populations)]
        return _core.Samples(ascending, populations.of_agent, T - 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return Pool, (self._past,)

    def __repr__(self) -> str:
        arrays = self._past.values() if isinstance(self._past, dict) else [self._past]
        size = sum(int(np.count_nonzero(~np.isnan(own))) for own in arrays)
        return f"<Pool of {_text.plural(size, 'bid')}>"


def checked(past: PastBids, name: str) -> Floats | dict[Label, Floats]:
    """Copy past bids, in any of the forms that `Pool` takes."""

    def copy(value: ArrayLike, name: str, most_axes: int) -> Floats:
        array = checks.bids(checks.floats(value, name), name)
        if not 1 <= array.ndim <= most_axes:
            raise ValueError(
                f"{name} has shape {array.shape}; expected {'(m, n) or ' * (most_axes > 1)}(bids,)"
            )
        return array.copy()

    if isinstance(past, Mapping):
        return {label: copy(own, f"{name}[{label!r}]", 1) for label, own in past.items()}
    return copy(past, name, 2)


def by_population(past: Floats | dict[Label, Floats], name: str, populations: Populations) -> list[Floats]:
    """Each population's past bids, in their order and without the absent."""
    if isinstance(past, dict):
        if missing := [label for label in populations.names if label not in past]:
            raise ValueError(f"{name} has no bids for population {_text.listing(missing)}")
        found = [past[label] for label in populations.names]
    elif past.ndim == 1:
        found = [past] * len(populations.names)
    else:
        checks.rows(past, name, len(populations.labels))
        found = [past.take(members, axis=1).ravel() for members in populations.members]
    return [own[~np.isnan(own)] for own in found]
