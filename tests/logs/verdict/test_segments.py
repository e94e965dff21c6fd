"""Populations that never meet are fitted apart, and rare ones are pooled."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from like_bidders import LikeBidders
from numpy.testing import assert_allclose
from scipy import stats

import srm_fast as srm
from srm_fast import logs

SLOTS = {
    "banner": LikeBidders(stats.uniform(0, 2)),
    "footer": LikeBidders(stats.expon(scale=0.3), seats=3),
    "video": LikeBidders(stats.uniform(0, 5), spread=0.5),
}


def log_of(slots, auctions, seed=0):
    parts = [
        market.log(auctions, seed=seed + number)
        .select("auction", "bid")
        .with_columns(pl.format(f"{name} {{}}", "auction").alias("auction"), population=pl.lit(name))
        for number, (name, market) in enumerate(slots.items())
    ]
    return pl.concat(parts)


def true_gain(slots, floors):
    return np.mean([market.revenue(floors[name]) - market.revenue() for name, market in slots.items()])


def design(*arguments, **options):
    return logs.design(*arguments, T=16, **options)


LOG = log_of(SLOTS, 1800, seed=10)


@pytest.fixture(scope="module")
def found():
    return design(LOG)


def test_each_segment_has_its_own_model_and_the_interval_holds_the_truth(found):
    assert found.recommendation == "simple"
    assert found.simple.gain.low < true_gain(SLOTS, found.simple.floors) < found.simple.gain.high
    best = {name: max(np.linspace(0, 3, 31), key=market.revenue) for name, market in SLOTS.items()}
    assert true_gain(SLOTS, found.simple.floors) > 0.9 * true_gain(SLOTS, best)
    assert_allclose(found.incumbent.revenue, np.mean([one.revenue() for one in SLOTS.values()]), rtol=0.02)
    assert found.market.shock_share > 0
    assert (found.auctions, found.bids, found.warnings) == (5400, len(LOG), [])


def test_the_result_is_the_same_on_any_number_of_threads(found):
    srm.set_num_threads(3 - min(srm.get_num_threads(), 2))
    try:
        assert design(LOG).to_dict() == found.to_dict()
    finally:
        srm.set_num_threads(None)


def test_any_rule_is_evaluated_over_all_the_segments(found):
    floors = {"banner": 0.8, "footer": 0.0, "video": 1.0}
    gain = found.evaluate(
        srm.HighestBids(srm.KUnits(3), floors=list(floors.values()), populations=floors)
    ).gain
    assert gain.low < true_gain(SLOTS, floors) < gain.high
    assert found.evaluate(found.simple.auction).gain == found.simple.gain
    assert found.evaluate(found.mechanism).gain == found.gain


def test_a_saved_rule_simulates_each_segment_s_own_market(found, tmp_path):
    found.simple.auction.save(tmp_path / "rule.json")
    rule = srm.load(tmp_path / "rule.json")
    live = logs.run(rule, logs.simulate(rule, 30_000, rng=0), rng=0)
    assert live["auction"].is_sorted()
    earned = dict(
        live.group_by("population").agg(pl.col("payment").sum() / pl.col("auction").n_unique()).rows()
    )
    for name, market in SLOTS.items():
        assert_allclose(earned[name], market.revenue(found.simple.floors[name]), rtol=0.06)


def test_a_launch_is_rehearsed_checked_and_reported(found, tmp_path):
    found.mechanism.save(tmp_path / "mechanism.json")
    assert json.loads((tmp_path / "mechanism.json").read_text())["version"] == 3
    mechanism = srm.load(tmp_path / "mechanism.json")
    shader = logs.rehearse(mechanism, ramp=10, rounds=300).learners["shader"]
    assert shader.at_once.lowest < shader.old_settled < shader.at_once.settled
    later = logs.design(logs.simulate(mechanism, 6000, rng=1), previous=mechanism)
    assert (later.course.state, set(later.course.eligible)) == ("settled", set(SLOTS))
    assert_allclose(later.course.forecast_revenue, found.designed.revenue, rtol=0.03)
    assert later.recommendation == "incumbent"
    mixed = logs.simulate(mechanism, 600, rng=1).with_columns(pl.col("auction") // 2)
    with pytest.raises(ValueError, match="populations that never met"):
        logs.design(mixed, previous=mechanism)


def test_empty_lots_that_name_no_segment_count_as_offered(found):
    live = logs.run(found.mechanism, logs.simulate(found.mechanism, 6000, rng=1), rng=1)
    eligible = live.filter(pl.col("rank") > 0).select("auction", "population", "bid")
    for lots, state in [(6000, "settled"), (12_000, "earning less than before")]:
        empty = pl.DataFrame({"auction": np.setdiff1d(1 + np.arange(lots), eligible["auction"])})
        course = logs.design(pl.concat([eligible, empty], how="diagonal"), previous=found.mechanism).course
        assert course.state == state
        assert_allclose(course.revenue, live["payment"].sum() / lots, rtol=0.03)


def test_a_segment_without_a_forecast_keeps_its_auction_and_the_others_gain(tmp_path):
    slots = {"banner": SLOTS["banner"]}
    alone = pl.DataFrame(
        {"auction": [f"alone {number}" for number in range(300)], "bid": 0.2, "population": "alone"}
    )
    found = design(pl.concat([log_of(slots, 2700), alone]))
    assert (found.recommendation, found.simple.floors["alone"]) == ("simple", 0)
    assert found.simple.gain.low < 0.9 * true_gain(slots, found.simple.floors) < found.simple.gain.high
    assert "There is no forecast for 'alone'" in found.notes[0]
    assert any(warning.message.startswith("In the auctions of 'alone'") for warning in found.warnings)
    found.report(tmp_path / "report.html")
    assert "banner" in (tmp_path / "report.html").read_text()


def test_each_slot_s_floor_in_place_is_its_own(tmp_path):
    slots = {
        name: LikeBidders(stats.uniform(0, top), reserve=top / 10) for name, top in [("a", 1), ("b", 10)]
    }
    log = log_of(slots, 3000).with_columns(floor=pl.col("population").replace_strict({"a": 0.1, "b": 1.0}))
    found = design(log, logs.Layout(reserve="floor", outside=0))
    found.floor_table(tmp_path / "floors.csv")
    assert_allclose(pl.read_csv(tmp_path / "floors.csv")["floor"], [0.5, 5], rtol=0.2)


@pytest.fixture(scope="module")
def long_tail():
    """One large slot, and 300 rare ones of four auctions each, whose best floor is 2."""
    rare = LikeBidders(stats.uniform(0, 4)).log(1200, seed=3).select("auction", "bid")
    rare = rare.with_columns(
        pl.col("auction").cast(pl.String), population=pl.format("rare {}", pl.col("auction") // 4)
    )
    return pl.concat([log_of({"banner": SLOTS["banner"]}, 1500), rare])


def test_rare_slots_share_a_rule_keep_their_names_and_take_in_new_labels(long_tail, tmp_path):
    found = design(long_tail)
    floors = found.simple.floors
    assert set(floors) == set(found.floors) == set(found.populations) == set(long_tail["population"])
    assert len(set(floors.values())) == 2
    assert_allclose([floors["banner"], floors["rare 7"]], [1, 2], rtol=0.2)
    assert (found.populations["rare 7"].bids, found.bids) == (8, len(long_tail))
    assert found.notes[0].startswith("300 small populations are pooled into 1 population")

    found.simple.auction.save(tmp_path / "rule.json")
    rule = srm.load(tmp_path / "rule.json")
    live = pl.DataFrame(
        {"auction": [1, 2, 3, 4], "population": ["banner", "rare 7", "new", "new"], "bid": [1.4, 1.4, 1.4, 3]}
    )
    with pytest.warns(UserWarning, match="2 bids had a new label"):
        assert logs.run(rule, live)["payment"].to_list() == [1.4, 0, 0, 3]
    outcome = rule.run_rows(live["bid"], live["population"].to_list(), auctions=live["auction"])
    assert (outcome.payments.tolist(), outcome.new_labels) == ([1.4, 0, 0, 3], 2)
    found.floor_table(tmp_path / "floors.json")
    assert json.loads((tmp_path / "floors.json").read_text())["values"] == {**floors, "*": floors["rare 7"]}


def test_rare_slots_are_pooled_only_with_like_prices(tmp_path):
    tops = {"foot 1": 0.8, "foot 2": 0.8, "film 1": 15, "film 2": 15}
    rare = {name: LikeBidders(stats.uniform(0, top)) for name, top in tops.items()}
    common = {"video": LikeBidders(stats.uniform(0, 14))}
    found = design(pl.concat([log_of(common, 4000), log_of(rare, 25, seed=1)]), bootstrap=10)
    floors = found.simple.floors
    assert floors["foot 1"] == floors["foot 2"] < 0.6 < floors["film 1"] == floors["film 2"]
    assert true_gain({"foot 1": rare["foot 1"]}, floors) >= 0
    found.floor_table(tmp_path / "floors.json")
    assert json.loads((tmp_path / "floors.json").read_text())["values"]["*"] == floors["foot 1"]


@pytest.mark.parametrize("auction", ["its own", "banner 3"])
def test_a_population_with_one_bid_stops_nothing(auction):
    pixel = pl.DataFrame({"auction": [auction], "bid": [0.1], "population": ["pixel"]})
    log = pl.concat([log_of({"banner": SLOTS["banner"]}, 1000), pixel])
    found = logs.design(log, bootstrap=10)
    assert found.recommendation == "simple"
    assert found.mechanism.T >= 16
    for floors in (found.simple.floors, found.floors):
        assert floors["pixel"] == (0 if auction == "its own" else floors["banner"])
    assert len(logs.run(found.mechanism, log, rng=0)) == len(log)


def test_a_segment_that_is_warned_of_carries_no_advice():
    """Its lone bids are far above the reserve, and are too many to tell from its few contested auctions."""
    auction = np.append(np.arange(60) // 2, 30 + np.arange(400))
    bids = np.random.default_rng(0).uniform(4, 6, len(auction))
    solo = pl.DataFrame({"auction": auction.astype(str), "bid": bids, "population": "solo"})
    slots = {"banner": SLOTS["banner"]}
    found = design(pl.concat([log_of(slots, 1720), solo]), bootstrap=10)
    assert "turnout" in [warning.code for warning in found.warnings]
    assert (found.recommendation, found.simple.floors["solo"], found.floors["solo"]) == ("simple", 0, 0)
    best = 0.8 * true_gain(slots, {"banner": 1.0})
    assert_allclose([found.simple.gain.value, found.gain.value], best, rtol=0.2)


def test_a_table_says_when_it_lacks_the_floor_of_a_new_label(long_tail, tmp_path):
    found = design(long_tail.with_columns(floor=0.0), logs.Layout(reserve="floor"), bootstrap=10)
    for name in ("floors.csv", "floors.json"):
        assert "no floor for a new label" in found.floor_table(tmp_path / name)[0]


def test_without_a_pool_a_new_label_is_an_error(found):
    live = pl.DataFrame({"auction": [1], "population": ["new"], "bid": [1.0]})
    with pytest.raises(ValueError, match="population 'new' is not one of"):
        logs.run(found.simple.auction, live)


def test_rare_bidders_are_pooled_within_their_slots_which_stay_apart():
    log = log_of({"a": SLOTS["banner"], "b": replace(SLOTS["banner"], values=stats.uniform(0, 9))}, 2000)
    names = np.random.default_rng(0).choice(["big", *map(str, range(50))], len(log), p=[0.5, *[0.01] * 50])
    found = design(log.with_columns(firm=names), logs.Layout(population=["population", "firm"]), bootstrap=10)
    assert len(set(found.mechanism.populations)) == 4
    assert "2 segments" in found.notes[1]
    assert found.simple.floors["a|3"] == found.simple.floors["a|4"] < 2 < found.simple.floors["b|3"]
    assert 0 < found.simple.gain.low / found.incumbent.revenue < 0.25 + 0.02  # floors can gain a quarter


def test_a_log_of_a_few_huge_auctions_gets_no_forecast():
    log = pl.DataFrame({"auction": np.arange(1800) // 300, "bid": np.random.default_rng(0).gamma(2, 8, 1800)})
    found = logs.design(log, units=250, payment="truthful")
    assert (found.has_forecast, found.warnings[0].code) == (False, "few_auctions")
