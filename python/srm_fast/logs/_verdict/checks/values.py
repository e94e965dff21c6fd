"""Whether the fitted values can be believed, and how far a gain moves with what is unsure about them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._economics.estimation.histogram import Histogram
from srm_fast._economics.play.plain import ConvergenceError
from srm_fast.logs._bids.floors import floor_word
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._models.independent import IndependentFit
from srm_fast.logs._models.states import StateFit
from srm_fast.logs._verdict.scores import Doubt, MoveBetween
from srm_fast.logs._verdict.segment import Segment

#: A smaller share of the objective is not worth a warning.
_WORTH_A_WARNING = 0.01


def check_turnout(segment: Segment) -> Iterator[Doubt]:
    """Warn if bidders know the turnout, in an auction where that is not modelled."""
    if segment.inference.structure.has_unmodelled_turnout:
        yield Doubt(
            "turnout",
            "Bidders seem to know how many came, or when they are alone. Modelling that takes enough "
            "contested auctions for units, with a log and a design that are winner-pays-bid. Here the values "
            "are off, so no gain is claimed.",
            "Use a longer log, or the auctions of one turnout. If bidders cannot know it, set "
            f"{argument('turnout')} to unknown.",
            rules_out_gain=True,
        )


def check_replayed_format(segment: Segment) -> Iterator[Doubt]:
    """Warn of a design that was replayed as a truthful one, and is not."""
    if segment.whole.is_replayed and segment.request.payment != "truthful":
        yield Doubt(
            "dependence",
            f"An auction's values go together, so the {segment.request.payment} design need not earn what "
            "the truthful one that was replayed does. No gain is claimed.",
            f"Set {argument('payment')} to truthful.",
            rules_out_gain=True,
        )


def check_tail(segment: Segment) -> Iterator[Doubt]:
    """Warn if the design's gain moves beyond its margin of error under a stricter cap."""
    inference = segment.inference
    # A bounded fit's highest bids count only by their mean.
    if not segment.scores or segment.whole.is_bounded:
        return
    market = inference.inverted.market
    as_logged = IndependentFit(inference, inference.inverted)
    stricter = IndependentFit(inference, inference.incumbent.invert(_under_stricter_cap(inference), market))
    design = segment.scores["designed"]
    move = design.moved_by(MoveBetween(as_logged, stricter))
    reference_amount = segment.reference_amount
    if reference_amount > 0 and abs(move) > max(design.margin, _WORTH_A_WARNING * reference_amount):
        yield Doubt(
            "tail",
            f"The highest bids drive the result: a stricter cap moves the gain by "
            f"{move / reference_amount:+.1%} "
            "of the incumbent's total.",
            f"Check those bids for errors, and try other values of {argument('cap')} before trusting the "
            "verdict.",
            move=MoveBetween(as_logged, stricter),
        )


def check_lone_bids(segment: Segment) -> Iterator[Doubt]:
    """Warn if far more could be gained, were lone bidders unaware that they are alone."""
    unaware = segment.inference.structure.if_unaware
    request = segment.request
    if not (segment.scores and unaware and request.allows_floors):
        return
    fit = StateFit.of(segment.inference, unaware)
    try:
        gain = fit.gain(fit.make(fit.plain_rules(request)[0])).revenue
    except ConvergenceError:
        return
    forecast = max(0.0, *(score.estimate.revenue for score in segment.scores.values()))
    if gain - forecast > _WORTH_A_WARNING * segment.reference_amount:
        paid = fit.terms.paid(fit.incumbent.revenue, fit.incumbent.units)
        yield Doubt(
            "lone_bids",
            "Bids move with the turnout, so lone bidders are taken to know that they are alone, and no gain "
            "rests on them. But thin auctions may only be for worse lots. If so, a plain auction with "
            f"{floor_word(segment.inference.log.layout)}s gains about {gain / paid:.0%} of what is now paid.",
            f"If bidders cannot know how many came, set {argument('turnout')} to unknown. The log cannot "
            "tell, and a trial of the rule that is then advised would.",
        )


def check_hinted_shock(segment: Segment) -> Iterator[Doubt]:
    """Allow for a shock that the log neither proves nor rules out."""
    shocked = segment.inference.structure.hinted_shock
    if segment.halves and shocked:
        without = StateFit.of(segment.inference, replace(shocked, grid=None))
        yield Doubt("hinted_shock", move=MoveBetween(without, StateFit.of(segment.inference, shocked)))


def _under_stricter_cap(inference: Inference) -> Histogram:
    """Return the bids with a further 1% of each population capped, or as many again as already were."""
    histogram = inference.bids.whole
    counts = histogram.counts.copy()
    for by_bin, already_capped in zip(counts, inference.capped.lowered, strict=True):
        to_cap = already_capped + max(already_capped, 0.01 * by_bin.sum())
        top_bin = int(np.searchsorted(np.cumsum(by_bin)[:-1], to_cap))
        by_bin[top_bin] = by_bin[: top_bin + 1].sum()
        by_bin[:top_bin] = 0
    return replace(histogram, counts=counts)
