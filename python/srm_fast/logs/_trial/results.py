"""What a trial found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

from srm_fast._record.layout import Layout
from srm_fast.logs._verdict.findings import Caution, Interval

Verdict: TypeAlias = Literal["a gain", "no detectable gain", "a loss"]
Decision: TypeAlias = Literal["adopt", "stop", "go on", "cannot tell"]


@dataclass(frozen=True)
class Arm:
    """The lots that were dealt to one rule. Figures are per lot offered, and in units of the scale.

    Attributes
    ----------
    auctions
        How many of its lots the log has.
    revenue, paid
        What a lot earns, net of what its units are worth unsold, and what changes hands. In procurement the
        revenue is the savings.
    units, bids
        How much is awarded, and how many bids meet the reserve.
    gain, verdict
        Its revenue less the control's, with an interval that holds 95% of the time however often one looks;
        and where that lies. Both are None for the control.
    stretches
        The gain in each of a few equal stretches of the log, in order, with ordinary 95% intervals.
    relative_gain
        The gain as a share of what the control pays, with an interval that allows for the noise in both. It
        is None for the control, and while what the control pays cannot be told from nothing.
    """

    auctions: int
    revenue: float
    paid: float
    units: float
    bids: float
    gain: Interval | None
    verdict: Verdict | None
    stretches: list[Interval]
    relative_gain: Interval | None = None


@dataclass(frozen=True, eq=False, repr=False)
class TrialResults:
    """The data of a `Comparison`, whose docstring describes each field."""

    arms: dict[str, Arm]
    control: str
    decision: Decision
    best: str
    more_auctions: int | None
    planned: int
    set_aside: dict[str, int]
    warnings: list[Caution]
    notes: list[str]
    _layout: Layout
    more_clusters: int | None = None
