"""What following the advice really earns, by formulas that owe nothing to our solvers."""

import numpy as np
import polars as pl
import pytest
from exchanges import FLOOR, exchange, highest_value
from like_bidders import LikeBidders, two_groups
from numpy.testing import assert_allclose
from scipy import stats

import srm_fast as srm
from srm_fast import logs

MARKETS = {
    "slots under a shock": LikeBidders(stats.uniform(), 4, slots=(1, 0.6, 0.3), spread=0.4),
    "bidders who may be alone": LikeBidders(stats.uniform(), 3, 0.6, spread=0.5),
    "ticks": LikeBidders(stats.lognorm(0.9), 4, 0.5, spread=0.6, tick=0.02),
    "a floor in place": LikeBidders(stats.uniform(), spread=0.5, reserve=0.15),
    "a floor in place, slots and ticks": LikeBidders(stats.expon(), 3, 0.8, (1, 0.5), 0.6, 0.4, 0.01),
    "two groups": LikeBidders(two_groups((0.8, 1.2), (3, 4), 0.35)),
    "two even groups": LikeBidders(two_groups((0.5, 1), (2, 2.5), 0.5)),
}


@pytest.mark.parametrize("name", MARKETS)
def test_the_simple_rule_gets_most_of_what_a_floor_can(name):
    market = MARKETS[name]
    found = market.design(5000, T=16, bootstrap=10)
    gain = market.real_gain(found.simple.floors["all"])
    assert (found.recommendation, found.market.turnout_known) == ("simple", False)
    assert found.market.reserve_hides_bids == (market.reserve > 0)
    assert gain > 0.8 * market.best_gain()
    assert found.simple.gain.low / found.incumbent.revenue < gain + 0.02


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 8])
def test_hidden_bids_are_not_fitted_with_a_wild_tail(seed):
    """The best bids hardly bound their values. In these logs a free tail adds a quarter to the welfare."""
    found = logs.design(exchange(12, seed), logs.Layout(reserve=FLOOR, outside=0), T=8)
    assert found.market.reserve_hides_bids
    assert_allclose(found.incumbent.welfare, highest_value(12, seed), rtol=0.12)
    assert found.simple.gain.value > 0


def test_a_ceiling_hides_bids_as_a_floor_does():
    market = LikeBidders(stats.lognorm(0.3), 4, 0.7, spread=0.3, ceiling=1.3)
    found = market.design(5000, T=16, bootstrap=10)
    assert (found.market.reserve_hides_bids, found.market.turnout_known) == (True, False)
    gain = found.evaluate(srm.HighestBids(srm.KUnits(4), floors=0.2)).gain.value
    assert_allclose(gain / found.incumbent.revenue, market.real_gain(0.2), atol=0.03)


def test_a_turnout_that_is_known_is_still_found_under_a_floor():
    parts = [
        LikeBidders(stats.uniform(1, 1), seats, spread=0.2, reserve=0.5).log(1000, seats) for seats in (2, 6)
    ]
    log = pl.concat([parts[0], parts[1].with_columns(pl.col("auction") + 1000)])
    found = logs.design(log, logs.Layout(reserve=0.5), T=4, bootstrap=10)
    assert (found.market.reserve_hides_bids, found.market.turnout_known) == (False, True)


def test_the_simple_rule_keeps_its_floor_when_the_design_has_none():
    market = LikeBidders(stats.uniform(), spread=0.5)
    found = market.design(5000, floors="none", T=16, bootstrap=10)
    assert not found.mechanism.floors.any()
    assert market.real_gain(found.simple.floors["all"]) > 0.9 * market.best_gain()


def test_learners_veto_is_said_with_the_gain_that_it_costs():
    found = LikeBidders(two_groups((1, 1.2), (2.5, 3), 0.15), 4).design(5000, bootstrap=10)
    assert (found.recommendation, found.gain.low > 0) == ("incumbent", True)
    percent = f"{found.gain.value / found.incumbent.paid:+.2%}"
    assert f"would gain {percent} in equilibrium, but learners veto that" in " ".join(repr(found).split())


@pytest.mark.parametrize("name", ["slots under a shock", "a floor in place"])
def test_a_launch_is_checked_in_the_saved_market_and_the_mechanism_is_kept(name, tmp_path):
    first = MARKETS[name].design(3000, T=16, bootstrap=10)
    first.mechanism.save(tmp_path / "first.json")
    mechanism = srm.Mechanism.load(tmp_path / "first.json")
    again = logs.design(logs.simulate(mechanism, 10_000, rng=0), previous=mechanism)
    assert (again.course.state, again.warnings[0].code, again.has_forecast) == ("settled", "states", False)
    assert_allclose(again.incumbent.revenue, first.designed.revenue, rtol=0.04)
    again.mechanism.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (tmp_path / "first.json").read_text()
    assert '"version": 3' in (tmp_path / "first.json").read_text().replace('":3', '": 3')


@pytest.mark.parametrize(
    "environment",
    [
        pytest.param(srm.Knapsack([1, 1, 1], 1), marks=pytest.mark.slow),
        srm.Graphic([[0, 1]] * 3, spanning=True),
    ],
    ids=["knapsack", "spanning tree"],
)
def test_a_set_system_that_sells_one_item_is_solved_as_one_item_is(environment):
    market = LikeBidders(stats.uniform(), 3, spread=0.4)
    log = market.log(3000).with_columns(bidder=pl.int_range(pl.len()) % 3, population=pl.lit("all"))
    found = logs.design(log, environment=environment, T=4, bootstrap=10)
    assert found.market.shock_share > 0
    assert_allclose(found.incumbent.revenue, market.revenue(), rtol=0.03)
    real = market.revenue(found.simple.floors["all"]) - market.revenue()
    assert found.simple.gain.low <= real <= found.simple.gain.high
    assert np.isfinite(found.optimal.revenue)
