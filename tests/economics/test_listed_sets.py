"""The quick ways to a plain auction's chances of winning agree with formulas and with the general way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srm_fast as srm
from srm_fast._economics.play.game import Game
from srm_fast._economics.play.plain import solve_plain
from srm_fast._market.environments.largest_sets import largest_sets
from srm_fast._market.market import Market
from srm_fast._running.rule import PlainRule


def test_only_an_exact_solver_of_a_downward_closed_system_is_listed():
    listed = largest_sets(srm.Knapsack([2, 2, 1, 1], 3)).astype(int).tolist()
    assert sorted(listed) == [[0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0], [1, 0, 0, 1], [1, 0, 1, 0]]
    assert largest_sets(srm.Knapsack([2, 2, 1, 3], 4, method="greedy")) is None
    assert largest_sets(srm.Explicit([[0, 0], [1, 1]])) is None


@pytest.mark.parametrize("payment", ["winner-pays-bid", "truthful"])
@pytest.mark.parametrize("lineups", [None, [[1, 1, 1, 1], [1, 1, 1, 0], [0, 1, 1, 1]]])
def test_a_knapsack_of_equal_sizes_earns_what_two_units_do(payment, lineups):
    """Two units among n uniform bidders sell at the third highest value, which is (n - 2) / (n + 1)."""
    market = Market.of(srm.Knapsack([1] * 4, 2), ["all"] * 4, lineups)
    game = Game(market, [srm.distribution(stats.uniform())], may_list_sets=True)
    turnouts = np.sum(lineups or [[1] * 4], axis=1)
    exact = np.mean(2 * (turnouts - 2) / (turnouts + 1))
    assert_allclose(solve_plain(game, PlainRule.without_floors(market, payment)).revenue, exact, rtol=0.01)


@pytest.mark.parametrize(("bidders", "units"), [(100, 50), (300, 250), (1200, 3)])
def test_many_bidders_pay_the_first_losing_value(bidders, units):
    auction = srm.HighestBids(srm.KUnits(bidders, units), payment="truthful", populations=["all"] * bidders)
    exact = units * (bidders - units) / (bidders + 1)
    assert_allclose(srm.equilibrium(auction, stats.uniform()).revenue, exact, rtol=3e-3)
