"""No bid is ranked among its own bidder's bids."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import srm_fast as srm

RNG = np.random.default_rng(0)
BIDS, PAST = RNG.random((2, 60, 4)).round(1)
BIDDERS, PAST_BIDDERS = RNG.choice([-7, 3, 2**62, 2**62 + 1], (2, 60, 4), p=[0.55, 0.15, 0.15, 0.15])
POPULATIONS = np.array([0, 0, 1, 1])


def truthful(environment):
    return srm.Mechanism(
        [4.0, 3, 2, -1], environment, payment="truthful", populations=POPULATIONS, floors=0.2
    )


ENVIRONMENTS = pytest.mark.parametrize("environment", [srm.KUnits(4), srm.Positions(4, [1, 0.5])], ids=repr)


@ENVIRONMENTS
@pytest.mark.parametrize("source", ["pool", "batch"])
def test_drawn_samples_are_those_of_a_pool_without_her_bids(source, environment):
    mechanism = truthful(environment)
    past, past_bidders = (PAST, PAST_BIDDERS) if source == "pool" else (BIDS, BIDDERS)
    pool = srm.Pool(past, bidders=past_bidders) if source == "pool" else None
    found = mechanism.run(BIDS, pool, bidders=BIDDERS, rng=5)
    by_agent = srm.Mechanism(mechanism.surrogates, environment, payment="truthful", floors=0.2)
    for row in range(len(BIDS)):
        may_be_drawn = (np.arange(60) != row)[:, None] | (source == "pool")
        others = {
            agent: past[
                may_be_drawn & (POPULATIONS == POPULATIONS[agent]) & (past_bidders != BIDDERS[row, agent])
            ]
            for agent in range(4)
        }
        expected = by_agent.run(BIDS[row], srm.Pool(others), rng=5, offset=row)
        assert_array_equal(found.ranks[row], expected.ranks)
        assert_array_equal(found.payments[row], expected.payments)


@ENVIRONMENTS
@pytest.mark.parametrize("history_has_bidders", [True, False])
def test_a_stream_ranks_among_the_latest_bids_of_others(history_has_bidders, environment):
    mechanism = truthful(environment)
    stream = mechanism.stream(PAST, bidders=PAST_BIDDERS if history_has_bidders else None, rng=5)
    found = stream.run(BIDS, bidders=BIDDERS)
    bids = np.vstack([PAST, BIDS])
    bidders = np.vstack([PAST_BIDDERS * history_has_bidders, BIDDERS])
    for row in range(len(BIDS)):
        earlier = slice(len(PAST) + row)
        samples = [
            bids[earlier][
                (bids[earlier] >= 0.2)
                & (POPULATIONS == POPULATIONS[agent])
                & (bidders[earlier] != BIDDERS[row, agent])
            ][-3:]
            for agent in range(4)
        ]
        expected = mechanism.run(BIDS[row], samples, rng=5, offset=row)
        assert_array_equal(found.ranks[row], expected.ranks)
        assert_array_equal(found.payments[row], expected.payments)


def test_a_stream_keeps_its_bidders_when_it_is_saved(tmp_path):
    stream = truthful(srm.KUnits(4)).stream(PAST, rng=5)
    stream.run(BIDS[:2], bidders=BIDDERS[:2])
    stream.save(tmp_path / "s.json")
    copies = [srm.Stream.load(tmp_path / "s.json"), pickle.loads(pickle.dumps(stream))]
    expected = stream.run(BIDS[2:], bidders=BIDDERS[2:])
    for copy in copies:
        rows = [copy.run(bids, bidders=ids).payments for bids, ids in zip(BIDS[2:], BIDDERS[2:], strict=True)]
        assert_array_equal(rows, expected.payments)


def test_a_lone_firm_is_ranked_among_the_history_for_good():
    stream = srm.Mechanism([3.0, 2, 1], srm.KUnits(1)).stream([5.0, 3.0])
    assert set(stream.run(np.linspace(2, 1, 50)[:, None], bidders=[1]).ranks.ravel()) == {3}


def test_ids_in_any_form():
    mechanism = truthful(srm.KUnits(4))

    def ranks(bidders, past_bidders):
        pool = pickle.loads(pickle.dumps(srm.Pool(PAST, bidders=past_bidders)))
        return mechanism.run(BIDS, pool, bidders=bidders, rng=0).ranks

    table = np.tile([1, 2, 3, 4], (60, 1))
    expected = ranks(table, table)
    assert_array_equal(ranks([1, 2, 3, 4], np.asfortranarray(table, "u1")), expected)
    assert_array_equal(ranks(table.astype(float), [1, 2, 3, 4]), expected)
    without_ids = mechanism.run(BIDS, srm.Pool(PAST), rng=0).ranks
    assert_array_equal(ranks(np.full(4, np.nan), np.full(4, np.nan)), without_ids)
    assert_array_equal(ranks(np.ma.array(table, mask=True), table), without_ids)
    assert (expected != without_ids).any()


@pytest.mark.parametrize("source", ["batch", "stream"])
def test_one_of_three_firms_gains_by_scaling_down_only_if_her_own_bids_are_samples(source):
    distributions = [stats.uniform(), stats.uniform(0, 2)]
    mechanism = srm.design(distributions, srm.KUnits(2), objective="welfare", T=16)
    solved = srm.equilibrium(mechanism, distributions)
    values, bids = solved.sample(150_000, 0)
    _, history = solved.sample(100, 1)
    firms = np.random.default_rng(2).integers(0, 3, bids.shape) + np.array([0, 3])  # three to a population
    is_hers = firms == 0

    def utility(factor, bidders):
        scaled = np.where(is_hers, factor * bids, bids)
        if source == "stream":
            outcome = mechanism.stream(history, rng=2).run(scaled, bidders=bidders)
        else:
            outcome = mechanism.run(scaled, bidders=bidders, rng=2)
        return (values * outcome.allocation - outcome.payments)[is_hers].mean()

    def best_gain(bidders):
        return max(utility(factor, bidders) for factor in (0.9, 0.8, 0.7)) / utility(1, bidders) - 1

    assert best_gain(None) > 0.02
    assert best_gain(firms) < 0


def test_what_is_wrong_is_named():
    mechanism = truthful(srm.KUnits(4))
    one_firm = [1, 1, 2, 3]
    for call, message in [
        (lambda: mechanism.run(BIDS, bidders=one_firm), "too few samples: the bid in row 0, agent . has 0"),
        (
            lambda: mechanism.stream(PAST, bidders=one_firm),
            "0 eligible bids of population 0 that bidder 1 did not",
        ),
        (
            lambda: mechanism.run(BIDS, srm.Pool(PAST), bidders=one_firm),
            "the samples do not say who made them",
        ),
        (
            lambda: mechanism.run(BIDS, [0.3, 0.4, 0.5], bidders=one_firm),
            "the samples do not say who made them",
        ),
        (
            lambda: mechanism.run(BIDS, bidders=[1, 2]),
            r"bidders has shape \(2,\); expected \(60, 4\) or \(4,\)",
        ),
        (lambda: mechanism.run(BIDS, bidders=[1, 2, 3, 0.5]), r"bidders\[3\] is 0.5; an id is an integer"),
        (lambda: srm.Pool({0: [1.0]}, bidders=[1]), "bidders must be one with the same labels"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()
