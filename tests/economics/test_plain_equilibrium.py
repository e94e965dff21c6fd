"""Plain auctions' equilibria, against closed forms, differential equations and simulation."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import srm_fast as srm
from srm_fast._economics.play.game import Game
from srm_fast._economics.play.plain import solve_plain
from srm_fast._market.distributions.steps import Steps
from srm_fast._market.market import Market
from srm_fast._running.rule import PlainRule

UNIT = srm.distribution(stats.uniform())
DUEL = [UNIT, srm.distribution(stats.uniform(0, 2))]
ONE_ITEM = srm.KUnits(2)
#: One item, in a form that has no formula.
LISTED = srm.Explicit([[0, 0], [1, 0], [0, 1]])


def long_tailed_steps(generator):
    edges = np.sort(generator.random(generator.integers(12, 50)) ** 1.5)
    middles = (np.append(0, edges) + np.append(edges, 1)) / 2
    tail = generator.uniform(0.1, 0.7)
    return Steps(edges, generator.uniform(0.5, 2) * (middles**-tail - 1) / tail, "a test")


def auctions_of(bids, populations, agent):
    """The auctions that anyone of the agent's population attends, with that bidder moved to her seat."""
    views = []
    for member in np.flatnonzero(np.array(populations) == populations[agent]):
        view = bids[~np.isnan(bids[:, member])]
        view[:, [agent, member]] = view[:, [member, agent]]
        views.append(view)
    return np.random.default_rng(0).permutation(np.concatenate(views))


@pytest.mark.parametrize(
    ("values", "rule", "revenue"),
    [
        (DUEL, {}, 0.45901),
        (DUEL, {"floors": 0.708}, 0.57596),
        (DUEL, {"preferences": [1.86, 1]}, 0.50061),
        (DUEL, {"floors": [0.563, 0.944], "preferences": [1.676, 1]}, 0.63162),
        ([stats.powerlaw(4), UNIT], {}, 0.50543),
        *((UNIT, {"floors": r}, 1 / 3 + r**2 - 4 * r**3 / 3) for r in (0, 0.2, 0.5, 0.9)),
        (UNIT, {"floors": 0.25, "payment": "all-pay"}, 5 / 12),
        (UNIT, {"floors": 0.5, "payment": "truthful"}, 5 / 12),
        (DUEL, {"payment": "truthful"}, 5 / 12),
    ],
)
def test_known_revenues(values, rule, revenue):
    solved = srm.equilibrium(srm.HighestBids(ONE_ITEM, **rule), values)
    assert solved.revenue == pytest.approx(revenue, rel=1e-3)
    assert solved.regret < 1e-4 * revenue


def test_the_duels_bids_are_the_closed_form():
    solved = srm.equilibrium(srm.HighestBids(ONE_ITEM), DUEL)
    q = np.linspace(0, 0.95, 20)
    for agent, curvature in enumerate([0.75, -0.75]):
        values = DUEL[agent].value(q)
        assert_allclose(solved.bid(agent, q), values / (1 + np.sqrt(1 - curvature * values**2)), atol=1e-3)


def test_the_top_bid():
    solved = srm.equilibrium(srm.HighestBids(ONE_ITEM), [stats.powerlaw(4), UNIT])
    assert solved.bid(0, 0) == pytest.approx(0.63738, rel=2e-3)
    assert solved.bid(1, 0) == pytest.approx(0.63738, rel=2e-3)


def test_unequal_all_pay_follows_its_differential_equation():
    """Going down from the top, the bid falls by v0 dq1 and by v1 dq0. Revenue is the integral of q0 + q1."""
    values = [srm.distribution(stats.uniform(1, 1)), srm.distribution(stats.uniform(0.5, 3))]

    def descent(_, state):
        q0, q1, _ = state
        return [1 / (3.5 - 3 * q1), 1 / (2 - q0), q0 + q1]

    def someone_runs_out(_, state):
        return max(state[:2]) - 1

    someone_runs_out.terminal = True
    path = integrate.solve_ivp(descent, [0, 5], [0, 0, 0], events=someone_runs_out, rtol=1e-9, atol=1e-12)
    solved = srm.equilibrium(srm.HighestBids(ONE_ITEM, payment="all-pay"), values)
    assert solved.bid(0, 0) == pytest.approx(path.t[-1], rel=2e-3)
    assert solved.revenue == pytest.approx(path.y[2, -1], rel=2e-3)


@pytest.mark.parametrize("payment", ["winner-pays-bid", "all-pay", "truthful"])
@pytest.mark.parametrize(("n", "k", "exact"), [(40, 1, False), (10, 3, False), (5, 4, True)])
def test_equal_bidders_pay_the_first_losing_value(n, k, exact, payment):
    values = srm.distribution(stats.lognorm(0.6))
    plain = srm.HighestBids(srm.KUnits(n, k, exact=exact), payment=payment, populations=[0] * n)
    solved = srm.equilibrium(plain, values)
    statistics = values.order_statistics(n)
    assert solved.revenue == pytest.approx(k * statistics[k], rel=2e-3)
    assert solved.welfare == pytest.approx(statistics[:k].sum(), rel=2e-3)
    assert solved.units == pytest.approx(k, rel=1e-3)


def test_risk_averse_bidders_bid_two_thirds():
    market = Market.of(ONE_ITEM)
    rule = PlainRule.without_floors(market, "winner-pays-bid")
    solved = solve_plain(Game(market, [UNIT, UNIT]), rule, utility_exponent=0.5)
    q = np.linspace(0, 0.9, 10)
    assert_allclose(solved.bid(0, q), 2 / 3 * (1 - q), atol=1e-3)


@pytest.mark.parametrize("payment", ["winner-pays-bid", "all-pay", "truthful"])
@pytest.mark.parametrize(
    "environment", [srm.KUnits(5), srm.KUnits(5, 2), srm.Positions(5, [1, 0.4])], ids=repr
)
def test_the_bids_earn_the_forecast_and_no_deviation_pays(environment, payment):
    generator = np.random.default_rng(1)
    values = {"few": long_tailed_steps(generator), "many": stats.uniform(0, 3)}
    plain = srm.HighestBids(
        environment,
        floors=np.array([0.8, 0.8, 0.5, 0.5, 0.5]) * (0.3 if payment == "all-pay" else 1),
        preferences=[1, 1, 1.3, 1.3, 1.3],
        payment=payment,
        populations=["few"] * 2 + ["many"] * 3,
        lineups=generator.random((30, 5)) < 0.7,
    )
    solved = srm.equilibrium(plain, values)
    drawn, bids = solved.sample(60_000, rng=2)
    outcome = plain.run(bids, rng=3)
    assert outcome.payments.sum(axis=1).mean() == pytest.approx(solved.revenue, rel=0.015)
    assert np.nansum(drawn * outcome.allocation, axis=1).mean() == pytest.approx(solved.welfare, rel=0.02)
    assert outcome.allocation.sum(axis=1).mean() == pytest.approx(solved.units, rel=0.01)

    q = np.array([0.05, 0.3, 0.6])
    for agent, name in [(0, "few"), (2, "many")]:
        attended = auctions_of(bids, plain.populations, agent)[:6000]
        value = srm.distribution(values[name]).value(q)
        hers = solved.bid(agent, q)
        tried = np.concatenate([hers, np.linspace(plain.floors[agent], solved.bid(agent, 0.01), 10)])
        payoffs = []
        for bid in tried:
            attended[:, agent] = bid
            result = plain.run(attended, rng=4)
            payoffs.append(value * result.allocation[:, agent].mean() - result.payments[:, agent].mean())
        assert_allclose(np.diag(payoffs[: len(q)]), np.max(payoffs, axis=0), atol=0.015 * value.max())


@pytest.mark.parametrize("seed", range(16))
def test_markets_like_logs_are_solved_finely_coarsely_and_warm(seed):
    generator = np.random.default_rng(seed)
    count = [1, 2, 3, 6][seed % 4]
    labels = np.repeat(np.arange(count), generator.integers(2, 6))
    lineups = generator.random((40, len(labels))) < 0.6 if seed % 3 else None
    market = Market.of(srm.KUnits(len(labels), 1 + seed // 12), labels, lineups)
    game = Game(market, [long_tailed_steps(generator) for _ in range(count)])
    payment = "all-pay" if seed % 5 == 0 else "winner-pays-bid"
    floors = np.array([values.value(generator.uniform(0.4, 1)) for values in game.distributions])
    rule = PlainRule(
        market, floors * (0.2 if payment == "all-pay" else 1), generator.uniform(1, 1.5, count), payment
    )
    fine = solve_plain(game, rule)
    assert fine.regret < 3e-3 * fine.revenue
    bare = solve_plain(game, PlainRule.without_floors(market, payment), coarse=True)
    for start in (None, bare):
        assert solve_plain(game, rule, coarse=True, start=start).revenue == pytest.approx(
            fine.revenue, rel=0.02
        )


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_unit_of_money_does_not_matter(scale):
    plain = srm.HighestBids(ONE_ITEM, floors=0.708 * scale)
    solved = srm.equilibrium(plain, [stats.uniform(0, scale), stats.uniform(0, 2 * scale)])
    assert solved.revenue / scale == pytest.approx(0.57596, rel=1e-3)


@pytest.mark.parametrize("payment", ["winner-pays-bid", "all-pay", "truthful"])
def test_markets_with_little_to_solve(payment):
    def revenue(environment, values, **rule):
        return srm.equilibrium(srm.HighestBids(environment, payment=payment, **rule), values).revenue

    assert revenue(srm.KUnits(1), UNIT) == pytest.approx(0, abs=1e-6)
    assert revenue(srm.KUnits(1), UNIT, floors=0.5) == pytest.approx(0.25, rel=1e-3)
    assert revenue(ONE_ITEM, UNIT, floors=5) == 0
    assert revenue(ONE_ITEM, UNIT, floors=[5, 0.5]) == pytest.approx(0.25, rel=1e-3)
    assert revenue(ONE_ITEM, UNIT, floors=0.5, lineups=[[1, 0]]) == pytest.approx(0.25, rel=1e-3)
    assert revenue(ONE_ITEM, [[3.0], [3.0]]) == pytest.approx(3, rel=2e-3)
    assert revenue(ONE_ITEM, [[0.0], [0.0]]) == pytest.approx(0, abs=1e-6)
    assert revenue(srm.KUnits(2, 0), UNIT) == pytest.approx(0, abs=1e-6)


def test_a_value_equal_to_the_floor_takes_part():
    solved = srm.equilibrium(srm.HighestBids(ONE_ITEM, floors=2), [[1.0, 2.0]] * 2)
    assert solved.revenue == pytest.approx(1.5, rel=1e-3)
    assert_allclose(solved.bid(0, [0.2, 0.7]), [2, 0])
    assert_allclose(solved.allocation(0, 0.7), 0)


@pytest.mark.parametrize(("payment", "revenue"), [("winner-pays-bid", 0.45901), ("truthful", 5 / 12)])
def test_simulation_agrees_with_the_formula(payment, revenue):
    solved = srm.equilibrium(srm.HighestBids(LISTED, payment=payment), DUEL)
    assert solved.method == "simulated"
    assert solved.revenue == pytest.approx(revenue, rel=0.01)


def test_a_failure_to_converge_is_an_error():
    with pytest.raises(srm.ConvergenceError, match="no equilibrium was found.*more draws"):
        srm.equilibrium(srm.HighestBids(LISTED, payment="all-pay"), [[1.0], [1.0]], draws=1)


def test_floors_that_could_leave_no_feasible_set_are_refused():
    with pytest.raises(ValueError, match="could leave no feasible set"):
        srm.equilibrium(srm.HighestBids(srm.KUnits(2, exact=True), floors=0.1), UNIT)
    with pytest.raises(ValueError, match="line-ups has no feasible set"):
        srm.equilibrium(srm.HighestBids(srm.KUnits(2, exact=True), lineups=[[0, 0], [1, 1]]), UNIT)


def test_an_equilibrium_pickles():
    solved = srm.equilibrium(srm.HighestBids(ONE_ITEM), [[1.0, 2.0, 3.0]] * 2)
    assert pickle.loads(pickle.dumps(solved)).bid(0, 0.2) == solved.bid(0, 0.2)


def test_the_best_plain_auction_of_the_duel():
    best = srm.design_plain(DUEL, ONE_ITEM)
    assert srm.equilibrium(best, DUEL).revenue == pytest.approx(0.63162, rel=5e-4)


@pytest.mark.parametrize("payment", ["winner-pays-bid", "all-pay", "truthful"])
def test_for_equal_bidders_the_best_plain_auction_is_optimal(payment):
    market = {"environment": srm.KUnits(3), "populations": [0, 0, 0], "payment": payment}
    assert srm.equilibrium(srm.design_plain(UNIT, **market), UNIT).revenue == pytest.approx(17 / 32, rel=1e-3)
    assert not srm.design_plain(UNIT, **market, objective="welfare").floors.any()


def test_a_unit_that_must_go_gets_preferences_and_no_floors():
    best = srm.design_plain(DUEL, srm.KUnits(2, exact=True))
    assert not best.floors.any()
    assert srm.equilibrium(best, DUEL).revenue == pytest.approx(0.50061, rel=1e-3)
