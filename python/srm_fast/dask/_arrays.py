"""Runs a mechanism over a Dask array."""

from __future__ import annotations

import dataclasses
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import ArrayLike, NDArray

from srm_fast import _core
from srm_fast._base import checks, seeds
from srm_fast._base.types import Floats, Integers, Rng
from srm_fast._market.environments import Positions
from srm_fast._market.market import require_plainly_fixed
from srm_fast._running.bidders import checked_bidders
from srm_fast._running.mechanism import Mechanism
from srm_fast._running.outcome import Outcome
from srm_fast._running.samples import Pool, Samples


def run(
    mechanism: Mechanism,
    bids: ArrayLike,
    samples: ArrayLike | Samples | Pool,
    *,
    rng: Rng = None,
    offset: int = 0,
    bidders: ArrayLike | None = None,
) -> Outcome:
    """Run a mechanism over many auctions, lazily.

    Parameters
    ----------
    mechanism
        Any `Mechanism`.
    bids
        A Dask array of shape (m, n), or a Dask frame with a column for each agent.
    samples
        `Samples`, a `Pool`, or an array as for `rank`; one of shape (m, n, T-1) may be a Dask array.
    rng, offset
        As for `Mechanism.run`.
    bidders
        As for `Mechanism.run`. Ids that are shaped like the bids may be a Dask array.

    Returns
    -------
    Outcome
        Its arrays are Dask arrays. Given the same samples and seed, they equal those of `Mechanism.run`,
        however `bids` is chunked.
    """
    checks.instance(mechanism, "mechanism", Mechanism)
    require_plainly_fixed(mechanism.environment, "srm_fast.dask")
    if samples is None:
        raise ValueError("samples is needed, since a chunk cannot see the others; pass Pool(past_bids)")
    chunked = by_rows(bids)
    n = mechanism.environment.n
    if chunked.shape[1] != n:
        raise ValueError(f"bids has shape {chunked.shape}; expected (m, {n}), with a column for each agent")
    seed = seeds.seed(rng)
    offset = checks.integer(offset, "offset", 0, 2**64 - 1 - len(chunked))

    shipped = dask.delayed(mechanism, traverse=False)
    allocation_type = float if isinstance(mechanism.environment, Positions) else bool
    chunks = zip(
        chunked.to_delayed().ravel(),
        _samples_by_chunk(mechanism, chunked, samples),
        _bidders_by_chunk(chunked, bidders),
        chunked.chunks[0],
        strict=True,
    )
    allocations, payments, ranks = [], [], []
    start = 0
    for chunk, its_samples, its_bidders, rows in chunks:
        allocated, paid, ranked = dask.delayed(_run_chunk, nout=3)(
            shipped, chunk, its_samples, its_bidders, start, seed, offset
        )
        allocations.append(da.from_delayed(allocated, (rows, n), allocation_type))
        payments.append(da.from_delayed(paid, (rows, n), float))
        ranks.append(da.from_delayed(ranked, (rows, n), np.int32))
        start += int(rows)
    return _LazyOutcome(
        da.concatenate(allocations), da.concatenate(payments), da.concatenate(ranks), seed, offset
    )


def by_rows(bids: ArrayLike) -> da.Array:
    """Return the bids as a Dask array whose chunks are whole auctions, of known number."""
    if dask.is_dask_collection(bids) and hasattr(type(bids), "to_dask_array") and np.ndim(bids) == 2:
        bids = _frame_as_array(bids)
    array = da.asarray(bids)
    if array.ndim != 2:
        raise ValueError(f"bids has shape {array.shape}; expected (m, n), a row for each auction")
    if np.isnan(array.shape).any():
        array = array.compute_chunk_sizes()
    return array.rechunk({1: -1})


def _frame_as_array(frame: Any) -> da.Array:
    """Return a Dask frame as floats. Each partition is converted, or refused, as a pandas frame would be."""
    heights = frame.map_partitions(len).compute()
    to_floats = dask.delayed(checks.floats)
    chunks = [
        da.from_delayed(to_floats(part, "bids"), (height, len(frame.columns)), float)
        for part, height in zip(frame.to_delayed(), heights, strict=True)
    ]
    return da.concatenate(chunks)


def _samples_by_chunk(
    mechanism: Mechanism, bids: da.Array, samples: ArrayLike | Samples | Pool
) -> list[Delayed]:
    """Return the samples for each chunk of the bids. Those that do not fit fail here, not on a worker."""
    if not isinstance(samples, Samples | Pool) and np.ndim(samples) == 3:
        per_auction = da.asarray(samples)
        expected = (*bids.shape, mechanism.T - 1)
        if per_auction.shape != expected:
            raise ValueError(f"samples has shape {per_auction.shape}; expected {expected}")
        return list(per_auction.rechunk((bids.chunks[0], -1, -1)).to_delayed().ravel())
    shared = samples if isinstance(samples, Samples | Pool) else Samples(samples)
    mechanism.run(np.empty((0, mechanism.environment.n)), shared)
    return [dask.delayed(shared, traverse=False)] * bids.numblocks[0]


def _bidders_by_chunk(bids: da.Array, bidders: ArrayLike | None) -> list[Delayed | Integers | None]:
    """Return the bidders of each chunk of the bids."""
    if bidders is None or np.ndim(bidders) == 1:
        ids = None if bidders is None else checked_bidders(bidders, bids.shape)
        return [ids] * bids.numblocks[0]
    by_bid = da.asarray(bidders)
    if by_bid.shape != bids.shape:
        raise ValueError(f"bidders has shape {by_bid.shape}; expected {bids.shape} or {bids.shape[1:]}")
    return list(by_bid.rechunk(bids.chunks).to_delayed().ravel())


def _run_chunk(
    mechanism: Mechanism,
    bids: Floats,
    samples: Floats | Samples | Pool,
    bidders: ArrayLike | None,
    start: int,
    seed: int,
    offset: int,
) -> tuple[NDArray[Any], Floats, NDArray[np.int32]]:
    """Return the allocation, payments and ranks of the chunk whose first row is `start`."""
    try:
        outcome = mechanism.run(bids, samples, rng=seed, offset=offset + start, bidders=bidders)
    except ValueError as error:
        error.args = (f"in the chunk that starts at row {start}: {error}",)
        if isinstance(error, _core.RowError) and error.row is not None:
            error.row += start
        raise
    return outcome.allocation, outcome.payments, outcome.ranks


@dataclasses.dataclass(eq=False, repr=False)
class _LazyOutcome(Outcome):
    def __repr__(self) -> str:  # the usual one would compute the totals
        return f"<Outcome of {len(self.ranks):,} auctions, not yet computed, seed {self.seed}>"
