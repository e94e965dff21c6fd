"""The result of `design`: its findings, and the ways of showing them."""

from __future__ import annotations

from dataclasses import dataclass

from srm_fast._base import files
from srm_fast._base.types import JsonObject
from srm_fast.logs._report.as_json import as_json
from srm_fast.logs._report.markup import notebook_display
from srm_fast.logs._report.text import summary
from srm_fast.logs._verdict.findings import Findings


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Findings):
    """A design, beside the auction that it would replace. Get one from `design`, and print or display it.

    Attributes
    ----------
    mechanism
        Designed from the whole log. It remembers the columns and the estimates.
    objective
        What `gain` and `by_T` measure.
    incumbent, designed, optimal
        The last two are scored on auctions that they were not designed from.
    gain
        The design's objective less the incumbent's. A warning that measures an error in the model
        widens its interval by that error.
    sampled_gain
        The same, before any warning widens its interval.
    by_T
        The held-out objective at each T that was tried.
    observed, observed_revenue
        What the logged auctions earned, awarded and paid, with wild bids capped, if the log alone tells.
    money_per_scale
        What turns a figure in units of the scale into the log's own money.
    market, markups
        What kind of market the log shows, and what its winners seem to keep if they pay their bids.
    best_bid_loses
        Under each rule for units, the share of auctions in which the best bid loses to a worse one.
    auctions, populations
        How many auctions had an eligible bid, and each population by name.
    set_aside
        Everything in the log that was not used, counted by reason.
    simple
        The best floors and preferences in a plain auction, or None if that could not be solved.
    stress
        What each rule earns if bidders do not adapt, collude, are risk-averse, or learn.
    course
        For the log of a mechanism from `design`, whether its bids are where it forecast. Else None.
    warnings, notes
        Reasons for doubt, and plain facts about how the log was read.
    """

    def to_dict(self) -> JsonObject:
        """Return what ``srm-fast design --json`` prints."""
        return as_json(self)

    def report(self, path: files.PathLike) -> None:
        """Write one self-contained HTML page, atomically. Needs the ``plot`` extra."""
        from srm_fast.logs._report.page import page  # matplotlib is optional

        content = page(self).encode()
        with files.atomic(path) as file:
            file.write(content)

    def __repr__(self) -> str:
        return summary(self)

    def _repr_html_(self) -> str:
        return notebook_display(self)
