"""What an analysis says, in its owner's money."""

import re

import numpy as np
import polars as pl
import pytest
from markets import Plain
from scipy import stats

from srm_fast import logs
from srm_fast._base.naming import arguments_spelled
from srm_fast._cli.options import flag_for


def design(log, options=None, **layout):
    return logs.design(log, logs.Layout(**layout), **{"bootstrap": 10, "T": 16, **(options or {})})


def said(analysis):
    return " ".join(repr(analysis).split())


def row(analysis, title):
    """The figures in a row of the first table that has it."""
    line = next(line for line in repr(analysis).splitlines() if line.startswith(f"{title}  "))
    return [float(cell.replace(",", "")) for cell in line.removeprefix(title).split()]


def percent(words, analysis):
    return float(re.search(rf"{words} ([+-]?[\d.]+)%", said(analysis))[1])


@pytest.fixture(scope="module")
def at_best_reserve():
    """Two U[0, 1] bidders, who face the best reserve of 1/2."""
    values = np.random.default_rng(0).random(12_000)
    log = pl.DataFrame({"auction": np.arange(12_000) // 2, "bid": (values**2 + 0.25) / (2 * values)})
    return log.filter(values >= 0.5)


def test_the_verdicts_own_sentence_says_that_the_money_would_fall(at_best_reserve):
    found = design(at_best_reserve, reserve=0.5)
    assert "Verdict: a gain, but the money taken in would fall by" in said(found)
    # A floor of r takes in r^2 (1 - 4 r / 3) + 1/3 of all auctions, and 5/12 at the best reserve.
    floor = 0.5 + found.floors["all"]
    fall = 1 - (floor**2 * (1 - 4 * floor / 3) + 1 / 3) / (5 / 12)
    assert percent("fall by", found) == pytest.approx(100 * fall, abs=3)
    assert row(found, "money taken in")[:2] == pytest.approx([5 / 9, 5 / 9], rel=0.01)


def test_stresses_count_what_an_unsold_unit_is_worth(at_best_reserve):
    found = design(at_best_reserve, reserve=0.5, outside=0)
    assert found.recommendation == "incumbent"
    stress = found.stress
    for by_rule in (stress.bids_unchanged, stress.risk_averse, *stress.learners.values()):
        assert by_rule.incumbent == pytest.approx(5 / 9, rel=0.01)
    assert stress.collusion.incumbent == pytest.approx(0.5)  # a ring pays the reserve


@pytest.fixture(scope="module")
def tenders():
    """Three suppliers with costs from 100 to 200, of whom the winner is paid 150 on average."""
    return Plain(stats.uniform()).log(3000).with_columns(bid=200 - 100 * pl.col("bid"))


def test_a_loose_ceiling_changes_no_percentage(tenders):
    for ceiling in (200, 1e9):
        found = design(tenders, {"T": 64}, procurement=True, reserve=ceiling, outside=200)
        assert row(found, "cost")[:2] == pytest.approx([150, 150], rel=0.01)
        # The best ceiling, 150, raises the savings from 100 / 2 to 100 * 17 / 32.
        assert percent("saving is", found) == pytest.approx(100 * (100 / 32) / 150, abs=0.6)
        assert not re.search("revenue|welfare|floor|sold", said(found))
        assert float(re.findall(r"Ceiling: ([\d.]+)\.", said(found))[-1]) == pytest.approx(155, abs=10)
        assert row(found, "bids do not change")[0] == pytest.approx(150, rel=0.01)
        paths = logs.rehearse(found.mechanism, ramp=0, rounds=50).learners["shader"]
        assert paths.old_settled == pytest.approx(200 - 150, rel=0.02)


def trial_settings(analysis):
    """What the advice gives compare after the planned lots: in Python, and on the command line."""
    pattern = rf"planned[= ]{analysis.trial.auctions},? ?(.*?)\. The gain is gone"
    with arguments_spelled(flag_for):
        flags = re.search(pattern, said(analysis))[1]
    return re.search(pattern, said(analysis))[1], flags


def test_the_advice_gives_a_procurement_s_trial_its_flags(tenders):
    log = tenders.with_columns(pl.lit(1.0).alias("cost estimate"), year=pl.col("auction") % 2)
    layout = {"scale": "cost estimate", "reserve": 250, "outside": 200, "procurement": True}
    assert trial_settings(design(log, auction=["auction", "year"], **layout)) == (
        "Layout.auction=('auction', 'year'), Layout.scale='cost estimate', Layout.reserve=250.0, "
        "Layout.outside=200.0, Layout.procurement=True",
        "--auction auction,year --scale 'cost estimate' --reserve 250 --outside 200 --procurement",
    )


def test_the_advice_names_the_units_and_the_payment_only_where_they_are_not_the_usual():
    values = pl.DataFrame({"auction": np.arange(9000) // 3, "bid": np.random.default_rng(0).random(9000)})
    assert trial_settings(design(values, {"units": 2, "payment": "truthful"})) == (
        "units=2, payment='truthful'",
        "--units 2 --payment truthful",
    )
    assert trial_settings(design(Plain(stats.uniform(), (2,)).log(3000))) == ("", "")


def test_a_design_without_a_ceiling_names_the_one_that_it_assumes(tenders):
    found = design(tenders, {"must_award": True}, procurement=True)
    assert row(found, "cost")[:2] == pytest.approx([150, 150], rel=0.01)
    assert "Verdict: a loss, and the cost would rise by" in said(found)
    assert float(re.search(r"needs a ceiling of ([\d.]+\d)", said(found))[1]) == pytest.approx(200, abs=0.1)
    assert "no limit" in said(found)


def test_a_dip_is_a_share_of_what_is_paid():
    log = Plain(stats.uniform(), (2,)).log(3000).with_columns(bid=10 + pl.col("bid"))
    launch = logs.rehearse(design(log, reserve=10).mechanism, ramp=0, rounds=5)
    path = launch.learners["shader"].at_once
    assert path.dip == pytest.approx((path.old - path.revenue).max() / (10 + 1 / 3), rel=0.02)


def test_covariates_leave_the_figures_in_the_logs_units():
    log = Plain(stats.uniform()).log(3000).with_columns(size=1.0 + pl.col("auction") % 9)
    log = log.with_columns(bid=1000 * pl.col("size") * pl.col("bid"))
    found = design(log, covariates=["size"])
    price = log.group_by("auction").agg(pl.max("bid"))["bid"].mean()
    assert row(found, "revenue")[:2] == pytest.approx([price, price], rel=0.01)
    assert "bids' own units" in said(found)


def test_the_first_screen_ends_with_the_advice_and_a_notebook_shows_the_same():
    found = design(Plain(stats.uniform(), (2,)).log(3000))
    lines = repr(found).splitlines()
    assert next(number for number, line in enumerate(lines) if line.startswith("Advice")) < 20
    assert percent("implied profit is", found) == pytest.approx(100, abs=10)  # she bids half her value
    assert "is the lasting result" in said(found)
    displayed = found._repr_html_()
    for words in (
        "Read 6,000 bids",
        f"Verdict: {found.verdict}",
        "<td>best bid loses</td>",
        "the lasting result",
    ):
        assert words in displayed


def test_a_contract_must_be_awarded_even_where_a_shock_could_pass_the_ceiling():
    log = Plain(stats.uniform(1, 1), (1, 2, 3)).log(300)
    shocks = np.random.default_rng(0).lognormal(0, 0.3, 300)
    log = log.with_columns(bid=(4 - pl.col("bid")) * pl.Series(shocks[log["auction"].to_numpy()]))
    found = design(log, {"must_award": True}, procurement=True)
    assert found.market.shock_share > 0.8
    assert row(found, "cost")[1] == pytest.approx(row(found, "cost")[0], rel=0.03)
    assert found.recommendation == "incumbent"
