"""Ranking and running with fixed samples: 8 agents, a million auctions, one item. Times are for each bid."""

import functools

import baselines
import numpy as np
import pytest
from markets_to_run import BIDS, VIEWS, M, N, copy_of, market
from numpy.testing import assert_array_equal

import srm_fast as srm
from srm_fast import _core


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
    rivals = {
        "NumPy": (12, *(functools.partial(numpy_run, samples, surrogates, view) for view in VIEWS)),
        "Numba": (None, lambda: loop(BIDS, samples, surrogates)),
        "a copy": (-2, copy_of(BIDS.size)),
    }
    race("run, T=64", lambda: mechanism.run(BIDS, samples), rivals, per=BIDS.size)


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
