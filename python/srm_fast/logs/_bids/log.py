"""A whole log, read and checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from srm_fast._base import checks
from srm_fast._base import text as _text
from srm_fast._base.types import Floats
from srm_fast._running.mechanism import Mechanism
from srm_fast.logs._bids.covariates import Regression
from srm_fast.logs._bids.layout import Layout
from srm_fast.logs._bids.record import Record
from srm_fast.logs._bids.rows import Reader, Rows, absences
from srm_fast.logs._formats.dialect import Dialect
from srm_fast.logs._formats.labels import Labels


@dataclass(frozen=True, eq=False)
class Log:
    """The rows that hold an eligible bid, and an account of the others."""

    name: str
    layout: Layout
    rows: Rows
    #: Measured from the reserve, in units of the scale.
    bids: Floats
    scales: Floats
    regression: Regression | None
    set_aside: dict[str, int]
    notes: list[str]

    @classmethod
    def read(cls, source: Any, layout: Layout, dialect: Dialect | None, previous: Record | None) -> Log:
        """Read a log. One that comes from a mechanism keeps that mechanism's regression."""
        reader = Reader(source, layout, dialect, fresh=previous is None)
        table, layout, rows = reader.table, reader.layout, Rows.concat(list(reader))
        set_aside, named = {**table.skipped, **absences(rows, layout)}, int((rows.auction.names != "").sum())
        rows = rows[~np.isnan(rows.margin)]
        set_aside["auctions with no eligible bid"] = named - len(rows.auction.names)
        set_aside = {reason: count for reason, count in set_aside.items() if count}
        if not len(rows.bid):
            raise ValueError(
                f"{table.name} has no eligible bids" + f" ({account(set_aside)})" * bool(set_aside)
            )
        regression = previous.regression if previous else None
        if rows.covariates and previous is None:
            regression = Regression.fit(rows.margin / rows.scale, rows.covariates, rows.population)
            for name in (name for name, effects in regression.categories.items() if len(effects) < 2):
                table.notes.append(
                    f"Covariate {name!r} has no effect: it lacks two categories with enough bids."
                )
        scales = rows.scales(regression)
        return cls(table.name, layout, rows, rows.margin / scales, scales, regression, set_aside, table.notes)

    @property
    def auctions(self) -> int:
        """The number of auctions."""
        return len(self.rows.auction.names)

    def typical(self) -> dict[str, float | str]:
        """The columns that describe the auction of median scale, restated at scale 1 where possible."""
        layout, rows = self.layout, self.rows
        row = np.argpartition(self.scales, len(self.scales) // 2)[len(self.scales) // 2]
        unit = 1.0 if rows.covariates or isinstance(layout.reserve, float) else rows.scale[row]
        found: dict[str, float | str] = {
            name: column.name(row) if isinstance(column, Labels) else float(column[row])
            for name, column in rows.covariates.items()
        }
        for name, column in ((layout.reserve, rows.reserve), (layout.scale, rows.scale)):
            if isinstance(name, str):
                found[name] = float(column[row] / unit)
        return found


def account(counts: dict[str, int]) -> str:
    """List what was counted, by reason."""
    return ", ".join(f"{reason}: {count:,}" for reason, count in counts.items() if count)


def layout_of(mechanism: Mechanism) -> Layout:
    """Return the columns that a mechanism remembers, or the defaults if it was not designed from a log.

    To change one, pass ``layout=dataclasses.replace(layout_of(mechanism), bid="offer")``.
    """
    return Record.of(mechanism).layout


def compatible(layout: Layout | None, record: Record) -> Layout:
    """The layout to read a mechanism's log with. Columns may be renamed, but must mean what they did."""
    if layout is None:
        return record.layout
    checks.instance(layout, "layout", Layout)

    def meaning(own: Layout) -> dict[str, Any]:
        flags = {
            "--scale": own.scale is None,
            "--reserve": own.reserve is None,
            "--procurement": own.procurement,
        }
        return {**flags, "--covariates": {*own.covariates, *own.categorical}}

    changed = [flag for flag, value in meaning(layout).items() if value != meaning(record.layout)[flag]]
    if isinstance(old := record.layout.reserve, float) and _number(layout.reserve) not in (None, old):
        changed.append("--reserve")
    if changed and record.estimates:
        raise ValueError(
            f"the mechanism was designed with another {_text.listing(changed)}, which cannot change"
        )
    kinds = {"covariates": record.layout.covariates, "categorical": record.layout.categorical}
    return Layout(**{**vars(layout), **kinds})


def _number(reserve: str | float | None) -> float | None:
    try:
        return float(reserve or "")
    except ValueError:
        return 0.0 if reserve == 0 else None
