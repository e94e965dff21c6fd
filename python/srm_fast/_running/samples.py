"""Run-time samples, prepared once for many calls."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks
from srm_fast._base.text import listing, plural
from srm_fast._base.types import Floats, Label
from srm_fast._market.populations import Populations
from srm_fast._running.rank import check_per_auction, search_tables
from srm_fast._running.rule import RankingRule

PastBids: TypeAlias = ArrayLike | Mapping[Label, ArrayLike]
_CheckedBids: TypeAlias = Floats | dict[Label, Floats]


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

    def _prepare(self, rule: RankingRule) -> _core.Samples:
        _check_shape(self._values.shape, rule)
        return search_tables(self._values, rule.market.environment.n)

    def __reduce__(self) -> tuple[object, ...]:
        return Samples, (self._values,)

    def __repr__(self) -> str:
        return f"<Samples of shape {self._values.shape}>"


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
        self._past = _checked_copy(past_bids, "past_bids")
        self._prepared: dict[str, _core.Samples] = {}

    def _prepare(self, rule: RankingRule) -> _core.Samples:
        populations = rule.market.populations
        if not isinstance(self._past, dict) and self._past.ndim == 1:  # one table then serves everyone
            n = rule.market.environment.n
            populations = Populations(["all"] * n, n)
        ascending = [np.sort(bids) for bids in _by_population(self._past, "past_bids", populations)]
        return _core.Samples(ascending, populations.of_agent, rule.T - 1)

    def __reduce__(self) -> tuple[object, ...]:
        return Pool, (self._past,)

    def __repr__(self) -> str:
        arrays = self._past.values() if isinstance(self._past, dict) else [self._past]
        size = sum(int(np.count_nonzero(~np.isnan(bids))) for bids in arrays)
        return f"<Pool of {plural(size, 'bid')}>"


def preparation_key(rule: RankingRule) -> str:
    """Return text that two rules share only if samples that were prepared for one will serve the other."""
    return repr((rule.T, rule.market.populations.labels))


def prepare(
    samples: ArrayLike | Samples | Pool | None, rule: RankingRule, key: str, bids: Floats
) -> _core.Samples | Floats:
    """Return what `Mechanism.run` was given as `samples`, in the form that the core ranks `bids` against."""
    if samples is None:
        populations = rule.market.populations
        return _core.Samples(populations.sorted_bids(bids), populations.of_agent, rule.T - 1)
    if not isinstance(samples, (Samples, Pool)):
        values = checks.floats(samples, "samples")
        if values.ndim == 3:
            _check_shape(values.shape, rule)
            check_per_auction(values, bids)
            return values
        samples = Samples(values)
    if key not in samples._prepared:
        samples._prepared[key] = samples._prepare(rule)
    return samples._prepared[key]


def latest_bids(history: PastBids, rule: RankingRule) -> list[list[float]]:
    """Return each population's last T - 1 bids in a history, oldest first."""
    populations = rule.market.populations
    needed = rule.T - 1
    past = _by_population(_checked_copy(history, "history"), "history", populations)
    for name, bids in zip(populations.names, past, strict=True):
        if len(bids) < needed:
            raise ValueError(
                f"too few samples: history has {len(bids)} bids of population {name!r}, "
                f"and T - 1 = {needed} are needed"
            )
    return [bids[len(bids) - needed :].tolist() for bids in past]


def _check_shape(shape: tuple[int, ...], rule: RankingRule) -> None:
    """Refuse explicit samples that do not fit a mechanism."""
    n = rule.market.environment.n
    needed = rule.T - 1
    agents_fit = shape[-2:-1] in ((), (n,))
    if agents_fit and shape[-1] == needed:
        return
    problem = "too few samples: " if agents_fit and shape[-1] < needed else ""
    raise ValueError(
        f"{problem}samples has shape {shape}; with T={rule.T} expected ({needed},), ({n}, {needed}) or "
        f"(m, {n}, {needed}). To draw samples from a longer history, pass Pool(past_bids)"
    )


def _checked_copy(past: PastBids, name: str) -> _CheckedBids:
    """Return a copy of past bids, in any of the forms that `Pool` takes."""

    def copy(given: ArrayLike, name: str, *, may_be_table: bool) -> Floats:
        bids = checks.bids(checks.floats(given, name), name)
        if bids.ndim == 1 or (may_be_table and bids.ndim == 2):
            return bids.copy()
        expected = "(m, n) or (bids,)" if may_be_table else "(bids,)"
        raise ValueError(f"{name} has shape {bids.shape}; expected {expected}")

    if isinstance(past, Mapping):
        return {label: copy(bids, f"{name}[{label!r}]", may_be_table=False) for label, bids in past.items()}
    return copy(past, name, may_be_table=True)


def _by_population(past: _CheckedBids, name: str, populations: Populations) -> list[Floats]:
    """Return each population's past bids, in their order and without the absent."""
    if isinstance(past, dict):
        missing = [label for label in populations.names if label not in past]
        if missing:
            raise ValueError(f"{name} has no bids for population {listing(missing)}")
        by_population = [past[label] for label in populations.names]
    elif past.ndim == 1:
        by_population = [past] * len(populations.names)
    else:
        checks.rows(past, name, len(populations.labels))
        by_population = [past.take(members, axis=1).ravel() for members in populations.members]
    return [bids[~np.isnan(bids)] for bids in by_population]
