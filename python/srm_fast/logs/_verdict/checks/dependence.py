"""Whether the bids of one auction are independent, as every estimate assumes."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from srm_fast._base.naming import argument
from srm_fast._base.types import Floats
from srm_fast._market.environments import KUnits
from srm_fast._market.market import Expectation
from srm_fast.logs._bids.seating import places_within
from srm_fast.logs._inference.caps import highest_bids
from srm_fast.logs._inference.incumbent import PlainIncumbent, RankingIncumbent
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.checks.caution import Caution, MeasuredCaution

_AUCTIONS_AT_ONCE = 2**18


def observed_revenue(inference: Inference) -> Expectation | None:
    """Return what the logged auctions earned from their capped bids, if the log alone tells."""
    environment = inference.fitted.market.environment
    if isinstance(inference.incumbent, RankingIncumbent) and inference.incumbent.log_omits_ineligible:
        return None  # the auctions that earned nothing are missing
    if inference.incumbent.payment == "all-pay":
        payments = inference.capped.bids * inference.is_eligible
        paid = np.bincount(inference.log.rows.auction.codes, payments).astype(float)
    elif isinstance(inference.incumbent, PlainIncumbent) and isinstance(environment, KUnits):
        paid = _paid_for_units(inference, environment.k)
    else:
        return None
    return Expectation(float(paid.mean()), float(paid.std() / math.sqrt(len(paid))))


def _paid_for_units(inference: Inference, units: int) -> Floats:
    """Return what each auction earned, if its highest bids won."""
    auction = inference.log.rows.auction.codes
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


def check_independence(
    inference: Inference, observed: Expectation | None, generator: np.random.Generator
) -> Iterator[Caution]:
    """Warn of bids that move together. A gain smaller than the error that this makes is not a finding."""
    modelled = inference.fitted.incumbent.revenue
    if observed and abs(modelled - observed.value) > 0.05 * observed.value + 3 * observed.standard_error:
        error = abs(modelled - observed.value)
        symptom = (
            f"The model gives the incumbent {modelled:.4g} per auction, and the log shows "
            f"{observed.value:.4g}. Bids in one auction"
        )
    elif change := _change_from_dealing_afresh(inference, generator):
        error = abs(change) * modelled
        symptom = (
            f"Dealing the bids afresh among the auctions changes the highest bid by {change:+.1%} "
            "on average. They"
        )
    else:
        return
    yield MeasuredCaution(
        "dependence",
        f"{symptom} seem to move together, or with the turnout, where the model takes them as independent.",
        f"Account for what differs between auctions with {argument('Layout.scale')} or "
        f"{argument('Layout.covariates')}.",
        below=error,
        above=error,
    )


def _change_from_dealing_afresh(inference: Inference, generator: np.random.Generator) -> float | None:
    """Return the share by which shuffling each population's bids moves the highest, if beyond noise.

    This needs no model of the auction: for independent bids, it changes nothing.
    """
    used = inference.log.rows.auction.codes < _AUCTIONS_AT_ONCE
    auction = inference.log.rows.auction.codes[used]
    population = inference.population[used]
    bids = inference.capped.bids[used]
    dealt = bids.copy()
    for number in range(len(inference.fitted.curves)):
        members = population == number
        dealt[members] = generator.permutation(bids[members])
    highest = highest_bids(auction, bids)
    changes = highest_bids(auction, dealt) - highest
    noise = 4 * changes.std() / math.sqrt(len(changes))
    if abs(changes.mean()) > max(0.01 * highest.mean(), noise):
        return float(changes.mean() / highest.mean())
    return None
