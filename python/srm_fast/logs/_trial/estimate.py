"""One tested arm's gain over the control, with intervals."""

from __future__ import annotations

import itertools
import math

import numpy as np

from srm_fast import _core
from srm_fast._base.types import Floats
from srm_fast.logs._trial.lots import Lots
from srm_fast.logs._verdict.findings import Interval

_STRETCHES = 8
_ORDINARY = 1.96
#: An arm with fewer lots, or clusters, gets no verdict.
FEWEST_IN_AN_ARM = 10


class Estimate:
    """A tested arm beside the control. With `shares`, some lots are missing from the log.

    Attributes
    ----------
    shares_a_period
        Whether any period has lots of both. If none has, the periods are pooled.
    """

    def __init__(self, lots: Lots, arm: int, control: int, shares: Floats | None) -> None:
        self._lots = lots
        self._arms = [arm, control]
        self._shares = None if shares is None else shares[self._arms].tolist()
        self._period = lots.period if shares is None else None
        self.contrast = self._contrast(slice(None))
        self.shares_a_period = any(self.contrast.weights)
        if not self.shares_a_period:
            self._period = None
            self.contrast = self._contrast(slice(None))

    def _contrast(self, part: slice) -> _core.Contrast:
        lots = self._lots
        return _core.Contrast(
            arms=self._arms,
            arm=lots.arm.codes[part],
            period=None if self._period is None else self._period[part],
            cluster=None if lots.cluster is None else lots.cluster[part],
            revenue=lots.revenue[part],
            paid=lots.paid[part],
            shares=self._shares,
        )

    def gain(self, reach: float) -> Interval:
        """Return the gain per lot offered, within so many standard errors."""
        return _interval(self.contrast, reach)

    def relative_gain(self, reach: float) -> Interval | None:
        """Return the gain as a share of what the control pays, or None if that could be nothing.

        The interval is Fieller's: the shares r for which gain - r * paid is within `reach` of zero.
        """
        contrast = self.contrast
        if contrast.control_paid <= 0:
            return None
        ratio = contrast.gain / contrast.control_paid
        scale = (_students(reach, contrast.freedom) / contrast.control_paid) ** 2
        quadratic = 1 - scale * contrast.paid_variance
        linear = ratio - scale * contrast.covariance
        constant = ratio**2 - scale * contrast.gain_variance
        if quadratic <= 0:
            return None
        root = math.sqrt(max(linear**2 - quadratic * constant, 0))
        return Interval(ratio, (linear - root) / quadratic, (linear + root) / quadratic)

    def stretches(self) -> list[Interval]:
        """Return the gain in each of some equal stretches of the log, or nothing if any has too few lots."""
        if self.contrast.fewest < _STRETCHES * FEWEST_IN_AN_ARM // 2:
            return []
        ends = np.linspace(0, len(self._lots.revenue), _STRETCHES + 1).astype(int)
        contrasts = [self._contrast(slice(*part)) for part in itertools.pairwise(ends)]
        if not all(contrast.fewest for contrast in contrasts):
            return []
        return [_interval(contrast, _ORDINARY) for contrast in contrasts]


def _interval(contrast: _core.Contrast, reach: float) -> Interval:
    margin = _students(reach, contrast.freedom) * math.sqrt(contrast.gain_variance)
    return Interval(contrast.gain, contrast.gain - margin, contrast.gain + margin)


def _students(reach: float, freedom: float) -> float:
    """Return a number of standard errors, widened as Student's t is."""
    from scipy import special

    return -float(special.stdtrit(freedom, special.ndtr(-reach)))
