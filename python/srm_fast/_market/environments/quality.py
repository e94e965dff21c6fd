"""Quality scores, such as click rates."""

from __future__ import annotations

from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._market.environments.base import Environment
from srm_fast._market.environments.custom import Custom


class WithQuality(Environment):
    """Another environment, in which each agent's quality multiplies her score and her allocation.

    With click rates as the qualities, bids are per click, and a winner pays her bid times her allocation.

    Parameters
    ----------
    environment
        Any built-in environment without qualities.
    quality
        Shape (n,), or (m, n) for m auctions. Each lies in [0, 1].

    Examples
    --------
    >>> from srm_fast import KUnits
    >>> WithQuality(KUnits(2), [[1, 0.5], [0.25, 0.5]]).maximize([[3.0, 4.0], [3.0, 4.0]])
    array([[1. , 0. ],
           [0. , 0.5]])
    """

    _PARTS = (("quality", "quality", 1),)

    def __init__(self, environment: Environment, quality: ArrayLike) -> None:
        inner = checks.instance(environment, "environment", Environment)
        if isinstance(inner, Custom | WithQuality):
            raise TypeError(
                f"environment must be a built-in one without qualities, not {type(inner).__name__}"
            )
        quality = checks.shaped(quality, "quality", "n", may_vary=True)
        if quality.shape[-1] != inner.n:
            raise ValueError(
                f"quality has shape {quality.shape}; expected a column for each of {inner.n} agents"
            )
        self._parts = inner._parts
        self._define(inner.n, environment=inner, quality=quality)
        self._core = inner._core.with_quality(quality)
        self._simulation_core = inner._simulation_core and inner._simulation_core.with_quality(quality)
        self._throughput = inner._throughput
        self._may_need_everyone = inner._may_need_everyone
        self._calls_python = inner._calls_python
