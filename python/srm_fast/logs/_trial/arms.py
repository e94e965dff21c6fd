"""Which arm is the control, what share of the lots each was dealt, and whether the log holds them all."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from srm_fast._base import checks
from srm_fast._base.naming import argument
from srm_fast._base.text import listing
from srm_fast._base.types import Floats
from srm_fast._record.layout import lacks_ceiling
from srm_fast.logs._bids.log import counts_by_reason
from srm_fast.logs._formats.labels import label_text
from srm_fast.logs._trial.lots import Lots

_USUAL_CONTROLS = ("control", "incumbent", "baseline", "old")
_MOST_ARMS = 64
#: A difference between the arms counts once it is this many standard errors.
_CLEAR = 3


class Arms:
    """A trial's arms, by number.

    Attributes
    ----------
    shares
        Each one's chance of being dealt a lot, if that is given.
    incomplete
        The tested arms whose lots without a bid may be missing from the log.
    shares_of_missing
        The shares if they must stand in for missing lots, and else None.
    sizes, offered
        How many lots each has in the log, and was dealt. The fullest is taken to have all of its own.
    """

    def __init__(
        self, lots: Lots, control: object, share: float | Mapping[object, float] | None, complete: bool
    ) -> None:
        self.names: list[str] = lots.arm.names.to_list()
        if not 2 <= len(self.names) <= _MOST_ARMS:
            reasons = f" Set aside: {counts_by_reason(lots.set_aside)}." if lots.set_aside else ""
            raise ValueError(
                f"a trial has from 2 to {_MOST_ARMS} arms, and {lots.name} has {len(self.names):,}: "
                f"{listing(self.names) or 'no lot is left'}.{reasons} Check {argument('arm')}"
            )
        self.control = _control_of(self.names, control)
        self.tested = [self.names.index(name) for name in sorted(self.names)]
        self.tested.remove(self.control)
        self.shares = None if share is None else _shares_of(self.names, self.control, share)
        self.incomplete = [
            arm for arm in self.tested if not (complete or _holds_every_lot(lots, arm, self.control))
        ]
        self.shares_of_missing = self.shares if self.incomplete else None
        self.sizes = np.bincount(lots.arm.codes)
        self.offered = self.sizes.astype(float)
        if self.shares_of_missing is not None:
            self.offered = self.shares_of_missing * (self.sizes / self.shares_of_missing).max()
            if lacks_ceiling(lots.layout) and lots.layout.outside is None:
                raise ValueError(
                    f"contracts that drew no bid may be missing from {lots.name}, and they were not free. "
                    f"Say what one costs with {argument('Layout.outside')}, or that none is missing with "
                    f"{argument('complete')}"
                )

    def notes(self) -> Iterator[str]:
        """Yield what a reader should know of how the arms were taken."""
        if self.shares_of_missing is not None:
            yield "Lots that drew no bid may be missing, so each arm's total is taken over its share."
        for one, other in itertools.combinations(self.names, 2):
            if one.casefold() == other.casefold():
                yield f"Arms {one!r} and {other!r} differ only by case, and are compared as two."


def _control_of(names: list[str], control: object) -> int:
    """Return the control's number. By default it is the arm with a name such as "control", or the first."""
    if control is not None:
        return _number_of(names, control, argument("control"))
    usual = [name for name in names if name.lower() in _USUAL_CONTROLS]
    return names.index(min(usual or names))


def _shares_of(names: list[str], control: int, share: float | Mapping[object, float]) -> Floats:
    """Return each arm's share of the lots. The control has the rest, unless it is given one."""
    shares = np.full(len(names), np.nan)
    if isinstance(share, Mapping):
        for name, own in share.items():
            shares[_number_of(names, name, argument("share"))] = checks.number(own, argument("share"))
    else:
        shares[np.arange(len(names)) != control] = checks.number(share, argument("share"))
    if np.isnan(shares[control]):
        shares[control] = 1 - np.nansum(shares)
    if np.isnan(shares).any():
        raise ValueError(f"{argument('share')} has none for arm {names[int(np.isnan(shares).argmax())]!r}")
    if shares.min() <= 0 or shares.sum() > 1 + 1e-9:
        given = ", ".join(f"{own:g} for {name!r}" for name, own in zip(names, shares, strict=True))
        raise ValueError(
            f"{argument('share')} gives {given}; each must be positive, and they sum to at most 1"
        )
    return np.asarray(shares / shares.sum())


def _holds_every_lot(lots: Lots, arm: int, control: int) -> bool:
    """Whether the log shows that an arm's lots are there even if they drew no bid.

    It does if some of them have none. Or if some went unsold, and bidders come as they do in the control.
    """
    in_arm = lots.arm.codes == arm
    bids = lots.logged_bids[in_arm]
    if not bids.all():
        return True
    of_control = lots.logged_bids[lots.arm.codes == control]
    noise = math.sqrt(bids.var() / len(bids) + of_control.var() / len(of_control))
    bidders_come_alike = of_control.all() and abs(bids.mean() - of_control.mean()) <= _CLEAR * noise
    return bool(bidders_come_alike and not lots.units[in_arm].all())


def _number_of(names: list[str], given: object, name: str) -> int:
    """Return an arm's number. A number also names the arm that spells it otherwise, as 0 does "0.0"."""
    label = label_text(pl.Series([given]))[0]
    if label in names:
        return names.index(label)
    for number, known in enumerate(names):
        with contextlib.suppress(ValueError):
            if known.lower() == label.lower() or float(known) == float(label):
                return number
    raise ValueError(f"{name} names {given!r:.60}, and the arms are {listing(names)}")
