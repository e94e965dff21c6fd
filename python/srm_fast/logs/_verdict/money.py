"""What a log's auctions paid, and what their winners seem to have kept."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from srm_fast._base.types import Floats
from srm_fast._market.environments import KUnits
from srm_fast.logs._bids.seating import places_within
from srm_fast.logs._inference.caps import highest_bids
from srm_fast.logs._inference.incumbent import PlainIncumbent, RankingIncumbent
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._inference.terms import Terms
from srm_fast.logs._verdict.findings import Markups, Observed

_AUCTIONS_AT_ONCE = 2**18


class Logged(NamedTuple):
    """What the logged auctions did, and the standard error of their revenue."""

    observed: Observed
    standard_error: float


def logged(inference: Inference) -> Logged | None:
    """Return what the logged auctions paid for their capped bids, if the log alone tells."""
    log = inference.log
    terms = inference.terms
    incumbent = inference.incumbent
    environment = inference.fitted.market.environment
    auction = log.rows.auction.codes
    if isinstance(incumbent, RankingIncumbent) and incumbent.log_omits_ineligible:
        return None  # the auctions that earned nothing are missing
    if isinstance(incumbent, PlainIncumbent) and isinstance(environment, KUnits):
        units = np.minimum(log.sizes, environment.k).astype(float)
    elif incumbent.payment == "all-pay":
        units = np.full(log.auctions, inference.fitted.incumbent.units)
    else:
        return None
    if incumbent.payment == "all-pay":
        margins = np.bincount(auction, inference.capped.bids * inference.is_eligible).astype(float)
    else:
        margins = _paid_for_units(inference, environment.k)

    revenues = margins + terms.credit * units
    paid = log.auction_reserves * units + terms.direction * margins
    money = paid * log.auction_scales
    observed = Observed(*(float(totals.mean()) for totals in (revenues, units, paid, money)))
    return Logged(observed, float(revenues.std() / math.sqrt(len(revenues))))


def money_per_scale(inference: Inference, observed: Observed | None) -> float:
    """Return the scale that turns what the logged auctions paid into their money, or else the mean scale.

    The two differ where larger lots fetch more, or less, for their scale.
    """
    if observed and observed.paid > 0:
        return observed.money / observed.paid
    return float(inference.log.auction_scales.mean())


def markups(values: Floats, bids: Floats, winners: Floats, terms: Terms) -> Markups | None:
    """Return the quartiles of what winners keep as a share of their prices, or None if none has a price."""
    prices = terms.prices(bids)
    counted = (prices > 0) & (winners > 0)
    if not counted.any():
        return None
    shares = np.maximum(values - bids, 0)[counted] / prices[counted]
    rising = np.argsort(shares)
    below = np.cumsum(winners[counted][rising])
    return Markups(*np.interp(np.array([0.25, 0.5, 0.75]) * below[-1], below, shares[rising]).tolist())


def _paid_for_units(inference: Inference, units: int) -> Floats:
    """Return what each auction earned, if its highest bids won."""
    auction = inference.log.rows.auction.codes
    if units == 1 and inference.incumbent.payment != "truthful":
        return highest_bids(auction, inference.capped.bids)
    paid = np.zeros(inference.log.auctions)
    for first in range(0, len(paid), _AUCTIONS_AT_ONCE):  # sorting all at once would double the memory
        in_part = (auction >= first) & (auction < first + _AUCTIONS_AT_ONCE)
        part = pl.DataFrame({"auction": auction[in_part] - first, "bid": inference.capped.bids[in_part]})
        part = part.sort("auction", "bid", descending=[False, True])
        numbers = part["auction"].to_numpy()
        place = places_within(np.bincount(numbers))
        times_paid = units * (place == units) if inference.incumbent.payment == "truthful" else place < units
        paid[first : first + _AUCTIONS_AT_ONCE] = np.bincount(numbers, part["bid"].to_numpy() * times_paid)
    return paid
