"""Run-time samples, prepared once for many calls."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks
from srm_fast._base.text import plural
from srm_fast._base.types import Floats
from srm_fast._running.past_bids import MadeBids, PastBids, PastBidsLike
from srm_fast._running.rank import search_tables
from srm_fast._running.rule import AnyRule


class Samples:
    """Explicit samples, sorted and laid out once, for `Mechanism.run` to reuse.

    Parameters
    ----------
    samples
        Shape (T-1,) for every agent, or (n, T-1). They are copied. None may be under its agent's floor.
    """

    _knows_bidders = False

    def __init__(self, samples: ArrayLike) -> None:
        values = checks.floats(samples, "samples")
        if values.ndim not in (1, 2):
            raise ValueError(f"samples has shape {values.shape}; expected (T-1,), (n, T-1) or (m, n, T-1)")
        checks.each((values >= 0) & (values < np.inf), values, "samples", "every sample must be a past bid")
        self._values: Floats = checks.frozen(values)
        self._prepared: dict[str, _core.Samples] = {}

    def _prepare(self, rule: AnyRule) -> _core.Samples:
        _check_explicit(self._values, rule)
        return search_tables(self._values, rule.market.environment.n)

    def __reduce__(self) -> tuple[object, ...]:
        return Samples, (self._values,)

    def __repr__(self) -> str:
        return f"<Samples of shape {self._values.shape}>"


class Pool:
    """Past bids, from which every new bid draws its own T - 1 samples, with replacement.

    The cost of a bid does not grow with T. A pool is sorted on first use, and can then be reused.
    Each population needs at least T - 1 bids, and ranks are the more uniform the more it has. Bids
    under a mechanism's floors are never drawn, and do not count.

    Parameters
    ----------
    past_bids
        Past auctions, of shape (m, n), with NaN for absent bidders; or a one-dimensional array for
        every agent; or a mapping from population label to such an array. They are copied.
    bidders
        Who made each bid: integers or names, in the same form as the bids, or (n,) if each agent is always
        the same bidder. NaN is an unknown bidder. A run that is given `bidders` too then leaves out a
        bidder's own bids, and fails if fewer than T - 1 others remain.
    """

    def __init__(self, past_bids: PastBidsLike, *, bidders: PastBidsLike | None = None) -> None:
        self._past = PastBids.copy(past_bids, bidders, "past_bids")
        self._knows_bidders = bidders is not None
        self._prepared: dict[str, _core.Samples] = {}

    def _prepare(self, rule: AnyRule) -> _core.Samples:
        if self._past.is_for_everyone:  # then populations with one floor share one table
            floors, table_of_population = np.unique(rule.floors, return_inverse=True)
            (everyone,) = self._past.arrays
            tables = [everyone.eligible(floor) for floor in floors]
            return pool_of(tables, table_of_population[rule.market.populations.of_agent].tolist(), rule.T)
        return pool_of(self._past.eligible(rule), rule.market.populations.of_agent, rule.T)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_prepared": {}}

    def __repr__(self) -> str:
        size = sum(int(np.count_nonzero(~np.isnan(made.bids))) for made in self._past.arrays)
        return f"<Pool of {plural(size, 'bid')}>"


def pool_of(tables: list[MadeBids], table_of_agent: list[int], T: int) -> _core.Samples:
    """Return the core's pool, in which each agent draws T - 1 samples from one table of eligible bids."""
    ascending = [table.ascending() for table in tables]
    knows_bidders = any(table.bidders is not None for table in ascending)
    bidders = [table.ids() for table in ascending] if knows_bidders else None
    return _core.Samples([table.bids for table in ascending], table_of_agent, T - 1, bidders)


def pool_by_label(rule: AnyRule, parts: list[MadeBids], *, knows_bidders: bool = True) -> Pool:
    """Return the pool that has these bids for each of a rule's populations."""
    named = dict(zip(rule.market.populations.names, parts, strict=True))
    bidders = {name: part.ids() for name, part in named.items()} if knows_bidders else None
    return Pool({name: part.bids for name, part in named.items()}, bidders=bidders)


def preparation_key(rule: AnyRule) -> str:
    """Return text that two rules share only if samples that were prepared for one will serve the other."""
    return repr((rule.T, rule.market.populations.labels, rule.floors.tolist()))


def prepare(
    samples: ArrayLike | Samples | Pool, rule: AnyRule, key: str, *, has_bidders: bool
) -> _core.Samples | Floats:
    """Return `samples` in the form that the core ranks against. Each auction's own stay an array."""
    if has_bidders and not (isinstance(samples, Pool) and samples._knows_bidders):
        raise ValueError(
            "bidders was given, but the samples do not say who made them, so a bidder's own cannot be left "
            "out; pass Pool(past_bids, bidders=...)"
        )
    if not isinstance(samples, (Samples, Pool)):
        values = checks.floats(samples, "samples")
        if values.ndim == 3:
            _check_explicit(values, rule)
            return values
        samples = Samples(values)
    if key not in samples._prepared:
        samples._prepared[key] = samples._prepare(rule)
    return samples._prepared[key]


def pool_of_batch(rule: AnyRule, batch: MadeBids, populations: ArrayLike) -> _core.Samples:
    """Return the core's pool of a batch's own eligible bids. `populations` goes with their last axis."""
    tables = batch.split(populations, rule.floors)
    of_agent = rule.market.populations.of_agent
    if batch.bidders is not None:
        return pool_of(tables, of_agent, rule.T)
    for table in tables:
        table.bids.sort()  # in place, since a copy would add a tenth to the run
    return _core.Samples([table.bids for table in tables], of_agent, rule.T - 1)


def _check_explicit(samples: Floats, rule: AnyRule) -> None:
    """Refuse explicit samples that do not fit a mechanism, or that are under its floors."""
    n = rule.market.environment.n
    needed = rule.T - 1
    agents_fit = samples.shape[-2:-1] in ((), (n,))
    if not agents_fit or samples.shape[-1] != needed:
        problem = "too few samples: " if agents_fit and samples.shape[-1] < needed else ""
        raise ValueError(
            f"{problem}samples has shape {samples.shape}; with T={rule.T} expected ({needed},), ({n}, "
            f"{needed}) or (m, {n}, {needed}). To draw samples from a longer history, pass Pool(past_bids)"
        )
    if rule.has_floors:
        floors = rule.floors[rule.market.populations.of_agent]
        is_under = samples < (floors.max() if samples.ndim == 1 else floors[:, None])
        rule_broken = (
            "that is under the floor, so it cannot be a sample; Pool(past_bids) leaves such bids out"
        )
        checks.each(~is_under, samples, "samples", rule_broken)
