"""One auction of 8 bids through Python, as a service settles it."""

import functools
import time

import numpy as np
import pytest
from markets_to_run import BIDS, PAST, N, market

import srm_fast as srm

AUCTIONS = list(BIDS[:20_000])
LISTS = BIDS[:20_000].tolist()
POOL = srm.Pool(PAST[:10_000])
LABELS = np.arange(N)
NAMES = [f"group {agent}" for agent in range(N)]
SCALE = 1.25


def cases():
    """For each case, a call that settles one auction, and the auctions to give it."""
    mechanism, samples = market(64)
    three_units, _ = market(64, units=3)
    named = srm.Mechanism(mechanism.surrogates, mechanism.environment, populations=NAMES)
    fixed, stream = srm.Samples(samples), mechanism.stream(PAST)
    return {
        "one item from a Pool": (lambda bids: mechanism.run(bids, POOL), AUCTIONS),
        "fixed Samples": (lambda bids: mechanism.run(bids, fixed), AUCTIONS),
        "given as a list": (lambda bids: mechanism.run(bids, POOL), LISTS),
        "three units": (lambda bids: three_units.run(bids, POOL), AUCTIONS),
        "a stream": (lambda bids: stream.run(bids), AUCTIONS),
        "run_rows": (lambda bids: mechanism.run_rows(bids, LABELS, POOL), AUCTIONS),
        "run_rows, lists, names and a scale": (
            lambda bids: named.run_rows(bids, NAMES, POOL, scale=SCALE),
            LISTS,
        ),
        "a stream's run_rows": (lambda bids: stream.run_rows(bids, LABELS), AUCTIONS),
    }


@pytest.mark.parametrize("count", [3, N])
def test_settle(race, count):
    """An auctioneer whose every lot is ranked, beside `run_rows` on the same lists."""
    mechanism, _ = market(64)
    named = srm.Mechanism(mechanism.surrogates, mechanism.environment, populations=NAMES)
    house = srm.Auctioneer({"old": None, "new": named}, shares={"new": 1}, samples={"new": POOL}, seed=0)
    lots, names = [(f"lot-{lot}", bids[:count]) for lot, bids in enumerate(LISTS)], NAMES[:count]

    def ours():
        for lot, bids in lots:
            house.settle(lot, bids, names, scale=SCALE)

    def bare():
        for _, bids in lots:
            named.run_rows(bids, names, POOL, scale=SCALE)

    race(f"settle, {count} bids", ours, {"run_rows": (-4, bare)}, per=len(lots), rounds=15)


def settle_each(settle, auctions):
    for bids in auctions:
        settle(bids)


@pytest.mark.parametrize("case", cases())
def test_one_auction(race, record, case):
    settle, auctions = cases()[case]
    usual = functools.partial(settle_each, *cases()["one item from a Pool"])
    ours = functools.partial(settle_each, settle, auctions)
    race(f"one auction, {case}", ours, {"one item from a Pool": (-1.5, usual)}, per=len(auctions), rounds=15)

    times = []
    for bids in auctions * 10:
        start = time.perf_counter_ns()
        settle(bids)
        times.append(time.perf_counter_ns() - start)
    mean, slow = np.mean(times) / 1000, np.quantile(times, 0.999) / 1000
    record(f"one auction, {case}, timed singly", f"mean {mean:.1f} us, 99.9th percentile {slow:.0f} us")
