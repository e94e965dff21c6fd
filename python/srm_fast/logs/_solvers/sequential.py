"""Intervals that stay valid however often one looks: Robbins' normal mixture.

The form for any distribution with a variance is Waudby-Smith and coauthors', in *Time-uniform central limit
theory and asymptotic confidence sequences*.
"""

from __future__ import annotations

import math

#: The lots at which the intervals are narrowest, beside ordinary ones, if no number is planned.
USUAL_PLAN = 10_000
#: With fewer lots than this, a variance is too rough to go by.
FEWEST_LOTS = 100
_ERROR = 0.05
#: A gain is found four times in five if it is this many standard errors past the interval's reach.
_POWER = 0.8416
_MOST_LOTS = 10**12


def standard_errors(lots: float, planned: float, comparisons: int = 1) -> float:
    """Return how many standard errors each of some intervals must reach, for all to hold 95% of the time."""
    surprise = 2 * math.log(comparisons / _ERROR)
    information = lots / planned * (surprise + math.log(1 + surprise))
    return math.sqrt((1 + information) / information * (surprise + math.log(1 + information)))


def lots_to_plan(gain: float, deviation: float) -> int:
    """Return the plan with which a gain is found four times in five.

    With n lots, the gain's standard error is the `deviation` over the root of n.
    """
    lots = ((standard_errors(1, 1) + _POWER) * deviation / gain) ** 2
    return _rounded_up(max(lots, FEWEST_LOTS))


def lots_to_tell(gain: float, deviation: float, planned: float, comparisons: int) -> int:
    """Return the same for a trial whose plan is already made."""
    lots = planned
    for _ in range(20):
        reach = standard_errors(lots, planned, comparisons) + _POWER
        lots = min(max((reach * deviation / (abs(gain) or 1e-100)), 1), math.sqrt(_MOST_LOTS)) ** 2
    return _rounded_up(max(lots, FEWEST_LOTS))


def _rounded_up(lots: float) -> int:
    """Return a count to two digits."""
    step = 10 ** (len(str(int(lots))) - 2)
    return int(math.ceil(lots / step) * step)
