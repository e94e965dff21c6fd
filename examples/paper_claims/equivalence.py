"""Ranks are uniform, and the three payment formats earn the same."""

import numpy as np
from scipy import stats

import srm_fast as srm

from .study import BOUND, MARKET, ONE_ITEM, PAYMENTS, finished, panels

T = 8


def run(study):
    m = study.size(50_000, 3_000)
    figure, (left, right) = panels(
        ("Ranks are uniform", "rank", "share of bids"),
        ("Totals, with two standard errors", "", "share of the forecast"),
    )
    p_values = []
    distances = []
    regrets = []
    for place, payment in enumerate(PAYMENTS):
        mechanism = srm.design(MARKET, ONE_ITEM, payment=payment, T=T)
        equilibrium = srm.equilibrium(mechanism, MARKET)
        values, bids = equilibrium.sample(m, study.rng)
        samples = equilibrium.sample(m * (T - 1), study.rng)[1].reshape(m, T - 1, -1).transpose(0, 2, 1)
        outcome = mechanism.run(bids, samples, rng=study.rng)
        in_cents = mechanism.run(bids.round(2), samples.round(2), rng=study.rng)
        regrets.append(srm.regret(mechanism, MARKET).value)

        for ranks in (*outcome.ranks.T, *in_cents.ranks.T):
            p_values.append(stats.chisquare(np.bincount(ranks, minlength=T + 1)[1:]).pvalue)
        shares = np.bincount(outcome.ranks.ravel())[1:] / outcome.ranks.size
        left.bar(np.arange(1, T + 1) + (place - 1) / 4, shares, 1 / 4, label=payment)

        totals = np.array([(values * outcome.allocation).sum(axis=1), outcome.payments.sum(axis=1)])
        ratios = totals / [[equilibrium.welfare], [equilibrium.revenue]]
        means = ratios.mean(axis=1)
        errors = stats.sem(ratios, axis=1)
        distances.extend(np.abs(means - 1) / errors)
        right.errorbar(np.arange(2) + (place - 1) / 5, means, 2 * errors, fmt="o", capsize=3)

    study.check(
        "Lemma 6: each agent's rank is uniform, with exact bids and with bids in whole cents",
        min(p_values) > 0.001 / len(p_values),
        f"the least of {len(p_values)} chi-squared p-values is {min(p_values):.3f}, over {m:,} auctions",
    )
    study.check(
        "Theorem 8: the position auction's bids are an equilibrium of the mechanism",
        max(regrets) < 1e-6,
        f"the largest regret is {max(regrets):.1e}",
    )
    study.check(
        "Theorem 9: every format's welfare and revenue match one forecast",
        max(distances) < 4,
        f"welfare {equilibrium.welfare:.4f} and revenue {equilibrium.revenue:.4f}, "
        f"each met within {max(distances):.1f} standard errors",
    )
    left.axhline(1 / T, **BOUND)
    left.set(xticks=range(1, T + 1))
    right.axhline(1, **BOUND)
    right.set(xticks=[0, 1], xticklabels=["welfare", "revenue"], xlim=(-0.5, 1.5))
    return finished(figure)
