"""`run_rows`: the same outcomes as a table of seats, any number of bids, and a log's own units."""

import functools
import pickle
import subprocess
import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from markets import Asymmetric
from numpy.testing import assert_allclose, assert_array_equal

import srm_fast as srm
from srm_fast import logs

LABELS = np.array([5, -3, 5, 10**12, -3, 5])
ENVIRONMENTS = [
    srm.KUnits(6),
    srm.KUnits(6, 3),
    srm.KUnits(6, 9),
    srm.KUnits(6, 2, exact=True),
    srm.Positions(6, [1, 0.7, 0.7, 0.4, 0.3, 0.2, 0.1, 0.05]),
    srm.Knapsack([3, 4, 5, 2, 6, 1], 9),
]
SMALL = srm.Mechanism([3.0, 2.0, 1.0], srm.KUnits(2), populations=["a", "b"])


def mechanism_for(environment, payment, rng):
    _, population = np.unique(LABELS, return_inverse=True)
    surrogates = -np.sort(-rng.integers(-1, 5, (3, 8)))[population]  # with many ties
    floors = None if getattr(environment, "exact", False) else np.array([0.1, 0.3, 0])[population]
    return srm.Mechanism(surrogates, environment, payment=payment, populations=LABELS, floors=floors)


def rows_and_seats(rng, auctions):
    """Each row's auction, and its agent: the next free seat of its population."""
    rows = []
    for auction in range(auctions):
        free = list(range(6))
        for label in rng.permutation(LABELS)[: rng.integers(2, 7)]:
            agent = next(agent for agent in free if LABELS[agent] == label)
            free.remove(agent)
            rows.append((auction, agent))
    return tuple(np.array(rows).T)


@pytest.mark.parametrize("payment", ["winner-pays-bid", "all-pay", "truthful"])
@pytest.mark.parametrize("environment", ENVIRONMENTS, ids=repr)
def test_rows_get_what_their_seats_would(environment, payment):
    rng = np.random.default_rng(0)
    mechanism = mechanism_for(environment, payment, rng)
    cells = auctions, agents = rows_and_seats(rng, 700)
    bids, bidders = rng.random(len(agents)).round(2), rng.integers(0, 9, len(agents))
    table, bidders_table = np.full((700, 6), np.nan), np.zeros((700, 6), int)
    table[cells], bidders_table[cells] = bids, bidders
    past = rng.random((300, 6)).round(2)
    past_bidders = rng.integers(0, 9, past.shape)
    pool = srm.Pool(past, bidders=past_bidders)

    def check(of_rows, of_table):
        for field in ("allocation", "payments", "ranks"):
            assert_array_equal(getattr(of_rows, field), getattr(of_table, field)[cells])

    rows = bids, LABELS[agents]
    for samples in (pool, None, 0.3 + past[:7, 0]):
        check(
            mechanism.run_rows(*rows, samples, auctions=auctions, rng=1, offset=9),
            mechanism.run(table, samples, rng=1, offset=9),
        )
    for samples in (pool, None):
        check(
            mechanism.run_rows(*rows, samples, auctions=auctions, bidders=bidders, rng=1),
            mechanism.run(table, samples, bidders=bidders_table, rng=1),
        )
    one, other = mechanism.stream(pool, rng=1), mechanism.stream(past, bidders=past_bidders, rng=1)
    check(one.run_rows(*rows, auctions=auctions), other.run(table))
    check(one.run_rows(*rows, auctions=auctions, bidders=bidders), other.run(table, bidders=bidders_table))


def test_any_number_of_bids_is_treated_alike_in_any_pieces():
    rng = np.random.default_rng(0)
    mechanism = srm.Mechanism([3.0, 2.0, 1.0], srm.KUnits(2, 4), populations=["a", "a"])
    bids, auctions = rng.random(50 * 4000), np.arange(50 * 4000) // 50
    pool = srm.Pool(rng.random(1000))
    whole = mechanism.run_rows(bids, "a", pool, auctions=auctions, rng=1)
    won, ranks = whole.allocation.reshape(-1, 50), whole.ranks.reshape(-1, 50)
    assert_array_equal(np.sort(ranks[won].reshape(-1, 4)), np.sort(ranks)[:, :4])
    assert_allclose(won.mean(axis=0), 4 / 50, atol=0.02)
    assert_allclose(np.bincount(whole.ranks)[1:] / len(bids), 1 / 3, atol=0.03)
    lone = mechanism.run_rows(bids[350:400].tolist(), ["a"] * 50, pool, rng=1, offset=7)
    assert_array_equal(lone.allocation, won[7])
    assert repr(lone).startswith("<Outcome of 50 bids: 4 served")


def test_a_large_auction_is_left_out_of_its_own_samples():
    """The two auctions' bids do not overlap, so each is ranked wholly above or below the other's."""
    mechanism = srm.Mechanism([3.0, 2.0, 1.0], srm.KUnits(1), payment="truthful")
    bids = np.arange(200.0)
    for bidders in (None, np.arange(200) % 7):
        outcome = mechanism.run_rows(bids, 0, auctions=bids // 100, bidders=bidders, rng=0)
        assert_array_equal(outcome.ranks, [3] * 100 + [1] * 100)


@pytest.mark.parametrize("size", [6, 3000])
@pytest.mark.parametrize(
    "column",
    [
        list,
        tuple,
        np.array,
        pd.Series,
        pl.Series,
        pa.array,
        lambda values: pa.chunked_array([values[:3], values[3:]]),
    ],
)
def test_every_kind_of_column(column, size):
    rng = np.random.default_rng(0)
    bids, numbers, auctions = rng.random(size), rng.integers(0, 2, size), np.arange(size) // 3
    pool = srm.Pool(rng.random(100))
    by_number = srm.Mechanism(SMALL.surrogates, SMALL.environment)
    expected = by_number.run_rows(bids, numbers, pool, auctions=auctions, rng=1).payments
    names = np.array(["a", "b"])[numbers].tolist()
    for mechanism, labels in [(SMALL, names), (by_number, numbers.tolist())]:
        for lots in (auctions.tolist(), [f"lot {auction}" for auction in auctions], (auctions / 2).tolist()):
            outcome = mechanism.run_rows(
                column(bids.tolist()), column(labels), pool, auctions=column(lots), rng=1
            )
            assert_array_equal(outcome.payments, expected)
    for labels in (
        pd.Categorical(names),
        pl.Series(names, dtype=pl.Categorical),
        pa.array(names).dictionary_encode(),
    ):
        assert_array_equal(SMALL.run_rows(bids, labels, pool, auctions=auctions, rng=1).payments, expected)


@pytest.mark.parametrize("column", [np.asarray, pl.Series, pa.array, pd.Series])
def test_numeric_columns_are_not_copied(column):
    size = 10**6
    mechanism = srm.Mechanism([2.0, 1.0], srm.KUnits(2))
    bids, labels, auctions = map(
        column, (np.ones(size, np.float32), np.zeros(size, np.int32), np.arange(size))
    )
    tracemalloc.start()
    mechanism.run_rows(bids, labels, [0.5], auctions=auctions, scale=bids)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < (13 + 1) * size  # the outcome is 13 bytes a bid, and the smallest column is 4


def test_float32_bids_are_those_numbers():
    bids = np.random.default_rng(0).random((5000, 2), np.float32)
    for samples in (srm.Pool(bids[:500]), None):
        single, double = (SMALL.run(given, samples, rng=1) for given in (bids, bids.astype(float)))
        assert_array_equal(single.payments, double.payments)


def logged(kind):
    rng = np.random.default_rng(0)
    log = Asymmetric().log(600)
    size = rng.lognormal(5, 0.5, 600).round()[log["auction"].rank("dense").to_numpy() - 1]
    log = log.with_columns(size=size, region=(size % 3).astype(int), minimum=size / 10)
    bid, size = pl.col("bid"), pl.col("size")
    price, layout, options = {
        "scale": (bid * size, {"scale": "size"}, {}),
        "reserve": (bid + 2, {"reserve": 2}, {"payment": "truthful"}),
        "both": ((bid + 0.1) * size, {"scale": "size", "reserve": "minimum"}, {}),
        "ceiling": (
            (1 - bid) * size,
            {"scale": "size", "reserve": "size", "procurement": True},
            {"payment": "truthful"},
        ),
        "no ceiling": ((2 - bid) * size, {"scale": "size", "procurement": True}, {"must_award": True}),
        "covariates": (bid * size, {"covariates": ["size"], "categorical": ["region"]}, {}),
    }[kind]
    log = log.with_columns(bid=price)
    found = logs.design(
        log, logs.Layout(**layout), T=8, bootstrap=10, shock="none", turnout="unknown", **options
    )
    terms = {"scale": log["size"]} if "scale" in layout else {}
    terms |= {"reserve": log["minimum"]} if kind == "both" else {}
    terms |= {"covariates": log} if kind == "covariates" else {}
    return log, found.mechanism, terms


@pytest.mark.parametrize("kind", ["scale", "reserve", "both", "ceiling", "no ceiling", "covariates"])
def test_a_service_settles_raw_bids_as_the_command_does(kind, tmp_path):
    log, designed, terms = logged(kind)
    designed.save(tmp_path / "m.json")
    mechanism = srm.Mechanism.load(tmp_path / "m.json")
    past = pl.concat([log, logs.simulate(mechanism, 300, rng=0)], how="diagonal_relaxed")
    past_terms = {name: past if name == "covariates" else past[column.name] for name, column in terms.items()}
    pool = pickle.loads(pickle.dumps(mechanism.pool(past["bid"], past["population"], **past_terms)))
    expected = logs.run(mechanism, log, samples=past, rng=4)
    assert expected["allocation"].sum() > 20
    outcome = mechanism.run_rows(log["bid"], log["population"], pool, auctions=log["auction"], rng=4, **terms)
    assert_array_equal(outcome.payments, expected["payment"])
    assert_array_equal(outcome.ranks, expected["rank"])

    for auction in range(20):
        rows = log[2 * auction : 2 * auction + 2]
        of_auction = {
            name: rows.row(0, named=True) if name == "covariates" else column[2 * auction]
            for name, column in terms.items()
        }
        lone = mechanism.run_rows(
            rows["bid"].to_list(), rows["population"].to_list(), pool, rng=4, offset=auction, **of_auction
        )
        assert_allclose(lone.payments, expected["payment"][2 * auction : 2 * auction + 2], rtol=1e-12)
    if terms:
        with pytest.raises(ValueError, match="pass"):
            mechanism.run_rows([1.0], "weak", pool)


def test_money_by_hand():
    mechanism = srm.Mechanism([2.0, 1.0], srm.KUnits(3), payment="truthful", populations=[0] * 3, floors=0.2)
    outcome = mechanism.run_rows([90, 40, 25, 5], 0, [0.5], scale=100, reserve=10)
    assert outcome.ranks.tolist() == [1, 2, 0, 0]
    assert outcome.payments[0] in (10 + 50, 10 + 20)  # the sample, or the floor if she would win the tie
    assert mechanism.run_rows([0.3], 0, [0.5], scale=1, reserve=0.1).ranks.tolist() == [2]  # 0.3 - 0.1 < 0.2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bids": [1, -2, 3]}, r"bids\[1\] is -2"),
        ({"bids": [[1, 2, 3]]}, r"bids has shape \(1, 3\)"),
        ({"populations": ["a", "c", "b"]}, r"populations\[1\] is 'c', which is not one of 'a', 'b'"),
        ({"populations": [0, 1, 1]}, r"populations\[0\] is 0"),
        ({"populations": ["a", "b"]}, r"populations has shape \(2,\); expected \(3,\)"),
        ({"auctions": [1, None, 2]}, r"auctions\[1\] is missing"),
        ({"auctions": pl.Series([1, 1, None])}, r"auctions\[2\] is missing"),
        ({"scale": [1, 0, 1]}, r"scale\[1\] is 0"),
        ({"reserve": np.nan}, r"reserve\[0\] is NaN"),
        ({"bidders": [1, 2, 3]}, "samples do not say who made them"),
        ({"covariates": {"size": 1}}, "designed without"),
        ({"samples": None, "auctions": [4, 4, 9]}, r"auction that starts at bids\[0\] has too few samples"),
    ],
)
def test_bad_rows_are_named(arguments, message):
    pool = srm.Pool([1.0, 2.0])
    good = {"bids": [1, 2, 3], "populations": ["a", "b", "b"], "samples": pool}
    SMALL.run_rows(**good)
    with pytest.raises(ValueError, match=message):
        SMALL.run_rows(**good | arguments)


def test_a_seat_that_matters_holds_one_bid_and_a_failure_leaves_a_stream_alone():
    stream = srm.Mechanism([2.0, 1.0], srm.Knapsack([1, 2], 2)).stream([5.0])
    with pytest.raises(ValueError, match=r"starts at bids\[1\] has too many bids"):
        stream.run_rows([1, 2, 3], [0, 1, 1], auctions=[0, 1, 1])
    exact = srm.Mechanism([2.0, 1.0], srm.KUnits(2, 2, exact=True)).stream([5.0])
    with pytest.raises(ValueError, match=r"starts at bids\[2\] has no feasible set"):
        exact.run_rows([1, 2, 3], [0, 1, 1], auctions=[0, 0, 1], bidders=[7, 8, 9])
    for unmoved in (stream, exact):
        assert unmoved.samples.tolist() == [[5], [5]]
        assert unmoved.run_rows([], []).offset == 0


def test_a_service_needs_only_numpy():
    script = Path(__file__).parents[1] / "numpy_alone.py"
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert "NumPy alone" in done.stdout, done.stderr


def test_bidders_may_have_names():
    rng = np.random.default_rng(0)
    mechanism = srm.Mechanism(np.arange(8.0, 0, -1), srm.KUnits(2), populations=["all"] * 2)
    past, bids, firms = rng.random(300), rng.random(300), rng.integers(0, 3, 300)

    def ranks(bidders):
        pool = mechanism.pool(past + firms, "all", bidders=bidders)
        lots = np.arange(300) // 2
        return mechanism.run_rows(bids + firms, "all", pool, auctions=lots, bidders=bidders, rng=1).ranks

    for names in ([f"firm {firm}" for firm in firms], firms.astype(str)):
        assert (ranks(names) == ranks(firms)).all()
    assert (ranks(firms)[firms == 2] == 1).all()  # every other firm bids less


@pytest.mark.parametrize("name", [int, "lot-{}".format])
@pytest.mark.parametrize("length", [3, 1025, 3000])
def test_an_id_that_comes_back_is_warned_of(name, length):
    mechanism, bids = srm.Mechanism([2.0, 1.0], srm.KUnits(1)), np.ones(length)
    for run in (functools.partial(mechanism.run_rows, samples=[0.5]), mechanism.stream([0.5]).run_rows):
        with pytest.warns(UserWarning, match=rf"auctions\[{length - 1}\] is the id of an earlier") as caught:
            run(bids, 0, auctions=[*map(name, range(length - 1)), name(0)])
        assert caught[0].filename == __file__
        with warnings.catch_warnings(action="error"):
            run(bids, 0, auctions=[*map(name, range(length, 0, -1))])
