"""Figures as a log's owner would state them: in her units, and as shares of what is paid."""

from __future__ import annotations

import math

from srm_fast._base.types import Objective
from srm_fast._record.layout import Layout, has_fitted_scale, lacks_ceiling
from srm_fast.logs._verdict.findings import Findings, Interval


def name_of(objective: Objective, layout: Layout) -> str:
    """Return what a total is called in this market."""
    return "savings" if layout.procurement and objective == "revenue" else objective


def revenue_is_money(layout: Layout) -> bool:
    """Whether revenue is all that is paid, since an unsold unit is worth nothing."""
    unsold_worth = layout.reserve if layout.outside is None else layout.outside
    return not layout.procurement and not unsold_worth


def shown(findings: Findings, total: float) -> float:
    """Return a total in the units that are printed: the scale's, or money if the scale is fitted."""
    return total * findings.money_per_scale if has_fitted_scale(findings._context.layout) else total


def amount(value: float) -> str:
    """Return an amount to five digits, or to the unit if it has more."""
    return f"{value:#,.5g}".rstrip(".") if abs(value) < 99_999 else f"{value:,.0f}"


def rough_amount(value: float, typical: float) -> str:
    """Return an amount with as many decimals as give a `typical` one three digits."""
    decimals = 2 - math.floor(math.log10(typical / 2)) if typical > 0 else 3
    return f"{value:,.{max(decimals, 0)}f}"


def change(findings: Findings, difference: float) -> str:
    """Return a difference as a share of what is now paid, or as an amount if that is nothing."""
    paid = findings.incumbent.paid
    return f"{difference / paid:+.2%}" if paid else f"{shown(findings, difference):+.4g}"


def span(findings: Findings, interval: Interval) -> str:
    """Return an interval's ends, as `change` gives them."""
    return f"{change(findings, interval.low)} to {change(findings, interval.high)}"


def unit_of(layout: Layout) -> str:
    """Return the name of the scale."""
    if has_fitted_scale(layout):
        return "the scale fitted to the covariates"
    return repr(layout.scale) if layout.scale else "the bids"


def units_of_measure(findings: Findings) -> str:
    """Return sentences on what an analysis's figures are measured in, and what they count."""
    layout = findings._context.layout
    if has_fitted_scale(layout):
        scale = amount(findings.money_per_scale)
        sentences = [f"Figures are in the bids' own units, at a fitted scale of {scale}."]
    else:
        sentences = [f"Figures are in units of {unit_of(layout)}."]
    if layout.procurement and not lacks_ceiling(layout):
        price = "the ceiling" if layout.outside is None else _column_or_number(layout.outside)
        sentences.append(f"A contract that is not awarded counts as bought at {price}.")
    elif not layout.procurement and not revenue_is_money(layout):
        worth = "the reserve" if layout.outside is None else _column_or_number(layout.outside)
        sentences.append(f"Revenue and welfare are net of what a unit is worth unsold: {worth}.")
    return " ".join(sentences)


def _column_or_number(given: str | float) -> str:
    return repr(given) if isinstance(given, str) else f"{given:,.12g}"
