"""Runs a mechanism over a Dask array."""

from __future__ import annotations

import dataclasses
from typing import Any

import dask
import dask.array as da
import numpy as np

from srm_fast._base import checks, seeds
from srm_fast._base.types import Rng
from srm_fast._market.environments import Positions
from srm_fast._running.mechanism import Mechanism
from srm_fast._running.outcome import Outcome
from srm_fast._running.samples import Pool, Samples


def run(mechanism: Mechanism, bids: Any, samples: Any, *, rng: Rng = None, offset: int = 0) -> Outcome:
    """Run a mechanism over many auctions, lazily. The outcome's arrays are Dask arrays.

    Given the same samples and seed, they equal those of `Mechanism.run`, however `bids` is chunked.

    Parameters
    ----------
    bids
        A Dask array of shape (m, n), or a Dask frame with a column for each agent.
    samples
        `Samples`, a `Pool`, or an array as for `rank`; one of shape (m, n, T-1) may be a Dask array.
    rng, offset
        As for `Mechanism.run`.
    """
    checks.instance(mechanism, "mechanism", Mechanism)
    if samples is None:
        raise ValueError("samples is needed, since a chunk cannot see the others; pass Pool(past_bids)")
    bids, n = by_rows(bids), mechanism.environment.n
    if bids.shape[1] != n:
        raise ValueError(f"bids has shape {bids.shape}; expected (m, {n}), with a column for each agent")
    seed, offset = seeds.seed(rng), checks.integer(offset, "offset", 0, 2**64 - 1 - len(bids))
    if isinstance(samples, Samples | Pool) or np.ndim(samples) != 3:
        prepared = samples if isinstance(samples, Samples | Pool) else Samples(samples)
        mechanism.run(np.empty((0, n)), prepared)  # samples that do not fit fail here, not on a worker
        shares = [dask.delayed(prepared, traverse=False)] * bids.numblocks[0]
    elif (samples := da.asarray(samples)).shape == (*bids.shape, mechanism.T - 1):
        shares = list(samples.rechunk((bids.chunks[0], -1, -1)).to_delayed().ravel())
    else:
        raise ValueError(f"samples has shape {samples.shape}; expected {(*bids.shape, mechanism.T - 1)}")

    shipped, starts = dask.delayed(mechanism, traverse=False), np.cumsum([0, *bids.chunks[0]]).tolist()
    pieces = zip(bids.to_delayed().ravel(), shares, starts, strict=False)
    blocks = [dask.delayed(_run_block, nout=3)(shipped, *piece, seed, offset) for piece in pieces]
    dtypes = float if isinstance(mechanism.environment, Positions) else bool, float, np.int32
    arrays = (
        da.concatenate(
            [da.from_delayed(b[part], (m, n), dtype) for b, m in zip(blocks, bids.chunks[0], strict=True)]
        )
        for part, dtype in enumerate(dtypes)
    )
    return _LazyOutcome(*arrays, seed=seed, offset=offset)  # type: ignore[misc]


def by_rows(bids: Any) -> Any:
    """Bids as a Dask array whose chunks are whole auctions, of known number."""
    if hasattr(bids, "to_dask_array"):
        bids = bids.astype(float).to_dask_array(lengths=True)
    if (bids := da.asarray(bids)).ndim != 2:
        raise ValueError(f"bids has shape {bids.shape}; expected (m, n), a row for each auction")
    return (bids.compute_chunk_sizes() if np.isnan(bids.shape).any() else bids).rechunk({1: -1})


def _run_block(mechanism: Mechanism, bids: Any, samples: Any, start: int, seed: int, offset: int) -> Any:
    try:
        outcome = mechanism.run(bids, samples, rng=seed, offset=offset + start)
    except ValueError as error:
        raise type(error)(f"in the chunk that starts at row {start}: {error}") from None
    return outcome.allocation, outcome.payments, outcome.ranks


@dataclasses.dataclass(eq=False, repr=False)
class _LazyOutcome(Outcome):
    def __repr__(self) -> str:  # the usual one would compute the totals
        return f"<Outcome of {len(self.ranks):,} auctions, not yet computed, seed {self.seed}>"
