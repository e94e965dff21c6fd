"""Floors and bidders, from a log to a design, a run and the next design."""

import numpy as np
import polars as pl
import pytest
from markets import Asymmetric, Plain
from numpy.testing import assert_allclose
from oracles import PAYMENTS, agrees
from scipy import stats

import srm_fast as srm
from srm_fast import logs

MARKET = Asymmetric()
LOG = MARKET.log(6000)


def design(*arguments, **options):
    return logs.design(*arguments, **{"bootstrap": 10, **options})


@pytest.fixture(scope="module")
def first():
    return design(LOG)


def text(result):
    return " ".join(repr(result).split())


def test_floors_are_chosen_for_revenue_alone(first):
    assert_allclose([first.floors["weak"], first.floors["strong"]], [0.5, 1], rtol=0.15)
    assert srm.equilibrium(first.mechanism, MARKET.values).revenue > 0.98 * 31 / 48
    assert first.to_dict()["floors"] == first.floors
    assert f"Floors: {first.floors['strong']} for 'strong'; {first.floors['weak']} for 'weak'." in text(first)
    for options in ({"floors": "none"}, {"floors": None}, {"objective": "welfare"}, {"must_award": True}):
        assert not design(LOG[:1000], **options).mechanism.floors.any()


@pytest.mark.parametrize(
    ("layout", "words"),
    [
        ({"scale": "size"}, "Floor: {floor} times 'size'."),
        ({"reserve": 100}, "Floor: {above_100:.12g}."),
        ({"reserve": "limit", "scale": "size"}, "Floor: 'limit' plus {floor} times 'size'."),
        ({"reserve": 100, "procurement": True}, "Ceiling: {below_100:.12g}."),
        (
            {"reserve": "limit", "scale": "limit", "procurement": True},
            "Ceiling: {below_1:.12g} times 'limit'.",
        ),
        ({"reserve": "limit", "procurement": True}, "Ceiling: 'limit' less {floor}."),
    ],
)
def test_the_printed_floor_is_the_worst_bid_that_counts(layout, words):
    log = Plain(stats.uniform(), (2,)).log(1000).with_columns(size=0.7 + pl.col("auction") % 9, limit=100.1)
    layout = logs.Layout(**layout)
    reserve = pl.col(layout.reserve) if isinstance(layout.reserve, str) else pl.lit(layout.reserve or 0)
    unit = (pl.col(layout.scale) if layout.scale else pl.lit(1)) * (-1 if layout.procurement else 1)
    log = log.with_columns(bid=reserve + unit * pl.col("bid"))
    found = design(log, layout, T=4)
    floor = found.floors["all"]
    assert words.format(floor=floor, above_100=100 + floor, below_100=100 - floor, below_1=1 - floor) in text(
        found
    )
    for bid, is_eligible in [(floor, True), (floor - 1e-6, False)]:
        outcomes = logs.run(
            found.mechanism,
            log.with_columns(bid=reserve + unit * bid),
            samples=log.with_columns(bid=reserve + unit * 0.9),
        )
        assert set(outcomes["rank"] > 0) == {is_eligible}


def test_the_old_log_runs_on_the_forecast_s_samples(first, tmp_path):
    receipt = logs.run_to_file(first.mechanism, LOG.filter(pl.col("bid") < 0.6), tmp_path / "out.csv", rng=0)
    outcomes = pl.read_csv(tmp_path / "out.csv")
    under = outcomes["bid"] < outcomes["population"].replace_strict(first.floors)
    assert (under == (outcomes["rank"] == 0)).all()
    assert receipt.set_aside == {"bids below their floor": under.sum()}
    assert "'strong' come from the mechanism's own forecast" in repr(receipt)


@pytest.mark.parametrize("payment", PAYMENTS)
def test_a_firm_that_is_a_whole_population_is_ranked_among_the_forecast(payment):
    found = design(Plain(stats.uniform(), (2,)).log(3000), payment=payment, log_payment="winner-pays-bid")
    new = logs.simulate(found.mechanism, 20_000, rng=0).with_columns(bidder=pl.lit("Acme"))
    with pytest.warns(UserWarning, match="other auctions and other bidders, and there are too few"):
        outcomes = logs.run(found.mechanism, new, layout=logs.Layout(repeats="keep"), rng=0)
    revenue = srm.equilibrium(found.mechanism, found.populations["all"].values).revenue
    assert agrees(outcomes.group_by("auction").agg(pl.sum("payment"))["payment"].to_numpy(), revenue)


@pytest.mark.parametrize("separate_samples", [False, True])
def test_a_bidder_column_leaves_her_bids_out(first, separate_samples):
    rng = np.random.default_rng(0)
    firm = rng.choice(["low", "high", ""], 2000, p=[0.8, 0.1, 0.1])
    log = LOG[:2000].with_columns(who=firm, bid=2 + rng.random(2000) + (firm != "low"))
    layout = logs.Layout(population="population", bidder="who", repeats="keep")
    outcomes = logs.run(first.mechanism, log, layout=layout, samples=log if separate_samples else None, rng=0)
    assert set(outcomes.filter(who="low")["rank"]) == {first.mechanism.T}
    with pytest.raises(ValueError, match="no column 'who'"):
        logs.run(first.mechanism, LOG, layout=layout)


@pytest.mark.parametrize("rows_under_floors", ["logged", "left out"])
def test_the_next_design_keeps_the_earlier_estimate_under_the_floors(first, rows_under_floors):
    _, bids = srm.equilibrium(first.mechanism, MARKET.values).sample(20_000, 0)
    new = pl.DataFrame(
        {
            "auction": np.arange(40_000) // 2,
            "population": first.mechanism.populations * 20_000,
            "bid": bids.ravel(),
        }
    )
    if rows_under_floors == "left out":
        new = new.filter(pl.col("bid") > 0)
    again = design(new, previous=first.mechanism)
    assert "earlier estimate is kept" in text(again)
    assert ("leave most such bidders out" in text(again)) == (rows_under_floors == "left out")
    assert again.verdict != "a gain"
    assert_allclose(
        again.incumbent.revenue, srm.equilibrium(first.mechanism, MARKET.values).revenue, rtol=0.05
    )
    for name, population in again.populations.items():
        top = MARKET.values[name].isf(0)
        assert_allclose(
            population.values.value([0.7, 0.9]),
            first.populations[name].values.value([0.7, 0.9]),
            atol=0.04 * top,
        )
        assert_allclose(population.values.value(0.3), 0.7 * top, rtol=0.06)
        assert np.isnan(population.low[-1])


def test_a_log_from_before_the_launch_does_not_break_the_next_design(first):
    again = design(LOG, previous=first.mechanism)
    assert again.incumbent.revenue < 0.2
    assert any("only 0 eligible bids" in warning.message for warning in again.warnings)


def test_floors_stay_near_the_best_where_a_suspected_shock_cannot_be_solved():
    """This log hints at a shock, under which no design of many ranks settles."""
    found = design(MARKET.log(2000, seed=16), log_payment=MARKET.payment, payment="winner-pays-bid")
    assert "hinted_shock" in [allowance.code for allowance in found.allowances]
    assert srm.equilibrium(found.mechanism, MARKET.values).revenue > 0.98 * 31 / 48  # Myerson's optimum
