"""What the order of a log's rows shows: prices that move, and ids that restart."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from srm_fast import logs


def codes(found):
    return [warning.code for warning in found.warnings]


def design(*arguments):
    return logs.design(*arguments, T=8, bootstrap=10)


def pairs(levels, seed=0):
    """An auction for each level. Its two values are uniform up to that, and each bids half."""
    values = np.random.default_rng(seed).random((len(levels), 2)) * levels[:, None]
    return pl.DataFrame({"auction": np.arange(values.size) // 2, "bid": values.ravel() / 2})


@pytest.mark.parametrize(
    "levels",
    [np.repeat([1, 0.5], [2600, 400]), np.geomspace(1, 0.6, 3000), np.geomspace(1, 1.5, 3000)],
    ids=["a late fall", "a steady fall", "a steady rise"],
)
def test_prices_that_move_are_warned_of_and_allowed_for(levels):
    found = design(pairs(levels))
    assert (codes(found), found.recommendation) == (["drift"], "simple")
    share = found.simple.floors["all"] / levels[-1]
    gain = share**2 - 4 * share**3 / 3  # of the latest level; the best floor gains 1/12
    assert found.simple.gain.low < gain * levels[-1] < found.simple.gain.high
    assert gain > 0.6 / 12


def test_a_scale_that_follows_the_prices_leaves_no_drift():
    levels = np.geomspace(1, 0.6, 3000)
    assert codes(design(pairs(levels).with_columns(index=levels.repeat(2)), logs.Layout(scale="index"))) == []


@pytest.mark.slow
def test_a_steady_market_is_seldom_warned_of_drift():
    warned = 0
    for seed in range(100):
        log = pairs(np.ones(1000), seed)
        warned += "drift" in codes(logs.design(log, T=2, bootstrap=10, shock="none"))
    assert warned <= stats.binom.ppf(0.95, 100, 0.02)


def test_ids_that_restart_in_each_slot_are_warned_of():
    slot = np.random.default_rng(0).choice(["top", "side"], 1200).repeat(2)
    log = pairs(np.ones(1200)).with_columns(population=slot)
    log = log.with_columns(pl.col("auction").rank("dense").over("population"))
    (warning,) = (one for one in design(log).warnings if one.code == "restarting_ids")
    assert "Layout.auction" in warning.remedy
    assert "restarting_ids" not in codes(design(log, logs.Layout(auction=["auction", "population"])))


def test_rows_in_any_order_are_no_restart():
    assert "restarting_ids" not in codes(design(pairs(np.ones(500)).sample(fraction=1, shuffle=True, seed=0)))
