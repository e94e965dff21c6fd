"""Ranking nears pricing and binning at the k^(-1/2) rate, and buffering and resampling lose little."""

import itertools

import numpy as np

import srm_fast as srm
from srm_fast import theory

from .study import BOUND, ENVIRONMENTS, MARKET, OBJECTIVES, ROUNDING, achieved, finished, panels

T = 256
COLORS = {"welfare": "C0", "revenue": "C1"}


def run(study):
    ks = 2 ** np.arange(0, 8, study.size(1, 3))
    figure, row = panels(
        ("Top k against a posted price", f"units, k, for T = {T} bidders", "share lost"),
        ("Ranking against binning", f"equal surrogates at each end, k, of {T}", "share lost"),
        ("Buffering, then resampling", f"buffered bins at each end, k, of {T}", "share lost"),
    )
    for objective in OBJECTIVES:
        against_pricing(study, row[0], ks, objective)
        # The second market's rare, high values are what the proofs have to guard against.
        spiky = [theory.worst_case(k, T, objective=objective) for k in (2, 5, 16, 100)]
        cases = list(itertools.product([MARKET, spiky], ENVIRONMENTS.values()))[:: study.size(1, 3)]
        against_binning(study, row[1], ks, objective, cases)
        transformed(study, row[2], ks, objective, cases)
    row[0].loglog(ks, ks**-0.5, label="k^(-1/2)", **BOUND)
    row[2].loglog(ks, [1 - theory.resampling_bound(4, k, T) for k in ks], label="resampling bound", **BOUND)
    row[2].loglog(ks, [1 - theory.buffering_bound(4, k / T) for k in ks], "k:", label="buffering bound")
    return finished(figure)


def against_pricing(study, axes, ks, objective):
    def loss(values, k):
        ranking, pricing = (
            f(values, k, T, objective=objective) for f in (theory.top_k, theory.price_posting)
        )
        return 1 - ranking / pricing

    worst = np.array([loss(theory.worst_case(k, T, objective=objective), k) for k in ks])
    smooth = np.array([max(loss(values, k) for values in MARKET) for k in ks])
    bound = np.array([1 - theory.ranking_bound(k, T, objective=objective) for k in ks])
    constant = (2 * np.pi if objective == "welfare" else np.pi) ** -0.5
    study.check(
        f"Lemma 15, {objective}: the worst case meets the bound, under {constant:.3f} / sqrt(k)",
        np.allclose(worst, bound) and np.all((smooth <= worst) & (worst <= constant / np.sqrt(ks))),
        f"its loss times sqrt(k) runs from {min(worst * ks**0.5):.3f} to {max(worst * ks**0.5):.3f}",
    )
    axes.loglog(ks, worst, "o-", color=COLORS[objective], label=f"{objective}, worst case")
    axes.loglog(ks, smooth, ":", color=COLORS[objective], label=f"{objective}, smooth")


def against_binning(study, axes, ks, objective, cases):
    def loss(values, environment, k):
        surrogates = [
            theory.resampled_surrogates(v, T, k, objective=objective, rng=study.rng) for v in values
        ]
        binning = getattr(theory.BinningMechanism(surrogates, values, environment), objective)
        return 1 - achieved(srm.Mechanism(surrogates, environment), values, objective) / binning

    worst = np.array([max(loss(*case, k) for case in cases) for k in ks])
    bound = np.array([1 - theory.ranking_bound(k, T, objective=objective) for k in ks])
    study.check(
        f"Theorem 12, {objective}: ranking loses no more against binning than top k does against a price",
        np.all(worst <= bound + ROUNDING),
        f"the loss is at most {max(worst / bound):.2f} of that bound",
    )
    axes.loglog(ks, worst, "o-", color=COLORS[objective], label=f"{objective}, worst market")
    axes.loglog(ks, bound, "--", color=COLORS[objective], linewidth=1, label=f"{objective}, bound")


def transformed(study, axes, ks, objective, cases):
    def kept(rule, k):
        buffered = rule.buffered(k / T)
        rules = buffered, buffered.resampled(T)
        return [getattr(changed, objective) / getattr(rule, objective) for changed in rules]

    rules = [theory.optimal_rule(*case, objective=objective) for case in cases]
    buffered, resampled = np.min([[kept(rule, k) for k in ks] for rule in rules], axis=0).T
    margins = (
        min(buffered - [theory.buffering_bound(4, k / T) for k in ks]),
        min(resampled - [theory.resampling_bound(4, k, T) for k in ks]),
    )
    study.check(
        f"Lemmas 21 and 24, {objective}: buffering, and then resampling, keep their bounds",
        min(margins) >= 0,
        f"the shares kept exceed them by at least {margins[0]:.3f} and {margins[1]:.3f}",
    )
    axes.loglog(ks, 1 - resampled, "o-", color=COLORS[objective], label=f"{objective}, resampled too")
    axes.loglog(ks, 1 - buffered, ":", color=COLORS[objective], label=f"{objective}, buffered")
