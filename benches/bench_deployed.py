"""The sources of samples that services use: a pool, the batch and a stream. Times are for each bid."""

import functools

import baselines
import numba_loop
import numpy as np
import pytest
from markets_to_run import BIDS, CENTS, PAST, PAST_CENTS, VIEWS, M, N, copy_of, market, sparse_market
from numpy.testing import assert_allclose

import srm_fast as srm
from srm_fast import _core

PATHS = {"AVX-512": 2, "AVX2": 1}
WIDEST = _core.limit_simd(2)


@pytest.fixture(params=PATHS)
def path(request):
    if _core.limit_simd(PATHS[request.param]) != PATHS[request.param]:
        pytest.skip(f"this CPU lacks {request.param}")
    return request.param


def is_widest(path):
    """Slow baselines run once, beside the widest path that this CPU has."""
    return PATHS[path] == WIDEST


def in_numpy(ours, rankers, surrogates):
    """The NumPy baselines that rank in these ways, once the first is seen to earn what we do."""
    calls = [lambda rank=rank: baselines.one_item(BIDS, rank(), surrogates) for rank in rankers]
    assert_allclose(ours().payments.sum(), calls[0]()[1].sum(), rtol=2e-3)
    return calls


@pytest.mark.parametrize("T", [16, 64, 256, 1024])
def test_pool(race, path, T):
    mechanism, _ = market(T)
    ours = functools.partial(mechanism.run, BIDS, srm.Pool(PAST))
    rivals = {"a copy": (-4, copy_of(BIDS.size))}
    if T in (64, 1024) and is_widest(path):
        ascending, rng = np.sort(PAST.T.copy()), np.random.default_rng(0)
        rankers = [functools.partial(baselines.pool_ranks, BIDS, ascending, T, rng, view) for view in VIEWS]
        rivals["NumPy"] = (8, *in_numpy(ours, rankers, mechanism.surrogates))
        in_numba = functools.partial(numba_loop.pool_loop, BIDS, ascending, mechanism.surrogates)
        assert_allclose(ours().payments.sum(), in_numba()[1].sum(), rtol=2e-3)
        rivals["a Numba loop"] = (None, in_numba)
    race(f"Pool, T={T}, {path}", ours, rivals, per=BIDS.size, rounds=5)


@pytest.mark.parametrize("source", ["Pool", "a stream", "samples from the batch"])
def test_cents(race, source):
    """The baselines are those above. They give a tied bid its best rank, which saves them a draw."""
    mechanism, _ = market(64)
    surrogates, rng = mechanism.surrogates, np.random.default_rng(0)
    rivals = {"a copy": (None, copy_of(CENTS.size))}
    rankers = []
    if source == "Pool":
        ours, ascending = (
            functools.partial(mechanism.run, CENTS, srm.Pool(PAST_CENTS)),
            np.sort(PAST_CENTS.T.copy()),
        )
        rankers = [functools.partial(baselines.pool_ranks, CENTS, ascending, 64, rng, view) for view in VIEWS]
        rivals["a Numba loop"] = (None, functools.partial(numba_loop.pool_loop, CENTS, ascending, surrogates))
    elif source == "a stream":
        ours = functools.partial(mechanism.stream(PAST_CENTS).run, CENTS)
    else:
        ours = functools.partial(mechanism.run, CENTS)
        rankers = [functools.partial(baselines.batch_ranks, CENTS, 64, rng)]
    if rankers:
        rivals["NumPy"] = (
            None,
            *(lambda rank=rank: baselines.one_item(CENTS, rank(), surrogates) for rank in rankers),
        )
    race(f"{source}, lognormal bids in cents", ours, rivals, per=CENTS.size, rounds=5)


def test_truthful_pool(race, path):
    ours = functools.partial(market(64, "truthful")[0].run, BIDS, srm.Pool(PAST))
    race(f"Pool, truthful, {path}", ours, {"a copy": (-6, copy_of(BIDS.size))}, per=BIDS.size)


@pytest.mark.parametrize("T", [64, 1024])
def test_batch(race, path, T):
    mechanism, _ = market(T)
    ours = functools.partial(mechanism.run, BIDS)
    rivals = {"a copy": (-12, copy_of(BIDS.size))}
    if is_widest(path):
        rank = functools.partial(baselines.batch_ranks, BIDS, T, np.random.default_rng(0))
        rivals["NumPy"] = (None, *in_numpy(ours, [rank], mechanism.surrogates))
    race(f"samples from the batch, T={T}, {path}", ours, rivals, per=BIDS.size, rounds=4)


def test_stream(race, path):
    ours = functools.partial(market(64)[0].stream(PAST).run, BIDS)
    race(f"a batch through a stream, {path}", ours, {"a copy": (-8, copy_of(BIDS.size))}, per=BIDS.size)


def test_rows(race, path):
    mechanism, past, (bids, labels, auctions) = sparse_market(M)
    ours = functools.partial(mechanism.run_rows, bids, labels, srm.Pool(past), auctions=auctions)
    rivals = {"a copy": (-8, copy_of(bids.size))}
    if is_widest(path):
        ascending = np.sort(list(past.values()))
        surrogates = mechanism.surrogates[: len(past)]
        rng = np.random.default_rng(0)
        calls = [
            functools.partial(baselines.rows, bids, labels, auctions, ascending, surrogates, rng, view)
            for view in VIEWS
        ]
        assert_allclose(ours().payments.sum(), calls[0]()[1].sum(), rtol=2e-3)
        rivals["NumPy"] = (None, *calls)
    race(f"run_rows, 5 bids among 200 seats, {path}", ours, rivals, per=bids.size, rounds=5)


@pytest.mark.parametrize("source", ["Pool", "batch", "stream"])
def test_own_bids_left_out(race, source):
    """Each population has 100 bidders."""
    mechanism, _ = market(64)
    bidders = np.random.default_rng(2).integers(0, 100, BIDS.shape) * N + np.arange(N)
    past_bidders = bidders[-len(PAST) :]
    if source == "stream":
        plain, knowing = mechanism.stream(PAST), mechanism.stream(PAST, bidders=past_bidders)
        calls = functools.partial(plain.run, BIDS), functools.partial(knowing.run, BIDS, bidders=bidders)
    else:
        plain, knowing = (
            (srm.Pool(PAST), srm.Pool(PAST, bidders=past_bidders)) if source == "Pool" else (None, None)
        )
        calls = (
            functools.partial(mechanism.run, BIDS, plain),
            functools.partial(mechanism.run, BIDS, knowing, bidders=bidders),
        )
    race(f"own bids left out, {source}", calls[1], {"without": (-2, calls[0])}, per=BIDS.size, rounds=4)


@pytest.mark.parametrize("source", ["Pool", "Samples"])
def test_float32(race, source):
    mechanism, samples = market(64)
    prepared = srm.Pool(PAST) if source == "Pool" else srm.Samples(samples)
    ours = functools.partial(mechanism.run, BIDS.astype(np.float32), prepared)
    rival = {"float64": (-1.2, functools.partial(mechanism.run, BIDS, prepared))}
    race(f"float32 bids, {source}", ours, rival, per=BIDS.size)
