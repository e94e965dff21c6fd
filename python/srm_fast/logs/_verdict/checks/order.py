"""What the order of a log's rows shows, and random halves cannot: ids that restart, and prices that move."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.text import plural
from srm_fast._running.rule import AnyRule
from srm_fast.logs._inference.caps import highest_bids
from srm_fast.logs._inference.evidence import quantiles_of
from srm_fast.logs._inference.performance import Performance
from srm_fast.logs._models.base import Fit
from srm_fast.logs._models.states import StateFit
from srm_fast.logs._verdict.scores import Doubt
from srm_fast.logs._verdict.segment import Segment

#: Rows are grouped by auction if a run of one id has this many on average.
_GROUPED = 1.5
#: In such a log, this share of the ids may come back after other auctions' rows.
_TOLERATED_RETURNS = 0.1
#: The share of steady logs in which a drift is found.
_FALSE_ALARMS = 0.02
#: The market is now as in at most this share of its auctions, from the end.
_LATEST = 0.1
#: Best bids there may differ from the whole log's by this share.
_TOLERATED_DRIFT = 0.02


def check_restarts(segment: Segment) -> Iterator[Doubt]:
    """Warn if a log's rows come auction by auction, and yet many ids come back later."""
    auction = segment.inference.log.rows.auction
    runs = np.bincount(auction.codes[np.diff(auction.codes, prepend=-1) != 0])
    returning = int(np.count_nonzero(runs > 1))
    if len(auction.codes) > _GROUPED * runs.sum() and returning > _TOLERATED_RETURNS * len(runs):
        yield Doubt(
            "restarting_ids",
            f"The rows of {plural(returning, 'auction')}, such as {auction.names[int(runs.argmax())]!r}, "
            "come in several groups. If ids restart, as for each slot or day, different auctions are read as "
            "one, and every figure is wrong.",
            f"Give {argument('Layout.auction')} all the columns that name an auction together. If each id is "
            "one auction, sort the rows by it.",
        )


def check_drift(segment: Segment) -> Iterator[Doubt]:
    """Warn if the best bids before some row differ from those after it, by Pettitt's test of their ranks."""
    inference = segment.inference
    auction = inference.log.rows.auction.codes
    last_rows = highest_bids(auction, np.arange(len(auction), dtype=float))
    best = highest_bids(auction, inference.capped.bids)[np.argsort(last_rows)]
    quantiles = quantiles_of(best)
    excess = np.abs(np.cumsum(quantiles - 0.5))
    # Each segment has its share of the false alarms.
    noise = quantiles.std() * math.sqrt(len(best) * math.log(2 / (_FALSE_ALARMS * segment.share)) / 2)
    if excess.max() <= noise:
        return
    latest = best[max(int(excess.argmax()) + 1, int((1 - _LATEST) * len(best))) :]
    level = float(latest.mean() / best.mean())
    if abs(level - 1) > _TOLERATED_DRIFT:
        shocked = inference.structure.hinted_shock  # a drift is a shock, even if the ranks do not prove one
        fit = StateFit.of(inference, shocked) if shocked and segment.halves else segment.whole
        price, latest_price = inference.terms.prices(np.array([best.mean(), latest.mean()]))
        yield Doubt(
            "drift",
            f"Prices move along the log: in its last {plural(len(latest), 'auction')}, the best bids differ "
            f"by {latest_price / price - 1:+.0%} from its average. The interval allows for their staying so.",
            f"Design from recent auctions alone with {argument('Layout.where')}, or follow the prices with "
            f"{argument('Layout.scale')}. If the rows are not in order of time, sort them so.",
            move=functools.partial(_move_of_floors, fit, level),
            share_of_gain=abs(level - 1),
        )


def _move_of_floors(fit: Fit, level: float, rule: AnyRule) -> Performance:
    """Values that are `level` times as high meet the floors as these would meet floors over `level`."""
    after, before = (fit.gain(replace(one, floors=one.floors / level)) for one in (rule, fit.incumbent_rule))
    return after.minus(before).minus(fit.gain(rule))
