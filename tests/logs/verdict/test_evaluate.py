"""What a user's own rule is forecast to earn, against formulas."""

import numpy as np
import polars as pl
import pytest
from like_bidders import LikeBidders
from markets import Asymmetric
from numpy.testing import assert_allclose
from scipy import stats

import srm_fast as srm
from srm_fast import logs

ONE_ITEM = srm.KUnits(2)


@pytest.fixture(scope="module")
def unequal():
    return logs.design(Asymmetric().log(5000), bootstrap=10)


@pytest.mark.parametrize("spread", [0, 0.5])
def test_a_floor_on_two_uniform_bidders_earns_what_the_formula_says(spread):
    market = LikeBidders(stats.uniform(), spread=spread)
    found = market.design(10_000, seed=1, bootstrap=20)
    assert (found.market.shock_share > 0) == (spread > 0)
    shocks = np.array(market.shocks)
    for floor in (0.2, 0.35, 0.5):
        share = np.minimum(floor / shocks, 1)
        revenue = np.mean(shocks * (1 / 3 + share**2 - 4 * share**3 / 3))
        assert_allclose(market.revenue(floor), revenue, rtol=1e-3)
        evaluation = found.evaluate(srm.HighestBids(ONE_ITEM, floors=floor))
        assert evaluation.gain.low < revenue - shocks.mean() / 3 < evaluation.gain.high
        assert_allclose(evaluation.totals.revenue, revenue, rtol=0.03)


def test_the_analysis_s_own_rules_get_its_own_figures(unequal):
    designed = unequal.evaluate(unequal.mechanism)
    assert (designed.totals, designed.gain) == (unequal.designed, unequal.gain)
    simple = unequal.evaluate(unequal.simple.auction)
    assert (simple.totals, simple.gain) == (unequal.simple.totals, unequal.simple.gain)
    assert unequal.evaluate(srm.HighestBids(ONE_ITEM)).gain == logs.Interval(0, 0, 0)


def test_an_interval_is_its_margin_of_error_plus_its_allowances(unequal):
    document = unequal.to_dict()
    below, above = (sum(each[side] for each in document["allowances"]) for side in ("below", "above"))
    reach = document["margin_of_error"] + np.array([below, above])
    assert_allclose([unequal.gain.low, unequal.gain.high], unequal.gain.value + reach * [-1, 1])


def test_populations_are_matched_by_name(unequal):
    rule = srm.HighestBids(
        ONE_ITEM, floors=[0.563, 0.944], preferences=[1.676, 1], populations=["weak", "strong"]
    )
    gain = unequal.evaluate(rule).gain
    assert gain.low < 0.63162 - 0.45901 < gain.high


@pytest.mark.parametrize(
    ("rule", "error", "message"),
    [
        ("a floor", TypeError, "must be a Mechanism or HighestBids"),
        (srm.HighestBids(srm.KUnits(3, 2)), ValueError, "the log's auctions are KUnits"),
        (srm.HighestBids(ONE_ITEM, floors=[0.5, 1]), ValueError, "the log's populations: 'strong', 'weak'"),
    ],
)
def test_a_rule_for_another_market_is_refused(unequal, rule, error, message):
    with pytest.raises(error, match=message):
        unequal.evaluate(rule)


def test_a_rule_in_money_is_refused_where_the_log_has_a_scale():
    in_money = LikeBidders(stats.uniform(0, 1000)).log(1000)
    found = logs.design(in_money.with_columns(size=1000.0), logs.Layout(scale="size"), T=8, bootstrap=10)
    with pytest.raises(ValueError, match="in units of 'size', and not in money"):
        found.evaluate(srm.HighestBids(ONE_ITEM, floors=500))
    with pytest.raises(ValueError, match=r"designed with another 'Layout\.scale'"):
        found.evaluate(logs.design(in_money, T=8, bootstrap=10).simple.auction)
    assert found.evaluate(srm.HighestBids(ONE_ITEM, floors=0.5)).gain.low > 0


def test_a_far_ceiling_changes_neither_the_model_nor_a_rule_s_cost():
    costs = 100 + 20 * np.random.default_rng(0).random(6000)
    log = pl.DataFrame({"auction": np.arange(6000) // 3, "bid": costs + (120 - costs) / 3})
    near, far = (
        logs.design(log, logs.Layout(procurement=True, reserve=top), bootstrap=10) for top in (200, 1e7)
    )
    assert far.market == near.market
    assert far.stress.learners.keys() == near.stress.learners.keys() != set()
    assert_allclose([far.incumbent.paid, far.designed.paid], [110, near.designed.paid], rtol=0.002)
    assert_allclose(1e7 - far.populations["all"].values.value(0.5), 110, atol=1)
    assert far.evaluate(far.mechanism).gain == far.gain
    # The lowest of three costs passes 115 in one auction of 64, which is then bought at the stated ceiling.
    lost = far.evaluate(srm.HighestBids(ONE_ITEM, floors=1e7 - 115)).gain.value
    assert_allclose(lost, -1e7 / 64, rtol=0.2)
    with pytest.raises(ValueError, match="far above every bid"):
        far.evaluate(srm.Mechanism([2.0, 1.0], ONE_ITEM))
