"""Drawing auctions from an equilibrium."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from srm_fast._base import checks, seeds
from srm_fast._base.types import Floats, Rng
from srm_fast._market.distributions import Distribution
from srm_fast._market.distributions.base import open_uniform
from srm_fast._market.market import Market

#: Bids are drawn about this many at a time, since short calls keep Ctrl-C working.
_BIDS_AT_ONCE = 2**16


def draw_auctions(
    market: Market,
    distributions: Sequence[Distribution],
    bid: Callable[[int, Floats], Floats],
    m: int,
    rng: Rng,
) -> tuple[Floats, Floats]:
    """Return the values and the bids of `m` auctions. `bid` maps an agent and her quantiles to her bids."""
    m = checks.integer(m, "m", 0)
    generator = seeds.generator(rng)
    values, bids = np.empty((2, m, market.environment.n))
    for distribution, members in zip(distributions, market.populations.members, strict=True):
        step = max(1, _BIDS_AT_ONCE // len(members))
        for start in range(0, m, step):
            quantiles = open_uniform(generator, (min(step, m - start), len(members)))
            values[start : start + step, members] = distribution.value(quantiles)
            bids[start : start + step, members] = bid(members[0], quantiles)
    if not market.lineups.present.all():
        is_in_step = m == market.environment._auctions  # then row i is for auction i
        absent = ~(market.lineups.present if is_in_step else market.lineups.draw(m, generator))
        values[absent] = np.nan
        bids[absent] = np.nan
    return values, bids
