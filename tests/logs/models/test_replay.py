"""Truthful logs whose values go together, against what their rules earn on fresh auctions."""

import numpy as np
import polars as pl
import pytest
from markets import SecondPrice
from numpy.testing import assert_allclose

import srm_fast as srm
from srm_fast import logs

POOR_LONE_LOTS = SecondPrice(
    [1, 4], lambda auction, turnout, rng: np.where(turnout == 1, 0.2, 1) * rng.uniform(2, 3, len(auction))
)


def design(log, layout=None, **options):
    return logs.design(log, layout, **{"payment": "truthful", "bootstrap": 10, "T": 32, **options})


@pytest.mark.parametrize(
    ("market", "has_gain"),
    [(SecondPrice.shocked(0.5, 2), True), (SecondPrice.shocked(0.5, 4), False), (POOR_LONE_LOTS, True)],
)
def test_the_gain_is_what_fresh_auctions_give(market, has_gain):
    found = design(market.log(4000, seed=1))
    assert found.gain.low < market.truth(found, 50_000)[0] < found.gain.high
    assert found.gain.high - found.gain.low < 0.06 * found.incumbent.revenue
    assert (found.verdict == "a gain") == has_gain
    assert_allclose(found.incumbent.revenue, found.observed.revenue)
    assert "replaying" in repr(found)


def test_independent_values_keep_the_formula():
    assert not design(SecondPrice.shocked(0, 3).log(2000)).market.replayed


def test_the_simple_rule_earns_what_its_floor_gives_on_the_log():
    log = SecondPrice.shocked(0.5, 2).log(4000)
    found = design(log, logs.Layout(outside=0.1), cap="none")
    (floor,) = found.simple.floors.values()
    second, first = np.sort(log["bid"].to_numpy().reshape(-1, 2)).T
    assert_allclose(found.simple.totals.units, np.mean(first >= floor))
    net = np.mean((np.maximum(second, floor) - 0.1) * (first >= floor))
    assert_allclose(found.simple.totals.revenue, net, rtol=0.03)


@pytest.mark.parametrize("payment", ["winner-pays-bid", "all-pay"])
def test_another_format_is_replayed_as_its_twin_and_keeps_the_warning(payment):
    found = design(SecondPrice.shocked(0.5, 4).log(2000), payment=payment, log_payment="truthful")
    assert found.market.replayed
    assert found.gain.value < 0
    assert "dependence" in [warning.code for warning in found.warnings]


def test_shuffled_rows_are_seated_by_population_or_by_name():
    log = SecondPrice.shocked(0.5, 4).log(1000)
    log = log.with_columns(bidder=pl.int_range(pl.len()) % 4, population=pl.int_range(pl.len()) % 4 // 3)
    third = np.sort(log["bid"].to_numpy().reshape(-1, 4))[:, 1]
    in_pairs = log["bid"].to_numpy().reshape(-1, 2, 2).min(axis=2).sum(axis=1)
    shuffled = log.sample(fraction=1, shuffle=True, seed=0)
    for_units = design(shuffled, units=2, cap="none")
    assert_allclose(for_units.incumbent.revenue, 2 * third.mean())
    pairs = srm.Partition([0, 0, 1, 1], [1, 1])
    by_name = design(shuffled, logs.Layout(bidder="bidder"), environment=pairs, cap="none")
    assert_allclose(by_name.incumbent.revenue, in_pairs.mean())


def test_a_procurement_that_must_be_awarded_is_replayed():
    log = SecondPrice.shocked(0.3, 3).log(1000).with_columns(pl.col("bid") + 1)
    found = design(log, logs.Layout(procurement=True), must_award=True, cap="none")
    assert found.market.replayed
    assert_allclose(found.incumbent.paid, np.sort(log["bid"].to_numpy().reshape(-1, 3))[:, 1].mean())


@pytest.mark.parametrize("spread", [0, 0.8])
def test_risk_aversion_changes_no_truthful_rule_s_revenue(spread):
    found = logs.design(SecondPrice.shocked(spread, 3).log(1000), payment="truthful", T=8, bootstrap=10)
    averse = found.stress.risk_averse
    assert averse.incumbent == pytest.approx(found.incumbent.revenue)
    assert averse.simple == pytest.approx(found.incumbent.revenue + found.simple.gain.value, rel=0.02)
