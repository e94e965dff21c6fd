"""Estimation error and lost revenue fall with the number of past bids, in every format."""

import numpy as np
from scipy import stats

import srm_fast as srm
from srm_fast import theory

from .study import BOUND, MARKET, ONE_ITEM, Pilot, achieved, finished, panels

T = 16
#: Regular and unbounded. The first two have no finite variance.
HEAVY_TAILS = [
    srm.distribution(source)
    for source in (stats.lomax(1.5), stats.lomax(2), stats.expon(), stats.expon(scale=2))
]
#: Each estimator's name here, and its `method`.
FOR_BIDS = {"convex": "convex", "spacings": "spacings"}
FOR_VALUES = {"U-statistic": "convex", "grid": "grid"}
#: The error must fall at least this fast with N. Theorem 29 has -1/2, less a logarithm that is worth
#: about 0.1 at these sizes; Appendix F has -1/4.
SLOPES = {"winner-pays-bid": -0.4, "all-pay": -0.4, "truthful": -0.25}


def run(study):
    sizes, trials = study.size((4 ** np.arange(3, 9), 20), (np.array([64, 8192]), 2))
    figure, row = panels(
        ("Error in the revenue surrogates", "bids from each bidder, N", "mean of the largest error"),
        ("Revenue lost to that error", "bids from each bidder, N", "share of the exact design's"),
        ("Unbounded values, truthful bids", "bids from each bidder, N", "error, and share lost"),
    )
    for color, payment in enumerate(SLOPES):
        methods = FOR_VALUES if payment == "truthful" else FOR_BIDS
        curves = measure(study, "bounded", MARKET, payment, methods, sizes, trials)
        for style, name, (errors, losses) in zip(("o-", "x:"), methods, curves, strict=True):
            row[0].loglog(sizes, errors, style, color=f"C{color}")
            row[1].loglog(sizes, losses, style, color=f"C{color}", label=f"{payment}, {name}")
    curves = measure(study, "unbounded", HEAVY_TAILS, "truthful", FOR_VALUES, sizes, trials)
    for style, name, (errors, losses) in zip(("o-", "x:"), FOR_VALUES, curves, strict=True):
        row[2].loglog(sizes, errors, style, color="C3", label=f"error, {name}")
        row[2].loglog(sizes, losses, style, color="C4", label=f"loss, {name}")
    row[0].loglog(sizes, sizes**-0.5 / 3, label="slope of N^(-1/2)", **BOUND)

    interpolation(study)
    loss, confidence = study.size((0.05, 0.95), (0.2, 0.5))
    plan = srm.plan(MARKET, ONE_ITEM, loss=loss, confidence=confidence, rng=study.rng)
    amount = loss * srm.optimal(MARKET, ONE_ITEM, objective="revenue").value
    ranks = theory.run_time_rate(4, loss=amount)
    bids = theory.design_time_rate(4, loss=amount, confidence=confidence)
    study.check(
        f"Theorem 30: its polynomials suffice to lose {loss:.0%} of revenue at {confidence:.0%} confidence",
        plan.T <= ranks and plan.bids <= bids,
        f"they give T={ranks:.0e} and {bids:.0e} bids, and plan finds T={plan.T} and {plan.bids:,} bids",
    )
    return finished(figure)


def measure(study, kind, values, payment, methods, sizes, trials):
    """Each method's mean error and mean share of revenue lost, at each size. All see the same bids."""
    pilot = Pilot(values, payment)
    ideal = srm.design(values, ONE_ITEM, T=T)
    most = achieved(ideal, values, "revenue")

    def trial(size):
        bids = pilot.bids(size, study.rng)
        for method in methods.values():
            mechanism = srm.design(pilot.estimates(bids, method), ONE_ITEM, T=T)
            bound = theory.propagation_bound(ideal.surrogates, mechanism.surrogates)
            yield bound, most - achieved(mechanism, values, "revenue")

    results = np.array([[list(trial(size)) for _ in range(trials)] for size in sizes])
    curves = []
    for name, (bounds, losses) in zip(methods, results.transpose(2, 3, 0, 1), strict=True):
        errors = bounds.mean(axis=1) / (2 * len(values))
        shares = losses.mean(axis=1) / most
        slope = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
        study.check(
            f"{payment}, {name}, {kind}: error falls as N^{SLOPES[payment]} or faster and caps the loss",
            slope <= SLOPES[payment] and np.all(losses <= bounds) and shares[-1] < shares[0],
            f"error {errors[0]:.3f} to {errors[-1]:.4f}, as N^{slope:.2f}; "
            f"revenue lost {shares[0]:.2%} to {shares[-1]:.4%}",
        )
        curves.append((errors, shares))
    return curves


def interpolation(study):
    """Put the revenue curve's peak, of height 1, midway between the first two of K exact grid points."""
    misses = {}
    for K in 16, 256:
        values = theory.worst_case(3, 2 * K, objective="revenue")
        peak = 1.5 / K
        exact = values.value(np.arange(1, K**2) / K**2)
        misses[K] = 1 - peak * srm.estimate(exact, payment="truthful", method="grid").value(peak)
    study.counterexample(
        "Appendix F: interpolating between K exact points can miss by far more than R*/K",
        min(misses.values()) >= 1 / 6,
        " and ".join(f"{miss:.3f} R* at K={K}" for K, miss in misses.items()),
    )
