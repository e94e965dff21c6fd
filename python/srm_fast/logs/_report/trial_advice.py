"""How to run the trial that would prove an advised rule."""

from __future__ import annotations

import shlex
from collections.abc import Iterator

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._record.layout import Layout
from srm_fast.logs._verdict.findings import Findings, TrialPlan

#: The fields of a layout that change what `compare` finds. It takes no scale that is fitted to the bids.
_READ_BY_COMPARE = ("auction", "bid", "scale", "reserve", "outside", "procurement", "repeats", "where")


def trial_advice(findings: Findings, plan: TrialPlan) -> Iterator[str]:
    """Yield sentences on the trial's size, how to judge it, and what would undo the gain."""
    if plan.auctions:
        settings = {"planned": plan.auctions, **_settings_of_market(findings)}
        yield (
            f"Split {plan.auctions:,} lots at random between the old rule and the new, and log every lot "
            f"with its payments. Then run compare with {argument('arm')} set to the column of rules, and "
            f"with {_spelled(settings)}."
        )
    if plan.break_even_turnout is not None:
        yield f"The gain is gone if {plan.break_even_turnout:.0%} of the bidders stay away."


def _settings_of_market(findings: Findings) -> dict[str, object]:
    """Return the arguments of `compare` whose defaults do not suit this market."""
    layout = findings._context.layout
    fields = [*_READ_BY_COMPARE, "bidder"] if layout.repeats else _READ_BY_COMPARE
    settings = {
        f"Layout.{field}": getattr(layout, field)
        for field in fields
        if getattr(layout, field) != getattr(Layout, field)
    }
    environment = findings.mechanism.environment
    winners = np.count_nonzero(environment.maximize(np.ones(environment.n), rng=0))
    if winners > 1:
        settings["units"] = int(winners)
    # Where the arms charge in different ways, only the logged payments can price a lot.
    payment = findings._context.payment
    if payment != "winner-pays-bid" and findings.advised and findings.advised.payment == payment:
        settings["payment"] = payment
    return settings


def _spelled(settings: dict[str, object]) -> str:
    """Return arguments as they are typed: in Python, or on the command line."""
    if not argument("arm").startswith("-"):
        return ", ".join(f"{name}={value!r}" for name, value in settings.items())
    words = []
    for name, value in settings.items():
        words.append(argument(name))
        if isinstance(value, tuple):
            words.append(",".join(value))
        elif value is not True:
            words.append(str(value).removesuffix(".0") if isinstance(value, float) else str(value))
    return shlex.join(words)
