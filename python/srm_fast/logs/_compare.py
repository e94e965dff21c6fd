"""From the log of a randomised trial to a decision."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import get_args

from srm_fast._base import checks
from srm_fast._base.naming import argument
from srm_fast._base.types import JsonObject, Payment
from srm_fast._record.layout import Layout, has_fitted_scale
from srm_fast.logs._formats.dialect import Dialect
from srm_fast.logs._formats.sources import LogSource
from srm_fast.logs._report.markup import as_html
from srm_fast.logs._report.text import as_text
from srm_fast.logs._report.trial import trial_as_json, trial_summary
from srm_fast.logs._trial.arms import Arms
from srm_fast.logs._trial.gains import judge_trial
from srm_fast.logs._trial.lots import LotReader
from srm_fast.logs._trial.results import TrialResults

_USUAL_PLAN = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(TrialResults):
    """A trial's arms, side by side. Get one from `compare`, and print or display it.

    Attributes
    ----------
    arms, control
        Each `Arm` by name, and the name of the one that the others are measured from.
    decision
        ``"adopt"`` the `best` arm; ``"stop"``, since every arm loses or any gain would take too long to find;
        ``"go on"`` for about `more_auctions` lots; or, after a warning, ``"cannot tell"``.
    best, more_auctions
        The tested arm that does best, and the further lots that would tell if its gain stays as it seems.
    more_clusters
        If lots come in clusters, how many new ones those further lots must come from.
    planned
        The number of lots at which the intervals are narrowest, beside ordinary ones.
    set_aside
        The rows that took no part, counted by reason.
    warnings, notes
        Reasons why no gain is claimed, and plain facts about how the log was read.
    """

    def to_dict(self) -> JsonObject:
        """Return what ``srm-fast compare --json`` prints.

        Returns
        -------
        dict
            Numbers, text, lists and dictionaries, ready for `json.dumps`.
        """
        return trial_as_json(self)

    def __repr__(self) -> str:
        return as_text(trial_summary(self))

    def _repr_html_(self) -> str:
        return as_html(trial_summary(self))


def compare(
    source: LogSource,
    layout: Layout | None = None,
    *,
    arm: str,
    control: object = None,
    share: float | Mapping[object, float] | None = None,
    period: str | None = None,
    complete: bool = False,
    paid: str | None = None,
    payment: Payment = "winner-pays-bid",
    cluster: str | None = None,
    planned: int | None = None,
    units: int = 1,
    dialect: Dialect | None = None,
) -> Comparison:
    """Compare the arms of a trial, in which lots were dealt at random to two or more rules.

    No model of the bidders is used, and the log may be compared again as often as it grows.

    Parameters
    ----------
    source
        A path, or a pandas or polars frame, with a row for each bid. A lot that drew none has a row with an
        empty bid.
    layout, dialect
        As for `design`. Revenue is in units of the scale, and net of what unsold units are worth.
    arm
        The column that says which rule a lot was dealt to.
    control
        The arm that the others are measured from. By default it is the one named "control", "incumbent",
        "baseline" or "old", or else the first in alphabetical order.
    share
        The chance with which a lot was dealt to each tested arm: one number, or one for each name. It is
        checked against the arms' sizes, and stands in for lots that are missing because they drew no bid.
    period
        A column within each of whose values the shares are constant, such as the stage of a ramp. Arms are
        compared within it. By default it is "period", if the log has that and it is not the `cluster`.
    complete
        Whether every lot that was offered is known to be in the log.
    paid
        The column of payments: each row's own, or its lot's price on every row. By default it is "payment",
        as `run` writes it. A column that fits neither reading is an error.
    payment
        The auction's format: "winner-pays-bid", "truthful" for a second price, or "all-pay". Without a column
        of payments, it prices each lot from its eligible bids.
    cluster
        A column whose lots move together, or were dealt together, such as a site or a day. By default it is
        the clusters that an `Auctioneer` dealt, if it wrote the log.
    planned
        The number of lots that the trial is meant to have, such as `Analysis.trial` gives; 10,000 by default.
        Choose it before the first look.
    units
        How many bids win a lot.

    Returns
    -------
    Comparison
        Each arm's figures per lot offered, its gain over the control, and the decision.

    References
    ----------
    Waudby-Smith, Arbour, Sinha, Kennedy and Ramdas, *Time-uniform Central Limit Theory and Asymptotic
    Confidence Sequences*.

    Examples
    --------
    >>> import polars as pl
    >>> log = pl.DataFrame({"auction": [1, 1, 2, 3, 4], "rule": ["old", "old", "new", "new", "old"]})
    >>> found = compare(log.with_columns(bid=pl.Series([3.0, 5.0, 9.0, None, 1.0])), arm="rule")
    >>> found.arms["new"].gain.value, found.decision
    (1.5, 'go on')
    """
    layout = checks.instance(layout or Layout(), "layout", Layout)
    if has_fitted_scale(layout):
        raise ValueError(
            f"a scale that is fitted to the bids would hide what a rule does to them; give "
            f"{argument('Layout.scale')} in place of {argument('Layout.covariates')}, or neither"
        )
    named = {"arm": arm, "period": period, "cluster": cluster}
    columns = {
        role: checks.instance(column, argument(role), str)
        for role, column in named.items()
        if column is not None or role == "arm"
    }
    checks.instance(paid or "", argument("paid"), str)
    checks.choice(payment, argument("payment"), get_args(Payment))
    complete = checks.boolean(complete, argument("complete"))
    planned = checks.integer(_USUAL_PLAN if planned is None else planned, argument("planned"), 1)
    units = checks.integer(units, argument("units"), 1)

    reader = LotReader(source, layout, dialect, columns=columns, paid=paid, payment=payment, units=units)
    lots = reader.read().mixed()
    return Comparison(**vars(judge_trial(lots, Arms(lots, control, share, complete), planned)))
