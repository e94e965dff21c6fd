"""Chooses a design and a plain auction for a fitted market, and scores them against the incumbent."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

from srm_fast._base.pipeline import side_by_side
from srm_fast._base.progress import Progress
from srm_fast._base.types import OBJECTIVES
from srm_fast._economics.play.plain import ConvergenceError
from srm_fast._running.rule import checked_T
from srm_fast.logs._inference.incumbent import RankingIncumbent
from srm_fast.logs._models.base import Recipe, Request
from srm_fast.logs._verdict.choice import Chooser, automatic_sizes
from srm_fast.logs._verdict.segment import Segment

#: Designs are compared with at most this many ranks.
_T_FOR_CHOOSING = 64
_STAGE = "Scoring on held-out auctions"


@dataclass(frozen=True)
class Recipes:
    """How every segment's rules are made, and the `sizes` of T that were tried.

    Attributes
    ----------
    simple
        For each segment that has a forecast, and a plain auction that could be solved.
    """

    designed: Recipe
    simple: dict[Segment, Recipe]
    sizes: list[int]


def choose_recipes(segments: Sequence[Segment], progress: Progress) -> Recipes:
    """Choose on all the segments' held-out auctions together, so that no small one is chosen for its luck."""
    request = segments[0].request
    sizes = automatic_sizes(segments)
    agents = sum(segment.inference.environment.n for segment in segments)
    first_T = checked_T(request.T, agents) if request.T else min(_T_FOR_CHOOSING, sizes[-1])
    fitted = [segment for segment in segments if segment.halves]
    incumbent = segments[0].inference.incumbent
    if isinstance(incumbent, RankingIncumbent) and len(fitted) < len(segments):
        first_T = incumbent.rule.T  # a segment without a forecast keeps its ranks, and all must have as many
        request = replace(request, T=first_T)
    if not fitted:
        return Recipes(segments[0].whole.designs(request, first_T)[0], {}, [])

    affordable = min((segment.whole.sizes_to_score(sizes) for segment in fitted), key=len)
    sizes = sorted({*affordable, *filter(None, [request.T])})
    designed, sizes = _choose_design(Chooser(fitted), request, first_T, sizes, progress)

    progress("Searching for the best plain auction", None)
    plain = list(side_by_side(_plain_rules, fitted))
    solved = [segment for segment, candidates in zip(fitted, plain, strict=True) if candidates]
    if not solved:
        return Recipes(designed, {}, sizes)
    chooser = Chooser(solved)
    simple = chooser.best_of([recipe for candidates in plain for recipe in candidates])
    if incumbent.is_plain and chooser.mean_gain(simple) <= 0:
        simple = replace(simple, is_incumbent=True)
    return Recipes(designed, dict.fromkeys(solved, simple), sizes)


def _choose_design(
    chooser: Chooser, request: Request, first_T: int, sizes: list[int], progress: Progress
) -> tuple[Recipe, list[int]]:
    """Return the best design, and the sizes of T that it was chosen from.

    An equilibrium is harder to find with more ranks. So if one is not found, the choice is made from fewer.
    """
    progress(_STAGE, 0)
    designs = [recipe for segment in chooser.segments for recipe in segment.whole.designs(request, first_T)]
    designed = chooser.best_of(designs)
    progress(_STAGE, 1 / 2)
    T = request.T or chooser.smallest_sufficient_T(designed, sizes)
    designed = replace(designed, T=T)
    fewer = [] if request.T else [size for size in sizes if size < T]
    if fewer and not all(side_by_side(lambda segment: segment.can_solve(designed), chooser.segments)):
        return _choose_design(chooser, request, min(first_T, fewer[-1]), fewer, progress)
    return designed, sizes


def _plain_rules(segment: Segment) -> list[Recipe]:
    try:
        return segment.whole.plain_rules(segment.request)
    except ConvergenceError:
        return []


def score_rules(segment: Segment, recipes: Recipes) -> None:
    """Make and score a segment's rules, or raise `ConvergenceError` if its design cannot be solved."""
    segment.scores["designed"] = segment.score(recipes.designed)
    for T in recipes.sizes:
        with contextlib.suppress(ConvergenceError):
            segment.gain_by_T[T] = segment.choosing.held_out(replace(recipes.designed, T=T)).mean
    tried = list(segment.gain_by_T.values())
    if segment in recipes.simple:
        with contextlib.suppress(ConvergenceError):
            segment.scores["simple"] = segment.score(recipes.simple[segment])
            tried.append(segment.scores["simple"].estimate)
    for goal in OBJECTIVES:
        best_tried = max((gain.of(goal) for gain in tried), default=0.0)
        segment.optimal_gain[goal] = max(segment.choosing.optimal_gain(goal), best_tried, 0.0)
