"""Logs of real size. The made-up ones' bids come from our own solver, which is good enough for timing."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import srm_fast as srm


def rows(bids, **columns):
    """A log with a row for each bid of a table. Each of `columns` has an entry for each seat."""
    auction, seat = np.nonzero(~np.isnan(bids))
    by_seat = {name: np.asarray(cells)[seat] for name, cells in columns.items()}
    return pl.DataFrame({"auction": auction, "bid": bids[auction, seat], **by_seat})


def drawn(auction, values, auctions, seed=0):
    return srm.equilibrium(auction, values).sample(auctions, rng=seed)[1]


def slots(count):
    """2,000 auctions of two bidders for each slot. Slots differ in the level and spread of their values."""
    rng = np.random.default_rng(7)
    pair = srm.HighestBids(srm.KUnits(2), populations=["all"] * 2)
    solved = [srm.equilibrium(pair, stats.lognorm(spread)) for spread in (0.2, 0.5, 1.0)]
    parts = []
    for slot in range(count):
        bids = rng.lognormal(0, 0.8) * solved[rng.integers(3)].sample(2000, rng=rng)[1]
        parts.append(
            rows(bids, population=[f"slot {slot}"] * 2).with_columns(pl.col("auction") + 2000 * slot)
        )
    return pl.concat(parts)


def knapsack(spread):
    """5,000 auctions of two large and two small bidders for three units of room."""
    labels = ["large", "large", "small", "small"]
    values = {"large": stats.uniform(0, 2), "small": stats.uniform()}
    bids = drawn(srm.HighestBids(srm.Knapsack([2, 2, 1, 1], 3), populations=labels), values, 5000)
    shocks = np.random.default_rng(0).lognormal(0, spread, (5000, 1))
    return rows(shocks * bids, population=labels, bidder=range(4))


def matching(agents):
    """Who is eligible for which of half as many items: each agent for about four."""
    rng = np.random.default_rng(0)
    eligible = rng.random((agents, agents // 2)) < 6 / agents
    eligible[np.arange(agents), rng.integers(agents // 2, size=agents)] = True
    return eligible


def matched(agents):
    """2,000 auctions in that matching, between strong agents and weak ones."""
    labels = ["strong", "weak"] * (agents // 2)
    values = {"strong": stats.uniform(0, 2), "weak": stats.uniform()}
    bids = drawn(srm.HighestBids(srm.Matching(matching(agents)), populations=labels), values, 2000)
    return rows(bids, population=labels, bidder=range(agents))


def timber():
    """The real bids in ../shared/data, which are not part of the repository."""
    path = Path(__file__).parents[2] / "shared" / "data" / "timber.csv"
    if not path.exists():
        pytest.skip(f"{path} is absent")
    return pl.read_csv(path, columns=["auctionid", "actual_bid", "adv_value"], infer_schema_length=None)


def fifty_units():
    """200 auctions of 100 bids."""
    return rows(
        drawn(srm.HighestBids(srm.KUnits(100, 50), populations=["all"] * 100), stats.uniform(), 200, 1)
    )
