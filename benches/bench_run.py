"""Ranking and running: 8 agents, a million auctions, one item. Times are for each bid."""

import functools

import baselines
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import srm_fast as srm
from srm_fast import _core

M = 10**6
N = 8
VIEWS = np.float64, np.int64
BIDS = np.random.default_rng(0).random((M, N))


def market(T, payment="winner-pays-bid", draw="random"):
    rng = np.random.default_rng(T)
    surrogates = -np.sort(-rng.uniform(-1, 1, (N, T)))
    return srm.Mechanism(surrogates, srm.KUnits(N), payment=payment), getattr(rng, draw)(size=(N, T - 1))


def numpy_run(samples, surrogates, view):
    return baselines.one_item(BIDS, baselines.rank(BIDS, samples, view), surrogates)


def assert_same(outcome, arrays):
    for ours, theirs in zip((outcome.allocation, outcome.payments, outcome.ranks), arrays, strict=True):
        assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("T", "goal", "draw"), [(64, 20, "random"), (1024, 12, "random"), (64, None, "lognormal")]
)
def test_rank(race, T, goal, draw):
    samples = market(T, draw=draw)[1]
    bids = getattr(np.random.default_rng(0), draw)(size=(M, N))
    searches = [functools.partial(baselines.rank, bids, samples, view) for view in VIEWS]
    assert_array_equal(srm.rank(bids, samples), searches[1]())
    work = f"rank, T={T}, lognormal bids" if draw == "lognormal" else f"rank, T={T}"
    race(work, lambda: srm.rank(bids, samples), {"searchsorted": (goal, *searches)}, per=bids.size)


def test_run(race):
    from numba_loop import loop

    mechanism, samples = market(64)
    surrogates = mechanism.surrogates
    for arrays in (numpy_run(samples, surrogates, np.int64), loop(BIDS, samples, surrogates)):
        assert_same(mechanism.run(BIDS, samples), arrays)
    moved = np.ones(BIDS.size * (8 + 1 + 8 + 4) // 2, np.uint8)  # a copy reads and writes each byte
    rivals = {
        "NumPy": (12, *(functools.partial(numpy_run, samples, surrogates, view) for view in VIEWS)),
        "Numba": (5, lambda: loop(BIDS, samples, surrogates)),
        "a copy": (-2, moved.copy),
    }
    race("run, T=64", lambda: mechanism.run(BIDS, samples), rivals, per=BIDS.size)


@pytest.mark.parametrize("source", ["Pool", "batch"])
def test_drawn_samples(race, source):
    mechanism = market(1024)[0]
    rng = np.random.default_rng(0)
    past = rng.random((100_000, N))
    surrogates = mechanism.surrogates
    pool = srm.Pool(past) if source == "Pool" else None
    ascending = np.sort(past.T.copy())
    ranks = [functools.partial(baselines.pool_ranks, BIDS, ascending, 1024, rng, view) for view in VIEWS]
    ranks = ranks if pool else [lambda: baselines.batch_ranks(BIDS, 1024, rng)]
    rivals = [lambda rank=rank: baselines.one_item(BIDS, rank(), surrogates) for rank in ranks]
    assert_allclose(mechanism.run(BIDS, pool).payments.sum(), rivals[0]()[1].sum(), rtol=1e-3)
    race(
        f"run, T=1024, {source}",
        lambda: mechanism.run(BIDS, pool),
        {"NumPy": (8, *rivals)},
        per=BIDS.size,
        rounds=4,
    )


def test_truthful(race):
    truthful, samples = market(64, "truthful")
    plain = market(64)[0]
    rival = {"winner-pays-bid": (-1.5, lambda: plain.run(BIDS, samples))}
    race("run, truthful", lambda: truthful.run(BIDS, samples), rival, per=BIDS.size)


@pytest.mark.parametrize("payment", ["winner-pays-bid", "truthful"])
@pytest.mark.parametrize("source", ["Samples", "Pool"])
def test_floors(race, source, payment):
    """A third of the bids are under their floors. Both mechanisms rank among the same samples."""
    plain, samples = market(64, payment)
    floors = np.linspace(0.2, 0.45, N)
    with_floors = srm.Mechanism(plain.surrogates, plain.environment, payment=payment, floors=floors)
    if source == "Pool":
        prepared = srm.Pool(floors + (1 - floors) * BIDS[:100_000])
    else:
        prepared = srm.Samples(floors[:, None] + (1 - floors[:, None]) * samples)
    rival = {"no floors": (-1.1, lambda: plain.run(BIDS, prepared))}
    race(
        f"run with floors, {source}, {payment}",
        lambda: with_floors.run(BIDS, prepared),
        rival,
        per=BIDS.size,
        rounds=15,
    )


@pytest.mark.parametrize("name", ["rank", "run"])
def test_ties(race, name):
    mechanism, samples = market(64)
    cents = BIDS.round(2)
    call = srm.rank if name == "rank" else mechanism.run
    rival = {"unrounded": (-2, lambda: call(BIDS, samples))}
    race(f"{name}, bids in cents", lambda: call(cents, samples.round(2)), rival, per=BIDS.size)


def test_tied_surrogates(race):
    plain, samples = market(64)
    alike = srm.Mechanism(np.linspace(1, -1, 64), srm.KUnits(N), populations=[0] * N)
    rival = {"eight populations": (None, lambda: plain.run(BIDS, samples))}
    race("run, one population", lambda: alike.run(BIDS, samples[0]), rival, per=BIDS.size)


@pytest.mark.parametrize("level", [0, 1, 2])
@pytest.mark.parametrize("name", ["rank", "run"])
def test_paths(race, name, level):
    path = ["scalar", "AVX2", "AVX-512"][level]
    if _core.limit_simd(level) != level:
        pytest.skip(f"this CPU lacks {path}")
    mechanism, samples = market(64)
    numpy = (
        functools.partial(baselines.rank, BIDS, samples)
        if name == "rank"
        else functools.partial(numpy_run, samples, mechanism.surrogates)
    )
    call = srm.rank if name == "rank" else mechanism.run
    rivals = [functools.partial(numpy, view) for view in VIEWS]
    race(
        f"{name}, T=64, {path} path",
        lambda: call(BIDS, samples),
        {"NumPy": (None, *rivals)},
        per=BIDS.size,
        rounds=4,
    )


@pytest.mark.parametrize("source", ["Samples", "Pool", "stream"])
def test_one_auction(benchmark, record, source):
    mechanism, samples = market(64)
    rows = list(BIDS[:20_000])
    prepared = srm.Pool(BIDS[-10_000:]) if source == "Pool" else srm.Samples(samples)
    stream = mechanism.stream(samples.T)

    def serve():
        if source == "stream":
            for row in rows:
                stream.run(row)
        else:
            for row in rows:
                mechanism.run(row, prepared)

    benchmark.pedantic(serve, rounds=30)
    record(
        f"one auction through Python, {source}",
        f"{benchmark.stats.stats.min / len(rows) * 1e6:.2f} us",
    )
