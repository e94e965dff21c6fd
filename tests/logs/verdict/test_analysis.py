"""Designs from logs, against the truth that the logs were drawn from."""

import base64
import re

import numpy as np
import polars as pl
import pytest
from like_bidders import LikeBidders
from markets import Asymmetric, Plain, coverage
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from oracles import PAYMENTS
from scipy import stats

import srm_fast as srm
from srm_fast import logs, plot

UNIFORM = Plain(stats.uniform(), (2, 3, 4))


def design(*arguments, **options):
    return logs.design(*arguments, **{"bootstrap": 20, **options})


def codes(analysis):
    return {warning.code for warning in analysis.warnings}


@pytest.mark.parametrize("payment", PAYMENTS)
def test_a_clean_log_gives_the_truth_and_no_warning(payment):
    market = Plain(stats.uniform(), (2, 3), payment)
    found = design(market.log(30_000), payment=payment)
    lineups = [[1, 1, 0], [1, 1, 1]]
    best = srm.optimal(stats.uniform(), srm.KUnits(3), objective="revenue", lineups=lineups).value
    assert_allclose([found.incumbent.revenue, found.observed_revenue], market.revenue, rtol=0.015)
    assert_allclose([found.incumbent.welfare, found.optimal.welfare], market.welfare, rtol=0.015)
    assert_allclose([found.designed.revenue, found.optimal.revenue], best, rtol=0.02)
    assert (found.verdict, found.warnings, found.populations["all"].capped) == ("a gain", [], 0)
    assert found.gain.low < market.truth(found)[0] < found.gain.high


@pytest.mark.slow
@pytest.mark.parametrize("market", [UNIFORM, Asymmetric()], ids=["symmetric", "asymmetric"])
def test_intervals_cover(market):
    found = coverage(market, 1500, 20, T=16, bootstrap=40)
    assert min(found["gain"], found["order statistics"]) >= 0.9
    assert found["warned"] <= 0.1


def test_no_gain_is_claimed_where_there_is_none():
    # The plain auction of one population is efficient, so no mechanism has more welfare.
    assert coverage(UNIFORM, 500, 20, objective="welfare", bootstrap=40)["verdict"] <= 0.05


def test_a_loss_is_called_a_loss():
    found = design(Plain(stats.uniform(), (5,)).log(5000), T=2)
    assert found.verdict == "a loss"
    assert "the money taken in would fall" in " ".join(repr(found).split())


def test_the_order_of_rows_does_not_matter():
    log = Asymmetric().log(500)
    assert design(log.sample(fraction=1, shuffle=True, seed=0)).to_dict() == design(log).to_dict()


def test_a_few_wild_bids_do_not_decide_the_result():
    log = UNIFORM.log(5000)
    wild = log.with_columns(bid=log["bid"].scatter([5, 500, 5000], [1e3, 1e5, 40.0]))
    clean, found = design(log, T=32), design(wild, T=32)
    assert found.populations["all"].capped == 3
    assert_allclose(found.gain.value, clean.gain.value, atol=0.002)
    assert design(wild, cap="none").incumbent.revenue > 2 * clean.incumbent.revenue
    assert design(wild, cap="2%").populations["all"].capped == int(0.02 * len(log))
    assert design(wild, cap=100).populations["all"].capped == 2


def test_procurement_mirrors_a_sale():
    log = UNIFORM.log(2000).with_columns(ceiling=100.0 + pl.col("auction"))
    mirrored = log.with_columns(bid=pl.col("ceiling") * (1 - pl.col("bid")))
    found = design(mirrored, logs.Layout(scale="ceiling", reserve="ceiling", procurement=True), T=16)
    result, sale = found.to_dict(), design(log, T=16, max_value=1)  # no cost is negative
    assert_allclose(result["designed"]["savings"], sale.designed.revenue, rtol=1e-6)
    assert_allclose(result["incumbent"]["cost"], 1 - sale.incumbent.revenue, rtol=1e-3)
    assert "savings" in repr(found)
    assert "revenue" not in repr(found)
    assert_allclose(design(log, must_award=True).designed.units, 1)


@pytest.mark.parametrize("payment", PAYMENTS)
def test_a_mechanism_s_own_bids_give_its_values_back(payment):
    first = design(
        Asymmetric().log(20_000), objective="welfare", log_payment="winner-pays-bid", payment=payment, T=16
    )
    again = design(logs.simulate(first.mechanism, 40_000, rng=0), previous=first.mechanism, T=16)
    assert (again.mechanism.payment, again.objective, again.verdict) == (
        payment,
        "welfare",
        "no detectable gain",
    )
    assert_allclose(again.incumbent.revenue, first.designed.revenue, rtol=0.02)
    for name, own in first.populations.items():
        assert again.populations[name].capped == 0
        assert_allclose(again.populations[name].order_statistics, own.order_statistics, atol=0.08)


def test_named_bidders_reach_any_environment():
    values, environment = np.random.default_rng(0).random((6000, 3)), srm.SetPacking([[1, 1], [1, 0], [0, 1]])
    values[:, 0] *= 2
    log = pl.DataFrame(
        {"auction": np.arange(18_000) // 3, "bidder": ["both", "a", "b"] * 6000, "bid": values.ravel()}
    )
    found = design(log, environment=environment, bidders=["both", "a", "b"], payment="truthful", T=32)
    pair = values[:, 1] + values[:, 2]
    vcg = np.where(values[:, 0] > pair, pair, np.maximum(values[:, :1] - values[:, 1:], 0).sum(axis=1))
    assert_allclose(found.incumbent.revenue, vcg.mean(), rtol=0.02)
    assert_allclose(found.incumbent.welfare, np.maximum(values[:, 0], pair).mean(), rtol=0.02)
    with pytest.warns(UserWarning, match="own forecast"):  # each named bidder is a whole population
        outcomes = logs.run(found.mechanism, log, rng=0)
    assert_allclose(outcomes["payment"].sum() / 6000, found.designed.revenue, rtol=0.03)
    with pytest.raises(ValueError, match="row 0: bidder 'both' is not one of '0', '1', '2'"):
        design(log, environment=environment)
    with pytest.raises(ValueError, match="'both' bids twice in auction '0'"):
        logs.run(found.mechanism, pl.concat([log, log[:1]]))


@pytest.mark.slow
def test_many_populations_and_line_ups():
    log = Plain(stats.uniform(), (4, 5, 6, 7)).log(6000)
    log = log.with_columns(population=np.random.default_rng(0).integers(0, 9, len(log)))
    found = design(log, T=8, bootstrap=10)
    assert "A sample of" in found.notes[0]
    assert_allclose(found.incumbent.revenue, found.observed_revenue, rtol=0.02)


def spoiled(code):
    log, rng = UNIFORM.log(4000), np.random.default_rng(0)
    bid, size = log["bid"].to_numpy(), len(log)
    return log.with_columns(
        **{
            "few_bids": {"population": np.where(np.arange(size) % 100 == 0, "rare", "usual")},
            "rounding": {"bid": bid.round(1)},
            "tail": {"bid": 1 + rng.pareto(0.9, size)},
            "equilibrium": {"bid": np.where(rng.random(size) < 0.5, 0.1 * bid, 1 + 0.1 * bid)},
            "dependence": {"bid": bid * rng.lognormal(0, 0.6, 4000)[log["auction"]]},
            "dominant_bidder": {"bidder": np.where(rng.random(size) < 0.4, "Acme", "")},
        }[code]
    )


@pytest.mark.parametrize(
    "code", ["few_bids", "rounding", "tail", "equilibrium", "dependence", "dominant_bidder"]
)
def test_each_doubt_is_raised_with_a_remedy(code):
    options = {"tail": {"payment": "truthful"}, "dependence": {"shock": "none"}}
    found = design(spoiled(code), **options.get(code, {}))
    assert code in codes(found)
    assert all(warning.remedy for warning in found.warnings)


@pytest.mark.parametrize("step", [0.1, 0.05, 0.02])
def test_rounding_makes_no_gain(step):
    log = Plain(stats.uniform(1, 1), (2,)).log(5000)
    assert design(log.with_columns(bid=(pl.col("bid") / step).round() * step)).verdict != "a gain"


def test_a_rare_population_is_blamed_for_a_small_T():
    found = design(UNIFORM.log(2000).with_columns(population=pl.int_range(pl.len()) % 1300 == 0))
    assert any("'true'" in own.message and "holds T to 2" in own.message for own in found.warnings)


def test_a_procurement_design_costs_the_same_as_an_incumbent():
    log = UNIFORM.log(5000).with_columns(bid=1 - pl.col("bid"), bidder=pl.int_range(pl.len()))
    first = design(log, logs.Layout(reserve=1, procurement=True), T=16)
    new = logs.simulate(first.mechanism, 20_000, rng=0)  # it has no bidder column, and needs none
    again = design(new, previous=first.mechanism)
    assert_allclose(again.to_dict()["incumbent"]["cost"], first.to_dict()["designed"]["cost"], rtol=0.02)
    with pytest.raises(ValueError, match="another 'Layout.reserve'"):
        logs.run(first.mechanism, new, layout=logs.Layout(reserve="2", procurement=True))


def test_an_infeasible_auction_is_named():
    log = pl.DataFrame({"auction": list("aabbc"), "bidder": [0, 1, 0, 1, 0], "bid": 1.0})
    with pytest.raises(ValueError, match="auction 'c' has no feasible set"):
        design(log, environment=srm.Graphic([[0, 1], [1, 2]], spanning=True))


def test_ranks_that_never_win_are_not_identified():
    mechanism = srm.design(stats.uniform(), srm.KUnits(2), payment="all-pay", T=256, populations=["all"] * 2)
    bids = srm.equilibrium(mechanism, stats.uniform()).sample(3000, 0)[1].ravel()
    found = design(pl.DataFrame({"auction": np.arange(6000) // 2, "bid": bids}), previous=mechanism, T=16)
    assert re.search(
        r"ranks \d+-16 of 16", next(w.message for w in found.warnings if w.code == "unidentified")
    )
    low = found.to_dict()["populations"]["all"]["low"]
    assert (low[-1], type(low[0])) == (None, float)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"bid": 1}, {}, "they are all equal"),
        ({"auction": pl.int_range(pl.len())}, {}, "say nothing about values"),
        ({"auction": pl.col("auction") // 300}, {}, "'all' bids in only one auction"),
        ({}, {"units": 3, "must_award": True}, "2 eligible bids, but 3 units"),
        ({}, {"layout": logs.Layout(reserve=0.1), "payment": "all-pay"}, "the shift is not exact"),
        ({}, {"cap": "lots"}, "^cap is 'lots'"),
        ({}, {"T": 10**6}, "the limit is 65,536"),
        ({}, {"environment": srm.PublicGood(2)}, "Layout.bidder"),
    ],
)
def test_what_cannot_be_designed_from(change, options, message):
    with pytest.raises(ValueError, match=message):
        design(UNIFORM.log(300).with_columns(**change), **options)


def test_the_report_is_self_contained_and_text_stays_text(tmp_path):
    hostile = {"weak": "<script>alert(1)</script>\x1b[2J", "strong": r"_$\nope{$ 入札"}
    found = design(Asymmetric().log(2000).with_columns(pl.col("population").replace(hostile)))
    found.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    images = [base64.b64decode(own).decode() for own in re.findall(r'src="data:[^,]*,([^"]*)"', page)]
    assert len(images) == page.count("src=") == 6
    assert "&lt;script&gt;" in page
    assert hostile["strong"] in images[1]
    assert not any(bad in own for bad in ("<script", "\x1b") for own in [page, *images])
    assert "\x1b" not in repr(found)
    assert f"Verdict: {found.verdict}" in page


def test_plots_draw_on_the_given_axes():
    mechanism, ax = srm.design(stats.uniform(), srm.KUnits(2), objective="welfare", T=2), Figure().subplots()
    assert plot.strategies(srm.equilibrium(mechanism, stats.uniform()), ax) is ax
    value, bid = ax.lines[0].get_data()
    assert_allclose(bid, value**2 / (1 + 2 * value), atol=1e-6)


def test_the_timber_residuals_offer_little(data):
    residuals, parts = pl.read_csv(data / "timber_residuals.csv"), []
    for size in range(2, 6):  # the file has lost its auctions, so they are dealt afresh
        bids = residuals.filter(pl.col("bidders") == size)["bid"].shuffle(0)
        parts.append(pl.DataFrame({"auction": np.arange(len(bids)) // size + size * 10**6, "bid": bids}))
    found = design(pl.concat(parts))
    assert 0 <= found.optimal.revenue / found.incumbent.revenue - 1 < 0.008  # simple_fpa finds 0.43%
    assert found.gain.high < 0.0043 * found.incumbent.revenue
    assert design(pl.concat(parts), floors="none").verdict != "a gain"


@pytest.mark.parametrize("seed", range(2))
def test_all_pay_bids_that_the_values_do_not_explain_are_allowed_for(seed):
    """A bid that beats a share x of the others costs x^2 / 2, and in a stretch of them a little more."""
    beaten = np.random.default_rng(seed).permutation(4000) / 4000

    def cost(share):
        return share**2 / 2 + np.interp(share, [0.3, 0.35, 0.8], [0, 0.04, 0])

    # No value explains a cost above the convex hull, since a mix of two other bids wins as often for less.
    shares = np.linspace(0, 1, 401)
    values = np.linspace(0, 2, 2001)[:, None]
    hull = np.max(values * shares - np.max(values * shares - cost(shares), axis=1, keepdims=True), axis=0)
    overpaid = 2 * np.mean(cost(shares) - hull)

    log = pl.DataFrame({"auction": np.arange(4000) // 2, "bid": cost(beaten)})
    found = logs.design(log, payment="all-pay", T=16, bootstrap=10)
    (unexplained,) = (allowance.below for allowance in found.allowances if allowance.code == "price")
    assert unexplained == pytest.approx(abs(found.observed.revenue - found.incumbent.revenue))
    assert unexplained == pytest.approx(overpaid, rel=0.1)
    assert unexplained > 0.01 * found.observed.revenue
    assert found.gain.low <= found.gain.value - found.margin_of_error - unexplained


@pytest.mark.parametrize("seed", range(2))
def test_all_pay_learners_never_settle_above_what_they_win(seed):
    """These few bids invert to a few values, at which learners outbid each other in cycles."""
    bids = (np.random.default_rng(seed).permutation(60) / 60) ** 1.4
    found = design(pl.DataFrame({"auction": np.arange(60) // 3, "bid": bids}), payment="all-pay")
    settled = [total for by_rule in found.stress.learners.values() for total in vars(by_rule).values()]
    assert None in settled
    assert all(total is None or total <= found.optimal.welfare for total in settled)
    assert found.recommendation == "incumbent"


def test_bids_that_are_sure_to_win_are_not_inverted_one_by_one():
    """Of 60 bidders with values uniform on [0, 1], 40 win. Each adds a tenth of a percent of noise."""
    generator = np.random.default_rng(0)
    market = LikeBidders(stats.uniform(), 60, slots=(1.0,) * 40)
    bids = market.log(300)["bid"].to_numpy() * generator.normal(1, 0.001, 18_000)
    found = design(pl.DataFrame({"auction": np.arange(18_000) // 60, "bid": bids}), units=40, T=16)
    assert found.market.bounded_fit
    real = market.real_gain(found.simple.floors["all"])
    assert found.simple.gain.low / found.incumbent.revenue < real
    assert real >= 0
