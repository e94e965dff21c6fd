"""Running plain auctions, against brute force."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import srm_fast as srm

SIZES = [1, 2, 2, 3]
FLOORS = np.array([0.1, 0.3, 0.0, 0.5])
PREFERENCES = np.array([1.0, 0.7, 1.5, 2.0])
ENVIRONMENTS = [
    srm.KUnits(4, 2),
    srm.Positions(4, [1, 0.5, 0.2]),
    srm.Knapsack(SIZES, 4),
    srm.Knapsack(SIZES, 4, method="greedy"),
    srm.PublicGood(4),
]


def some_bids(m):
    generator = np.random.default_rng(0)
    return np.where(generator.random((m, 4)) < 0.15, np.nan, generator.random((m, 4)))


def test_the_best_total_of_eligible_scores_is_served():
    bids = some_bids(200)
    outcome = srm.HighestBids(srm.Knapsack(SIZES, 4), floors=FLOORS, preferences=PREFERENCES).run(bids)
    sets = np.array([flags for flags in itertools.product([0, 1], repeat=4) if np.dot(flags, SIZES) <= 4])
    scores = np.where(bids >= FLOORS, bids * PREFERENCES, -100)
    assert_array_equal(outcome.allocation, sets[np.argmax(scores @ sets.T, axis=1)])
    assert_array_equal(outcome.payments, np.where(outcome.allocation, bids, 0))
    assert_array_equal(outcome.ranks, bids >= FLOORS)


def test_all_pay_charges_every_eligible_bid():
    outcome = srm.HighestBids(srm.KUnits(3), floors=0.3, payment="all-pay").run([0.2, 0.3, 0.9])
    assert_array_equal(outcome.payments, [0, 0.3, 0.9])


@pytest.mark.parametrize("environment", ENVIRONMENTS, ids=repr)
def test_a_truthful_payment_is_myersons(environment):
    plain = srm.HighestBids(environment, floors=FLOORS, preferences=PREFERENCES, payment="truthful")
    steps = (np.arange(2000) + 0.5) / 2000
    for bids in some_bids(12):
        outcome = plain.run(bids)
        assert not outcome.payments[outcome.allocation == 0].any()
        for agent in np.flatnonzero(outcome.allocation):
            lower = np.tile(bids, (len(steps), 1))
            lower[:, agent] *= steps
            mean_share = plain.run(lower).allocation[:, agent].mean()
            expected = bids[agent] * (outcome.allocation[agent] - mean_share)
            assert outcome.payments[agent] == pytest.approx(expected, abs=5e-4)


def test_a_bid_of_zero_wins_alone_and_ties_are_fair():
    plain = srm.HighestBids(srm.KUnits(2))
    assert_array_equal(plain.run([0, np.nan]).allocation, [True, False])
    ties = plain.run(np.ones((4000, 2)), rng=0)
    assert_allclose(ties.allocation.mean(axis=0), 0.5, atol=0.03)
    assert_array_equal(plain.run(np.ones((4000, 2)), rng=ties.seed).allocation, ties.allocation)


def test_it_pickles_and_cannot_be_changed():
    plain = srm.HighestBids(
        srm.KUnits(3), floors=[1, 1, 2], preferences=[3, 3, 1], populations=["a", "a", "b"]
    )
    copy = pickle.loads(pickle.dumps(plain))
    assert repr(copy) == repr(plain)
    assert_array_equal(copy.floors, [1, 1, 2])
    assert_array_equal(copy.preferences, [3, 3, 1])
    with pytest.raises(AttributeError):
        plain.floors = 0
    with pytest.raises(ValueError, match="read-only"):
        plain.floors[0] = 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"floors": [0, -1]}, r"floors\[1\] is -1"),
        ({"floors": [1, 2, 3]}, "floors has shape"),
        ({"preferences": [1, 0]}, r"preferences\[1\] is 0"),
        ({"preferences": [1, np.nan]}, r"preferences\[1\] is nan"),
        ({"preferences": [1, 2], "populations": [0, 0]}, "different preferences"),
        ({"payment": "second-price"}, "choose from"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        srm.HighestBids(srm.KUnits(2), **arguments)


def test_bad_bids():
    with pytest.raises(ValueError, match=r"bids\[0, 1\] is -1"):
        srm.HighestBids(srm.KUnits(2)).run([1, -1])
    with pytest.raises(ValueError, match="no feasible set"):
        srm.HighestBids(srm.KUnits(2, exact=True), floors=1).run([0.5, 0.5])
