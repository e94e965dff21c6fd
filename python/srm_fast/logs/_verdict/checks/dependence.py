"""Whether a model matches the logged price, and whether the bids of one auction are independent."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from srm_fast._base.naming import argument
from srm_fast.logs._inference.caps import highest_bids
from srm_fast.logs._inference.fitted import Performance
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.caution import Caution, MeasuredCaution
from srm_fast.logs._verdict.money import Logged

_MOST_AUCTIONS = 2**18
#: A share of the price that a model may miss. Sampling noise is allowed for on top.
_MISFIT = 0.02


def check_price(inference: Inference, in_log: Logged | None, incumbent: Performance) -> Iterator[Caution]:
    """Warn if a model does not give the `incumbent` what the log shows. A smaller gain is not a finding."""
    if in_log is None:
        return
    error = abs(incumbent.revenue - in_log.observed.revenue)
    if error > _MISFIT * in_log.observed.paid + 3 * in_log.standard_error:
        modelled = inference.terms.paid(incumbent.revenue, incumbent.units)
        symptom = (
            f"The model's price per auction is {modelled:.4g}, and the log's is {in_log.observed.paid:.4g}."
        )
        yield _caution(inference, symptom, error)


def check_independence(
    inference: Inference, in_log: Logged | None, generator: np.random.Generator
) -> Iterator[Caution]:
    """Warn of bids that move together, where the paper's model is used all the same."""
    incumbent = inference.fitted.incumbent
    if misfit := list(check_price(inference, in_log, incumbent)):
        yield from misfit
    elif change := _change_from_dealing_afresh(inference, generator):
        symptom = (
            f"Dealing the bids afresh among the auctions changes the best bid by {change:+.1%} on average."
        )
        yield _caution(inference, symptom, abs(change) * inference.stake(incumbent))


def _caution(inference: Inference, symptom: str, error: float) -> Caution:
    remedy = (
        f"Account for what differs between auctions with {argument('Layout.scale')} or "
        f"{argument('Layout.covariates')}."
    )
    if inference.assumptions.max_value is not None:
        remedy += f" Or bidders may pay more than {argument('max_value')} allows in equilibrium."
    return MeasuredCaution(
        "dependence",
        f"{symptom} Bids in one auction seem to move together, or with the turnout, in a way that the model "
        "lacks.",
        remedy,
        below=error,
        above=error,
    )


def _change_from_dealing_afresh(inference: Inference, generator: np.random.Generator) -> float | None:
    """Return the share by which shuffling each population's bids moves the highest, if beyond noise.

    This needs no model of the auction: for independent bids, it changes nothing.
    """
    used = inference.log.rows.auction.codes < _MOST_AUCTIONS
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
    size = min(float(highest.mean()), float(inference.terms.prices(highest).mean()))
    if size > 0 and abs(changes.mean()) > max(0.01 * size, noise):
        return float(changes.mean() / size)
    return None
