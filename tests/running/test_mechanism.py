import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import KINDS, PAYMENTS, falling, instance
from scipy import stats

import srm_fast as srm


@pytest.mark.parametrize("payment", PAYMENTS)
@pytest.mark.parametrize(("n", "k", "T"), [(1, 1, 4), (3, 1, 16), (8, 1, 64), (8, 3, 64), (20, 1, 300)])
def test_run_is_rank_then_surrogate_then_selection(payment, n, k, T):
    rng = np.random.default_rng(n)
    surrogates, samples, bids = falling(rng, n, T), rng.random((n, T - 1)), rng.random((3001, n))
    bids[rng.random(bids.shape) < 0.2] = np.nan
    outcome = srm.Mechanism(surrogates, srm.KUnits(n, k), payment=payment).run(bids, samples)

    ranks = np.where(np.isnan(bids), 0, 1 + (samples > bids[..., None]).sum(-1))
    scores = np.where(ranks > 0, np.maximum(surrogates[np.arange(n), ranks - 1], 0), 0)
    first_out = np.sort(np.pad(scores, ((0, 0), (0, 1))))[:, -k - 1, None]
    served = scores > first_out
    worst = (surrogates > first_out[..., None]).sum(-1)
    prices = np.pad(-np.sort(-samples), ((0, 0), (0, 1)))[np.arange(n), worst - 1]
    owed = {"winner-pays-bid": np.where(served, bids, 0), "all-pay": bids, "truthful": served * prices}
    assert_array_equal(outcome.ranks, ranks)
    assert_array_equal(outcome.allocation, served)
    assert_array_equal(outcome.payments, np.nan_to_num(owed[payment]))


@pytest.mark.parametrize("kind", [*KINDS, "positions", "greedy knapsack", "greedy packing", "one item"])
@pytest.mark.parametrize("tied", [False, True])
def test_truthful_payments_are_critical_bids(kind, tied):
    rng, n, T, m = np.random.default_rng(2), 5, 6, 150
    special = {
        "positions": srm.Positions(n, [1, 0.6, 0.1]),
        "greedy knapsack": srm.Knapsack([1, 2, 2, 3, 4], 5, method="greedy"),
        "greedy packing": srm.SetPacking(rng.random((n, 4)) < 0.4, method="greedy"),
        "one item": srm.KUnits(n),
    }
    environment = special.get(kind) or instance(kind, n, rng)[0]
    surrogates = falling(rng, n, T).round(0 if tied else 12)
    mechanism = srm.Mechanism(surrogates, environment, payment="truthful")
    samples, bids = np.sort(rng.random((n, T - 1))), rng.random((m, n))
    outcome = mechanism.run(bids, samples, rng=7)
    for agent in range(n):  # Myerson's identity: each rise in her share costs the bid at which it comes
        tries = [np.where(np.arange(n) == agent, bid, bids) for bid in [0, *samples[agent] + 1e-12]]
        shares = (
            np.array([mechanism.run(tried, samples, rng=7).allocation[:, agent] for tried in tries]) * 1.0
        )
        costs = np.diff(shares, axis=0) * samples[agent, :, None] * (samples[agent, :, None] < bids[:, agent])
        assert np.all(np.diff(shares, axis=0) >= 0)
        assert_allclose(outcome.payments[:, agent], costs.sum(axis=0), atol=1e-12)


@pytest.mark.parametrize("environment", [srm.KUnits(3), srm.Positions(3, [1, 0.5])], ids=repr)
def test_a_pool_prices_like_explicit_draws(environment):
    rng, m = np.random.default_rng(0), 30_000
    mechanism = srm.Mechanism(falling(rng, 3, 8), environment, payment="truthful")
    past, bids = rng.exponential(size=40).round(1), rng.exponential(size=(m, 3)).round(1)
    drawn = mechanism.run(bids, srm.Pool(past), rng=1).payments
    explicit = mechanism.run(bids, rng.choice(past, (m, 3, 7)), rng=2).payments
    assert np.all(drawn <= bids)
    assert stats.ks_2samp(drawn.sum(1).round(9), explicit.sum(1).round(9)).pvalue > 1e-3


@pytest.mark.parametrize("payment", PAYMENTS)
@pytest.mark.parametrize(
    ("n", "T", "digits"), [(2, 5, 0), (3, 9, 0), (4, 9, 1), (8, 64, 1), (11, 9, 0), (40, 400, 12)]
)
def test_the_shortcut_for_one_item_changes_nothing(n, T, digits, payment):
    rng = np.random.default_rng(n)
    surrogates, bids = falling(rng, n, T).round(digits) - 1, rng.random((3000, n)).round(2)
    bids[rng.random(bids.shape) < 0.2] = np.nan
    ways = srm.KUnits(n), srm.Matching(np.ones((n, 1)))
    quick, general = (srm.Mechanism(surrogates, way, payment=payment).run(bids, rng=1) for way in ways)
    assert_array_equal([quick.allocation, quick.payments], [general.allocation, general.payments])


def test_one_row_no_rows_and_prepared_samples():
    rng = np.random.default_rng(0)
    mechanism = srm.Mechanism(falling(rng, 3, 9), srm.KUnits(3), payment="truthful")
    bids, samples = rng.random((40, 3)).round(1), rng.random((3, 8)).round(1)
    whole, prepared = mechanism.run(bids, samples, rng=3), srm.Samples(samples)
    for row in range(40):
        one = mechanism.run(bids[row], prepared, rng=3, offset=row)
        assert_array_equal([one.ranks, one.payments], [whole.ranks[row], whole.payments[row]])
    assert mechanism.run(bids[:0], prepared).payments.shape == (0, 3)
    assert "40 auctions" in repr(whole)


ONE_ITEM = srm.KUnits(2)
SMALL = srm.Mechanism([3.0, 2.0, 1.0], ONE_ITEM)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: srm.Mechanism([[2, 1], [1, 2]], ONE_ITEM), r"surrogates\[1, 1\] is 2; that rises"),
        (lambda: srm.Mechanism([np.inf, 1], ONE_ITEM), "must be finite"),
        (lambda: srm.Mechanism(np.ones((3, 2)), ONE_ITEM), r"expected \(2, T\)"),
        (lambda: srm.Mechanism([1], ONE_ITEM, payment="first-price"), "choose from 'winner-pays-bid'"),
        (lambda: srm.Mechanism([1], "units"), "environment must be"),
        (lambda: srm.Mechanism([[2], [1]], ONE_ITEM, populations=[0, 0]), "different surrogates"),
        (lambda: SMALL.run([1, 2, 3], [1, 2]), r"bids has shape \(3,\)"),
        (lambda: SMALL.run([[1, 2], [1, -2]], [1, 2]), r"bids\[1, 1\] is -2"),
        (lambda: SMALL.run([[1, 2]] * 999 + [[np.inf, 1]], [1, 2]), r"bids\[999, 0\] is inf"),
        (lambda: SMALL.run([1, 2], [1]), "too few samples"),
        (lambda: SMALL.run([1, 2], [1, np.nan]), r"samples\[1\] is nan"),
        (lambda: SMALL.run([1, 2]), "too few samples"),
        (lambda: SMALL.run([1, 2], srm.Pool([1.0])), "too few samples"),
        (lambda: SMALL.run([1, 2], srm.Pool({0: [1, 2]})), "no bids for population 1"),
        (lambda: SMALL.run([1, 2], [1, 2], rng="seed"), "rng must be"),
        (lambda: SMALL.run([1, 2], [1, 2], offset=-1), "offset is -1"),
        (lambda: srm.design([stats.uniform()] * 3, ONE_ITEM), "3 entries"),
        (
            lambda: srm.design([stats.uniform(), stats.expon()], ONE_ITEM, populations=[0, 0]),
            "different distr",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_frame_whose_columns_are_in_another_order_is_refused(frame):
    names = ["weak", "strong"]
    mechanism = srm.Mechanism([2.0, 1.0], srm.KUnits(2), populations=names)
    plain = srm.HighestBids(srm.KUnits(2), populations=names)
    swapped = frame({"strong": [0.9, 0.8], "weak": [0.1, 0.2]})
    for call in (
        lambda: plain.run(swapped),
        lambda: mechanism.run(swapped, [0.5]),
        lambda: mechanism.run([0.1, 0.9], srm.Pool(swapped)),
        lambda: mechanism.stream([0.5]).run(swapped),
        lambda: srm.estimate_auction(swapped, populations=names),
    ):
        with pytest.raises(ValueError, match="put its columns in the agents' order"):
            call()
    assert plain.run(swapped[names]).payments.tolist() == [[0, 0.9], [0, 0.8]]
