"""Perturbed surrogates lose at most twice the summed errors, and none beat the order statistics."""

import numpy as np
from scipy import stats

import srm_fast as srm
from srm_fast import theory

from .study import BOUND, ENVIRONMENTS, MARKET, OBJECTIVES, achieved, finished, panels

T = 16


def run(study):
    trials = study.size(150, 10)
    labels = "twice the summed errors", "loss per auction"
    figure, row = panels(*((objective.capitalize(), *labels) for objective in OBJECTIVES))
    for axes, objective in zip(row, OBJECTIVES, strict=True):
        points = []
        for name, environment in ENVIRONMENTS.items():
            best = srm.design(MARKET, environment, objective=objective, T=T)
            most = achieved(best, MARKET, objective)
            for _ in range(trials):
                noisy = perturbed(best.surrogates, study.rng)
                loss = most - achieved(srm.Mechanism(noisy, environment), MARKET, objective)
                points.append((theory.propagation_bound(best.surrogates, noisy), loss))
            drawn = [point for point in points[-trials:] if point[1] > 1e-12]
            axes.loglog(*zip(*drawn, strict=True), ".", label=name)
        bounds, losses = np.transpose(points)
        study.check(
            f"Theorem 27, {objective}: the loss is at most twice the summed errors",
            np.all(losses <= bounds),
            f"at most {max(losses / bounds):.3f} of that, in {len(losses)} perturbations",
        )
        study.check(
            f"Theorem 25, {objective}: no perturbation beats the expected order statistics",
            min(losses) >= -1e-12,
            f"the least loss is {min(losses):.1e}",
        )
        axes.loglog(np.sort(bounds), np.sort(bounds), label="bound", **BOUND)

    # On U[10, 11] marginal revenue is 11 - 2q, which is positive at every rank.
    values = stats.uniform(10, 1)
    alone = srm.KUnits(1)
    as_stated = srm.Mechanism(11 - 2 * np.arange(1, T + 1) / (T + 1), alone)
    stated, mended = (achieved(one, values, "revenue") for one in (as_stated, srm.design(values, alone, T=T)))
    study.counterexample(
        "Theorem 25 fails for revenue if values stay above zero: its surrogates serve every rank",
        stated < 1e-9 < mended,
        f"from one U[10, 11] bidder they earn {abs(stated):.2f}, and those of design earn {mended:.2f}",
    )
    return finished(figure)


def perturbed(surrogates, rng):
    """Add noise to each surrogate, or a shift to each agent's. A running maximum restores the order."""
    n, T = surrogates.shape
    noise = 10 ** rng.uniform(-2, 0) * rng.uniform(-1, 1, (n, rng.choice([1, T])))
    return np.maximum.accumulate((surrogates + noise)[:, ::-1], axis=1)[:, ::-1]
