"""Whether the bidder, scale and reserve columns fit the model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.text import plural
from srm_fast.logs._bids.log import Log
from srm_fast.logs._bids.rows import is_constant
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.caution import Caution

#: The share of a population's bids past which one bidder can move its ranks.
_DOMINANT = 0.25


def check_bidders(inference: Inference) -> Iterator[Caution]:
    """Warn of a bidder who supplies much of a population. An environment's named bidders are exempt."""
    bidder = inference.log.rows.bidder
    seating = inference.lineups.seating
    if bidder is None or seating.bidders is not None:
        return
    is_named = (bidder.names != "").to_numpy()
    for number, population in enumerate(seating.populations):
        counts = np.bincount(bidder.codes[inference.population == number], minlength=len(is_named))
        shares = counts * is_named / counts.sum()
        if shares.max() > _DOMINANT:
            yield Caution(
                "dominant_bidder",
                f"Bidder {bidder.names[int(shares.argmax())]!r} makes {shares.max():.0%} of the bids of "
                f"population {population!r}. Ranked against her own past, she could lower every bid and keep "
                "every rank.",
                "Running a log that has this column leaves her own bids out of her samples; a service must "
                "pass bidders= to do the same. Or merge that population with others.",
            )


def check_scales(log: Log) -> Iterator[Caution]:
    """Warn of a scale or a reserve that differs between the bids of one auction."""
    auction = log.rows.auction.codes
    for kind, column in (("scale", log.scales), ("reserve", log.rows.reserve)):
        if is_constant(column):
            continue
        of_auction = np.empty(log.auctions)
        of_auction[auction] = column
        differs = np.abs(column - of_auction[auction]) > 1e-9 * column
        if differs.any():
            yield Caution(
                "varying_scale",
                f"The {kind} differs between the bids of "
                f"{plural(len(np.unique(auction[differs])), 'auction')}, so the best bid there need not be "
                "the best once adjusted, as the estimate assumes.",
                f"Describe auctions with {argument('Layout.scale')}, {argument('Layout.reserve')} and "
                f"{argument('Layout.covariates')}, and bidders with {argument('Layout.population')}.",
            )
