"""A log that no model reproduces gets no forecast, and one that cannot show a market is refused."""

import re

import numpy as np
import polars as pl
import pytest
from like_bidders import LikeBidders
from markets import Plain
from numpy.testing import assert_allclose
from scipy import stats

import srm_fast as srm
from srm_fast import logs
from srm_fast.logs._solvers import state_game

SHOCKED = LikeBidders(stats.uniform(), 3, spread=0.5)


def codes(found):
    return [warning.code for warning in found.warnings]


def words(found):
    return " ".join(repr(found).split())


@pytest.mark.parametrize(
    "options",
    [
        {"shock": "none"},
        {"payment": "all-pay"},
        {"log_payment": "winner-pays-bid", "payment": "truthful"},
        {"previous": srm.Mechanism([3.0, 2, 1], srm.KUnits(3), populations=[0, 0, 0])},
    ],
    ids=["denied", "all-pay", "another format", "a mechanism"],
)
def test_a_shock_that_is_not_modelled_gives_no_forecast(options, tmp_path):
    found = SHOCKED.design(3000, **options)
    assert codes(found)[:2] == ["misfit", "dependence"]
    assert "within an auction" in found.warnings[0].message
    assert (found.has_forecast, found.recommendation, found.simple) == (False, "incumbent", None)
    assert found.gain.low < found.gain.value == 0 == found.sampled_gain.value
    assert found.designed == found.incumbent
    assert found.mechanism is options.get("previous", found.mechanism)
    found.report(tmp_path / "report.html")
    for shown in (words(found), found._repr_html_(), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "keep your auction" in shown
        assert not re.search(r"[+]\d[\d.]*%|designed|optimal", shown)
    assert found.to_dict().keys() == LikeBidders(stats.uniform()).design(200).to_dict().keys()
    with pytest.raises(ValueError, match="does not reproduce the log"):
        found.evaluate(srm.HighestBids(srm.KUnits(3), floors=0.3))


def test_a_price_that_no_equilibrium_gives_is_named():
    bids = np.random.default_rng(0).uniform(2, 3, 3000)
    log = pl.DataFrame({"auction": np.arange(3000) // 2, "bid": bids})
    found = logs.design(log, max_value=2.7)
    assert re.search(r"its price per auction is 2\.\d+, and the log's is 2\.6", found.warnings[0].message)
    assert_allclose(found.incumbent.revenue, bids.reshape(-1, 2).max(axis=1).mean())


def test_a_market_that_is_not_solved_gives_no_forecast(monkeypatch):
    monkeypatch.setattr(state_game, "_TOLERANCE", -1.0)
    found = SHOCKED.design(500)
    assert (codes(found)[0], found.has_forecast) == ("unsolved", False)
    assert "bidders could gain" in found.warnings[0].message


def test_bids_in_two_currencies_pin_costs_at_zero():
    rng = np.random.default_rng(0)
    bids = rng.uniform(100, 130, (800, 3)) * np.where(rng.random((800, 3)) < 0.4, 250, 1)
    log = pl.DataFrame({"auction": np.arange(2400) // 3, "bid": bids.ravel()})
    found = logs.design(log, logs.Layout(procurement=True), must_award=True)
    assert "zero_costs" in codes(found)
    assert found.markups is None


@pytest.mark.parametrize("repeats", ["a few ids", "partners"])
def test_a_log_of_winners_alone_is_refused(repeats):
    prices = np.random.default_rng(0).lognormal(0, 1, 1000)
    if repeats == "partners":
        log = pl.DataFrame({"auction": np.arange(1200) % 1000, "bid": prices[np.arange(1200) % 1000]})
    else:
        log = pl.DataFrame({"auction": np.arange(1000) % 990, "bid": prices})
    with pytest.raises(ValueError, match=r"(only 10|none) hold two different bids.*needs the losing bids"):
        logs.design(log)


@pytest.mark.parametrize(
    ("auctions", "sizes", "sentences"),
    [
        (
            30,
            (2, 3),
            ["too short to tell whether an auction's bids share", "too short to tell whether bids move"],
        ),
        (200, (2, 3), ["share no shock", "too short to tell whether bids move"]),
        (200, (3,), ["share no shock", "The number of bidders hardly varies"]),
        (600, (2, 3), ["share no shock", "Bids do not move with the number of bidders"]),
    ],
)
def test_a_test_that_never_ran_is_no_finding(auctions, sizes, sentences):
    said = words(logs.design(Plain(stats.uniform(), sizes).log(auctions), bootstrap=10))
    assert [sentence for sentence in sentences if sentence not in said] == []
