"""Floors for many slots: in the output, in a table of money, and in Prebid's format."""

import json
import runpy
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from like_bidders import LikeBidders
from markets import Asymmetric
from numpy.testing import assert_allclose
from scipy import stats

import srm_fast as srm
from srm_fast import logs

PUBLISHER = runpy.run_path(Path(__file__).parents[3] / "examples" / "publisher_floors.py")
LOG = PUBLISHER["impressions"](18_000, {}, np.random.default_rng(1))
BY_SLOT = logs.Layout(population=["domain", "adUnitCode"])
#: For uniform values, the best floor is half the highest.
BEST = {"|".join(slot): highest / 2 for slot, highest in PUBLISHER["HIGHEST_VALUES"].items()}
PAIRS = LikeBidders(stats.uniform()).log(2000)


def design(*arguments):
    return logs.design(*arguments, T=16, bootstrap=10)


@pytest.fixture(scope="module")
def slots():
    return design(LOG, BY_SLOT)


def test_slots_that_never_meet_get_floors_in_a_table_and_no_preferences(slots):
    assert set(slots.simple.preferences.values()) == {1}
    shares = np.array([slots.simple.floors[label] / (2 * best) for label, best in BEST.items()])
    assert (shares**2 - 4 * shares**3 / 3 > 0.9 / 12).all()  # of the highest value; the best floor gains 1/12
    (row,) = (line for line in repr(slots).splitlines() if line.startswith("news.example|top "))
    assert row.split()[2] == str(slots.simple.floors["news.example|top"])


def test_joined_labels_are_saved_simulated_and_run(slots, tmp_path):
    slots.advised.save(tmp_path / "rule.json")
    rule = srm.load(tmp_path / "rule.json")
    live = logs.run(rule, logs.simulate(rule, 20_000, rng=0))
    assert set(live.select("domain", "adUnitCode").iter_rows()) == set(PUBLISHER["HIGHEST_VALUES"])
    assert_allclose(live["payment"].sum() / 20_000, 5 / 6 * np.mean(list(BEST.values())), rtol=0.04)
    with pytest.raises(ValueError, match=r"row 0, column 'domain': 'a\|b' holds '\|'"):
        design(LOG.with_columns(domain=pl.lit("a|b")), BY_SLOT)


def test_the_table_has_each_slot_s_floor(slots, tmp_path):
    assert slots.floor_table(tmp_path / "floors.csv") == []
    rows = pl.read_csv(tmp_path / "floors.csv").iter_rows()
    assert {f"{domain}|{slot}": floor for domain, slot, floor in rows} == slots.simple.floors
    (note,) = slots.floor_table(tmp_path / "floors.json")
    assert "US dollars" in note
    assert "not for Prebid Server" in note
    schema = {"fields": ["domain", "adUnitCode"], "delimiter": "|"}
    assert json.loads((tmp_path / "floors.json").read_text()) == {
        "schema": schema,
        "values": slots.simple.floors,
    }


def test_a_size_or_a_media_type_that_prebid_never_has_is_named(tmp_path):
    is_first = pl.col("auction") % 2 == 0
    log = PAIRS.with_columns(
        size=pl.when(is_first).then(pl.lit("300X250")).otherwise(pl.lit("300 x 600")),
        mediaType=pl.when(is_first).then(pl.lit("display")).otherwise(pl.lit("Video")),
    )
    found = design(log, logs.Layout(population=["size", "mediaType"]))
    _, of_size, of_type = found.floor_table(tmp_path / "floors.json")
    assert "size is never '300 x 600', so" in of_size
    assert "mediaType is never 'display', so" in of_type


def test_a_floor_in_money_includes_the_reserve(tmp_path):
    found = design(PAIRS.with_columns(pl.col("bid") + 2), logs.Layout(reserve=2))
    found.floor_table(tmp_path / "floors.json")
    written = json.loads((tmp_path / "floors.json").read_text())
    assert (written["values"], written["default"]) == (
        {"*": pytest.approx(2 + found.simple.floors["all"])},
        2,
    )
    mirrored = design(PAIRS.with_columns(bid=2 - pl.col("bid")), logs.Layout(reserve=2, procurement=True))
    mirrored.floor_table(tmp_path / "ceilings.csv")
    assert_allclose(pl.read_csv(tmp_path / "ceilings.csv")["ceiling"], 1.5, atol=0.08)
    with pytest.raises(ValueError, match="this is a procurement"):
        mirrored.floor_table(tmp_path / "ceilings.json")


@pytest.mark.parametrize(
    ("log", "layout", "name", "message"),
    [
        (PAIRS, {}, "floors.xlsx", "is written as .csv, or as .json"),
        (
            PAIRS.with_columns(size=2.0),
            {"scale": "size"},
            "floors.csv",
            "each lot has its own floor in money",
        ),
        (PAIRS.with_columns(pl.col("bid") / 4 + 2), {}, "floors.csv", "the advice is to keep your auction"),
        (Asymmetric().log(2000), {}, "floors.json", "the advised rule (has preferences|ranks bids)"),
        (
            PAIRS.with_columns(
                population=pl.when(pl.col("auction") < 1000).then(pl.lit("top")).otherwise(pl.lit("Top"))
            ),
            {},
            "floors.json",
            "Prebid ignores case",
        ),
    ],
)
def test_what_a_table_cannot_say_is_refused(log, layout, name, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        design(log, logs.Layout(**layout)).floor_table(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_warning_that_many_populations_share_is_given_once():
    found = design(LOG[:1200], BY_SLOT)
    (warning,) = (warning for warning in found.warnings if warning.code == "few_bids")
    assert "and 2 more" in warning.message


def test_a_name_that_gathers_many_auctions_is_refused():
    log = pl.concat([PAIRS, PAIRS.with_columns(auction=pl.lit(-1, pl.Int64))])
    with pytest.raises(ValueError, match="auction '-1' has 4,000 bids, and no other has over 2"):
        design(log)
