"""Trials, against revenues that have formulas."""

import json
import runpy
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from trial_logs import codes, prices

from srm_fast import logs, plot

ENTRY = runpy.run_path(Path(__file__).parents[3] / "examples" / "refuted_forecast.py")
FLOOR = 0.4


def three_bidders(power, floors, rng):
    """U[0, 1] values. A `power` of 3 is a neutral bidder's, 5 a risk-averse one's, and inf bids her value."""
    values = rng.random((len(floors), 3))
    floor = floors[:, None]
    bids = np.where(values >= floor, values - values / power * (1 - (floor / values) ** power), np.nan)
    kept = ~np.isnan(bids)
    kept[:, 0] |= ~kept.any(axis=1)
    lot, seat = np.nonzero(kept)
    return pl.DataFrame({"auction": lot, "floor": floors[lot], "bid": bids[lot, seat]}).fill_nan(None)


def entry_revenue(floor):
    entry = ENTRY["entry_rate"](floor)
    values = np.linspace(floor, 1, 10_001)
    return 6 * entry * (1 - floor) * np.mean((2 * values - 1) * ENTRY["chance_of_winning"](values, entry))


MARKETS = {
    "neutral": (lambda *given: three_bidders(3, *given), FLOOR**3 - 1.5 * FLOOR**4, "adopt"),
    "risk-averse": (lambda *given: three_bidders(5, *given), -0.6 * FLOOR**5, "stop"),
    "targets": (lambda *given: three_bidders(np.inf, *given), -0.75 * FLOOR**4, "stop"),
    "entry": (ENTRY["first_price_log"], entry_revenue(FLOOR) - entry_revenue(0), "stop"),
}


def trial(market, lots=20_000, share=0.5, seed=0):
    rng = np.random.default_rng(seed)
    with np.errstate(over="ignore", invalid="ignore"):
        return MARKETS[market][0](FLOOR * (rng.random(lots) < share), rng)


@pytest.mark.parametrize("market", MARKETS)
def test_the_interval_holds_the_true_gain_with_or_without_the_empty_lots(market):
    _, truth, decision = MARKETS[market]
    log = trial(market, share=0.3)
    found = logs.compare(log, arm="floor", share=0.3)
    assert found.arms["0.4"].gain.low < truth < found.arms["0.4"].gain.high
    assert (found.control, found.warnings, found.decision) == ("0", [], decision)

    by_share = logs.compare(log.drop_nulls(), arm="floor", share=0.3)
    assert by_share.arms["0.4"].gain.low < truth < by_share.arms["0.4"].gain.high
    assert by_share.warnings == []
    assert_allclose(by_share.arms["0.4"].units, found.arms["0.4"].units, rtol=0.05)

    unknown = logs.compare(log.drop_nulls(), arm="floor")
    assert unknown.arms["0.4"].gain.low < truth < unknown.arms["0.4"].gain.high
    assert (codes(unknown), unknown.decision) == (["missing_lots"], "cannot tell")
    assert unknown.arms["0.4"].gain.value > 0


@pytest.mark.parametrize("empty_lots", ["logged", "dropped"])
@pytest.mark.parametrize("share", [0.35, 0.65])
def test_sizes_that_contradict_the_shares_claim_nothing(share, empty_lots):
    log = trial("neutral")
    found = logs.compare(log if empty_lots == "logged" else log.drop_nulls(), arm="floor", share=share)
    assert (codes(found), found.arms["0.4"].verdict) == (["shares"], "no detectable gain")


def test_a_dip_that_is_closing_is_seen_and_is_no_reason_to_stop():
    rng = np.random.default_rng(0)
    arms = rng.choice(["new", "old"], 8000)
    recovery = np.where(arms == "new", np.linspace(0.4, 1.1, 8000), 1)
    found = logs.compare(prices(recovery * rng.integers(0, 5, 8000), arms), arm="arm")
    new = found.arms["new"]
    assert_allclose([stretch.value for stretch in new.stretches], np.linspace(-1.11, 0.11, 8), atol=0.25)
    assert (found.control, new.verdict, found.decision) == ("old", "a loss", "go on")
    assert "It is rising" in " ".join(repr(found).split())
    points = plot.trial(found, Figure().subplots()).containers[0].lines[0].get_ydata()
    assert_allclose(points, [stretch.value / found.arms["old"].paid for stretch in new.stretches])
    assert "go on" in found._repr_html_()


LOTS = {"auction": [1, 1, 1, 2, 3, 3, 4, 4], "arm": list("aaaabbbb"), "bid": [5, 9, 7, None, 6, 2, 8, 8.5]}


@pytest.mark.parametrize(
    ("columns", "layout", "options", "revenues", "units"),
    [
        ({}, {}, {}, [4.5, 7.25], [0.5, 1]),
        ({}, {}, {"units": 2}, [8, 12.25], [1, 2]),
        ({}, {"reserve": 7}, {}, [1, 0.75], [0.5, 0.5]),
        ({}, {"reserve": 7, "outside": 1}, {}, [4, 3.75], [0.5, 0.5]),
        ({"size": [2, 2, 2, None, 1, 1, 4, 4]}, {"scale": "size"}, {}, [2.25, 4.0625], [0.5, 1]),
        ({}, {"procurement": True, "reserve": 7, "outside": 10}, {}, [2.5, 4], [0.5, 0.5]),
        ({"payment": [0, 7, 0, None, 2, 0, 0, 0]}, {}, {}, [3.5, 1], [0.5, 0.5]),
        ({"price": [7, 7, 7, None, 2, 2, 0, 0]}, {}, {"paid": "price"}, [3.5, 1], [0.5, 0.5]),
        (
            {"payment": [5, 9, 7, 0, 6, 2, 8, 8.5], "allocation": [0, 1, 0, 0, 1, 0, 0, 1]},
            {},
            {},
            [10.5, 12.25],
            [0.5, 1],
        ),
        ({"who": list("xxyzxyxx")}, {"bidder": "who", "repeats": "sum"}, {}, [7, 11.25], [0.5, 1]),
        ({}, {}, {"payment": "all-pay"}, [10.5, 12.25], [0.5, 1]),
        ({"payment": [5, 9, 7, 0, 6, 2, 8, 8.5]}, {}, {"payment": "all-pay"}, [10.5, 12.25], [0.5, 1]),
        ({"payment": [21, 21, 21, 0, 8, 8, 9, 9]}, {}, {"payment": "all-pay"}, [10.5, 8.5], [0.5, 1]),
        ({}, {}, {"payment": "truthful"}, [3.5, 5], [0.5, 1]),
        ({}, {"reserve": 3, "outside": 0}, {"payment": "truthful"}, [3.5, 5.5], [0.5, 1]),
        ({}, {"reserve": 1, "outside": 0}, {"payment": "truthful", "units": 2}, [5, 2], [1, 2]),
        ({}, {"procurement": True, "reserve": 8.2}, {"payment": "truthful"}, [0.6, 1.1], [0.5, 1]),
        (
            {"who": list("xxyzxyxx"), "payment": [9, 9, 0, 0, 6, 0, 8.5, 8.5]},
            {"bidder": "who", "repeats": "best"},
            {},
            [4.5, 7.25],
            [0.5, 1],
        ),
        (
            {"who": list("xxyzxyxx"), "payment": [5, 9, 0, 0, 6, 0, 8, 8.5]},
            {"bidder": "who", "repeats": "sum"},
            {},
            [7, 11.25],
            [0.5, 1],
        ),
    ],
)
def test_a_lot_s_price(columns, layout, options, revenues, units, tmp_path):
    log = pl.DataFrame(LOTS | columns, strict=False)
    log.sample(fraction=1, shuffle=True, seed=1).write_csv(tmp_path / "log.csv")
    for source in (log, log.to_pandas(), tmp_path / "log.csv"):
        found = json.loads(
            json.dumps(logs.compare(source, logs.Layout(**layout), arm="arm", **options).to_dict())
        )
        assert [arm["auctions"] for arm in found["arms"].values()] == [2, 2]
        assert_allclose([arm["revenue"] for arm in found["arms"].values()], revenues)
        assert_allclose([arm["units"] for arm in found["arms"].values()], units)
        assert "gain" not in found["arms"]["a"]
        assert found["arms"]["b"]["verdict"] == "no detectable gain"


def test_lots_that_are_split_between_chunks_are_whole():
    log = trial("neutral", lots=80_000)
    shuffled = logs.compare(log.sample(fraction=1, shuffle=True, seed=0), arm="floor").arms["0.4"]
    assert_allclose(shuffled.gain.low, logs.compare(log, arm="floor").arms["0.4"].gain.low)


def test_the_best_of_several_arms_is_adopted():
    rng = np.random.default_rng(0)
    arm = rng.choice(3, 9000, p=[0.5, 0.2, 0.3])
    log = prices(
        rng.integers(0, 5, 9000) * np.array([1, 0.8, 1.3])[arm], np.array(["control", "x", "y"])[arm]
    )
    found = logs.compare(log, arm="arm", share={"x": 0.2, "y": 0.3})
    assert [arm.verdict for arm in found.arms.values()] == [None, "a loss", "a gain"]
    assert (found.decision, found.best) == ("adopt", "y")


def test_an_arm_s_own_reserve_is_not_taken_for_what_a_lot_is_worth():
    log = trial("neutral")
    assert codes(logs.compare(log, logs.Layout(reserve="floor"), arm="floor")) == ["reserves"]
    assert logs.compare(log, logs.Layout(reserve="floor", outside=0), arm="floor").decision == "adopt"


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"arm": list("abaabbbb")}, {}, "row 1, column 'arm': 'b' differs from another row of auction '1'"),
        ({"arm": [*"aaa", None, *"bbbb"]}, {}, "row 3, column 'arm': it is empty"),
        ({"arm": list("aaaaaaaa")}, {}, "from 2 to 64 arms"),
        ({"payment": [0, -1, 0, 0, 0, 0, 0, 0]}, {}, "row 1, column 'payment': it is negative"),
        ({"payment": [0, 9, 0, 0, None, None, None, None]}, {}, "is empty in every row of arm 'b'"),
        ({"payment": [9, 9, None, 0, 6, 6, 8.5, 8.5]}, {}, "auction '1' differ.*auction '1' would then pay"),
        ({"payment": [9, 9, 9, 0, 6, 0, 0, 8.5]}, {}, "auction '3' differ.*auction '1' would then pay"),
        ({"payment": [0, 9, 0, 0, 6, 2, 0, 8.5]}, {}, "auction '3' would then pay for more units"),
        (
            {"payment": [9, 9, None, 0, 6, 6, 8.5, 8.5], "allocation": [0, 1, 0, 0, 1, 0, 0, 1]},
            {},
            "auction '1' differ",
        ),
        ({}, {"layout": logs.Layout(where="bid > 99")}, "no lot is left.*do not meet Layout.where: 7"),
        ({}, {"layout": logs.Layout(where="staus = 'void'")}, "no column 'staus'"),
        ({}, {"period": "stage"}, "no column 'stage'"),
        ({}, {"payment": "dutch"}, "payment"),
        (
            {"bid": [5, 9, 7, 4, 6, 2, 8, 8.5]},
            {"layout": logs.Layout(procurement=True), "payment": "truthful"},
            "auction '2' has no losing bid",
        ),
        (
            {"bid": [5, 9, 7, 4, 6, 2, 8, 8.5]},
            {"layout": logs.Layout(procurement=True), "share": 0.5},
            "not free. Say what one costs with Layout.outside",
        ),
        ({}, {"control": "c"}, "control names 'c', and the arms are 'a', 'b'"),
        ({}, {"share": 1.2}, "each must be positive"),
        ({}, {"paid": "price"}, "no column 'price'"),
        ({}, {"layout": logs.Layout(procurement=True)}, "1 of the contracts .* were not awarded"),
        ({}, {"layout": logs.Layout(covariates=["arm"])}, "would hide what a rule does"),
    ],
)
def test_what_cannot_be_compared(change, options, message):
    with pytest.raises(ValueError, match=message):
        logs.compare(pl.DataFrame(LOTS | change, strict=False), arm="arm", **options)


@pytest.mark.parametrize(("bidders", "turnout"), [(2, 0.236), (3, 0.087), ("entry", 0.141)])
def test_the_break_even_turnout(bidders, turnout):
    rng = np.random.default_rng(0)
    if bidders == "entry":
        log = ENTRY["first_price_log"](np.zeros(50_000), rng)
    else:
        values = rng.random(50_000 * bidders)
        log = pl.DataFrame({"auction": np.arange(len(values)) // bidders, "bid": values * (1 - 1 / bidders)})
    assert_allclose(logs.design(log, bootstrap=10).trial.break_even_turnout, turnout, atol=0.01)


def test_a_trial_of_the_planned_size_finds_the_gain_four_times_in_five():
    rng = np.random.default_rng(0)
    found = logs.design(three_bidders(3, np.zeros(30_000), rng), bootstrap=10)
    lots, floor = found.to_dict()["trial"]["auctions"], found.simple.floors["all"]
    assert f"Split {lots:,} lots at random" in " ".join(repr(found).split())
    trials = (three_bidders(3, rng.choice([0, floor], lots), rng) for _ in range(200))
    adopted = np.mean([logs.compare(log, arm="floor", planned=lots).decision == "adopt" for log in trials])
    assert 0.72 < adopted < 0.9
