"""The design's simple rival: floors and preferences in a plain auction, which need no new software."""

from __future__ import annotations

import contextlib
import dataclasses
from dataclasses import dataclass

import numpy as np

from srm_fast._base.types import Floats, Objective
from srm_fast._economics.floors import monopoly_price
from srm_fast._economics.play.game import Game
from srm_fast._economics.play.plain import ConvergenceError, solve_plain
from srm_fast._economics.play.simple import best_simple_rule
from srm_fast._market.market import has_formula
from srm_fast._running.highest_bids import PlainRule, plain_rule_of
from srm_fast.logs._bids.floors import rounded_down
from srm_fast.logs._inference.fitted import FittedMarket, Performance
from srm_fast.logs._inference.incumbent import PlainIncumbent
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.choice import LEANS, lowest_sufficient_lean
from srm_fast.logs._verdict.comparison import SimpleScores
from srm_fast.logs._verdict.held_out import HeldOut


def game_of(fitted: FittedMarket) -> Game:
    """Return a fitted market as the solver takes it, with values that are smooth enough to set prices on."""
    return Game(fitted.market, [values._smoothed() for values in fitted.values])


@dataclass(frozen=True)
class SimpleRival:
    """The best simple rule for a whole log."""

    inference: Inference
    scores: SimpleScores

    def gain(self, fitted: FittedMarket) -> Performance:
        """Return what the rule adds to the incumbent's totals in another market, such as a resample."""
        return SimpleScorer(self.inference, fitted).gain(self.scores.rule)


def simple_rival(inference: Inference, held_out: HeldOut, objective: Objective) -> SimpleRival:
    """Return the best simple rule in the incumbent's payment format, or raise `ConvergenceError`."""
    whole = SimpleScorer(inference, inference.fitted, coarse=False)
    market = whole.game.market
    best = best_simple_rule(
        whole.game.distributions,
        market,
        objective,
        inference.incumbent.payment,
        credit=inference.terms.credit,
    )
    rule = plain_rule_of(best.auction)

    # Searching afresh on each half would be slow. Its floors are moved as its monopoly prices are instead.
    prices = _monopoly_prices(inference.fitted)
    trials = []
    for seen, unseen, _ in held_out.trials:
        moves = np.divide(_monopoly_prices(seen), prices, out=np.ones(len(prices)), where=prices > 0)
        trials.append((moves, SimpleScorer(inference, unseen)))

    def held_out_gain(lean: float) -> Performance:
        gains = []
        for moves, scorer in trials:
            with contextlib.suppress(ConvergenceError):
                gains.append(scorer.gain(dataclasses.replace(rule, floors=lean * moves * rule.floors)))
        if not gains:
            raise ConvergenceError("no equilibrium was found on any held-out half of the auctions")
        return Performance.mean(gains)

    leans = (*LEANS, 0.0) if rule.floors.any() and has_formula(market.environment) else (1.0,)
    gains = {lean: held_out_gain(lean) for lean in leans}
    lean = lowest_sufficient_lean(gains, inference.stake(inference.fitted.incumbent))
    preferences = np.array([float(f"{preference:.3g}") for preference in rule.preferences])
    chosen = dataclasses.replace(rule, floors=rounded_down(lean * rule.floors), preferences=preferences)
    changes_nothing = isinstance(inference.incumbent, PlainIncumbent) and _is_bare(chosen)
    scores = SimpleScores(chosen, gains[lean], whole.gain(chosen), best.equilibrium.regret, changes_nothing)
    return SimpleRival(inference, scores)


def _monopoly_prices(fitted: FittedMarket) -> Floats:
    return np.array([monopoly_price(values._smoothed(), fitted.credit) for values in fitted.values])


def _is_bare(rule: PlainRule) -> bool:
    return not rule.floors.any() and np.ptp(rule.preferences) == 0


class SimpleScorer:
    """Scores plain rules in one fitted market."""

    def __init__(self, inference: Inference, fitted: FittedMarket, *, coarse: bool = True) -> None:
        self.game = game_of(fitted)
        self._coarse = coarse
        self._credit = fitted.credit
        self._incumbent = fitted.incumbent
        self._incumbent_is_plain = isinstance(inference.incumbent, PlainIncumbent)
        if self._incumbent_is_plain:  # solved in the same way, so that the solver's error cancels
            self._incumbent = self._solved(
                PlainRule.without_floors(fitted.market, inference.incumbent.payment)
            )

    def gain(self, rule: PlainRule) -> Performance:
        """Return what a rule adds to the incumbent's totals."""
        if self._incumbent_is_plain and _is_bare(rule):
            return Performance(0.0, 0.0, 0.0)
        return self._solved(rule).minus(self._incumbent)

    def _solved(self, rule: PlainRule) -> Performance:
        rule = dataclasses.replace(rule, market=self.game.market)
        solved = solve_plain(self.game, rule, coarse=self._coarse)
        return Performance(solved.revenue, solved.welfare, solved.units).credited(self._credit)
