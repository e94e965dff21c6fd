"""Markets with a shock, a known turnout, lone bids or a thin tail, against the truth behind their logs."""

import dataclasses
import json
import re

import numpy as np
import polars as pl
import pytest
from like_bidders import LikeBidders
from markets import NO_SHOCK, Asymmetric, Plain, Shocked
from numpy.testing import assert_allclose
from scipy import stats

import srm_fast as srm
from srm_fast import logs
from srm_fast._market.market import Market
from srm_fast._running.mechanism import ranking_rule_of
from srm_fast._running.rule import PlainRule
from srm_fast.logs._solvers.state_design import StateDesigner
from srm_fast.logs._solvers.state_game import TYPES, StateGame

PAIRS = Plain(stats.uniform(), (2,))
SHOCKED = Shocked(stats.lognorm(0.5), PAIRS)
UNEQUAL = Shocked(stats.gamma(10), Asymmetric())
LIKE_PAIR = Market.of(srm.KUnits(2), ["all", "all"])
UNEQUAL_PAIR = Market.of(srm.KUnits(2), ["strong", "weak"])


def design(*arguments, **options):
    return logs.design(*arguments, **{"bootstrap": 10, **options})


def log_of(turnouts, bids):
    """A log with these turnouts. `bids` is given each bid's auction."""
    auction = np.repeat(np.arange(len(turnouts)), turnouts)
    return pl.DataFrame({"auction": auction, "bid": bids(auction)})


def paid_in_play(found, auctions=20_000):
    return (
        logs.run(found.mechanism, logs.simulate(found.mechanism, auctions, rng=0), rng=0)["payment"].sum()
        / auctions
    )


@pytest.fixture(scope="module")
def shocked():
    return design(SHOCKED.log(6000, seed=4))


def test_a_floor_under_a_shock_earns_what_the_formula_says():
    floors = 0.34 / (stats.lognorm(0.5).ppf((np.arange(10**4) + 0.5) / 10**4) / np.exp(0.125))
    by_shock = np.where(floors < 1, 1 / 3 + floors**2 - 4 * floors**3 / 3, 0) * 0.34 / floors
    rule = PlainRule(LIKE_PAIR, np.array([0.34]), np.ones(1), "winner-pays-bid")
    assert_allclose(SHOCKED.game(LIKE_PAIR).solve(rule).revenue, by_shock.mean(), rtol=0.002)


def test_the_optimum_is_that_of_a_seller_who_sees_the_shock():
    game = SHOCKED.game(LIKE_PAIR)
    assert_allclose([game.optimum("revenue", 0), game.optimum("welfare", 0)], [5 / 12, 2 / 3], rtol=0.002)


@pytest.mark.parametrize(
    ("floors", "preferences", "revenue"),
    [([0, 0], [1, 1], 0.45901), ([0.708, 0.708], [1, 1], 0.57596), ([0.944, 0.563], [1, 1.676], 0.63162)],
)
def test_unequal_bidders_have_their_known_equilibria(floors, preferences, revenue):
    game = dataclasses.replace(Shocked(NO_SHOCK, Asymmetric()).game(UNEQUAL_PAIR), merged=96)
    solved = game.solve(
        PlainRule(UNEQUAL_PAIR, np.array(floors, float), np.array(preferences, float), "winner-pays-bid")
    )
    assert abs(solved.revenue - revenue) < 0.002
    assert 0 <= solved.regret < 0.002 * revenue


def test_a_truthful_auction_in_states_earns_the_second_value():
    game = dataclasses.replace(Shocked(NO_SHOCK, Asymmetric()).game(UNEQUAL_PAIR), merged=96)
    # The lower of U[0, 1] and U[0, 2] has the mean 5/12. A floor of 1 sells half the time.
    for floors, revenue in [([0.0, 0.0], 5 / 12), ([1.0, 1.0], 1 / 2)]:
        solved = game.solve(PlainRule(UNEQUAL_PAIR, np.array(floors), np.ones(2), "truthful"))
        assert_allclose(solved.revenue, revenue, rtol=0.01)


@pytest.mark.parametrize(("market", "seats"), [(SHOCKED, LIKE_PAIR), (UNEQUAL, UNEQUAL_PAIR)])
def test_nobody_gains_by_leaving_a_design_s_equilibrium(market, seats):
    game = dataclasses.replace(market.game(seats), merged=8)
    designer = StateDesigner(game, reserve_surplus=0)
    rule = designer.ranked(designer.best_floors, preference_level=0.5, T=16)
    solved = game.solve(rule)
    samples = game.draw_bids(solved, 50_000, np.random.default_rng(0))
    populations = seats.populations.of_agent
    share_of_type = np.convolve(np.diff(TYPES), [0.5, 0.5])

    def rank_chances(agent, bids):
        eligible = np.sort(samples[samples[:, agent] >= rule.floors[populations[agent]], agent])
        return stats.binom.pmf(
            np.arange(16), 15, 1 - np.searchsorted(eligible, bids)[:, None] / len(eligible)
        )

    regret = 0
    for shock, agent in np.ndindex(len(game.shock_chances), 2):
        own, rival = populations[agent], populations[1 - agent]
        shares, values, bids = (
            solved.types.shares[0, shock],
            solved.types.values[0, shock, own],
            solved.bids[0, shock],
        )
        rival_ranks = shares[rival] * share_of_type @ rank_chances(1 - agent, bids[rival])
        beaten = (1 - np.sign(rule.surrogates[own, :, None] - rule.surrogates[rival])) / 2
        wins = 1 - beaten @ rival_ranks
        tried = np.linspace(rule.floors[own], values[0], 200)
        best = ((values[:, None] - tried) * (rank_chances(agent, tried) @ wins)).max(axis=1)
        made = (values - bids[own]) * (rank_chances(agent, bids[own]) @ wins)
        regret += game.shock_chances[shock] * shares[own] * share_of_type @ np.maximum(best - made, 0)
    assert regret < 0.005 * solved.revenue


def test_a_shock_is_found_and_the_gain_is_the_real_one(shocked):
    assert (shocked.verdict, shocked.market.turnout_known, shocked.warnings) == ("a gain", False, [])
    assert_allclose(shocked.market.shock_share, 0.2, atol=0.05)
    assert_allclose(shocked.incumbent.welfare, 2 / 3, rtol=0.1)
    assert_allclose(shocked.incumbent.money, shocked.observed.money, rtol=0.01)
    assert_allclose(shocked.markups.median, 1, atol=0.15)
    # One log's interval may miss. `make coverage` counts how often.
    assert_allclose(
        [shocked.gain.value, shocked.simple.gain.value], [SHOCKED.truth(shocked)[0], 0.1296 / 3], rtol=0.15
    )
    assert shocked.optimal.revenue > 1.05 * shocked.simple.totals.revenue
    assert_allclose(shocked.optimal.revenue, 5 / 12, rtol=0.06)  # scored in sample, so it runs high
    assert shocked.best_bid_loses.simple == 0 < shocked.best_bid_loses.designed < 0.1
    assert shocked.stress.bids_unchanged.designed < shocked.incumbent.revenue
    assert_allclose(paid_in_play(shocked), shocked.designed.paid, rtol=0.02)


def test_the_market_is_saved_with_the_mechanism(shocked, tmp_path):
    path = tmp_path / "mechanism.json"
    shocked.mechanism.save(path)
    assert logs.simulate(srm.Mechanism.load(path), 50, rng=0).equals(
        logs.simulate(shocked.mechanism, 50, rng=0)
    )
    saved = json.loads(path.read_text())
    for key, damaged in [
        ("shocks", [[1.0]]),
        ("least_turnouts", [3]),
        ("values", [[[1.0]]]),
        ("lone_bids", [[-1]]),
    ]:
        path.write_text(
            json.dumps(saved | {"log": saved["log"] | {"states": saved["log"]["states"] | {key: damaged}}})
        )
        with pytest.raises(ValueError, match=r"mechanism\.json"):
            srm.Mechanism.load(path)


def test_live_bids_are_checked_in_the_market_s_states(shocked):
    found = shocked
    live = logs.simulate(found.mechanism, 20_000, rng=1)
    again = design(live, previous=found.mechanism, T=8)
    assert again.course.state == "settled"
    assert again.course.revenue == pytest.approx(found.designed.revenue, rel=0.03)
    assert "states" in {warning.code for warning in again.warnings}
    assert again.verdict == "no detectable gain"
    shaded = design(live.with_columns(pl.col("bid") * 0.7), previous=found.mechanism, T=8)
    assert shaded.course.state == "earning less than before"


def test_unequal_populations_share_a_shock():
    found = design(UNEQUAL.log(3000))
    assert found.market.shock_share > 0
    assert found.gain.low < UNEQUAL.truth(found)[0] < found.gain.high
    assert found.simple.preferences["weak"] >= found.simple.preferences["strong"]
    assert found.floors["strong"] > 1.5 * found.floors["weak"]


def test_a_design_that_is_not_solved_is_made_again_with_fewer_ranks(monkeypatch):
    market = Shocked(stats.lognorm(0.5), Plain(stats.uniform(), (2,)))
    solve = StateGame.solve

    def solve_with_few_ranks(game, rule, *arguments):
        if game.merged == 2 and getattr(rule, "T", 0) > 2:  # in the whole log, and not in its halves
            raise srm.ConvergenceError("no equilibrium was found")
        return solve(game, rule, *arguments)

    monkeypatch.setattr(StateGame, "solve", solve_with_few_ranks)
    found = design(market.log(1500))
    assert (found.has_forecast, found.recommendation, found.mechanism.T) == (True, "simple", 2)
    assert found.gain.low < market.truth(found)[0] < found.gain.high


@pytest.mark.parametrize(
    ("shock", "widest"),
    [(stats.uniform(1, 3), 0.02), (stats.randint(1, 3), 0.05)],
    ids=["uniform", "two sizes"],
)
def test_a_shock_makes_no_gain_where_there_is_none(shock, widest):
    market = Plain(stats.uniform(3, 1), (4,))
    found = design(Shocked(shock, market).log(1500))
    assert found.recommendation == "incumbent"
    assert found.gain.high - found.gain.low < widest * market.revenue
    assert_allclose(found.incumbent.welfare, market.welfare, rtol=0.05)


def test_a_shock_of_two_sizes_is_not_smoothed_away():
    market = Shocked(stats.randint(1, 3), Plain(stats.beta(2, 2)))
    found = design(market.log(4000), T=16)
    _, statistics = market.truth(found)
    assert_allclose(found.populations["all"].order_statistics, statistics, atol=0.04)


def test_bidders_who_know_the_turnout():
    by_turnout = [Plain(stats.uniform(), (turnout,)) for turnout in (2, 3, 7)]
    market = Shocked(NO_SHOCK, *by_turnout)
    found = design(market.log(4500))
    assert (found.market.turnout_known, found.market.shock_share) == (True, 0)
    real = np.mean([[plain.revenue, plain.welfare] for plain in by_turnout], axis=0)
    assert_allclose([found.incumbent.revenue, found.incumbent.welfare], real, rtol=0.02)
    assert found.gain.low < market.truth(found)[0] < found.gain.high


def test_the_paper_s_market_keeps_the_paper_s_model_unless_told_otherwise():
    log = Plain(stats.uniform(), (1, 2, 3)).log(1500)
    found = design(log, T=8).market
    assert not any([found.shock_share, found.turnout_known, found.lone_bids_held, found.bounded_fit])
    assert_allclose(found.lone_share, 1 / 3, atol=0.04)
    told = design(log, T=8, shock="shared", turnout="known").market
    assert all(
        [told.shock_share, told.turnout_known, told.shock_by_flag, told.turnout_by_flag, told.lone_bids_held]
    )


def with_ranks_apart(market, auctions, seed):
    """A log of a shocked market in which the shock does not show: bids are paired afresh until they agree
    a little less than chance would have it."""
    bids = market.log(auctions, seed)["bid"].to_numpy()
    generator = np.random.default_rng(seed)
    while True:
        pairs = generator.permutation(bids).reshape(-1, 2)
        if -0.06 < stats.spearmanr(pairs)[0] < -0.02:
            return log_of(np.full(auctions, 2), lambda _, pairs=pairs: pairs.ravel())


@pytest.mark.parametrize("seed", range(3))
def test_a_shock_that_a_short_log_cannot_rule_out_weighs_on_the_floor_and_the_interval(seed):
    market = LikeBidders(stats.uniform(), spread=0.3)
    log = with_ranks_apart(market, 100, seed)
    found, denied = design(log, T=8), design(log, T=8, shock="none")
    assert found.market.shock_share == 0
    (allowance,) = (each for each in found.allowances if each.code == "hinted_shock")
    assert allowance.below + allowance.above > 0
    assert "hinted_shock" not in [each.code for each in denied.allowances]
    assert found.simple.floors["all"] <= denied.simple.floors["all"]
    if found.advised:
        assert market.real_gain(found.advised.floors[0]) > 0


def test_a_long_log_rules_a_shock_out():
    found = design(with_ranks_apart(LikeBidders(stats.uniform()), 3000, 0), T=8)
    assert "hinted_shock" not in [each.code for each in found.allowances]


@pytest.mark.slow
@pytest.mark.parametrize(("auctions", "share_of_best"), [(100, 0.5), (300, 2 / 3)])
def test_advice_from_a_short_log_with_a_shock_never_loses_much(auctions, share_of_best):
    market = LikeBidders(stats.uniform(), spread=0.3)
    advised = [market.design(auctions, seed).advised for seed in range(30)]
    gains = [market.real_gain(rule.floors[0]) if rule else 0.0 for rule in advised]
    assert min(gains) > -0.05
    assert np.mean(gains) > share_of_best * market.best_gain()


def test_a_rank_that_is_turned_away_leaves_units_unsold_in_states():
    mechanism = srm.design(stats.uniform(), srm.KUnits(2), T=8, populations=["all", "all"])
    rule = ranking_rule_of(mechanism)
    solved = Shocked(NO_SHOCK, PAIRS).game(rule.market).solve(rule)
    assert_allclose(solved.units, 2 * mechanism.weights()[0].mean(), rtol=0.01)
    assert_allclose(solved.revenue, srm.equilibrium(mechanism, stats.uniform()).revenue, rtol=0.01)


def test_a_shock_is_measured_from_a_reserve_that_was_not_stated():
    market = Shocked(stats.lognorm(0.8), Plain(stats.expon(), (3,)))
    log = market.log(4000).with_columns(pl.col("bid") + 5)
    found = design(log)
    stated = design(log, logs.Layout(reserve=5, outside=0))
    assert any("start abruptly at about 5" in note for note in found.notes)
    assert not any("abruptly" in note for note in stated.notes)
    assert_allclose(found.incumbent.welfare - 5, market.plain[0].welfare, rtol=0.1)
    assert_allclose(found.gain.value, stated.gain.value, atol=0.005 * stated.incumbent.revenue)


def test_no_gain_rests_on_lone_bids():
    rng = np.random.default_rng(0)
    log = log_of(rng.choice([1, 2, 4], 2000), lambda auction: rng.uniform(50, 58, len(auction)))
    found = design(log, logs.Layout(procurement=True, reserve=90))
    assert (found.recommendation, found.market.lone_bids_held) == ("incumbent", True)
    assert "lone_bids" not in [warning.code for warning in found.warnings]  # no bid is near the ceiling
    assert_allclose(found.incumbent.paid, found.observed.paid, rtol=0.002)


def test_thin_auctions_that_are_cheap_ones_are_warned_of_with_the_gain_at_stake():
    busy = LikeBidders(stats.lognorm(0.5), 3, 0.7, spread=0.2)
    thin = LikeBidders(stats.lognorm(0.5, scale=0.45), 3, 0.35, spread=0.2)
    kinds = busy, thin
    parts = [kind.log(4000, odd).with_columns(2 * pl.col("auction") + odd) for odd, kind in enumerate(kinds)]
    log = pl.concat(parts).sort("auction")

    def real_gain(floor):
        return sum(kind.revenue(floor) for kind in kinds) / sum(kind.revenue() for kind in kinds) - 1

    found = design(log, T=8)
    (warning,) = found.warnings
    assert (warning.code, found.market.lone_bids_held) == ("lone_bids", True)
    assert "turnout to unknown" in warning.remedy
    stated = int(re.search(r"about (\d+)%", warning.message)[1]) / 100
    best = max(map(real_gain, np.linspace(0, 1, 21)))
    assert best / 2 < stated < best + 0.02
    told = design(log, T=8, turnout="unknown")
    assert told.warnings == []
    assert real_gain(told.advised.floors[0]) > stated - 0.05


def known_turnouts(payment):
    by_turnout = [Plain(stats.uniform(2, 1), (turnout,), payment) for turnout in (2, 6)]
    return Shocked(NO_SHOCK, *by_turnout).log(1000)


def with_lone_bids(auctions):
    rng = np.random.default_rng(0)
    return log_of(rng.choice([1, 2, 6], auctions), lambda auction: rng.uniform(2, 2.6, len(auction)))


@pytest.mark.parametrize(
    ("log", "log_payment", "payment"),
    [
        (known_turnouts("all-pay"), "all-pay", "all-pay"),
        (known_turnouts("winner-pays-bid"), "winner-pays-bid", "truthful"),
        (with_lone_bids(1000), "winner-pays-bid", "truthful"),
        (with_lone_bids(36), "winner-pays-bid", "winner-pays-bid"),
    ],
)
def test_no_gain_rests_on_a_turnout_that_is_known_but_not_modelled(log, log_payment, payment):
    options = {"log_payment": log_payment, "payment": payment, "T": 8}
    found = design(log, **options)
    assert "turnout" in [warning.code for warning in found.warnings]
    assert found.recommendation == "incumbent"
    told = design(log, turnout="unknown", **options)
    assert "turnout" not in [warning.code for warning in told.warnings]


@pytest.mark.parametrize("units", [3, 8])
def test_no_gain_rests_on_ranks_that_always_win(units):
    rng = np.random.default_rng(0)
    found = design(log_of(np.full(300, 16), lambda auction: rng.uniform(20, 23, len(auction))), units=units)
    assert (found.recommendation, found.market.bounded_fit) == ("incumbent", True)
    assert found.incumbent.welfare < 1.2 * found.incumbent.revenue


def test_a_few_very_low_bids_imply_no_negative_cost():
    rng = np.random.default_rng(0)
    log = log_of(
        rng.integers(2, 6, 3000), lambda auction: 40 * np.exp(0.08 * rng.standard_t(3, len(auction)))
    )
    found = design(log, logs.Layout(procurement=True, reserve=100))
    assert found.populations["all"].values.value(0) < 100
    assert found.verdict != "a gain"
    assert_allclose(found.incumbent.paid, found.observed.paid, rtol=0.005)
    assert_allclose(paid_in_play(found), found.designed.paid, rtol=0.01)


def test_a_loose_ceiling_changes_no_price():
    rng = np.random.default_rng(0)
    sizes = 10 ** rng.uniform(2, 3, 1000)
    log = log_of(np.full(1000, 3), lambda auction: sizes[auction] * rng.uniform(1, 1.2, len(auction)))
    loose, looser = (design(log, logs.Layout(procurement=True, reserve=ceiling)) for ceiling in (1e4, 1e6))
    assert_allclose([loose.incumbent.money, looser.incumbent.money], loose.observed.money, rtol=0.02)
    assert_allclose(loose.designed.money, looser.designed.money, rtol=0.01)
    assert loose.recommendation == looser.recommendation == "incumbent"


def test_an_unsold_unit_may_be_worth_less_than_the_reserve():
    values = np.random.default_rng(0).random(8000)
    log = log_of(np.full(4000, 2), lambda _: values / 2 + 1 / (8 * values)).filter(values >= 0.5)
    at_reserve = design(log, logs.Layout(reserve=0.5))
    assert at_reserve.verdict == "a gain"
    assert at_reserve.designed.money < 0.9 * at_reserve.incumbent.money
    worthless = design(log, logs.Layout(reserve=0.5, outside=0))
    assert worthless.recommendation == "incumbent"
    assert_allclose([worthless.incumbent.revenue, worthless.incumbent.paid], 5 / 9, rtol=0.01)


def test_a_contest_earns_no_more_than_its_prize():
    rng = np.random.default_rng(0)
    log = log_of(np.full(1000, 2), lambda auction: np.minimum(rng.exponential(0.4, len(auction)), 1))
    found = design(log, payment="all-pay", max_value=1)
    assert max(found.designed.revenue, found.optimal.revenue, found.optimal.welfare) <= 1.001


def test_the_optimum_cannot_charge_for_a_unit_that_must_be_awarded():
    log = Plain(stats.uniform(1, 1), (1, 2), "truthful").log(3000)
    found = design(log, payment="truthful", must_award=True, T=8)
    assert_allclose(found.optimal.revenue, found.incumbent.revenue, rtol=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shock": "yes"}, "^shock "),
        ({"turnout": "known", "payment": "all-pay"}, "modelled only for a plain winner-pays-bid"),
        ({"shock": "shared"}, "needs 40 auctions"),
        ({"max_value": 0.01}, "half the bids are at least that"),
        ({"max_value": 1, "layout": logs.Layout(procurement=True, reserve=1)}, "bounds a sale's values"),
    ],
)
def test_what_cannot_be_assumed(options, message):
    with pytest.raises(ValueError, match=message):
        design(PAIRS.log(30), **options)


def test_school_milk_offers_nothing(data):
    rows = pl.read_csv(data / "milk.csv", infer_schema=False).with_columns(bid=pl.col("WW").cast(float))
    lowest = (
        rows.drop_nulls(["bid", "SYSTEM", "YEAR"]).group_by("SYSTEM", "YEAR", "VENDOR").agg(pl.min("bid"))
    )
    log = lowest.select("bid", auction=pl.col("SYSTEM") + pl.col("YEAR"))
    found = design(log, logs.Layout(procurement=True), must_award=True)
    assert found.recommendation == "incumbent"
    assert "lone_bids" not in [warning.code for warning in found.warnings]
    assert found.gain.high - found.gain.low < 0.05 * found.observed.paid
    assert_allclose(found.incumbent.paid, found.observed.paid, rtol=0.02)
    assert_allclose(paid_in_play(found), found.designed.paid, rtol=0.02)
