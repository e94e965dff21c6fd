"""Unequal bidders who seldom all come, with a shock, a floor of 0.5, and bids in cents."""

import numpy as np
import polars as pl
from scipy import stats

import srm_fast as srm

SHOCKS = stats.lognorm(0.7).ppf((np.arange(20) + 0.5) / 20)
FLOOR = 0.5


def _bidders(count, rng):
    """Each bidder's median value at a shock of 1, and her chance of coming."""
    return np.exp(np.linspace(0.7, -0.7, count)), rng.uniform(0.1, 0.5, count)


def exchange(count, seed=3):
    """A log of 20,000 auctions, without the bids under the floor."""
    rng = np.random.default_rng(seed)
    medians, attendance = _bidders(count, rng)
    quantiles = (np.arange(2000) + 0.5) / 2000
    first_price = srm.HighestBids(srm.KUnits(count), floors=FLOOR)
    parts = []
    for shock in SHOCKS:
        # An absent bidder is one whose value is zero.
        values = [
            stats.lognorm(0.9, scale=shock * median).isf(np.minimum(quantiles / share, 1))
            for median, share in zip(medians, attendance, strict=True)
        ]
        parts.append(srm.equilibrium(first_price, values).sample(1000, rng=rng)[1].round(2))
    bids = rng.permutation(np.concatenate(parts))
    auction, bidder = np.nonzero(bids >= FLOOR)
    names = [f"bidder {number}" for number in bidder]
    return pl.DataFrame({"auction": auction, "bid": bids[auction, bidder], "population": names})


def highest_value(count, seed):
    """Its mean over the same market's auctions that draw a bid, by simulation."""
    rng = np.random.default_rng(seed)
    medians, attendance = _bidders(count, rng)
    values = rng.choice(SHOCKS, (200_000, 1)) * medians * rng.lognormal(0, 0.9, (200_000, count))
    highest = (values * (rng.random(values.shape) < attendance)).max(axis=1)
    return highest[highest >= FLOOR].mean()
