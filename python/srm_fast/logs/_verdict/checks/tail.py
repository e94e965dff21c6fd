"""Whether the gain rests on the highest bids."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.types import Objective
from srm_fast._economics.estimation.histogram import Histogram
from srm_fast.logs._inference.fitted import FittedMarket
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.caution import Caution, MeasuredCaution


def check_tail(
    inference: Inference,
    objective: Objective,
    gain_in: Callable[[FittedMarket], float],
    margin_of_error: float,
) -> Iterator[Caution]:
    """Warn if the gain from designing for a market moves beyond its margin of error under a stricter cap."""
    if inference.has_bounded_fit:  # its highest bids count only through their mean
        return
    stricter = inference.incumbent.fit(_under_stricter_cap(inference), inference.fitted.market)
    move = gain_in(stricter) - gain_in(inference.fitted)
    base = inference.stake(inference.fitted.incumbent, objective)
    if base > 0 and abs(move) > max(margin_of_error, 0.01 * base):
        yield MeasuredCaution(
            "tail",
            f"The highest bids drive the result: a stricter cap moves the gain by {move / base:+.1%} "
            "of the incumbent's total.",
            f"Check those bids for errors, and try other values of {argument('cap')} before trusting the "
            "verdict.",
            below=max(-move, 0),
            above=max(move, 0),
        )


def _under_stricter_cap(inference: Inference) -> Histogram:
    """Return the bids with a further 1% of each population capped, or as many again as already were."""
    histogram = inference.bids.whole
    counts = histogram.counts.copy()
    for by_bin, already_capped in zip(counts, inference.capped.lowered, strict=True):
        to_cap = already_capped + max(already_capped, 0.01 * by_bin.sum())
        top_bin = int(np.searchsorted(np.cumsum(by_bin)[:-1], to_cap))
        by_bin[top_bin] = by_bin[: top_bin + 1].sum()
        by_bin[:top_bin] = 0
    return dataclasses.replace(histogram, counts=counts)
