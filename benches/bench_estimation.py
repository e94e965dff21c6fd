"""Order statistics, estimates and designs from a million bids. Times are for the whole call."""

import lmo
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import srm_fast as srm

SIZE = 10**6
T = 256
BIDS = np.random.default_rng(0).random(SIZE) * 7 / 8  # first price among eight U[0, 1] bidders


def by_weights():
    """The U-statistic as one dot product for each rank, from a table of log factorials."""
    descending = np.sort(BIDS)[::-1].copy()
    logs = special.gammaln(np.arange(1, SIZE + 2))
    ends = logs[:-1] + logs[-2::-1]
    count = SIZE - T + 1
    rest = logs[:count] + logs[count - 1 :: -1]
    all_ways = logs[SIZE] - logs[T] - logs[SIZE - T]
    return [
        np.exp(ends[j : j + count] - rest - (logs[j] + logs[T - 1 - j] + all_ways))
        @ descending[j : j + count]
        for j in range(T)
    ]


def by_lmo(ascending):
    """Every 32nd rank, since each is a call of its own and all of them would take over a minute."""
    return [lmo.l_loc(ascending, trim=(T - j, j - 1), sort=False) for j in range(1, T + 1, 32)]


def order_statistics():
    return srm.estimate(BIDS, payment="truthful").order_statistics(T)


def test_order_statistics(race):
    assert_allclose(order_statistics(), by_weights(), rtol=1e-6)
    race("256 order statistics", order_statistics, {"NumPy and SciPy": (100, by_weights)}, per=1, rounds=3)


def test_order_statistics_against_lmo(race):
    ascending = np.sort(BIDS)
    assert_allclose(order_statistics()[::32], by_lmo(ascending), rtol=1e-3)
    rival = {"lmo": (100, lambda: by_lmo(ascending))}
    race("256 order statistics", order_statistics, rival, per=1, baseline_per=1 / 32, rounds=3)


@pytest.mark.parametrize("plain", [False, True])
def test_estimate_and_design(race, plain):
    def ours():
        if plain:
            found = srm.estimate_auction(BIDS.reshape(-1, 8), populations=[0] * 8)
        else:
            found = srm.estimate(BIDS, payment="winner-pays-bid", weights=np.arange(8) == 0)
        return srm.design(found, srm.KUnits(8), populations=[0] * 8)

    assert_allclose(ours().surrogates[0, 0], 1, atol=0.05)
    estimator = "estimate_auction" if plain else "estimate"
    race(f"{estimator} and design", ours, {"numpy.sort": (-4, lambda: np.sort(BIDS))}, per=1)
