"""A launch of floors and ranks, played for 1,000 rounds by two populations. Times are for one round."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import srm_fast as srm
from srm_fast._economics.play.game import Game
from srm_fast._economics.play.plain import solve_plain
from srm_fast._economics.rehearsal import ROUNDS, STEP, play, set_stage
from srm_fast._running.highest_bids import PlainRule
from srm_fast._running.mechanism import ranking_rule_of

VALUES = [srm.distribution(stats.uniform(0, 1)), srm.distribution(stats.uniform(0, 2))]
T = 16
HEDGE_MEMORY = 6


@pytest.fixture(scope="module")
def stage():
    """The grids and the first bids, which both sides start from."""
    after = ranking_rule_of(srm.design(VALUES, srm.KUnits(2), T=T, floors="best"))
    game = Game(after.market, VALUES)
    before = PlainRule.without_floors(after.market, after.payment)
    return set_stage(game, before, solve_plain(game, before), after)


class NumPyRanks:
    """Each bid's chance under the mechanism. Like ours, it keeps a table while the eligible shares last."""

    def __init__(self, stage):
        surrogates = stage.after.surrogates
        differences = surrogates[::-1, None, :] - surrogates[:, :, None]
        self.beaten_by = (np.sign(differences) + 1).mean(axis=2) / 2
        self.is_served = surrogates > 0
        self.is_open = stage.levels >= stage.after.floors[:, None]
        self.samples = (stage.levels == stage.after.floors[:, None]).astype(float)
        self.quantiles = np.linspace(0, 1, 257)
        ranks = np.arange(1, T + 1)
        self.basis_integrals = special.betainc(ranks[:, None], T + 1 - ranks[:, None], self.quantiles) / T
        self.basis = stats.binom.pmf(ranks[:, None] - 1, T - 1, self.quantiles)
        self.shares = np.full(2, np.inf)

    def chances(self, masses):
        eligible = masses * self.is_open
        shares = eligible.sum(axis=1)
        has_bids = shares[:, None] > 1e-9
        np.divide(eligible, shares[:, None], out=self.samples, where=has_bids)
        if np.abs(shares - self.shares).max() > 1e-3:
            self.shares = shares
            weights = self.is_served * (1 - shares[::-1, None] * self.beaten_by)
            self.curves = weights @ self.basis
            self.integrals = weights @ self.basis_integrals
        ends = self.samples.cumsum(axis=1)
        chances = np.empty(masses.shape)
        for population, (quantiles, samples) in enumerate(zip(ends, self.samples, strict=True)):
            chances[population] = np.interp(quantiles - samples / 2, self.quantiles, self.curves[population])
            heaps = np.flatnonzero(samples > 0.02)
            if len(heaps):
                up_to = np.interp(
                    [quantiles[heaps], quantiles[heaps] - samples[heaps]],
                    self.quantiles,
                    self.integrals[population],
                )
                chances[population, heaps] = (up_to[0] - up_to[1]) / samples[heaps]
        return chances * self.is_open


def with_numpy(stage, learner):
    """The revenue of each round. Payoffs are broadcast into one buffer, which beats a matrix product."""
    precision = np.float32 if learner == "hedge" else np.float64
    unit = stage.temperature if learner == "hedge" else 1
    rising = stage.levels[::-1]  # so that argmax takes the lowest of equally good bids
    shares = [np.diff(bins.edges) for bins in stage.values]
    margins = [((bins.values[:, None] - rising) / unit).astype(precision) for bins in stage.values]
    over_value = [np.where(margin < 0, -np.inf, 0).astype(precision) for margin in margins]
    buffers = [np.empty_like(margin) for margin in margins]
    mechanism = NumPyRanks(stage)
    masses = stage.start.copy()
    memory = 1 - (masses.cumsum(axis=1) - masses / 2)[::-1]
    fading = {"shader": STEP, "inertia": 1, "hedge": STEP / HEDGE_MEMORY}[learner]
    if learner == "hedge":
        memory /= HEDGE_MEMORY
    revenue = np.empty(ROUNDS)
    for turn in range(ROUNDS):
        chances = mechanism.chances(masses)
        revenue[turn] = np.vdot(masses, chances * stage.levels)
        memory = (1 - fading) * memory + fading * chances
        for population, believed in enumerate(memory[:, ::-1].astype(precision, order="C")):
            payoffs = np.multiply(margins[population], believed, out=buffers[population])
            if learner == "hedge":
                payoffs += over_value[population]
                payoffs -= payoffs.max(axis=1, keepdims=True)
                weights = np.exp(np.maximum(payoffs, -30, out=payoffs), out=payoffs)
                responses = (shares[population] / weights.sum(axis=1)).astype(precision) @ weights
            else:
                responses = np.bincount(payoffs.argmax(axis=1), shares[population], len(rising))
            switching = STEP if learner == "inertia" else 1
            masses[population] += switching * (responses[::-1] - masses[population])
    return revenue


@pytest.mark.parametrize("learner", ["shader", "inertia", "hedge"])
def test_rehearse(race, stage, learner):
    ours = play(stage, learner)
    theirs = with_numpy(stage, learner)
    assert_allclose(ours.revenue, theirs, atol=0.01)
    assert ours.settled == pytest.approx(theirs[-ROUNDS // 4 :].mean(), abs=5e-4)
    baseline = {"NumPy": (20, lambda: with_numpy(stage, learner))}
    race(f"a round of {learner} bidders", lambda: play(stage, learner), baseline, per=ROUNDS, rounds=5)
