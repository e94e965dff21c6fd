"""Seeded outcomes of rules that are built in code, on tied bids, as release ef863c3 gave them.

Never regenerate `built_in_code.json` with later code. That release wrote it, by running this file.
"""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from test_compatibility import cents

import srm_fast as srm

FOLDER = Path(__file__).parent / "fixtures"
PAYMENTS = ["winner-pays-bid", "all-pay", "truthful"]
T = 8


def whole(shape, salt, below):
    return (100 * cents(shape, salt)).round().astype(int) % below


def best_two(scores):
    places = np.argsort(np.argsort(-scores, kind="stable"))
    return (places < 2) & (scores > 0)


def flags(n, items, each):
    table = np.zeros((n, items), bool)
    table[np.arange(n)[:, None], whole((n, each), 7, items)] = True
    return table


def ring(n):
    nodes = n // 3 + 1
    return np.c_[np.arange(n) % nodes, (np.arange(n) + 1 + np.arange(n) // nodes) % nodes]


ENVIRONMENTS = {
    "one item": lambda n: srm.KUnits(n),
    "units": lambda n: srm.KUnits(n, n // 3),
    "exact units": lambda n: srm.KUnits(n, 2, exact=True),
    "partition": lambda n: srm.Partition(np.arange(n) % 3, [1, n // 6, 2]),
    "exact partition": lambda n: srm.Partition(np.arange(n) % 2, [1, 1], exact=True),
    "positions": lambda n: srm.Positions(n, [1, 0.7, 0.7, 0.3]),
    "matching": lambda n: srm.Matching(flags(n, n // 2, 2)),
    "forest": lambda n: srm.Graphic(ring(n)),
    "tree": lambda n: srm.Graphic(ring(n), spanning=True),
    "knapsack": lambda n: srm.Knapsack(1 + whole(n, 8, 9), 1.5 * n),
    "decimal knapsack": lambda n: srm.Knapsack((1 + whole(n, 8, 30)) / 10, n / 2),
    "greedy knapsack": lambda n: srm.Knapsack(1 + whole(n, 8, 9), 1.5 * n, method="greedy"),
    "packing": lambda n: srm.SetPacking(flags(n, n // 2, 3)),
    "greedy packing": lambda n: srm.SetPacking(flags(n, n // 2, 3), method="greedy"),
    "public good": lambda n: srm.PublicGood(n),
    "explicit": lambda n: srm.Explicit(np.r_[flags(9, n, 3), np.zeros((1, n), bool)]),
    "linear": lambda n: srm.Linear([1 + whole(n, 8, 4), np.ones(n)], ub=[6, 3]),
    "custom": lambda n: srm.Custom(n, best_two),
}
SIZES = {"linear": [6], "custom": [6], "packing": [6, 12, 80]}
CASES = [
    f"{name}/{n}/{payment}"
    for name in ENVIRONMENTS
    for n in SIZES.get(name, [6, 12, 150])
    for payment in PAYMENTS
]


def rules(name, n, payment):
    environment = ENVIRONMENTS[name](n)
    kinds = np.arange(n) % 2
    floors = 0 if name in ("exact units", "exact partition", "tree") else np.array([0.1, 0.35])[kinds]
    options = {"payment": payment, "populations": kinds.tolist(), "floors": floors}
    surrogates = np.array([[9, 7, 7, 4, 3, 0.5, 0, -2], [8.1, 7, 5, 4, 2, 1, -0.3, -1]])[kinds]
    preferences = np.array([1, 1.1])[kinds]
    return (
        srm.Mechanism(surrogates, environment, **options),
        srm.HighestBids(environment, preferences=preferences, **options),
    )


def outcomes(name, n, payment):
    mechanism, plain = rules(name, n, payment)
    auctions = 600 // n + 4
    bids = cents((auctions, n), 1)
    coarse_bids = (bids * 2).round() * 0.3
    for table in (bids, coarse_bids):
        table[::5, 1] = np.nan
    past = cents((300, n), 3)
    populations = np.tile(np.arange(n) % 2, auctions)
    rows = {"auctions": np.repeat(np.arange(auctions), n), "rng": 5}
    return {
        "pool": mechanism.run(bids, srm.Pool(past), rng=5),
        "batch": mechanism.run(bids, rng=5),
        "stream": mechanism.stream(past, rng=5).run(bids),
        "rows": mechanism.run_rows(bids.ravel(), populations, srm.Pool(past), **rows),
        "plain": plain.run(bids, rng=5),
        "plain, coarse": plain.run(coarse_bids, rng=5),
        "plain rows": plain.run_rows(bids.ravel(), populations, **rows),
        "plain rows, coarse": plain.run_rows(coarse_bids.ravel(), populations, **rows),
    }


def digest(outcome):
    arrays = np.array([outcome.ranks, outcome.allocation, outcome.payments], "<f8")
    return hashlib.sha256(arrays.tobytes()).hexdigest()[:12]


def digests(case):
    name, n, payment = case.split("/")
    return {source: digest(outcome) for source, outcome in outcomes(name, int(n), payment).items()}


@pytest.fixture(scope="module")
def released():
    return json.loads((FOLDER / "built_in_code.json").read_text())


@pytest.mark.parametrize("case", CASES)
def test_outcomes_replay(case, released):
    assert digests(case) == released[case]


def test_a_saved_plain_auction_opens():
    _, built = rules("matching", 6, "truthful")
    saved = srm.load(FOLDER / "v3" / "plain_matching.json")
    assert digest(saved.run(cents((100, 6), 1), rng=5)) == digest(built.run(cents((100, 6), 1), rng=5))


if __name__ == "__main__":
    lines = [f"{json.dumps(case)}: {json.dumps(digests(case))}" for case in CASES]
    (FOLDER / "built_in_code.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    rules("matching", 6, "truthful")[1].save(FOLDER / "v3" / "plain_matching.json")
