"""Settles which columns to read, from the user's layout, the table and the mechanism."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import polars as pl

from srm_fast._base import checks
from srm_fast._base.naming import argument
from srm_fast._base.text import listing
from srm_fast._base.types import Payment
from srm_fast._record.layout import (
    COLUMN_OR_NUMBER,
    POPULATION_SEPARATOR,
    Layout,
    lacks_ceiling,
    population_columns,
    several,
)
from srm_fast._record.record import LogRecord
from srm_fast._running.either import AnyAuction, record_of
from srm_fast.logs._formats.table import Table


def layout_of(mechanism: AnyAuction) -> Layout:
    """Find the columns that a mechanism remembers.

    To change one, pass ``layout=dataclasses.replace(layout_of(mechanism), bid="offer")``.

    Parameters
    ----------
    mechanism
        A `Mechanism` or a `HighestBids`.

    Returns
    -------
    Layout
        That of the log that it was designed from, or else the default.
    """
    return record_of(mechanism).layout


def completed_layout(layout: Layout, table: Table, *, fresh: bool) -> Layout:
    """Return the layout with the defaults that depend on the table. Only a `fresh` one gains a population."""
    auction, bid = _listed(layout.auction, table), _listed(layout.bid, table)
    layout = dataclasses.replace(layout, auction=auction, bid=bid)
    if layout.population is not None:
        layout = dataclasses.replace(layout, population=_listed(layout.population, table))
    elif fresh and table.find("population") is not None:
        layout = dataclasses.replace(layout, population="population")
    if layout.bidder is None:
        if table.find("bidder") is not None:
            layout = dataclasses.replace(layout, bidder="bidder")
    elif not fresh and table.find(layout.bidder) is None:
        layout = dataclasses.replace(layout, bidder=None)  # a mechanism that cannot do without it says so
    for field in COLUMN_OR_NUMBER:
        given = getattr(layout, field)
        if isinstance(given, str) and table.find(given) is None:
            number = _as_number(given)
            if number is None:
                table.require(given, f"{argument(f'Layout.{field}')}, or give a plain number")
            layout = dataclasses.replace(layout, **{field: number})  # type: ignore[arg-type]
    return layout


def _listed(columns: str | Sequence[str], table: Table) -> list[str]:
    """Return the columns, with a name such as "A,B" taken for two unless the table has it."""
    names = []
    for name in several(columns):
        names += [name] if table.find(name) is not None else split_list(name)
    return list(dict.fromkeys(names))


def population_cells(labels: pl.Series, layout: Layout) -> dict[str, pl.Series]:
    """Return populations' labels as the columns that they came from, by name."""
    names = population_columns(layout)
    if len(names) < 2:
        return dict.fromkeys(names, labels)
    parts = labels.str.split(POPULATION_SEPARATOR)
    return {name: parts.list.get(place) for place, name in enumerate(names)}


def split_list(names: str) -> list[str]:
    """Return the names in "A,B"."""
    return [name.strip() for name in names.split(",") if name.strip()] or [names]


def compatible_layout(layout: Layout | None, record: LogRecord) -> Layout:
    """Return the layout to read a mechanism's log with. Columns may be renamed, but keep their meaning."""
    remembered = record.layout
    if layout is None:
        return remembered
    checks.instance(layout, "layout", Layout)
    changed = [argument(f"Layout.{field}") for field in _changed_meanings(remembered, layout)]
    if changed and record.estimates:
        raise ValueError(f"the mechanism was designed with another {listing(changed)}, which cannot change")
    return dataclasses.replace(
        layout,
        covariates=remembered.covariates,
        categorical=remembered.categorical,
        repeats=layout.repeats or remembered.repeats,
    )


def _changed_meanings(old: Layout, new: Layout) -> list[str]:
    """Return the fields in which two layouts measure bids differently."""
    other_number = isinstance(old.reserve, float) and _as_number(new.reserve) not in (None, old.reserve)
    differs = {
        "scale": (old.scale is None) != (new.scale is None),
        "reserve": (old.reserve is None) != (new.reserve is None) or other_number,
        "procurement": old.procurement != new.procurement,
        "covariates": {*old.covariates, *old.categorical} != {*new.covariates, *new.categorical},
    }
    return [field for field, is_different in differs.items() if is_different]


def _as_number(reserve: str | float | None) -> float | None:
    """Return the reserve as a number, or None if it is absent or names a column."""
    try:
        return None if reserve is None else float(reserve)
    except ValueError:
        return None


def refuse_all_pay_with_reserve(layout: Layout, *payments: Payment) -> None:
    """Refuse to measure all-pay bids from a reserve: losers pay it too, so that would change the game."""
    if lacks_ceiling(layout) and "all-pay" in payments:
        raise ValueError(
            f"all-pay cannot be used with {argument('Layout.procurement')}: only winners are paid"
        )
    if layout.reserve is not None and "all-pay" in payments:
        raise ValueError(
            f"all-pay cannot be used with {argument('Layout.reserve')}: "
            "losers pay too, so the shift is not exact"
        )


def require_ceiling(layout: Layout, *, must_award: bool) -> None:
    """Refuse procurement that has no ceiling, unless every contract must be awarded."""
    if lacks_ceiling(layout) and not must_award:
        raise ValueError(
            f"{argument('Layout.procurement')} needs {argument('Layout.reserve')}, the ceiling, or else "
            f"{argument('must_award')} if every contract must be awarded"
        )
