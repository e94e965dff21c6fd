"""Unrevelation is optimal with exact distributions, but ranking earns more from noisy estimates."""

import numpy as np

import srm_fast as srm
from srm_fast import theory

from .study import BOUND, MARKET, OBJECTIVES, ONE_ITEM, ROUNDING, Pilot, achieved, finished, panels

T = 256
#: Fictitious play must bring the regret down to this share of welfare.
TOLERANCE = 1e-3


def run(study):
    sizes, trials = study.size((4 ** np.arange(3, 8), 10), ([32, 64], 3))
    labels = "all-pay bids from each bidder, N", "share of the optimum lost"
    figure, row = panels(*((objective.capitalize(), *labels) for objective in OBJECTIVES))
    pilot = Pilot(MARKET, "all-pay")
    estimates = [[pilot.estimates(pilot.bids(size, study.rng)) for _ in range(trials)] for size in sizes]
    for axes, objective in zip(row, OBJECTIVES, strict=True):
        optimum = srm.optimal(MARKET, ONE_ITEM, objective=objective).value
        exact = theory.UnrevelationMechanism(MARKET, ONE_ITEM, objective=objective).equilibrium(MARKET)
        study.check(
            f"Appendix A, {objective}: from exact distributions, its equilibrium is optimal",
            exact.regret < ROUNDING and abs(getattr(exact, objective) / optimum - 1) < ROUNDING,
            f"{getattr(exact, objective):.5f} against {optimum:.5f}, with regret {exact.regret:.0e}",
        )

        results = np.array([[compare(one, objective) for one in same_size] for same_size in estimates])
        ranking, unrevelation, regrets = results.transpose(2, 0, 1)
        ranking = 1 - ranking / optimum
        unrevelation = 1 - unrevelation / optimum
        means = ranking.mean(axis=1), unrevelation.mean(axis=1)
        statement = "fictitious play finds an equilibrium"
        holds = regrets.max() <= TOLERANCE
        if objective == "revenue":
            statement = f"{statement}, and ranking earns more"
            holds = holds and np.all(means[0] < means[1])
        study.check(
            f"From estimates, {objective}: {statement}",
            holds,
            "ranking and unrevelation lose "
            + "; ".join(f"{a:.1%} and {b:.1%} at N={N:,}" for N, a, b in zip(sizes, *means, strict=True)),
        )
        for name, losses in (f"ranking, T = {T}", ranking), ("unrevelation", unrevelation):
            (line,) = axes.loglog(sizes, losses.mean(axis=1), "o-", label=name)
            axes.fill_between(
                sizes, losses.min(axis=1), losses.max(axis=1), color=line.get_color(), alpha=0.15
            )
        floor = (
            1 - achieved(srm.design(MARKET, ONE_ITEM, objective=objective, T=T), MARKET, objective) / optimum
        )
        axes.axhline(floor, label="ranking, exact", **BOUND)
    return finished(figure)


def compare(estimates, objective):
    """What each all-pay mechanism gets from the true values, and unrevelation's regret as a share."""
    ranking = srm.design(estimates, ONE_ITEM, objective=objective, payment="all-pay", T=T)
    unrevelation = theory.UnrevelationMechanism(estimates, ONE_ITEM, objective=objective)
    play = unrevelation.equilibrium(MARKET, tolerance=TOLERANCE)
    return achieved(ranking, MARKET, objective), getattr(play, objective), play.regret / play.welfare
