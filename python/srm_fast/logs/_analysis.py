"""The result of `design`: its findings, and the ways of showing them."""

from __future__ import annotations

from dataclasses import dataclass

from srm_fast._base import files
from srm_fast._base.types import JsonObject
from srm_fast._market.market import require_plainly_fixed
from srm_fast._record.layout import has_fitted_scale
from srm_fast._running.either import record_of, rule_of
from srm_fast._running.highest_bids import HighestBids
from srm_fast._running.mechanism import Mechanism
from srm_fast.logs._bids.columns import compatible_layout
from srm_fast.logs._report.as_json import as_json
from srm_fast.logs._report.figures import unit_of
from srm_fast.logs._report.floor_table import write_floor_table
from srm_fast.logs._report.markup import as_html
from srm_fast.logs._report.text import as_text, summary
from srm_fast.logs._verdict.findings import Evaluation, Findings
from srm_fast.logs._verdict.segment import Segment
from srm_fast.logs._verdict.total import evaluate


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Findings):
    """A design, beside the auction that it would replace. Get one from `design`, and print or display it.

    Attributes
    ----------
    mechanism
        Designed from the whole log. It remembers the columns and the estimates. Without a forecast it
        is the `previous` mechanism, if there is one.
    objective
        What `gain` and `by_T` measure.
    has_forecast
        False if no model reproduces the log; the first warning says why. `simple` is then None, every
        total is the incumbent's, and the gain is zero, with an interval as wide as the incumbent's total.
    incumbent, designed, optimal
        The last two are scored on auctions that they were not designed from. The optimum is never under a
        rule that was tried, and where the log is replayed it is the best of those.
    gain
        The design's objective less the incumbent's.
    margin_of_error, allowances
        What makes up the gain's interval: the error from sampling, and each further reason to widen it.
    sampled_gain
        The gain without the allowances that come from warnings.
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
    trial
        How many lots would prove the advised rule, and how few bidders would undo it; or None.
    stress
        What each rule earns if bidders do not adapt, collude, are risk-averse, or learn.
    course
        For the log of a mechanism from `design`, whether its bids are where it forecast. Else None.
    warnings, notes
        Reasons for doubt, and plain facts about how the log was read.
    """

    _segments: list[Segment]
    _reserves: dict[str, float] | None

    def evaluate(self, rule: HighestBids | Mechanism) -> Evaluation:
        """Forecast what any rule would earn in the fitted market, once bidders have adapted to it.

        Parameters
        ----------
        rule
            For the log's environment; with `KUnits`, for any number of agents. If it treats agents
            differently, label them with the log's populations. Floors are in the units of `floors`: from the
            reserve, and over the scale.

        Returns
        -------
        Evaluation
            Its ``totals`` per auction, and its ``gain`` over the incumbent with a 95% interval. The
            analysis's own two rules get their held-out figures.

        Raises
        ------
        ValueError
            If there is no forecast, the rule does not suit the market or its units, or its equilibrium is
            not found.
        """
        given = rule_of(rule, "rule")
        require_plainly_fixed(given.market.environment, "a log")
        if not self.has_forecast:
            raise ValueError(f"no rule can be evaluated. {self.warnings[0].message}")
        layout, remembered = self._context.layout, record_of(rule)
        compatible_layout(layout, remembered)
        evaluation = evaluate(self._segments, given)
        has_scale = layout.scale is not None or has_fitted_scale(layout)
        if has_scale and given.floors.all() and not evaluation.totals.units:
            raise ValueError(
                f"rule's floors, from {given.floors.min():.12g} up, turn every bidder away. They are in "
                f"units of {unit_of(layout)}, and not in money, so divide them by that"
            )
        return evaluation

    def to_dict(self) -> JsonObject:
        """Return what ``srm-fast design --json`` prints.

        Returns
        -------
        dict
            Numbers, text, lists and dictionaries, ready for `json.dumps`.

        Notes
        -----
        The keys are the attributes of `Analysis` and of the types that it holds, with these differences.
        Totals are per auction, in units of the scale.

        - ``verdict``, ``recommendation``, ``bids`` and ``floors`` are its properties, and ``T`` and
          ``payment`` are the mechanism's. ``capped`` counts the wild bids.
        - In a procurement, every total also has ``savings`` and ``cost``.
        - ``simple`` holds its totals directly, beside ``floors``, ``preferences``, ``gain``, ``advantage``
          and ``allowances``.
        - ``populations`` has the one name ``all`` if the log has no such column. Where a rank is not
          identified, the ``low`` and ``high`` of its order statistic are null.
        - The rules themselves are left out. Save them with ``-o`` and ``--simple``.
        """
        return as_json(self)

    def report(self, path: files.PathLike) -> None:
        """Write one self-contained HTML page, atomically. Needs the ``plot`` extra.

        Parameters
        ----------
        path
            Where to write.
        """
        from srm_fast.logs._report.page import page  # matplotlib is optional

        content = page(self).encode()
        with files.atomic(path) as file:
            file.write(content)

    def floor_table(self, path: files.PathLike) -> list[str]:
        """Write the advised rule's floors in money, atomically: as ``.csv``, or as ``.json`` for Prebid.js.

        Parameters
        ----------
        path
            Where to write. Its suffix chooses the format.

        Returns
        -------
        list of str
            What to know before the file is used, such as a field that Prebid must be told of.

        Raises
        ------
        ValueError
            If no rule is advised, or the format cannot say the one that is.
        """
        return write_floor_table(self, self._reserves, path)

    def __repr__(self) -> str:
        return as_text(summary(self))

    def _repr_html_(self) -> str:
        return as_html(summary(self))
