"""Reasons why the arms' lots cannot be compared."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.types import Floats
from srm_fast.logs._trial.arms import Arms
from srm_fast.logs._trial.estimate import Estimate
from srm_fast.logs._trial.lots import Lots
from srm_fast.logs._verdict.findings import Caution

#: The arms' sizes contradict their shares past this many standard errors, which allows for many looks.
_CONTRADICTION = 4
#: The same chance, in Kolmogorov's distribution.
_MOVEMENT = 2.25
#: The arms' reserves differ past this many standard errors.
_CLEAR = 6


def doubts(lots: Lots, arms: Arms, estimates: dict[int, Estimate]) -> Iterator[Caution]:
    """Yield a warning for each."""
    in_groups = f"If lots are dealt in groups, name those with {argument('cluster')}."
    if arms.incomplete and arms.shares is None:
        yield Caution(
            "missing_lots",
            f"Lots of arm {arms.names[arms.incomplete[0]]!r} that drew no bid may be missing from the log. A "
            "rule that turns bidders away would then seem to gain, so no gain is claimed.",
            f"If every lot is logged, say so with {argument('complete')}. If not, log a row with an empty "
            f"bid for each such lot, or give the arm's {argument('share')}.",
        )
    if arms.shares is not None and (short := _arm_short_of_its_share(lots, arms, arms.shares)) is not None:
        yield Caution(
            "shares",
            f"Arm {arms.names[short]!r} has {arms.sizes[short] / arms.sizes.sum():.1%} of the lots, and its "
            f"share is {arms.shares[short]:.1%}. Neither luck nor lots without a bid explain that, so "
            "nothing is claimed.",
            f"Check {argument('share')}, how lots are dealt and what the log drops. {in_groups}",
        )
    for arm, estimate in estimates.items():
        if not estimate.shares_a_period:
            yield Caution(
                "periods",
                f"No period has lots of both {arms.names[arm]!r} and the control, so nothing is claimed.",
                f"Check {argument('period')}. {in_groups}",
            )
        elif estimate.contrast.share_movement > _MOVEMENT:
            yield Caution(
                "moving_share",
                f"The share of arm {arms.names[arm]!r} moves along the log. A change in prices would then "
                "pass for a gain or a loss, so nothing is claimed.",
                f"Log every lot, and name with {argument('period')} a column that changes whenever the "
                f"shares do. {in_groups}",
            )
    is_priced_by_reserve = isinstance(lots.layout.reserve, str) and lots.layout.outside is None
    if is_priced_by_reserve and any(_reserves_differ(lots, arm, arms.control) for arm in arms.tested):
        yield Caution(
            "reserves",
            "The arms have different reserves, and revenue is counted from each lot's own, so nothing is "
            "claimed.",
            f"Say what an unsold unit is worth with {argument('Layout.outside')}.",
        )


def _arm_short_of_its_share(lots: Lots, arms: Arms, shares: Floats) -> int | None:
    """Return an arm that has too few lots beside the fullest, even counting those that could be missing."""
    fullest = int(np.argmax(arms.sizes / shares))
    for arm in range(len(shares)):
        # What each lot, or each cluster, adds to the difference between the arms' sizes over their shares.
        parts = (lots.arm.codes == fullest) / shares[fullest] - (lots.arm.codes == arm) / shares[arm]
        if lots.cluster is not None:
            parts = np.bincount(lots.cluster, parts)
        missing = _most_missing(lots, arm) if arms.incomplete else 0.0
        if parts.sum() - missing / shares[arm] > _CONTRADICTION * np.linalg.norm(parts):
            return arm
    return None


def _most_missing(lots: Lots, arm: int) -> float:
    """Return how many of an arm's lots could have drawn no bid, and be missing.

    That is a few times Chao's estimate, from the lots with one bid and with two.
    """
    bids = lots.logged_bids[lots.arm.codes == arm]
    if not bids.all():
        return 0.0
    return 3 * np.count_nonzero(bids == 1) ** 2 / (2 * np.count_nonzero(bids == 2) + 1)


def _reserves_differ(lots: Lots, arm: int, control: int) -> bool:
    """Whether two arms' lots have different reserves, beyond the luck of the deal."""
    one, other = (
        lots.reserve[(lots.arm.codes == number) & ~np.isnan(lots.reserve)] for number in (arm, control)
    )
    if not (len(one) and len(other)):
        return False
    noise = math.sqrt(one.var() / len(one) + other.var() / len(other))
    return bool(abs(one.mean() - other.mean()) > _CLEAR * noise + 1e-9 * abs(other.mean()))
