"""Chooses whether to iron, the floors and the number of ranks, by how they score on held-out auctions."""

from __future__ import annotations

from dataclasses import dataclass, replace

from srm_fast._base.limits import MAX_TABLE
from srm_fast._base.progress import Progress
from srm_fast._base.types import OBJECTIVES, Objective, Payment
from srm_fast._economics.design import MAX_AUTOMATIC_T, TOLERANCE
from srm_fast._market.market import may_need_everyone
from srm_fast._running.rule import checked_T
from srm_fast.logs._inference.fitted import Performance, Recipe
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.held_out import HeldOut

#: The thresholds that are tried, as shares of the monopoly prices, and the T that they are tried at.
LEANS = (1.0, 0.95, 0.9, 0.85, 0.8)
_T_FOR_LEANS = 16
#: The T at which a design that irons is tried against one for regular values.
_T_FOR_IRONING = 64
#: The share of revenue that lower floors may cost. They are the safer if values are overestimated.
PRICE_OF_CAUTION = 0.002
_STAGE = "Scoring on held-out auctions"


@dataclass(frozen=True)
class Request:
    """What to design, and with how many `resamples` to judge it. None leaves that to be chosen."""

    objective: Objective
    payment: Payment
    T: int | None
    wants_floors: bool
    resamples: int | None


@dataclass(frozen=True)
class Choice:
    """The chosen design; what it adds to the incumbent at each T; and what each objective's optimum adds."""

    recipe: Recipe
    gain_by_T: dict[int, Performance]
    optimal_gain: dict[Objective, float]


def choose(inference: Inference, held_out: HeldOut, request: Request, progress: Progress) -> Choice:
    """Return the design that a request leaves open."""
    objective = request.objective
    sizes = sizes_to_try(inference, request.T)
    stake = inference.stake(inference.fitted.incumbent, objective)
    recipe = Recipe(objective, request.payment, request.T or min(_T_FOR_LEANS, sizes[-1]), lean=0)

    def gains_by_T(lean: float) -> dict[int, Performance]:
        gains = {}
        for tried, T in enumerate(sizes):
            progress(_STAGE, tried / len(sizes))
            gains[T] = held_out.gain(replace(recipe, T=T, lean=lean))
        return gains

    def merit(gains: dict[int, Performance]) -> float:
        return max(gains[T].of(objective) for T in ([request.T] if request.T else sizes))

    progress(_STAGE, 0)
    if _may_design_for_regular_values(inference, request):
        trial_T = request.T or min(_T_FOR_IRONING, sizes[-1])
        trial = replace(recipe, T=trial_T, lean=1.0 if request.wants_floors else 0.0)
        recipe = replace(recipe, regular=not held_out.supports_ironing(trial))
    lean = 0.0
    if request.wants_floors:
        by_lean = {lean: held_out.gain(replace(recipe, lean=lean)) for lean in LEANS}
        lean = lowest_sufficient_lean(by_lean, stake)
    gains = gains_by_T(lean)
    if lean > 0 and _floors_may_harm(inference, request.payment):
        without_floors = gains_by_T(0.0)
        if merit(without_floors) > merit(gains):
            lean = 0.0
            gains = without_floors

    # The optimum is at least as good as anything else that was tried.
    optimal = {
        goal: max(held_out.optimal_gain(goal), 0, *(gain.of(goal) for gain in gains.values()))
        for goal in OBJECTIVES
    }
    # More ranks cannot make up for floors that lean low, so those are held to their own best.
    within_reach = merit(gains) if lean > 0 else optimal[objective]
    T = request.T or smallest_sufficient_T(gains, within_reach, stake, objective)
    return Choice(replace(recipe, T=T, lean=lean), gains, optimal)


def _may_design_for_regular_values(inference: Inference, request: Request) -> bool:
    """Whether a design would otherwise iron values that are inverted bid by bid, whose bumps may be noise.

    An all-pay design never may: on a smooth fit its floors look safer than they are.
    """
    is_inverted = inference.incumbent.payment != "truthful" and not inference.has_bounded_fit
    return is_inverted and request.objective == "revenue" and request.payment != "all-pay"


def _floors_may_harm(inference: Inference, payment: Payment) -> bool:
    """Whether floors may lose. All-pay ones can: a small error in values tips who finds it worth entering."""
    return payment == "all-pay" or may_need_everyone(inference.fitted.market.environment)


def sizes_to_try(inference: Inference, T: int | None) -> list[int]:
    """Return the values of T to score. The automatic ones leave enough samples to run on this same log."""
    n = inference.fitted.market.environment.n
    fewest_bids = min(map(len, inference.capped.ascending))
    largest = max(2, min(MAX_AUTOMATIC_T, fewest_bids // 4, MAX_TABLE // n))
    sizes = {2**power for power in range(1, largest.bit_length())}
    if T is not None:
        sizes.add(checked_T(T, n))
    return sorted(sizes)


def lowest_sufficient_lean(gains: dict[float, Performance], stake: float) -> float:
    """Return the lowest lean that earns nearly as much as any. Revenue is flat near the best floor."""
    best = max(gain.revenue for gain in gains.values())
    enough = best - PRICE_OF_CAUTION * (stake + max(best, 0))
    return min(lean for lean, gain in gains.items() if gain.revenue >= enough)


def smallest_sufficient_T(
    gains: dict[int, Performance], within_reach: float, stake: float, objective: Objective
) -> int:
    """Return the smallest T that comes near enough to the gain `within_reach`, or else the largest."""
    enough = within_reach - TOLERANCE * (stake + max(within_reach, 0))
    return min((T for T, gain in gains.items() if gain.of(objective) >= enough), default=max(gains))
