"""A trial's gain and its intervals, against regressions, formulas and simulation."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from trial_logs import codes, prices

from srm_fast import _core, logs


def false_verdicts(draw, trials, **options):
    """The share of trials with no true difference in which any of 40 looks finds one."""
    found = 0
    for seed in range(trials):
        log = draw(np.random.default_rng(seed))
        looks = (log[: len(log) * look // 40] for look in range(1, 41))
        results = (logs.compare(look, arm="arm", control="a", complete=True, **options) for look in looks)
        found += any(result.arms["b"].verdict != "no detectable gain" for result in results)
    return found / trials


def long_tail(rng):
    return prices(
        rng.lognormal(0, 1.5, 8000) * (rng.random(8000) < 0.8), rng.choice(["a", "b"], 8000, p=[0.8, 0.2])
    )


def by_day(rng):
    day = np.arange(8000) // 40
    arms = np.array([rng.permutation(["a", "b"]) for _ in range(100)]).ravel()
    return prices(rng.lognormal(0, 0.5, 200)[day] * rng.integers(0, 4, 8000), arms[day], day=day)


def ramp(rng, drift=0.4, effect=1.0, shares=(0.05, 0.2, 0.5), lots=12_000):
    when = np.arange(lots) / lots
    stage = (len(shares) * when).astype(int)
    is_tested = rng.random(lots) < np.array(shares)[stage]
    amounts = rng.lognormal(0, 0.4, lots) * (1 + drift * when) * np.where(is_tested, effect, 1)
    return prices(amounts, np.where(is_tested, "b", "a"), stage=stage)


def falling_ramp(rng):
    return ramp(rng, drift=-0.4)


def gentle_ramp(rng):
    return ramp(rng, shares=(0.46, 0.5, 0.54))


def one_large_site(rng):
    """Lots are dealt one by one. The arm is better at some sites and worse at others."""
    site = np.where(rng.random(8000) < 0.9, 0, rng.integers(1, 30, 8000))
    is_tested = rng.random(8000) < 0.5
    amounts = rng.lognormal(0, 0.5, 8000) * rng.lognormal(0, 0.3, (30, 2))[site, is_tested * 1]
    return prices(amounts, np.where(is_tested, "b", "a"), site=site)


def one_large_site_dealt_whole(rng):
    site = np.where(rng.random(8000) < 0.9, 0, rng.integers(1, 30, 8000))
    amounts = rng.lognormal(0, 0.5, 8000) * rng.lognormal(0, 0.3, 30)[site]
    return prices(amounts, rng.permutation(15 * ["a", "b"])[site], site=site)


def rare_sales(rng):
    amounts = rng.lognormal(0, 1, 20_000) * (rng.random(20_000) < 0.01)
    return prices(amounts, rng.choice(["a", "b"], 20_000, p=[0.95, 0.05]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "options"),
    [
        (long_tail, {}),
        (by_day, {"cluster": "day"}),
        (ramp, {}),
        (ramp, {"period": "stage"}),
        (falling_ramp, {}),
        (falling_ramp, {"period": "stage"}),
        (gentle_ramp, {}),
        (one_large_site, {"cluster": "site"}),
        (one_large_site_dealt_whole, {"cluster": "site"}),
        (rare_sales, {}),
    ],
)
def test_forty_looks_seldom_find_a_difference_that_is_not_there(draw, options):
    assert false_verdicts(draw, 200, **options) <= 0.05


def test_clusters_are_what_keeps_a_trial_by_day_honest():
    assert false_verdicts(by_day, 6, cluster="day") == 0
    assert false_verdicts(by_day, 6) > 0.5


def test_the_reach_is_robbins_mixture():
    rng = np.random.default_rng(0)
    amounts, arms = rng.integers(0, 9, 50_000).astype(float), rng.choice(["a", "b"], 50_000)
    gain = logs.compare(prices(amounts, arms), arm="arm", planned=50_000).arms["b"].gain
    standard_error = np.sqrt(sum(amounts[arms == arm].var() / np.sum(arms == arm) for arm in "ab"))
    assert_allclose(gain.value, amounts[arms == "b"].mean() - amounts[arms == "a"].mean())
    assert_allclose((gain.high - gain.value) / standard_error, 3.04, atol=0.01)


def compare(log, **options):
    return logs.compare(log, arm="arm", control="a", complete=True, **options)


def said(found):
    return " ".join(repr(found).split())


@pytest.mark.parametrize("clusters", [None, 12])
def test_the_gain_and_its_variance_are_a_regression_s_with_one_cluster_left_out(clusters):
    rng = np.random.default_rng(0)
    arm, period = rng.integers(0, 3, (2, 300), dtype=np.int32)
    cluster = rng.integers(0, clusters, 300, dtype=np.int32) if clusters else np.arange(300)
    is_tested = arm == 2
    revenue = period + rng.normal(0, 1, 300) + 5 * is_tested * rng.normal(0, 1, 300)[cluster]
    revenue[is_tested & (period == 0)] = 0
    arm[is_tested & (rng.random(300) < 0.5)] = 1

    def coefficient(kept):
        kept = kept & (arm != 1)
        return np.linalg.lstsq(np.c_[arm == 2, np.eye(3)[period]][kept], revenue[kept], rcond=None)[0][0]

    gain = coefficient(True)
    variance = sum((coefficient(cluster != one) - gain) ** 2 for one in np.unique(cluster))
    columns = {"arm": arm, "period": period, "cluster": cluster if clusters else None}
    found = _core.Contrast(arms=[2, 0], **columns, revenue=revenue, paid=revenue, shares=None)
    assert_allclose([found.gain, found.gain_variance], [gain, variance])


@pytest.mark.parametrize("drift", [0.4, -0.4])
def test_a_ramp_is_compared_within_its_periods_or_not_at_all(drift):
    log = ramp(np.random.default_rng(0), drift, effect=0.95, lots=60_000)
    for found in (compare(log, period="stage"), compare(log.rename({"stage": "Period"}))):
        old, new = found.arms.values()
        assert new.relative_gain.low < -0.05 < new.relative_gain.high
        assert (found.decision, found.warnings) == ("stop", [])
        assert_allclose(new.revenue - old.revenue, new.gain.value)
        assert_allclose(new.gain.value / old.paid, new.relative_gain.value)
        truths = -0.05 * np.exp(0.08) * (1 + drift * (np.arange(8) + 0.5) / 8)
        errors = [
            (one.value - truth) / (one.high - one.value)
            for one, truth in zip(new.stretches, truths, strict=True)
        ]
        assert np.abs(errors).max() < 2
    for options in ({}, {"cluster": "day"}):
        pooled = compare(log.with_columns(day=pl.col("auction") // 2000), **options)
        assert (codes(pooled), pooled.decision) == (["moving_share"], "cannot tell")


@pytest.mark.parametrize("repeats", ["best", "last"])
def test_rows_that_were_exported_again_move_no_lot(repeats):
    rng = np.random.default_rng(0)
    once = prices(rng.random(3000), rng.choice(["a", "b"], 3000), bidder=["x"] * 3000)
    twice = pl.concat([once, once.filter(pl.col("arm") == "b").head(600)])
    layout = logs.Layout(bidder="bidder", repeats=repeats)
    found, wanted = (logs.compare(log, layout, arm="arm", complete=True) for log in (twice, once))
    assert (found.warnings, found.arms["b"].verdict) == ([], "no detectable gain")
    assert found.arms["b"].stretches == wanted.arms["b"].stretches


def test_a_log_that_is_sorted_by_arm_is_pooled_with_a_note():
    log = ramp(np.random.default_rng(0), effect=1.1, shares=[0.3])
    found, as_dealt = compare(log.sort("arm", maintain_order=True)), compare(log)
    assert (found.decision, len(found.arms["b"].stretches)) == ("adopt", 8)
    assert_allclose(found.arms["b"].gain.low, as_dealt.arms["b"].gain.low)
    assert "sorted by arm" in said(found)
    assert "sorted by arm" not in said(as_dealt)


def test_periods_that_were_dealt_whole_are_clusters():
    log = by_day(np.random.default_rng(0)).rename({"day": "period"})
    assert codes(compare(log)) == ["periods"]
    assert codes(compare(log, cluster="period")) == []


@pytest.mark.parametrize("share", [0.1, 0.9])
def test_a_percentage_allows_for_noise_in_the_control(share):
    """At the planned size, one look misses as often as a normal error of 3.04 standard errors does."""
    misses = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        is_tested = rng.random(2000) < share
        log = prices(rng.exponential(1, 2000) * np.where(is_tested, 3, 1), np.where(is_tested, "b", "a"))
        gain = compare(log, planned=2000).arms["b"].relative_gain
        misses.append(
            (gain.value - 2) / (gain.value - gain.low if gain.value > 2 else gain.high - gain.value)
        )
    assert np.mean(np.abs(misses) > 1) <= 0.02
    assert np.mean(np.abs(misses) > stats.norm.isf(0.05) / 3.04) < 0.17


def test_an_arm_that_has_not_sold_yet_has_not_lost():
    arms = np.where(np.arange(4000) % 20 == 0, "b", "a")
    found = compare(prices(1.0 * (np.arange(4000) % 100 == 1), arms), planned=4000)
    assert (found.arms["b"].revenue, found.arms["b"].verdict) == (0, "no detectable gain")


def test_what_a_trial_lacks_is_said():
    log = ramp(np.random.default_rng(0), effect=1.3, shares=[0.5], lots=2000)
    few = compare(log.with_columns(day=pl.col("auction") % 7), cluster="day")
    assert (few.decision, few.more_clusters) == ("go on", 3)
    assert "about 3 more clusters" in said(few)

    short = compare(prices(100.0 * (np.arange(2000) % 40 < 2), np.resize(["a", "b"], 2000)), planned=2000)
    assert short.decision == "stop"
    assert f"too short to tell a gain of under {short.arms['b'].relative_gain.high:+.1%}" in said(short)

    miscased = log.with_columns(arm=pl.when(pl.col("auction") % 9 == 0).then(pl.lit("B")).otherwise("arm"))
    assert "differ only by case" in said(compare(miscased))


def test_a_log_can_be_known_to_be_complete():
    log = ramp(np.random.default_rng(0), effect=0.9, shares=[0.5])
    layout = logs.Layout(procurement=True)
    assert logs.compare(log, layout, arm="arm").decision == "cannot tell"
    found = compare(log, layout=layout)
    assert found.decision == "adopt"
    assert found.arms["b"].relative_gain.low < 0.1 < found.arms["b"].relative_gain.high
