"""Whether a log is what it is taken for: rival bids on one footing, of which the best won."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.text import plural
from srm_fast.logs._bids.rows import is_constant
from srm_fast.logs._verdict.scores import Doubt
from srm_fast.logs._verdict.segment import Segment

#: The share of a population's bids past which one bidder can move its ranks.
_DOMINANT = 0.25
#: Repeats are common past this share of bidders' appearances in an auction.
_COMMON_REPEATS = 0.25
#: The best bid may lose this share of auctions, as it does where a few are disqualified.
_TOLERATED_UPSETS = 0.1


def check_repeats(segment: Segment) -> Iterator[Doubt]:
    """Warn if bidders often have several bids in one auction, and the user has not said what those are."""
    log = segment.inference.log
    if log.layout.repeats is None and log.differing_repeats > _COMMON_REPEATS:
        yield Doubt(
            "repeats",
            f"A bidder has several different bids in one auction {log.differing_repeats:.0%} of the time. "
            "They may be line items, so no gain is claimed.",
            f"Say what they are with {argument('Layout.repeats')}: sum for line items, best or last for "
            "revised bids, or keep for bids on separate units.",
            rules_out_gain=True,
        )


def check_winners(segment: Segment) -> Iterator[Doubt]:
    """Warn if the best bid often lost, in an auction where it should always win."""
    winners = segment.inference.log.winners
    if segment.inference.best_bids_win and winners and winners.upsets > _TOLERATED_UPSETS * winners.contested:
        yield Doubt(
            "winner",
            f"The best bid did not win in {winners.upsets / winners.contested:.0%} of the contested "
            "auctions, so this is not the auction that the model assumes, and no gain is claimed.",
            "Remove the bids that were disqualified, or give the score that decided the winner as the bid.",
            rules_out_gain=True,
        )


def check_bidders(segment: Segment) -> Iterator[Doubt]:
    """Warn of a bidder who supplies much of a population. An environment's named bidders are exempt."""
    inference = segment.inference
    bidder = inference.log.rows.bidder
    seating = inference.lineups.seating
    if bidder is None or seating.bidders is not None:
        return
    is_named = (bidder.names != "").to_numpy()
    for number, population in enumerate(seating.populations):
        counts = np.bincount(bidder.codes[inference.population == number], minlength=len(is_named))
        shares = counts * is_named / counts.sum()
        if shares.max() > _DOMINANT:
            yield Doubt(
                "dominant_bidder",
                f"Bidder {bidder.names[int(shares.argmax())]!r} makes {shares.max():.0%} of the bids of "
                f"population {population!r}. Ranked against her own past, she could lower every bid and keep "
                "every rank.",
                "Running a log that has this column leaves her own bids out of her samples; a service must "
                "pass bidders= to do the same. Or merge that population with others.",
            )


def check_scales(segment: Segment) -> Iterator[Doubt]:
    """Warn of a scale or a reserve that differs between the bids of one auction."""
    log = segment.inference.log
    auction = log.rows.auction.codes
    for kind, column in (("scale", log.scales), ("reserve", log.rows.reserve)):
        if is_constant(column):
            continue
        of_auction = np.empty(log.auctions)
        of_auction[auction] = column
        differs = np.abs(column - of_auction[auction]) > 1e-9 * column
        if differs.any():
            yield Doubt(
                "varying_scale",
                f"The {kind} differs between the bids of "
                f"{plural(len(np.unique(auction[differs])), 'auction')}, so the best bid there need not be "
                "the best once adjusted, as the estimate assumes.",
                f"Describe auctions with {argument('Layout.scale')}, {argument('Layout.reserve')} and "
                f"{argument('Layout.covariates')}, and bidders with {argument('Layout.population')}.",
            )
