"""The simple rival, the stress tests, a rehearsed launch, and the check afterwards."""

import dataclasses
import json

import numpy as np
import polars as pl
import pytest
from markets import Asymmetric, Plain
from numpy.testing import assert_allclose
from scipy import stats

import srm_fast as srm
from srm_fast import logs

MARKET = Asymmetric()


def design(*arguments, **options):
    return logs.design(*arguments, **{"bootstrap": 20, **options})


def text(result):
    return " ".join(repr(result).split())


@pytest.fixture(scope="module")
def unequal():
    return design(MARKET.log(20_000))


@pytest.fixture(scope="module")
def alike():
    return design(Plain(stats.uniform(), (2,)).log(10_000))


def test_the_design_is_advised_where_it_beats_the_simple_rule(unequal):
    simple = unequal.simple
    true_revenue = srm.equilibrium(simple.auction, MARKET.values).revenue
    assert 0.985 * 0.63162 < true_revenue < 0.6325  # the best that floors and preferences can do
    assert simple.gain.low < true_revenue - MARKET.revenue < simple.gain.high
    true_advantage = srm.equilibrium(unequal.mechanism, MARKET.values).revenue - true_revenue
    assert simple.advantage.low < true_advantage < simple.advantage.high
    assert unequal.recommendation == "designed"
    assert simple.preferences["weak"] > simple.preferences["strong"] == 1
    assert f"bids count {simple.preferences['weak']} times for 'weak'" in text(unequal)
    assert json.loads(json.dumps(unequal.to_dict()))["simple"]["floors"] == simple.floors


def test_a_floor_is_advised_where_it_does_as_well(alike):
    floor = alike.simple.floors["all"]
    assert_allclose(alike.simple.totals.revenue, 1 / 3 + floor**2 - 4 * floor**3 / 3, rtol=0.02)
    assert_allclose(floor, 0.5, rtol=0.12)
    assert (alike.verdict, alike.recommendation) == ("a gain", "simple")
    assert "use the best plain auction, which needs no new software" in text(alike)


def test_nothing_is_advised_where_nothing_gains():
    found = design(Plain(stats.uniform(2, 1), (3,)).log(3000))
    assert found.recommendation == "incumbent"
    assert "keep your auction" in text(found)


def test_a_gain_needs_every_learner(unequal):
    stuck = dataclasses.replace(unequal.stress.learners["inertia"], designed=0.4)
    stress = dataclasses.replace(unequal.stress, learners={**unequal.stress.learners, "inertia": stuck})
    found = dataclasses.replace(unequal, stress=stress)
    assert (found.verdict, found.recommendation) == ("no detectable gain", "simple")
    assert "inertia learners do not settle above the incumbent" in text(found)


def test_ranks_alone_lose_their_gain_to_learners():
    found = design(MARKET.log(10_000), floors="none")
    assert found.gain.low > 0
    inertia = found.stress.learners["inertia"]
    assert inertia.designed < found.designed.revenue - 0.1
    assert_allclose(inertia.simple, found.simple.totals.revenue, atol=0.02)


def test_the_simple_rule_is_advised_over_ranks_alone_among_like_bidders():
    found = design(Plain(stats.uniform(), (2,)).log(10_000), floors="none")
    inertia = found.stress.learners["inertia"]
    assert inertia.designed < inertia.simple
    assert (found.verdict, found.recommendation) == ("a gain", "simple")


def test_unchanged_bids_earn_what_running_the_old_log_does(unequal):
    log = MARKET.log(20_000)
    with pytest.warns(UserWarning, match="own forecast"):
        paid = logs.run(unequal.mechanism, log, rng=0)["payment"].sum() / 20_000
    unchanged = unequal.stress.bids_unchanged
    assert_allclose([unchanged.designed, unchanged.incumbent], [paid, MARKET.revenue], atol=0.012)


def test_rings_pay_their_floors(unequal, alike):
    mechanism = unequal.mechanism
    values = np.random.default_rng(0).random((100_000, 2)) * [2, 1]
    bids = np.where(values >= mechanism.floors, mechanism.floors + 1e-9 * values, np.nan)
    paid = mechanism.run(bids, rng=0).payments.sum(axis=1).mean()
    assert_allclose(unequal.stress.collusion.designed, paid, atol=0.015)
    assert_allclose(unequal.stress.collusion.incumbent, MARKET.revenue, rtol=0.01)  # a ring of one
    floor = alike.simple.floors["all"]
    assert alike.stress.collusion.incumbent == 0
    assert_allclose(alike.stress.collusion.simple, floor * (1 - floor**2), atol=0.01)


def test_two_rings_compete_with_their_strongest_members():
    log = Plain(stats.uniform(), (4,)).log(5000).with_columns(population=pl.int_range(pl.len()) % 2)
    # The second highest of two values, each the higher of two uniforms.
    assert_allclose(design(log).stress.collusion.incumbent, 8 / 15, rtol=0.015)


@pytest.mark.parametrize("bidders", [2, 3])
def test_risk_aversion_shows_its_loss(bidders):
    """U[0, 1] bidders whose utility is the square root of profit bid as 2n - 1 neutral ones would."""
    power = 2 * bidders - 1
    values = np.random.default_rng(0).random((10_000, bidders))
    log = pl.DataFrame(
        {"auction": np.arange(values.size) // bidders, "bid": values.ravel() * (1 - 1 / power)}
    )

    def revenue(floor):
        v = np.linspace(max(floor, 1e-9), 1, 10_001)
        bids = v - (v**power - floor**power) / (power * v ** (power - 1))
        return np.mean(bids * bidders * v ** (bidders - 1)) * (1 - floor)

    found = design(log, T=256)
    averse = found.stress.risk_averse
    expected = [revenue(0), revenue(found.simple.floors["all"]), revenue(found.floors["all"])]
    assert_allclose([averse.incumbent, averse.simple, averse.designed], expected, rtol=0.02)
    assert averse.designed < averse.incumbent
    assert "If bidders are risk-averse, which a log cannot tell, it loses" in text(found)
    if bidders == 2:
        assert_allclose(revenue(2 / 3) / revenue(0) - 1, -0.116, atol=0.001)


def test_a_launch_dips_and_is_paid_back(unequal, tmp_path):
    unequal.mechanism.save(tmp_path / "m.json")
    launch = logs.rehearse(srm.Mechanism.load(tmp_path / "m.json"))
    values = {name: population.values for name, population in unequal.populations.items()}
    shader = launch.learners["shader"]
    assert_allclose(
        shader.at_once.revenue, srm.rehearse(unequal.mechanism, values, rounds=1400).revenue, atol=1e-6
    )
    assert_allclose(shader.at_once.settled, unequal.designed.revenue, rtol=0.02)
    for paths in launch.learners.values():
        assert paths.at_once.dip > 0.7 > 0.35 > paths.ramped.dip
        for path in (paths.at_once, paths.ramped):
            ahead = np.cumsum(path.revenue) >= np.cumsum(path.old)
            assert ahead[path.paid_back :].all()
            assert not ahead[path.paid_back - 1]
    assert f"round {shader.at_once.paid_back}" in text(launch)
    assert logs.rehearse(unequal.mechanism, ramp=0, rounds=20).learners["shader"].at_once.paid_back is None


def live_log(mechanism, bids):
    auctions = np.arange(bids.size) // 2
    return pl.DataFrame(
        {"auction": auctions, "population": mechanism.populations * len(bids), "bid": bids.ravel()}
    )


@pytest.mark.parametrize("rows_under_floors", ["logged", "left out"])
@pytest.mark.parametrize(
    ("adapted", "state"), [(1, "settled"), (0.75, "still adapting"), (0.3, "earning less than before")]
)
def test_the_check_after_a_launch(unequal, adapted, state, rows_under_floors):
    mechanism = unequal.mechanism
    rng = np.random.default_rng(0)
    _, bids = srm.equilibrium(mechanism, MARKET.values).sample(10_000, rng)
    bids = np.where(rng.random(bids.shape) < adapted, bids, 0.01)
    log = live_log(mechanism, bids)
    if rows_under_floors == "left out":
        log = log.filter(pl.col("bid") >= pl.col("population").replace_strict(unequal.floors))
    found = design(log, previous=mechanism, bootstrap=10)
    course = found.course
    tolerance = 0.008 if rows_under_floors == "logged" else 0.03
    assert course.state == state
    assert_allclose(course.revenue, mechanism.run(bids, rng=0).payments.sum(axis=1).mean(), atol=tolerance)
    assert_allclose(list(course.eligible.values()), (bids >= mechanism.floors).mean(axis=0), atol=tolerance)
    assert_allclose([course.forecast_revenue, course.old_revenue], [31 / 48, MARKET.revenue], rtol=0.02)
    assert repr(found).startswith(("On course", "Not yet on course", "Off course"))


def with_empty_lots(log, lots):
    """The log, with one empty row for each of so many lots that it lacks."""
    empty = pl.DataFrame({"auction": np.setdiff1d(np.arange(lots), log["auction"])})
    return pl.concat([log, empty], how="diagonal")


@pytest.mark.parametrize("rows_under_floors", ["logged", "left out"])
@pytest.mark.parametrize(
    ("lots", "state"), [(10_000, "settled"), (11_500, "still adapting"), (20_000, "earning less than before")]
)
def test_a_logged_empty_lot_counts_as_offered(unequal, lots, state, rows_under_floors):
    mechanism = unequal.mechanism
    _, bids = srm.equilibrium(mechanism, MARKET.values).sample(10_000, 0)
    log = live_log(mechanism, bids)
    if rows_under_floors == "left out":
        log = log.filter(pl.col("bid") >= pl.col("population").replace_strict(unequal.floors))
    found = design(with_empty_lots(log, lots), previous=mechanism, bootstrap=10)
    assert found.course.state == state
    assert_allclose(found.course.revenue, mechanism.run(bids, rng=0).payments.sum() / lots, rtol=0.01)
    assert_allclose(found.course.forecast_revenue, 31 / 48, rtol=0.02)
    assert_allclose(found.course.deserted, 1 - 10_000 / lots, atol=0.02)
    assert ("of lots that drew no bid" in text(found)) == (state != "settled")


def test_lots_that_were_as_often_deserted_before_are_on_course(tmp_path):
    design(with_empty_lots(MARKET.log(10_000), 20_000), bootstrap=10).mechanism.save(tmp_path / "m.json")
    mechanism = srm.load(tmp_path / "m.json")
    log = live_log(mechanism, srm.equilibrium(mechanism, MARKET.values).sample(10_000, 0)[1])
    for lots in (10_000, 10_001, 20_000):  # the deserted lots are left out, or nearly all are, or none
        course = design(with_empty_lots(log, lots), previous=mechanism, bootstrap=10).course
        assert course.state == "settled"
        per_auction = np.array([31 / 48, 31 / 48, MARKET.revenue])
        figures = [course.revenue, course.forecast_revenue, course.old_revenue]
        assert_allclose(figures, per_auction * 10_000 / lots, rtol=0.03)


def test_empty_lots_show_that_lone_bids_under_the_floor_were_left_out():
    market = Plain(stats.uniform(), (1,) * 14 + (2,), "truthful")
    mechanism = design(market.log(10_000), payment="truthful", bootstrap=10).mechanism
    live = market.log(10_000, seed=1).filter(pl.col("bid") >= mechanism.floors[0])
    course = design(with_empty_lots(live, 10_000), previous=mechanism, bootstrap=10).course
    assert course.state == "settled"
    assert_allclose(course.revenue, logs.run(mechanism, live, rng=0)["payment"].sum() / 10_000, rtol=0.01)


def test_a_stray_empty_lot_does_not_stand_for_all_that_are_left_out(unequal):
    mechanism = unequal.mechanism
    log = live_log(mechanism, srm.equilibrium(mechanism, MARKET.values).sample(10_000, 0)[1])
    log = log.filter(pl.col("bid") >= pl.col("population").replace_strict(unequal.floors))
    stray = pl.DataFrame({"auction": [-1]})
    course = design(pl.concat([log, stray], how="diagonal"), previous=mechanism, bootstrap=10).course
    assert course.state == "settled"


def test_a_redesign_is_rehearsed_from_the_mechanism_that_it_replaces(unequal):
    again = design(logs.simulate(unequal.mechanism, 5000, rng=0), previous=unequal.mechanism, bootstrap=10)
    assert_allclose(logs.rehearse(again.mechanism).learners["shader"].old_settled, 31 / 48, rtol=0.04)
    with pytest.raises(ValueError, match="no estimated values to rehearse with"):
        logs.rehearse(srm.design(stats.uniform(), srm.KUnits(2)))


def partly_adapted(market, adapted, **options):
    """The analysis of a launch in which only so many of 5,000 auctions have equilibrium bids."""
    mechanism = design(market.log(5000, seed=1), **options).mechanism
    old = market.log(5000 - adapted, seed=2).with_columns(pl.col("auction") + 10_000)
    new = logs.simulate(mechanism, adapted, rng=1).select(old.columns).cast(old.schema)
    return design(pl.concat([old, new]), previous=mechanism, **options)


@pytest.mark.parametrize(("adapted", "advice"), [(2500, "roll back"), (4000, "hold the ramp")])
def test_bidders_who_have_not_adapted_are_no_gain(adapted, advice):
    found = partly_adapted(Plain(stats.uniform(), (2,)), adapted)
    assert (found.verdict, found.recommendation) == ("no detectable gain", "incumbent")
    assert "unsettled" in [warning.code for warning in found.warnings]
    assert advice in " ".join(repr(found).split())


def real_gain(new, old, market):
    return srm.equilibrium(new, market.values).revenue - srm.equilibrium(old, market.values).revenue


@pytest.mark.parametrize(("bidders", "adapted"), [(2, 4000), (3, 3500)])
def test_unchanged_bids_that_earn_the_forecast_are_no_gain(bidders, adapted):
    market = Plain(stats.uniform(), (bidders,))
    live = design(market.log(5000, seed=1), floors="none").mechanism
    _, new_bids = srm.equilibrium(live, market.values).sample(adapted, 3)
    old_bids = market.log(5000 - adapted, seed=2)["bid"]
    log = market.log(5000).with_columns(
        bid=np.random.default_rng(0).permutation(np.append(new_bids, old_bids))
    )
    found = design(log, previous=live, floors="none")
    assert found.course.state == "settled"
    assert real_gain(found.mechanism, live, market) < 0 < found.sampled_gain.low
    assert found.verdict == "no detectable gain"
    assert "unconfirmed" in [warning.code for warning in found.warnings]


def test_a_gain_that_the_earlier_values_also_show_is_claimed():
    live = design(MARKET.log(5000, seed=1), floors="none", T=4).mechanism
    _, bids = srm.equilibrium(live, MARKET.values).sample(5000, 3)
    found = design(live_log(live, bids), previous=live)
    assert (found.verdict, found.warnings) == ("a gain", [])
    assert found.gain.low < real_gain(found.mechanism, live, MARKET) < found.gain.high


def test_stray_bids_under_a_mechanism_imply_no_impossible_values():
    found = partly_adapted(Asymmetric(), 4000, floors="none")
    assert found.market.bounded_fit
    assert found.incumbent.welfare < 1.2  # the best is 13/12
