"""The loss from having only T ranks lies under the (n/T)^(1/3) rate."""

import numpy as np
from scipy import stats

import srm_fast as srm
from srm_fast import theory

from .study import BOUND, ENVIRONMENTS, MARKET, OBJECTIVES, achieved, finished, panels


def run(study):
    Ts = 2 ** np.arange(3, 11, study.size(1, 4))
    titles = [*(objective.capitalize() for objective in OBJECTIVES), "Revenue, if a bidder cannot lose"]
    figure, row = panels(*((title, "ranks, T", "share of the optimum lost") for title in titles))
    rate = np.array([theory.representation_rate(4, T) for T in Ts])

    for axes, objective in zip(row[:2], OBJECTIVES, strict=True):
        for name, environment in ENVIRONMENTS.items():
            optimum = srm.optimal(MARKET, environment, objective=objective).value
            best = [srm.design(MARKET, environment, objective=objective, T=T) for T in Ts]
            proofs = [from_the_proof(environment, objective, T, study.rng) for T in Ts]
            best_loss, proof_loss = (
                1 - np.array([achieved(mechanism, MARKET, objective) for mechanism in family]) / optimum
                for family in (best, proofs)
            )
            study.check(
                f"Theorem 10, {objective}, {name}: the loss is under the rate, and under the proof's loss",
                np.all((best_loss > 0) & (best_loss <= rate) & (best_loss <= proof_loss)),
                f"{best_loss[0]:.2%} at T={Ts[0]} and {best_loss[-1]:.3%} at T={Ts[-1]}, "
                f"falling as T^{np.polyfit(np.log(Ts), np.log(best_loss), 1)[0]:.2f}",
            )
            (line,) = axes.loglog(Ts, best_loss, "o-", label=f"{name}, best")
            axes.loglog(Ts, proof_loss, ":", color=line.get_color(), label=f"{name}, the proof's")

    # The third bidder must be served and is worth at least 1, which she can be charged but will not bid.
    values = [stats.uniform(), stats.uniform(), stats.uniform(1, 1)]
    environment = srm.Partition([0, 0, 1], [1, 1], exact=True)
    optimum = srm.optimal(values, environment, objective="revenue").value
    loss = [1 - achieved(srm.design(values, environment, T=T), values, "revenue") / optimum for T in Ts]
    study.counterexample(
        "Theorem 10 fails for revenue if a bidder must be served and her values stay above zero",
        min(loss) >= 1 / optimum,
        f"{loss[-1]:.1%} is still lost at T={Ts[-1]}",
    )
    row[2].loglog(Ts, loss, "o-", color="C3", label="best surrogates")
    row[2].set_ylim(row[1].get_ylim()[0], 1.5)
    for axes, n in zip(row, (4, 4, 3), strict=True):
        axes.loglog(Ts, [theory.representation_rate(n, T) for T in Ts], label="(n/T)^(1/3)", **BOUND)
    return finished(figure)


def from_the_proof(environment, objective, T, rng):
    k = round((T / environment.n) ** (2 / 3))
    surrogates = [
        theory.resampled_surrogates(values, T, k, objective=objective, rng=rng) for values in MARKET
    ]
    return srm.Mechanism(surrogates, environment)
