"""Environments with a leading axis of auctions, against the same auctions one at a time."""

import itertools
import pickle

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import PAYMENTS, is_matchable, subsets
from scipy import stats

import srm_fast as srm
from srm_fast import logs, theory

KINDS = ["units", "knapsack", "matching", "packing"]
SEEDS = st.integers(0, 2**32)


def parts_of(kind, m, n, rng, *, has_quality=False):
    """What differs among `m` auctions, under the names that `run_rows` gives it."""
    parts = {
        "units": {"units": rng.integers(0, n + 1, m)},
        "knapsack": {"sizes": rng.integers(1, 5, (m, n)) / 10, "capacity": rng.integers(2, 9, m) / 10},
    }.get(kind, {"items": rng.random((m, n, 3)) < 0.45})
    return parts | ({"quality": rng.integers(0, 5, (m, n)) / 4} if has_quality else {})


def build(kind, n, parts):
    if kind == "units":
        inner = srm.KUnits(n, parts["units"])
    elif kind == "knapsack":
        inner = srm.Knapsack(parts["sizes"], parts["capacity"])
    else:
        inner = (srm.Matching if kind == "matching" else srm.SetPacking)(parts["items"])
    return srm.WithQuality(inner, parts["quality"]) if "quality" in parts else inner


def one_of(parts, auction):
    return {name: part[auction] for name, part in parts.items()}


def feasible_shares(kind, n, parts):
    """Every feasible allocation of one auction, by enumeration."""
    every = subsets(n)
    is_feasible = {
        "units": lambda: every.sum(axis=1) <= parts["units"],
        "knapsack": lambda: every @ parts["sizes"] <= parts["capacity"] + 1e-9,
        "matching": lambda: [is_matchable(parts["items"][served]) for served in every],
        "packing": lambda: (every @ (1 * parts["items"]) <= 1).all(axis=1),
    }[kind]()
    return every[is_feasible] * parts.get("quality", 1.0)


def rule_in(environment, payment, *, is_plain):
    common = {"payment": payment, "floors": 0.15, "populations": ["all"] * environment.n}
    if is_plain:
        return srm.HighestBids(environment, **common)
    return srm.Mechanism([4.0, 3.0, 1.0, -1.0], environment, **common)


def assert_same(found, expected, where=...):
    for field in ("allocation", "payments", "ranks", "items"):
        if getattr(expected, field) is not None:
            assert_array_equal(getattr(found, field), getattr(expected, field)[where], field)


@settings(max_examples=60)
@given(st.sampled_from(KINDS), st.booleans(), SEEDS)
def test_each_row_gets_the_best_set_of_its_own_auction(kind, has_quality, seed):
    rng = np.random.default_rng(seed)
    parts = parts_of(kind, 6, 5, rng, has_quality=has_quality)
    scores = rng.integers(-2, 6, (6, 5)).astype(float)
    for auction, served in enumerate(build(kind, 5, parts).maximize(scores, rng=seed)):
        feasible = feasible_shares(kind, 5, one_of(parts, auction))
        assert (feasible == served).all(axis=1).any()
        assert served @ scores[auction] == (feasible @ scores[auction]).max()


@settings(max_examples=120)
@given(st.sampled_from(KINDS), st.booleans(), st.sampled_from(PAYMENTS), st.booleans(), SEEDS)
def test_a_batch_equals_its_auctions_one_by_one(kind, has_quality, payment, is_plain, seed):
    rng = np.random.default_rng(seed)
    parts = parts_of(kind, 8, 5, rng, has_quality=has_quality)
    bids = np.where(rng.random((8, 5)) < 0.2, np.nan, rng.random((8, 5)).round(1))
    pool = srm.Pool(rng.random(50).round(1))
    rule = rule_in(build(kind, 5, parts), payment, is_plain=is_plain)
    batch = rule.run(bids, pool, rng=seed)
    for auction in range(8):
        alone = build(kind, 5, one_of(parts, auction))
        draws = {"rng": seed, "offset": auction}
        own_rule = rule_in(alone, payment, is_plain=is_plain)
        assert_same(own_rule.run(bids[auction], pool, **draws), batch, auction)
        assert_same(rule.run(bids[auction], pool, environment=alone, **draws), batch, auction)


def as_rows(parts, is_present):
    auctions = np.nonzero(is_present)[0]
    rows = {name: part[auctions if part.ndim == 1 else is_present] for name, part in parts.items()}
    if "items" in rows:
        rows["items"] = [np.flatnonzero(flags).tolist() for flags in rows["items"]]
    return {"auctions": auctions, **rows}


@settings(max_examples=120)
@given(st.sampled_from(KINDS), st.booleans(), st.sampled_from(PAYMENTS), st.booleans(), SEEDS)
def test_rows_equal_the_table(kind, has_quality, payment, is_plain, seed):
    rng = np.random.default_rng(seed)
    parts = parts_of(kind, 8, 5, rng, has_quality=has_quality)
    is_present = np.arange(5) < rng.integers(1, 6, (8, 1))
    bids = np.where(is_present, rng.random((8, 5)).round(1), np.nan)
    pool, todays = srm.Pool(rng.random(50).round(1)), build(kind, 5, parts)
    typical = build(kind, 5, parts_of(kind, 3, 5, rng, has_quality=has_quality))
    rule, rows = rule_in(typical, payment, is_plain=is_plain), as_rows(parts, is_present)
    table = rule.run(bids, pool, environment=todays, rng=seed)
    assert_same(rule.run_rows(bids[is_present], "all", pool, rng=seed, **rows), table, is_present)
    if not is_plain:
        table = rule.stream(pool, rng=seed).run(bids, environment=todays)
        assert_same(rule.stream(pool, rng=seed).run_rows(bids[is_present], "all", **rows), table, is_present)


@pytest.mark.parametrize("kind", KINDS)
def test_rows_need_no_seats(kind):
    """A rule for two agents settles seven, and charges each winner the least bid that wins."""
    rng = np.random.default_rng(1)
    rule = srm.HighestBids(
        build(kind, 2, parts_of(kind, 3, 2, rng)), payment="truthful", populations=["a", "b"]
    )
    parts, bids = parts_of(kind, 20, 7, rng), rng.random((20, 7))
    rows = as_rows(parts, np.ones((20, 7), bool))
    outcome = rule.run_rows(bids.ravel(), rng.choice(["a", "b"], 140), **rows)
    for auction, payments in enumerate(outcome.payments.reshape(20, 7)):
        feasible = feasible_shares(kind, 7, one_of(parts, auction))
        totals = feasible @ bids[auction]
        without = np.array([totals[feasible[:, agent] == 0].max() for agent in range(7)])
        of_others = totals.max() - feasible[totals.argmax()] * bids[auction]
        assert_allclose(payments, without - of_others, atol=1e-12)


@pytest.mark.parametrize(
    ("environment", "revenue"),
    [
        (srm.KUnits(3, [1, 2]), 5 / 8),
        (srm.WithQuality(srm.KUnits(2), list(itertools.product([1, 0.5], repeat=2))), 61 / 192),
    ],
)
def test_closed_forms(environment, revenue):
    best = srm.optimal(stats.uniform(), environment, objective="revenue")
    assert abs(best.value - revenue) < 4 * best.standard_error + 1e-6 < 0.005
    mechanism = srm.design(stats.uniform(), environment, T=256)
    assert 0.99 * revenue < srm.equilibrium(mechanism, stats.uniform()).revenue < 1.001 * revenue


@pytest.mark.parametrize("payment", ["winner-pays-bid", "all-pay"])
@pytest.mark.parametrize("kind", ["matching", "knapsack"])
def test_equilibrium_bids_earn_the_forecast_and_are_best_responses(kind, payment):
    rng = np.random.default_rng(2)
    parts, T, m = parts_of(kind, 12, 4, rng), 8, 240_000
    values = [stats.uniform(), stats.uniform(), stats.uniform(0, 2), stats.uniform(0, 2)]
    mechanism = srm.design(values, build(kind, 4, parts), T=T, payment=payment)
    solved = srm.equilibrium(mechanism, values)
    _, bids = solved.sample(m, rng=rng)
    outcome = mechanism.run(bids, environment=build(kind, 4, one_of(parts, np.arange(m) % 12)), rng=rng)
    revenues = outcome.payments.sum(axis=1)
    assert abs(revenues.mean() - solved.revenue) < 4 * stats.sem(revenues)

    # Each rank's chance of service comes from every profile of ranks, in every auction.
    profiles = np.array(list(itertools.product(range(T), repeat=4)))
    scores = mechanism.surrogates[np.arange(4), profiles]
    served = 0.0
    for auction in range(12):
        feasible = feasible_shares(kind, 4, one_of(parts, auction))
        totals = scores @ feasible.T
        is_best = totals >= totals.max(axis=1, keepdims=True) - 1e-12
        served += is_best @ feasible / is_best.sum(axis=1, keepdims=True) / 12
    quantiles = (np.arange(400) + 0.5) / 400
    for agent, distribution in enumerate(values):
        by_rank = np.bincount(profiles[:, agent], served[:, agent]) / T**3
        chances = stats.binom.pmf(np.arange(T), T - 1, quantiles[:, None]) @ by_rank
        paid = solved.bid(agent, quantiles) * (1 if payment == "all-pay" else chances)
        utilities = np.outer(distribution.isf(quantiles), chances) - paid
        assert (utilities.max(axis=1) - utilities.diagonal()).max() < 0.001 * solved.revenue
    assert srm.regret(mechanism, values).value < 0.001 * solved.revenue


def test_values_are_estimated_from_the_logged_auctions():
    """With one unit or two for three bidders, a U[0, 1] value v wins with chance v, and so bids v / 2."""
    rng = np.random.default_rng(3)
    bids, units = rng.random((20_000, 3)) / 2, rng.integers(1, 3, 20_000)
    (values, *_) = srm.estimate_auction(bids, environment=srm.KUnits(3, units), populations=["all"] * 3)
    assert_allclose(values.order_statistics(4), [0.8, 0.6, 0.4, 0.2], atol=0.015)
    with pytest.raises(ValueError, match="bids has 20,000 rows"):
        srm.estimate_auction(bids, environment=srm.KUnits(3, [1, 2]))


@pytest.mark.parametrize("is_plain", [False, True])
@pytest.mark.parametrize("has_quality", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_saving_and_pickling(kind, has_quality, is_plain, tmp_path):
    rng = np.random.default_rng(4)
    environment = build(kind, 4, parts_of(kind, 6, 4, rng, has_quality=has_quality))
    rule = rule_in(environment, "truthful", is_plain=is_plain)
    rule.save(tmp_path / "rule.json")
    assert f'"version": {2 if is_plain else 4},' in (tmp_path / "rule.json").read_text()
    bids, pool = rng.random((6, 4)), srm.Pool(rng.random(50))
    for copy in (srm.load(tmp_path / "rule.json"), pickle.loads(pickle.dumps(rule))):
        assert copy.environment == environment
        assert_same(copy.run(bids, pool, rng=1), rule.run(bids, pool, rng=1))


@pytest.mark.parametrize(
    ("kind", "name", "cell"),
    [
        *(("knapsack", name, cell) for name in ("sizes", "capacity") for cell in (None, np.nan, -1, np.inf)),
        *(("units", "units", cell) for cell in (None, -1, 1.5)),
        *(("units", "quality", cell) for cell in (None, -0.1, 1.1)),
        *((kind, "items", cell) for kind in KINDS[2:] for cell in (None, [-1], [3], [None], [0.5], 1)),
    ],
)
def test_a_bad_part_of_a_row_names_its_auction(kind, name, cell):
    parts = parts_of(kind, 3, 2, np.random.default_rng(5), has_quality=name == "quality")
    rows = as_rows(parts, np.ones((3, 2), bool))
    rows[name] = [*rows[name][:4], cell, cell]
    with pytest.raises((ValueError, TypeError), match=r"the auction that starts at bids\[4\]"):
        srm.HighestBids(build(kind, 2, parts)).run_rows([1.0] * 6, [0, 1] * 3, **rows)


@pytest.mark.parametrize(
    "make",
    [
        lambda: srm.KUnits(2, [1, 1, -1]),
        lambda: srm.Knapsack([[1, 1], [1, 1], [1, -1]], 1),
        lambda: srm.Knapsack([1, 1], [1, 1, np.nan]),
        lambda: srm.Matching([[[1]], [[1]], [[2]]]),
        lambda: srm.WithQuality(srm.KUnits(1), [[1], [1], [1.5]]),
    ],
)
def test_a_bad_part_of_a_table_names_its_auction(make):
    with pytest.raises(ValueError, match=r"\[2[],]|auction 2|row 2"):
        make()


def test_what_does_not_fit_is_refused():
    rule = srm.HighestBids(srm.KUnits(2, [1, 2]))
    with pytest.raises(ValueError, match="2 auctions"):
        rule.run(np.ones((3, 2)))
    with pytest.raises(ValueError, match="rows need units"):
        rule.run_rows([1.0, 2.0], [0, 1])
    with pytest.raises(ValueError, match="no such part"):
        rule.run_rows([1.0, 2.0], [0, 1], units=1, sizes=[1, 1])
    with pytest.raises(ValueError, match=r"starts at bids\[0\]"):
        rule.run_rows([1.0, 2.0], [0, 1], units=[1, 2])


@pytest.mark.parametrize("environment", [srm.KUnits(2, [1, 2]), srm.WithQuality(srm.KUnits(2), [1, 0.5])])
def test_the_application_refuses_them(environment):
    log = pl.DataFrame({"auction": [1, 1], "bid": [1.0, 2.0], "bidder": [0, 1]})
    mechanism = srm.Mechanism([2.0, 1.0], environment)
    for call in (
        lambda: logs.design(log, environment=environment),
        lambda: logs.run(mechanism, log),
        lambda: logs.simulate(mechanism, 5),
        lambda: srm.dask.run(mechanism, np.ones((2, 2)), [0.5]),
        lambda: theory.BinningMechanism([2.0, 1.0], stats.uniform(), environment),
    ):
        with pytest.raises(ValueError, match="cannot take auctions that differ"):
            call()
