"""How many ranks and how many past bids a market needs, found by simulation."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks, seeds
from srm_fast._base import text as _text
from srm_fast._base.types import OBJECTIVES, PAYMENTS, Floats, Label, Objective, Payment, Rng
from srm_fast._base.warnings import EstimationWarning
from srm_fast._economics import design as _design
from srm_fast._economics import surrogates as _surrogates
from srm_fast._economics.estimation import estimate
from srm_fast._economics.optimum import optimum
from srm_fast._economics.strategy import Strategy
from srm_fast._market.distributions import Distribution
from srm_fast._market.distributions.base import open_uniform
from srm_fast._market.environments import Environment
from srm_fast._market.market import Market
from srm_fast._running.mechanism import Mechanism, check_size

#: Trials are so many that this number may be expected to fail at the stated confidence. Allowing
#: half of it lets a number of bids that only just falls short pass about once in fifteen times.
_EXPECTED_FAILURES = 10
_MAX_CONFIDENCE = 0.999
_FEWEST_BIDS = 16
#: Auctions simulated for each agent in a trial, where the weights have no formula.
_DRAWS = 1024


@dataclass(frozen=True, repr=False)
class Plan:
    """The ranks and the past bids that suffice. Get one from `plan`.

    Attributes
    ----------
    T
        The number of ranks, so each bid needs T - 1 run-time samples.
    bids
        The number of design-time bids from each population.
    loss
        The share of the optimum that a design from so many bids stays within, at `confidence`.
    representation_loss
        The part of `loss` that is due to `T`, and would remain with endless bids.
    trials, failures
        How many designs were simulated at `bids`, and how many lost more than was asked.
    confidence, objective
        As asked.
    """

    T: int
    bids: int
    loss: float
    representation_loss: float
    trials: int
    failures: int
    confidence: float
    objective: Objective

    def __repr__(self) -> str:
        rows = [
            ["ranks (T)", f"{self.T:,}"],
            ["bids per population", f"{self.bids:,}"],
            [f"loss at {100 * self.confidence:g}% confidence", f"{self.loss:.2%}"],
            ["loss with endless bids", f"{self.representation_loss:.2%}"],
        ]
        title = f"Plan for {self.objective} ({self.failures} of {self.trials:,} trials failed)"
        return f"{title}\n{_text.table(rows)}"


def plan(
    distributions: Any,
    environment: Environment,
    *,
    loss: float,
    confidence: float = 0.95,
    objective: Objective = "revenue",
    payment: Payment = "winner-pays-bid",
    incumbent: Mechanism | None = None,
    populations: Iterable[Label] | None = None,
    lineups: ArrayLike | None = None,
    max_T: int = _design.MAX_AUTOMATIC_T,
    max_bids: int = 2**20,
    rng: Rng = 0,
) -> Plan:
    """Find how many ranks, and how many past bids, bring a design within `loss` of the optimum.

    T is the smallest power of two that loses at most half of `loss`. The number of bids then
    doubles until it passes 10 / (1 - confidence) trials with at most 5 failures. A trial draws
    equilibrium bids, estimates from them, designs, and scores the design against `distributions`.

    Parameters
    ----------
    distributions
        The truth to simulate, such as a guess or a pilot estimate. As for `design`.
    environment, objective, populations, lineups
        As for `design`.
    loss
        The share of the optimal welfare or revenue that may be lost.
    confidence
        The chance, over the past bids, that no more is lost. At most 0.999.
    payment
        The format of the past bids. They come from a position auction whose weights fall evenly
        from 1 to 0, in which bidders act as they would against one rival.
    incumbent
        A mechanism that the past bids come from instead, in its own format.
    max_T, max_bids
        Where the searches stop.
    rng
        Seeds the trials.

    Raises
    ------
    ValueError
        If `max_T` or `max_bids` does not suffice.

    Examples
    --------
    >>> from scipy import stats
    >>> from srm_fast import KUnits
    >>> found = plan(stats.uniform(), KUnits(2), loss=0.1, confidence=0.8)
    >>> found.T, found.bids
    (32, 64)
    """
    objective = checks.choice(objective, "objective", OBJECTIVES)
    payment = checks.choice(payment, "payment", PAYMENTS)
    loss, confidence = checks.fraction(loss, "loss"), checks.fraction(confidence, "confidence")
    if confidence > _MAX_CONFIDENCE:
        raise ValueError(f"confidence is {confidence}; simulation can vouch for at most {_MAX_CONFIDENCE}")
    max_T = check_size(1, checks.integer(max_T, "max_T", 2))
    max_bids, generator = checks.integer(max_bids, "max_bids", _FEWEST_BIDS), seeds.generator(rng)
    market = Market.of(environment, populations, lineups)
    own = market.populations.distributions(distributions)
    sources = _sources(own, market, payment, incumbent)

    best = optimum(own, market, objective).value
    if best <= 0:
        raise ValueError(f"the optimal {objective} is {best:.3g}, so no share of it can be planned for")
    ideal = _design.smallest(own, market, objective, payment, loss / 2, max_T)
    floor = max(1 - _design.forecast(ideal, own, objective) / best, 0)
    if floor >= loss:
        raise ValueError(
            f"even with exact distributions, T={ideal.T:,} loses {floor:.2%} of the optimal {objective}; "
            "allow a larger loss or a larger max_T"
        )

    judge = _Judge(ideal, own, objective)
    trials = math.ceil(round(_EXPECTED_FAILURES / (1 - confidence), 6))
    bids = min(max(_FEWEST_BIDS, ideal.T), max_bids)
    while bids >= ideal.T or sources[0].payment != "truthful":  # the U-statistic needs T bids
        losses: list[float] = []
        failures = 0
        while len(losses) < trials and failures <= _EXPECTED_FAILURES // 2:
            estimates = [source.estimate(bids, generator) for source in sources]
            losses.append(floor + judge.shortfall(estimates) / best)
            failures += losses[-1] > loss
        if failures <= _EXPECTED_FAILURES // 2:
            reached = float(np.quantile(losses, confidence, method="inverted_cdf"))
            return Plan(ideal.T, bids, reached, floor, trials, failures, confidence, objective)
        if bids == max_bids:
            break
        bids = min(2 * bids, max_bids)
    raise ValueError(
        f"{max_bids:,} bids from each population are too few to lose at most {loss:.2%} with T={ideal.T:,}; "
        "allow a larger loss or a larger max_bids"
        + ", or leave out incumbent, whose bids may say little about some ranks"
        * (incumbent is not None)
    )


class _Source:
    """One population's past bids: equilibrium play in a position auction."""

    def __init__(self, distribution: Distribution, weights: Floats, payment: Payment) -> None:
        self.weights, self.payment = weights, payment
        self.strategy = Strategy(distribution, weights, payment)

    def estimate(self, size: int, generator: np.random.Generator) -> Distribution:
        """Estimate the values from `size` fresh bids."""
        bids = self.strategy(np.sort(open_uniform(generator, size)))
        with warnings.catch_warnings():  # what the bids leave unknown shows in the trial's loss
            warnings.simplefilter("ignore", EstimationWarning)
            return estimate(bids, payment=self.payment, weights=self.weights)


def _sources(
    distributions: Sequence[Distribution], market: Market, payment: Payment, incumbent: Mechanism | None
) -> list[_Source]:
    if incumbent is None:
        return [_Source(own, np.array([1.0, 0.0]), payment) for own in distributions]
    checks.instance(incumbent, "incumbent", Mechanism)
    if incumbent._market.populations.of_agent != market.populations.of_agent:
        raise ValueError("incumbent has other agents or populations; pass populations=incumbent.populations")
    weights = incumbent._weights().mean(axis=0)
    for name, row in zip(market.populations.names, weights, strict=True):
        if incumbent.payment != "truthful" and row[0] == row[-1]:
            raise ValueError(
                f"incumbent serves population {name!r} alike at every rank, so its bids say nothing"
            )
    return [_Source(own, row, incumbent.payment) for own, row in zip(distributions, weights, strict=True)]


class _Judge:
    """Scores designs against the truth.

    Simulated weights share one seed with the ideal design's, so most of their noise cancels.
    """

    def __init__(self, ideal: Mechanism, truth: Sequence[Distribution], objective: Objective) -> None:
        self.market, self.T, self.objective = ideal._market, ideal.T, objective
        self.gains = _surrogates.worth(_surrogates.order_statistics(truth, self.T), objective) / self.T
        self.draws = None if ideal.environment._has_formula else _DRAWS
        self.ideal = self._total(truth)

    def shortfall(self, estimates: Sequence[Distribution]) -> float:
        """How much less the design from `estimates` gets than the ideal one."""
        return max(self.ideal - self._total(estimates), 0)

    def _total(self, beliefs: Sequence[Distribution]) -> float:
        surrogates = _surrogates.ironed(_surrogates.order_statistics(beliefs, self.T), self.objective)
        return self.market.total(self.market.weights(surrogates, draws=self.draws), self.gains)[0]
