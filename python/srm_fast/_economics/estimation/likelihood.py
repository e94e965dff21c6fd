"""Maximises a likelihood by scoring (Berndt, Hall, Hall and Hausman, 1974), with Levenberg's damping.

SciPy's optimisers would ask for the slopes at every point that they try, and those cost far more.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from srm_fast._base.types import Floats

_MOST_STEPS = 60
#: The search ends once so many steps in a row each add less than this to the log likelihood.
_MOST_SMALL_RISES = 3
_LEAST_RISE = 0.05
_MOST_DAMPING = 1e6


class Likelihood(NamedTuple):
    """A log likelihood's `value`, and a function that returns its gradient and its expected curvature."""

    value: float
    slopes: Callable[[], tuple[Floats, Floats]]


def maximise(likelihood_at: Callable[[Floats], Likelihood], start: Floats, *, roughly: bool) -> Floats:
    """Return the parameters at the peak that is nearest to `start`. Each should matter on a scale of 1.

    A search that only starts another can be done `roughly`.
    """
    parameters = start
    here = likelihood_at(parameters)
    damping = 10.0
    small_rises = 0
    for _ in range(_MOST_STEPS):
        gradient, curvature = here.slopes()
        while True:
            step = np.linalg.solve(curvature + damping * np.eye(len(start)), gradient)
            there = likelihood_at(parameters + step)
            if there.value > here.value:
                break
            damping *= 8
            if damping > _MOST_DAMPING:
                return parameters
        rise = there.value - here.value
        parameters, here, damping = parameters + step, there, damping / 4
        small_rises = small_rises + 1 if rise < _LEAST_RISE else 0
        if small_rises == _MOST_SMALL_RISES or (roughly and rise < len(start) / 10):
            break
    return parameters
