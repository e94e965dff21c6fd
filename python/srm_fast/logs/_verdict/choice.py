"""Chooses among rules, their floors and their numbers of ranks, by how they score on held-out auctions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from srm_fast._base.caching import cached_property
from srm_fast._base.limits import MAX_TABLE
from srm_fast._base.pipeline import side_by_side
from srm_fast._base.types import Floats
from srm_fast._economics.design import MAX_AUTOMATIC_T, TOLERANCE
from srm_fast._economics.play.plain import ConvergenceError
from srm_fast.logs._bids.segments import enough_bids
from srm_fast.logs._models.base import Recipe
from srm_fast.logs._verdict.segment import Segment

#: The floors that are tried, as shares of those that look best.
_FLOOR_FACTORS = (1.0, 0.95, 0.9, 0.85, 0.8, 0.7, 0.6, 0.5, 0.35, 0.2)
#: The share of the objective that a safer rule may cost. Low floors are safer if values are overestimated.
_PRICE_OF_CAUTION = 0.002
#: A less preferred rule must lead by this many standard errors.
_CONVINCING = 2.0
_Key = TypeVar("_Key")


@dataclass(frozen=True)
class Chooser:
    """Chooses one recipe for some `segments`, by the sum of their held-out or their cautious gains."""

    segments: Sequence[Segment]
    is_cautious: bool = False
    _gains: dict[Recipe, list[Floats | None]] = field(default_factory=dict)

    def best_of(self, candidates: list[Recipe]) -> Recipe:
        """Return the best of some recipes, which are in order of preference, with its floors lowered."""
        groups: dict[bool, list[Recipe]] = {}
        for recipe in dict.fromkeys(candidates):
            groups.setdefault(recipe.floor_factor > 0, []).append(recipe)
        finalists = [self._preferred(group) for group in groups.values()]
        judge = Chooser(self.segments, is_cautious=True)
        if judge.mean_gain(finalists[0]) == -math.inf:  # a suspected market that is not solved ranks nothing
            judge = self
        return judge._preferred([judge._with_lower_floors(recipe) for recipe in finalists])

    def smallest_sufficient_T(self, recipe: Recipe, sizes: Iterable[int]) -> int:
        """Return the smallest T that gains nearly as much as any."""
        return min(self._near_best({T: self.mean_gain(replace(recipe, T=T)) for T in sizes}, TOLERANCE))

    def mean_gain(self, recipe: Recipe) -> float:
        """Return a recipe's gain. A segment in which it cannot be solved counts as lost."""
        gains = self._held_out(recipe)
        if all(of_halves is None for of_halves in gains):
            return -math.inf
        return sum(
            -reference_amount if of_halves is None else float(np.nanmean(of_halves))
            for of_halves, reference_amount in zip(gains, self._reference_amounts, strict=True)
        )

    def _held_out(self, recipe: Recipe) -> list[Floats | None]:
        """Return each segment's gain in each half, times its share; or None where that was not solved."""

        def gains_in(segment: Segment) -> Floats | None:
            try:
                if self.is_cautious:
                    return segment.share * segment.cautious_gains(recipe)
                return segment.share * segment.choosing.held_out(recipe).of(recipe.objective)
            except ConvergenceError:
                return None

        if recipe not in self._gains:
            self._gains[recipe] = list(side_by_side(gains_in, self.segments))
        return self._gains[recipe]

    @cached_property
    def _reference_amounts(self) -> list[float]:
        """Each segment's part of the objective. Each tolerance is a share of their sum."""
        return [
            one.share * one.whole.terms.reference_amount(one.whole.incumbent, one.request.objective)
            for one in self.segments
        ]

    def _preferred(self, recipes: list[Recipe]) -> Recipe:
        """Return the first recipe, or the best of those that beat it beyond noise and by enough to matter."""
        first, *others = recipes
        leads = {other: self.mean_gain(other) - self.mean_gain(first) for other in others}
        better = [other for other in others if leads[other] > self._least_lead(other, first)]
        return self._near_best({one: self.mean_gain(one) for one in better or [first]}, _PRICE_OF_CAUTION)[0]

    def _least_lead(self, one: Recipe, other: Recipe) -> float:
        variance = 0.0
        for of_one, of_other in zip(self._held_out(one), self._held_out(other), strict=True):
            if of_one is not None and of_other is not None:
                leads = (of_one - of_other)[~np.isnan(of_one - of_other)]
                # However many splits there are, they hold only two independent halves.
                variance += leads.var(ddof=1) / 2 if len(leads) else math.inf
        return max(_CONVINCING * math.sqrt(variance), _PRICE_OF_CAUTION * sum(self._reference_amounts))

    def _with_lower_floors(self, recipe: Recipe) -> Recipe:
        """Return the recipe with the lowest floors that gain nearly the most. A plain rule may have none."""
        if recipe.floor_factor == 0:
            return recipe
        gains = {}
        for floor_factor in _FLOOR_FACTORS:
            gains[floor_factor] = self.mean_gain(replace(recipe, floor_factor=floor_factor))
            if floor_factor not in self._near_best(gains, _PRICE_OF_CAUTION):
                break
        if recipe.T is None:
            gains[0.0] = self.mean_gain(replace(recipe, floor_factor=0.0))
        return replace(recipe, floor_factor=min(self._near_best(gains, _PRICE_OF_CAUTION)))

    def _near_best(self, gains: dict[_Key, float], tolerance: float) -> list[_Key]:
        best = max(gains.values())
        least = best - tolerance * (sum(self._reference_amounts) + max(best, 0))
        return [key for key, gain in gains.items() if gain >= least]


def automatic_sizes(segments: Sequence[Segment]) -> list[int]:
    """Return the powers of two to try as T. They leave enough samples, but in a segment of rare slots."""
    logs = [segment.inference for segment in segments]
    enough = enough_bids(sum(len(one.log.bids) for one in logs))
    common = [one for one in logs if len(one.log.bids) >= enough] or logs
    fewest_bids = min(len(bids) for one in common for bids in one.capped.ascending)
    agents = sum(one.environment.n for one in logs)
    largest = max(2, min(MAX_AUTOMATIC_T, fewest_bids // 4, MAX_TABLE // agents))
    return [2**power for power in range(1, largest.bit_length())]
