"""Whether the bids of one auction are independent, as every estimate assumes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from srm_fast._base.types import Floats
from srm_fast._market.environments import KUnits
from srm_fast.logs._bids.log import Log
from srm_fast.logs._bids.seating import places_within
from srm_fast.logs._inference.caps import highest_bids
from srm_fast.logs._inference.incumbent import Fit, Incumbent
from srm_fast.logs._verdict.diagnostics import Doubt

_REMEDY = "Account for what differs between auctions with --scale or --covariates."


def observed_revenue(log: Log, bids: Floats, fit: Fit, incumbent: Incumbent) -> tuple[float, float] | None:
    """What the logged auctions earned from these `bids`, and its standard error, if the log alone tells."""
    environment, codes = fit.market.environment, log.rows.auction.codes
    if incumbent.payment == "all-pay":
        paid: Any = np.bincount(codes, bids)
    elif incumbent.previous is None and isinstance(environment, KUnits):
        paid, k = np.zeros(log.auctions), environment.k
        for first in range(0, log.auctions, step := 2**18):  # sorting all at once would double the memory
            own = (codes >= first) & (codes < first + step)
            part = pl.DataFrame({"auction": codes[own] - first, "bid": bids[own]}).sort(
                "auction", "bid", descending=[False, True]
            )
            auction, ordered = part["auction"].to_numpy(), part["bid"].to_numpy()
            place = places_within(np.bincount(auction))
            times = k * (place == k) if incumbent.payment == "truthful" else place < k
            paid[first : first + step] = np.bincount(auction, ordered * times)
    else:
        return None
    return float(paid.mean()), float(paid.std() / math.sqrt(len(paid)))


def of_independence(
    log: Log,
    bids: Floats,
    population: Any,
    fit: Fit,
    observed: tuple[float, float] | None,
    generator: np.random.Generator,
) -> Iterator[Doubt]:
    """Bids that move together. A gain smaller than the error that this makes is not a finding."""
    modelled = fit.incumbent[0]
    if observed and (error := abs(modelled - observed[0])) > 0.05 * observed[0] + 3 * observed[1]:
        message = (
            f"The model gives the incumbent {modelled:.4g} per auction, and the log shows "
            f"{observed[0]:.4g}. Bids in one auction seem to move together, or with the turnout, where the "
            "model takes them as independent."
        )
        yield Doubt("dependence", message, _REMEDY, error, error)
        return
    # This check needs no model of the auction: dealing each population's bids afresh should change nothing.
    some = log.rows.auction.codes < 2**18
    auction, bids, population = log.rows.auction.codes[some], bids[some], population[some]
    dealt = bids.copy()
    for own in (population == place for place in range(len(fit.points))):
        dealt[own] = generator.permutation(bids[own])
    highest = highest_bids(auction, bids)
    changes = highest_bids(auction, dealt) - highest
    if abs(changes.mean()) > max(0.01 * highest.mean(), 4 * changes.std() / math.sqrt(len(changes))):
        share = changes.mean() / highest.mean()
        message = (
            f"Dealing the bids afresh among the auctions changes the highest bid by {share:+.1%} on average. "
            "They seem to move together, or with the turnout, where the model takes them as independent."
        )
        yield Doubt("dependence", message, _REMEDY, abs(share) * modelled, abs(share) * modelled)
