"""A rule's gain, and the one place where its interval is put together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from srm_fast._base.types import Objective
from srm_fast._economics.play.plain import ConvergenceError
from srm_fast._running.rule import AnyRule
from srm_fast.logs._inference.performance import Performance
from srm_fast.logs._models.base import Fit
from srm_fast.logs._verdict.findings import Allowance, Interval
from srm_fast.logs._verdict.halves import Gains, margin_of_error

Move: TypeAlias = Callable[[AnyRule], Performance]


@dataclass(frozen=True)
class MoveBetween:
    """The move from the market as it was `fitted`, to the market as it might be `instead`."""

    fitted: Fit
    instead: Fit

    def __call__(self, rule: AnyRule) -> Performance:
        return self.instead.gain(rule).minus(self.fitted.gain(rule))


@dataclass(frozen=True, eq=False)
class Doubt:
    """What a check finds. One with a `message` is a warning, and one without only widens the intervals.

    Attributes
    ----------
    below, above
        Any rule's true gain could be this much lower or higher than its forecast.
    share_of_gain
        Or it could be off by this share of itself, either way.
    move
        Returns how much more a rule would gain if the market were as the check suspects.
    rules_out_gain
        Whether no gain is to be claimed, nor any loss.
    """

    code: str
    message: str = ""
    remedy: str = ""
    below: float = 0.0
    above: float = 0.0
    share_of_gain: float = 0.0
    move: Move | None = None
    rules_out_gain: bool = False


@dataclass(frozen=True, eq=False)
class Score:
    """What a rule adds to the incumbent's totals, or to those of a `rival`.

    Attributes
    ----------
    estimate, in_sample
        The forecast, which for a rule of ours is held out; and the gain in the fit to the whole log.
    error
        About the most that the solver may be off by.
    """

    rule: AnyRule
    objective: Objective
    estimate: Performance
    in_sample: Performance
    of_halves: Gains
    error: float
    rival: AnyRule | None = None

    def over(self, rival: Score) -> Score:
        """Return what this rule adds to another."""
        return Score(
            rule=self.rule,
            objective=self.objective,
            estimate=self.estimate.minus(rival.estimate),
            in_sample=self.in_sample.minus(rival.in_sample),
            of_halves=Gains(self.of_halves.rows - rival.of_halves.rows),
            error=self.error + rival.error,
            rival=rival.rule,
        )

    @property
    def margin(self) -> float:
        """The margin of error from sampling."""
        return float(margin_of_error(self.of_halves.of(self.objective)))

    def allowances(self, doubts: Sequence[Doubt]) -> list[Allowance]:
        """Return all that widens the interval beyond the margin of error."""
        # Half the data designs a little worse than all of it, and a design flatters its own data.
        flattery = self.in_sample.minus(self.estimate).of(self.objective)
        allowances = [
            Allowance("design", max(-flattery, 0.0), max(flattery, 0.0)),
            Allowance("solver", self.error, self.error),
        ]
        for doubt in doubts:
            move = self.moved_by(doubt.move) if doubt.move else 0.0
            either_way = doubt.share_of_gain * abs(self.estimate.of(self.objective))
            below, above = doubt.below + max(-move, 0), doubt.above + max(move, 0)
            allowances.append(Allowance(doubt.code, below + either_way, above + either_way))
        for doubt in doubts:
            if doubt.rules_out_gain:
                so_far = self.interval(allowances)
                allowances.append(Allowance(doubt.code, max(so_far.low, 0.0), max(-so_far.high, 0.0)))
        return [allowance for allowance in allowances if allowance.below or allowance.above]

    def interval(self, allowances: Sequence[Allowance]) -> Interval:
        """Return the estimate with its 95% interval, widened by some allowances."""
        value = self.estimate.of(self.objective)
        low = value - self.margin
        high = value + self.margin
        for allowance in allowances:
            low -= allowance.below
            high += allowance.above
        return Interval(value, float(low), float(high))

    def moved_by(self, move: Move) -> float:
        """Return how much a move raises the gain. If that cannot be solved, all is lost."""
        try:
            of_rival = move(self.rival).of(self.objective) if self.rival else 0.0
            return move(self.rule).of(self.objective) - of_rival
        except ConvergenceError:
            return -abs(self.estimate.of(self.objective))
