"""Random halves of a log's auctions, which give both held-out scores and margins of error."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import seeds
from srm_fast._base.progress import Progress
from srm_fast._base.types import Floats, Objective
from srm_fast._economics.play.plain import ConvergenceError
from srm_fast._economics.surrogates import order_statistics
from srm_fast._market.market import each_in
from srm_fast._running.rule import AnyRule
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._inference.performance import Performance
from srm_fast.logs._models.base import Fit, Recipe

#: In a bounded fit, this share of the ranks rest on its shape more than on the bids.
_FITTED_TOP = 0.2


@dataclass(frozen=True, eq=False)
class Gains:
    """What a rule adds in each half: a row of `Performance`'s fields, or of NaN if it was not solved."""

    rows: Floats

    def of(self, objective: Objective) -> Floats:
        """Return each half's gain in revenue or welfare."""
        return self.rows[:, Performance._fields.index(objective)]

    @property
    def mean(self) -> Performance:
        """The mean over the halves."""
        return Performance._make(np.nanmean(self.rows, axis=0).tolist())


@dataclass(frozen=True, eq=False)
class Halves:
    """The `whole` model, fitted to halves. The `fits` at places 0 and 1 hold every auction, and so on."""

    whole: Fit
    fits: list[Fit]
    _held_out: dict[Recipe, Gains] = field(default_factory=dict)

    @classmethod
    def fit(
        cls, inference: Inference, whole: Fit, splits: int, generator: np.random.Generator, progress: Progress
    ) -> Halves:
        """Split the auctions so many times, and fit each half."""

        def fit_both(of_split: np.random.Generator) -> list[Fit]:
            in_first = (of_split.permutation(inference.blocks) % 2).astype(float)
            return [whole.refit(inference, in_half, of_split) for in_half in (in_first, 1 - in_first)]

        fits: list[Fit] = []
        generators = seeds.generators(generator, splits)
        for both in each_in(whole.market.environment, fit_both, generators):
            progress("Resampling auctions", len(fits) / (2 * splits))
            fits += both
        return cls(whole, fits)

    @property
    def splits(self) -> int:
        """How many times the auctions were split."""
        return len(self.fits) // 2

    def first(self, splits: int) -> Halves:
        """Return the halves of the first few splits."""
        return Halves(self.whole, self.fits[: 2 * splits])

    def held_out(self, recipe: Recipe) -> Gains:
        """Return what a recipe's rule gains in each half, if it is made from the other.

        Where the model has a stand-in, the halves solve that. The whole shows what the rule adds to it.
        """
        if recipe not in self._held_out:
            stand_in = self.whole.stand_in(recipe)
            if stand_in == recipe:
                gains = self._gains(lambda place: self.fits[place].gain(self.fits[place ^ 1].make(recipe)))
            else:
                of_rule, of_stand_in = (self.whole.gain(self.whole.make(one)) for one in (recipe, stand_in))
                gains = Gains(self.held_out(stand_in).rows + of_rule.minus(of_stand_in))
            self._held_out[recipe] = gains
        return self._held_out[recipe]

    def of_rule(self, rule: AnyRule) -> Gains:
        """Return what one rule gains in each half."""
        return self._gains(lambda place: self.fits[place].gain(rule))

    def optimal_gain(self, objective: Objective) -> float:
        """Return what the optimal mechanism gains, if it is designed on the other half."""
        gains = [fit.optimal_gain(objective, self.fits[place ^ 1]) for place, fit in enumerate(self.fits)]
        return float(np.mean(gains))

    def intervals_for_values(self, T: int) -> tuple[Floats, Floats]:
        """Return the ends of the intervals for each population's order statistics, or NaN.

        They are stretched by the bias that halving shows. It cannot show the error at or beside a rank that
        the bids do not identify, nor at the top of a bounded fit.
        """
        statistics = order_statistics(self.whole.values, T)
        of_halves = np.array([order_statistics(fit.values, T) for fit in self.fits])
        reach = margin_of_error(of_halves) + np.abs(of_halves.mean(axis=0) - statistics)
        ranks = np.arange(T)
        spread = np.ceil(np.sqrt(ranks * (T - 1 - ranks) / T)).astype(int)
        unknown_before = np.insert(np.cumsum(self.whole.unknown_ranks(T), axis=1), 0, 0, axis=1)
        window = np.maximum(ranks - spread, 0), np.minimum(ranks + spread + 1, T)
        reach[unknown_before[:, window[1]] > unknown_before[:, window[0]]] = np.nan
        if self.whole.is_bounded:
            reach[:, ranks < _FITTED_TOP * T] = np.nan
        return np.maximum(statistics - reach, 0), statistics + reach

    def _gains(self, gain_at: Callable[[int], Performance]) -> Gains:
        """Return the gain in each half, or raise `ConvergenceError` unless most splits can be solved."""

        def of_split(place: int) -> Floats:
            try:
                return np.array([gain_at(place), gain_at(place + 1)])
            except ConvergenceError:
                return np.full((2, len(Performance._fields)), np.nan)

        places = range(0, len(self.fits), 2)
        rows = np.concatenate(list(each_in(self.whole.market.environment, of_split, places)))
        if np.isnan(rows).mean() > 0.5:
            raise ConvergenceError("no equilibrium was found on most halves of the auctions")
        return Gains(rows)


def margin_of_error(of_halves: Floats) -> Floats:
    """Return half the width of a 95% interval, from estimates on pairs of halves that each make a whole.

    Half the difference within a pair varies as much as the whole's estimate does. NaN is left out.
    """
    half_differences = (of_halves[::2] - of_halves[1::2]) / 2
    splits = np.count_nonzero(~np.isnan(half_differences), axis=0).clip(1)
    return np.asarray(t_quantile(splits) * np.sqrt(np.nansum(half_differences**2, axis=0) / splits))


def t_quantile(degrees_of_freedom: ArrayLike) -> Floats:
    """Return how many estimated standard errors a 95% interval reaches to either side."""
    from scipy import special

    return np.asarray(special.stdtrit(degrees_of_freedom, 0.975))
