"""Each SIMD path against plain counting and against the scalar one, at the edges of its blocks and tables."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import srm_fast as srm
from srm_fast import _core


def on_each_path(call):
    for level in range(3):
        if _core.limit_simd(level) == level:
            yield call()


@pytest.mark.parametrize("n", [1, 2, 3, 7, 8, 9, 12, 17, 64, 128, 129])
def test_one_item_at_every_shape(n):
    rng = np.random.default_rng(n)
    for T in (1, 2, 16, 17, 32, 33, 64, 65, 128, 129, 256, 257):
        m = rng.integers(16, 40 + 12_000 // n) if n > 8 else 8200 + T
        grid = np.append(rng.random(rng.choice([40, 4000])), [0.0, -0.0])
        samples, bids = rng.choice(grid, (n, T - 1)), rng.choice(np.append(grid, np.nan), (m, n))
        bids = np.where(rng.random((m, n)) < 0.05, np.nextafter(bids, 2), bids)
        surrogates = -np.sort(-rng.normal(size=(n, T))).round(rng.choice([1, 9]))
        mechanism = srm.Mechanism(surrogates, srm.KUnits(n), payment="truthful")
        first, *others = on_each_path(lambda: mechanism.run(bids, samples, rng=1))  # noqa: B023
        for other in others:
            for field in ("ranks", "allocation", "payments"):
                assert_array_equal(getattr(other, field), getattr(first, field), f"{field}, T={T}")
        present, column = ~np.isnan(bids), bids[..., None]
        assert (first.ranks >= present + (samples > column).sum(-1)).all()
        assert (first.ranks <= present + (samples >= column).sum(-1)).all()
        scores = np.where(present, surrogates[np.arange(n), first.ranks - 1], 0)
        assert_array_equal((scores * first.allocation).sum(1), scores.max(1).clip(0))


@pytest.mark.parametrize("n", [1, 7, 8, 9, 23, 64, 200])
def test_units_at_every_shape(n):
    rng = np.random.default_rng(n)
    scores = np.where(rng.random((203, n)) < 0.1, np.nan, rng.normal(size=(203, n)))
    places = np.argsort(np.argsort(-scores))
    for k in (1, 2, 4, 5, 8, 9, 16, 17):
        for served in on_each_path(lambda: srm.KUnits(n, min(k, n)).maximize(scores)):  # noqa: B023
            assert_array_equal(served, (places < k) & (scores > 0))


def test_one_item_past_the_shortcuts_most_agents():
    for n in (2048, 2049):
        mechanism = srm.Mechanism([1.0, -1.0], srm.KUnits(n), payment="truthful")
        outcome = mechanism.run(np.eye(n)[[0, 1024, -1]], [0.5])
        assert_array_equal(outcome.payments, np.eye(n)[[0, 1024, -1]] / 2)


@pytest.mark.parametrize("T", [1, 2, 16, 64, 65, 66, 129, 200])
@pytest.mark.parametrize("populations", [[0, 1, 2], [0, 1, 0], [0, 0, 0]])
def test_a_stream_at_every_size_of_window(T, populations):
    """Bids tie, differ in their last bit, and go far outside the range of the history."""
    rng = np.random.default_rng(T)
    history, bids = 1 + rng.random(T - 1), (1 + rng.random((700, 3))).round(3)
    bids = np.where(rng.random(bids.shape) < 0.3, np.nextafter(bids, 3), bids)
    bids *= rng.choice([1, 0, -0.0, 1e-300, 1e-3, 1e3, 1e300, np.nan], bids.shape, p=[0.65] + [0.05] * 7)
    mechanism = srm.Mechanism(np.arange(T, 0, -1), srm.KUnits(3), populations=populations)
    first, *others = on_each_path(lambda: mechanism.stream(history, rng=1).run(bids).ranks)
    assert all((other == first).all() for other in others)
    past = [list(history) for _ in range(3)]
    for row, ranks in zip(bids, first, strict=True):
        samples = np.array([past[label][len(past[label]) - T + 1 :] for label in populations])
        assert (ranks >= ~np.isnan(row) + (samples > row[:, None]).sum(1)).all()
        assert (ranks <= ~np.isnan(row) + (samples >= row[:, None]).sum(1)).all()
        for label, bid in zip(populations, row, strict=True):
            past[label] += [] if np.isnan(bid) else [bid]
