"""How many ranks and how many past bids a market needs, found by simulation."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks, seeds
from srm_fast._base.limits import MAX_T
from srm_fast._base.text import table
from srm_fast._base.types import OBJECTIVES, PAYMENTS, Floats, Label, Objective, Payment, Rng
from srm_fast._base.warnings import EstimationWarning
from srm_fast._economics.design import MAX_AUTOMATIC_T, Designer, requested_floors
from srm_fast._economics.eligibility import Eligibility
from srm_fast._economics.estimation import estimate
from srm_fast._economics.estimation.win_curve import with_censored
from srm_fast._economics.forecast import Forecast, forecast
from srm_fast._economics.optimum import optimum
from srm_fast._economics.strategy import Strategy
from srm_fast._economics.surrogates import order_statistics
from srm_fast._market.distributions import Distribution, Steps
from srm_fast._market.distributions.base import open_uniform
from srm_fast._market.environments import Environment
from srm_fast._market.market import Effort, Market, has_formula
from srm_fast._market.populations import DistributionsLike
from srm_fast._running.mechanism import Mechanism, ranking_rule_of

#: Trials are so many that this number may be expected to fail at the stated confidence. Allowing
#: half of it lets a number of bids that only just falls short pass about once in fifteen times.
_EXPECTED_FAILURES = 10
_ALLOWED_FAILURES = _EXPECTED_FAILURES // 2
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
        return f"{title}\n{table(rows)}"


def plan(
    distributions: DistributionsLike,
    environment: Environment,
    *,
    loss: float,
    confidence: float = 0.95,
    objective: Objective = "revenue",
    payment: Payment = "winner-pays-bid",
    incumbent: Mechanism | None = None,
    populations: Iterable[Label] | None = None,
    lineups: ArrayLike | None = None,
    max_T: int = MAX_AUTOMATIC_T,
    max_bids: int = 2**20,
    rng: Rng = 0,
    floors: ArrayLike | Literal["best"] | None = None,
) -> Plan:
    """Find how many ranks, and how many past bids, bring a design within `loss` of the optimum.

    T is the smallest power of two that loses at most half of `loss`. The number of bids then
    doubles until it passes 10 / (1 - confidence) trials with at most 5 failures. A trial draws
    equilibrium bids, estimates from them, designs, and scores the design against `distributions`.

    Parameters
    ----------
    distributions
        The truth to simulate, such as a guess or a pilot estimate. As for `design`.
    environment, objective, populations, lineups, floors
        As for `design`.
    loss
        The share of the optimal welfare or revenue that may be lost.
    confidence
        The chance, over the past bids, that no more is lost. At most 0.999.
    payment
        The format of the past bids. They come from a position auction whose weights fall evenly
        from 1 to 0, in which bidders act as they would against one rival.
    incumbent
        A mechanism that the past bids come from instead, in its own format. Those under its floors count
        toward the number of bids, but say nothing about values.
    max_T, max_bids
        Where the searches stop.
    rng
        Seeds the trials.

    Returns
    -------
    Plan
        The number of ranks, the number of bids from each population, and the loss that they gave.

    Raises
    ------
    ValueError
        If `max_T` or `max_bids` does not suffice.

    Notes
    -----
    A plan is only as good as the distributions that it is given, and it takes bids to be unrounded and in
    equilibrium. Bids from a running mechanism reveal less than those of the default auction, so an
    `incumbent` may need many more. Where the weights are simulated, so is the optimum, and a `loss` near its
    standard error cannot be resolved.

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
    loss = checks.fraction(loss, "loss")
    confidence = checks.fraction(confidence, "confidence")
    if confidence > _MAX_CONFIDENCE:
        raise ValueError(f"confidence is {confidence}; simulation can vouch for at most {_MAX_CONFIDENCE}")
    max_T = checks.integer(max_T, "max_T", 2, MAX_T)
    max_bids = checks.integer(max_bids, "max_bids", _FEWEST_BIDS)
    generator = seeds.generator(rng)
    market = Market.of(environment, populations, lineups)
    truth = market.populations.distributions(distributions)
    past_play = _past_play(truth, market, payment, incumbent)

    best = optimum(truth, market, objective).value
    if best <= 0:
        raise ValueError(f"the optimal {objective} is {best:.3g}, so no share of it can be planned for")
    designer = Designer(truth, market, objective, payment, requested_floors(floors, market))
    ideal = designer.smallest_rule(loss / 2, max_T)
    representation_loss = max(1 - forecast(ideal, truth).total(objective).value / best, 0)
    if representation_loss >= loss:
        raise ValueError(
            f"even with exact distributions, T={ideal.T:,} loses {representation_loss:.2%} of the optimal "
            f"{objective}; allow a larger loss or a larger max_T"
        )

    scorer = _Scorer(designer, ideal.T)
    trials = math.ceil(round(_EXPECTED_FAILURES / (1 - confidence), 6))
    for bids in _doubling(max(_FEWEST_BIDS, ideal.T), max_bids):
        if bids < ideal.T and past_play[0].payment == "truthful":  # the U-statistic needs T bids
            break
        losses: list[float] = []
        failures = 0
        while len(losses) < trials and failures <= _ALLOWED_FAILURES:
            estimates = [_estimate_from_play(strategy, bids, generator) for strategy in past_play]
            losses.append(representation_loss + scorer.shortfall(estimates) / best)
            failures += losses[-1] > loss
        if failures <= _ALLOWED_FAILURES:
            return Plan(
                T=ideal.T,
                bids=bids,
                loss=float(np.quantile(losses, confidence, method="inverted_cdf")),
                representation_loss=representation_loss,
                trials=trials,
                failures=failures,
                confidence=confidence,
                objective=objective,
            )

    remedy = "allow a larger loss or a larger max_bids"
    if incumbent is not None:
        remedy += ", or leave out incumbent, whose bids may say little about some ranks"
    raise ValueError(
        f"{max_bids:,} bids from each population are too few to lose at most {loss:.2%} with T={ideal.T:,}; "
        f"{remedy}"
    )


def _doubling(first: int, last: int) -> list[int]:
    """Return `first`, twice that, and so on, ending at `last`."""
    sizes = [min(first, last)]
    while sizes[-1] < last:
        sizes.append(min(2 * sizes[-1], last))
    return sizes


def _past_play(
    truth: Sequence[Distribution], market: Market, payment: Payment, incumbent: Mechanism | None
) -> list[Strategy]:
    """Return the strategy that each population's past bids come from."""
    if incumbent is None:
        return [Strategy(distribution, np.array([1.0, 0.0]), payment) for distribution in truth]
    rule = ranking_rule_of(incumbent, "incumbent")
    if rule.market.populations.of_agent != market.populations.of_agent:
        raise ValueError("incumbent has other agents or populations; pass populations=incumbent.populations")
    strategies = forecast(rule, truth).strategies()
    for name, strategy in zip(market.populations.names, strategies, strict=True):
        if rule.payment != "truthful" and strategy.weights[0] == strategy.weights[-1]:
            raise ValueError(
                f"incumbent serves population {name!r} alike at every rank, so its bids say nothing"
            )
    return strategies


def _estimate_from_play(strategy: Strategy, size: int, generator: np.random.Generator) -> Distribution:
    """Return the values that are estimated from `size` fresh bids of one population."""
    bids = strategy.bids(np.sort(open_uniform(generator, size)))
    if strategy.floor == 0:
        return _quiet_estimate(bids, strategy)
    eligible = bids[bids >= strategy.floor]
    if len(np.unique(eligible)) < 2:
        values = Steps(np.empty(0), np.array([strategy.floor]), "the floor")
    else:
        edges, means = _quiet_estimate(eligible, strategy)._smoothed()._bins()
        values = Steps(edges[1:-1], means, "estimated from the eligible bids")
    return with_censored(values, len(eligible) / size, strategy.floor, prior=None)


def _quiet_estimate(bids: Floats, strategy: Strategy) -> Distribution:
    with warnings.catch_warnings():  # what the bids leave unknown shows in the trial's loss
        warnings.simplefilter("ignore", EstimationWarning)
        return estimate(bids, payment=strategy.payment, weights=strategy.weights)


class _Scorer:
    """Scores designs with `T` ranks against the truth, which is what the `designer` knows.

    Simulated weights share one seed with the ideal design's, so most of their noise cancels.
    """

    def __init__(self, designer: Designer, T: int) -> None:
        self.designer = designer
        self.T = T
        self.effort = Effort(draws=None if has_formula(designer.market.environment) else _DRAWS)
        self.everyone = Eligibility.at(designer.values, np.zeros(len(designer.values)))
        self.true_statistics = order_statistics(designer.values, T)
        self.ideal_total = self._total(designer.values)

    def shortfall(self, estimates: Sequence[Distribution]) -> float:
        """Return how much less the design from `estimates` gets than the ideal one."""
        return max(self.ideal_total - self._total(estimates), 0)

    def _total(self, beliefs: Sequence[Distribution]) -> float:
        rule = dataclasses.replace(self.designer, values=beliefs).rule(self.T)
        if rule.has_floors:
            solved = forecast(rule, self.designer.values, self.effort)
        else:  # the order statistics are then the same in every trial
            solved = Forecast(rule, self.everyone, rule.weights(self.effort), self.true_statistics)
        return solved.total(self.designer.objective).value
