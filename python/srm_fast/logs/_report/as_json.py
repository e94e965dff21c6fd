"""An analysis for programs to read."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from srm_fast._base.types import JsonObject
from srm_fast.logs._verdict.findings import Findings, LogContext, Totals

#: The fields that hold a rule or a distribution, and no figure.
_LEFT_OUT = ("mechanism", "auction", "values")


def as_json(findings: Findings) -> JsonObject:
    """Return the findings in JSON's types: their properties, and then their fields."""
    return {
        "verdict": findings.verdict,
        "recommendation": findings.recommendation,
        "payment": findings.mechanism.payment,
        "T": findings.mechanism.T,
        "floors": findings.floors,
        "bids": findings.bids,
        "capped": sum(population.capped for population in findings.populations.values()),
        "observed_revenue": findings.observed_revenue,
        **_plain(findings, findings._context),
    }


def _plain(value: object, context: LogContext) -> Any:
    """Return any part of the findings in JSON's types."""
    if isinstance(value, np.ndarray):
        return [None if math.isnan(number) else number for number in value.tolist()]
    if isinstance(value, list):
        return [_plain(item, context) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item, context) for key, item in value.items()}
    if not dataclasses.is_dataclass(value):
        return value
    names = [name for name in vars(value) if name not in _LEFT_OUT and not name.startswith("_")]
    entries = {name: _plain(getattr(value, name), context) for name in names}
    if isinstance(value, Totals) and context.layout.procurement:
        entries["savings"] = value.revenue
        entries["cost"] = context.cost_at_ceiling - value.revenue
    totals = entries.pop("totals", {})  # the plain auction holds its own directly
    return totals | entries
