"""The first step of a verdict: fit a model to one segment's auctions, check it, and fit it to halves."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from srm_fast._base.caching import cached_property
from srm_fast._base.progress import Progress
from srm_fast._economics.play.plain import ConvergenceError
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._models.base import Fit, Recipe, Request
from srm_fast.logs._models.independent import IndependentFit
from srm_fast.logs._models.selection import fit_market
from srm_fast.logs._verdict.checks.fit import check_fit
from srm_fast.logs._verdict.findings import Course
from srm_fast.logs._verdict.halves import Halves
from srm_fast.logs._verdict.scores import Doubt, Score

#: Half of the splits, and at most this many, give held-out scores. All of them give margins of error.
_MOST_SPLITS_TO_CHOOSE = 4
_FEWEST_SPLITS = 2
_IN_STATES = Doubt(
    "states",
    "The mechanism was designed for a market with a shock, a known turnout or lone bids. Its own log can be "
    "checked against its forecast, but does not give the values. So there is no new design, and the "
    "mechanism is kept as it is.",
    "To design again, keep the plain auction for a share of the lots, and design from that log alone.",
)
_UNINFORMATIVE = Doubt(
    "unidentified",
    "A higher bid wins no more often than a lower, so the bids say nothing about values.",
    "Run some auctions in which these bidders meet rivals.",
)


@dataclass(frozen=True, eq=False)
class Segment:
    """The auctions of populations that meet no others, which may be a whole log.

    Attributes
    ----------
    whole, halves
        The model fitted to all of these auctions, and to halves of them. Without halves there is no forecast.
    remembered, course
        For the log of a designed mechanism: the market that it was designed for, and how its bids compare.
    generator
        This segment's own, so that segments can be worked on in any order.
    """

    inference: Inference
    whole: Fit
    halves: Halves | None
    doubts: list[Doubt]
    remembered: Fit | None
    course: Course | None
    generator: np.random.Generator
    _scores: dict[Recipe, Score] = field(default_factory=dict, init=False)

    @classmethod
    def fit(
        cls,
        inference: Inference,
        remembered: Fit | None,
        on_course: Course | None,
        generator: np.random.Generator,
        request: Request,
        progress: Progress,
    ) -> Segment:
        """Return the segment with its model, and with the doubts about whether that fits."""
        unfitted = cls(
            inference,
            IndependentFit(inference, inference.inverted),
            None,
            [],
            remembered,
            on_course,
            generator,
        )
        if remembered and remembered.states:
            return replace(unfitted, whole=remembered, doubts=[_IN_STATES])
        if not inference.is_informative:
            return replace(unfitted, doubts=[_UNINFORMATIVE])
        try:
            whole = fit_market(inference)
            doubts = list(check_fit(inference, whole, generator))
            if any(doubt.message for doubt in doubts):
                return replace(unfitted, whole=whole, doubts=doubts)
            splits = request.halves // 2 if request.halves else _usual_splits(inference, whole)
            halves = Halves.fit(inference, whole, splits, generator, progress)
        except ConvergenceError as error:
            return unfitted.unsolved(error)
        return replace(unfitted, whole=whole, halves=halves, doubts=doubts)

    @property
    def share(self) -> float:
        """Its share of the log's auctions."""
        return self.inference.share

    @cached_property
    def choosing(self) -> Halves:
        """The halves that give held-out scores."""
        assert self.halves is not None
        return self.halves.first(min(_usual_splits(self.inference, self.whole) // 2, _MOST_SPLITS_TO_CHOOSE))

    def score(self, recipe: Recipe) -> Score:
        """Return the score of a recipe's rule, as made from all the auctions; or raise `ConvergenceError`."""
        assert self.halves is not None
        if recipe.is_incumbent:
            return Score.of(self.whole.incumbent_rule, self.whole, self.halves, recipe.objective)
        if recipe not in self._scores:
            rule = self.whole.make(recipe)
            held_out = self.choosing.held_out(recipe).mean
            self._scores[recipe] = Score.of(rule, self.whole, self.halves, recipe.objective, held_out)
        return self._scores[recipe]

    def can_solve(self, recipe: Recipe) -> bool:
        """Whether the equilibrium of a recipe's rule is found, in the whole and in most halves."""
        try:
            self.score(recipe)
        except ConvergenceError:
            return False
        return True

    def unsolved(self, error: ConvergenceError) -> Segment:
        """Return the segment without a forecast, because no equilibrium was found."""
        doubt = Doubt(
            "unsolved",
            f"The fitted market could not be solved, so there is no forecast: {error}.",
            "Merge populations that bid alike, or use a longer log.",
        )
        whole = IndependentFit(self.inference, self.inference.inverted)
        return replace(self, whole=whole, halves=None, doubts=[doubt])


def _usual_splits(inference: Inference, whole: Fit) -> int:
    """Return a segment's part of a log's splits. Segments err independently, so their splits add up."""
    return max(math.ceil(inference.share * whole.splits), _FEWEST_SPLITS)
