"""Redesign from a mechanism's own bids stays near the optimum, but all-pay needs a prior and more bids."""

import warnings

import numpy as np

import srm_fast as srm

from .study import BOUND, MARKET, ONE_ITEM, Pilot, achieved, finished, panels

T = 32
#: A design is near the optimum if it gets this share of what exact distributions get with T ranks.
NEAR = 0.95
#: The format, whether the last estimate is the prior, the bids in a round, and what to check for.
CASES = [
    ("winner-pays-bid", False, 4_000, "stays"),
    ("all-pay", False, 4_000, "drifts"),
    ("all-pay", True, 4_000, None),
    ("all-pay", True, 40_000, "stays"),
]


def run(study):
    chains, rounds = study.size((5, 10), (1, 3))
    titles = [
        f"{payment.capitalize()}{', prior' if prior else ''}, {size:,} bids"
        for payment, prior, size, _ in CASES
    ]
    figure, row = panels(*((title, "redesigns", "share of the optimal revenue") for title in titles))
    optimum = srm.optimal(MARKET, ONE_ITEM, objective="revenue").value
    ideal = achieved(srm.design(MARKET, ONE_ITEM, T=T), MARKET, "revenue") / optimum
    pilots = {payment: Pilot(MARKET, payment) for payment in ("winner-pays-bid", "all-pay")}
    for axes, title, (payment, prior, size, claim) in zip(row, titles, CASES, strict=True):
        runs = [list(revenues(pilots[payment], prior, size, rounds, study.rng)) for _ in range(chains)]
        shares = np.array(runs) / optimum
        measured = (
            f"{shares[:, 0].mean():.1%} of the optimum at first and {shares[:, -1].mean():.1%} after "
            f"{rounds} redesigns; the worst is {shares.min():.1%}, and exact distributions get {ideal:.1%}"
        )
        if claim == "stays":
            study.check(f"{title}: every design is near the optimum", shares.min() >= NEAR * ideal, measured)
        elif claim == "drifts":
            statement = f"{title}: seldom-served ranks bid less than a cent, and the design drifts"
            study.counterexample(statement, shares[:, -1].mean() < NEAR * ideal, measured)
        else:
            study.report(f"{title}: the prior stops the drift, but not every dip", measured)
        axes.plot(shares.T, color="C3" if claim == "drifts" else "C0", alpha=0.6)
        axes.axhline(ideal, label=f"exact distributions, T = {T}", **BOUND)
        axes.set(ylim=(0, 1.03), xticks=range(0, rounds + 1, 2))
    return finished(figure)


def revenues(pilot, use_prior, size, rounds, rng):
    """Design from a pilot's exact bids, then over and over from the last design's, in whole cents."""
    estimates = pilot.estimates(pilot.bids(size, rng))
    for remaining in range(rounds, -1, -1):
        mechanism = srm.design(estimates, ONE_ITEM, payment=pilot.payment, T=T)
        equilibrium = srm.equilibrium(mechanism, MARKET)
        yield equilibrium.revenue
        if not remaining:
            return
        for agent, weights in enumerate(mechanism.weights()):
            bids = equilibrium.bid(agent, rng.random(size)).round(2)
            if np.ptp(bids) == 0:  # a bidder who has been shut out leaves nothing to estimate from
                continue
            prior = estimates[agent] if use_prior else None
            with warnings.catch_warnings(action="ignore", category=srm.EstimationWarning):
                estimates[agent] = srm.estimate(bids, payment=pilot.payment, weights=weights, prior=prior)
