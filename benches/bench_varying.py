"""Auctions that differ, with the making of their environment inside the time. Times are for each auction."""

import numpy as np
import pytest
from scipy import optimize

import srm_fast as srm

M = 20_000


def milp(scores, A, ub):
    return optimize.milp(-scores, integrality=1, bounds=(0, 1), constraints=(A, -np.inf, ub))


@pytest.mark.parametrize("n", [8, 32])
@pytest.mark.parametrize("kind", ["KUnits", "Knapsack", "Matching", "SetPacking"])
@pytest.mark.parametrize("rival", ["fixed", "a loop"])
def test_varying(race, n, kind, rival):
    rng = np.random.default_rng(0)
    scores = rng.random((M, n))
    flags = rng.random((M, n, n // 2)) < 2.5 / (n // 2 + 2)
    make, parts, solve = {
        "KUnits": (
            lambda k: srm.KUnits(n, k),
            [rng.integers(1, n // 2, M)],
            lambda row, k: np.argpartition(row, -k),
        ),
        "Knapsack": (srm.Knapsack, [15 * rng.integers(1, 5, (M, n)), 15 * rng.integers(n // 2, n, M)], milp),
        "Matching": (
            srm.Matching,
            [flags],
            lambda row, can: optimize.linear_sum_assignment(-row[:, None] * can),
        ),
        "SetPacking": (srm.SetPacking, [flags], lambda row, bundles: milp(row, bundles.T * 1.0, 1)),
    }[kind]
    fixed = [make(*(part[auction] for part in parts)) for auction in range(10)]

    def ours():
        return make(*parts).maximize(scores)

    def in_fixed():
        return [one.maximize(rows) for one, rows in zip(fixed, np.split(scores, 10), strict=True)]

    def loop():
        return [solve(scores[auction], *(part[auction] for part in parts)) for auction in range(100)]

    baselines = {"fixed": (-3, in_fixed)} if rival == "fixed" else {"a loop": (20, loop)}
    race(
        f"varying {kind}, {n}", ours, baselines, per=M, baseline_per=M if rival == "fixed" else 100, rounds=5
    )
