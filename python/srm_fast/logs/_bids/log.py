"""A whole log, read and checked."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srm_fast._base.types import Floats
from srm_fast._record.layout import Layout, lacks_ceiling
from srm_fast._record.record import LogRecord
from srm_fast._record.regression import Regression
from srm_fast.logs._bids.covariates import fit_regression
from srm_fast.logs._bids.reader import RowReader
from srm_fast.logs._bids.rows import Rows
from srm_fast.logs._formats.dialect import Dialect
from srm_fast.logs._formats.labels import Labels
from srm_fast.logs._formats.sources import LogSource


@dataclass(frozen=True, eq=False)
class Log:
    """The rows that hold an eligible bid, and an account of the others.

    Attributes
    ----------
    bids
        Measured from the reserve, in units of `scales`.
    implied_ceiling
        In procurement without a ceiling, the highest bid stands in for one. This is it, over its scale.
    set_aside
        What was not used, counted by reason.
    """

    name: str
    layout: Layout
    rows: Rows
    bids: Floats
    scales: Floats
    regression: Regression | None
    implied_ceiling: float | None
    set_aside: dict[str, int]
    notes: list[str]

    @classmethod
    def read(
        cls, source: LogSource, layout: Layout, dialect: Dialect | None, record: LogRecord | None
    ) -> Log:
        """Read a log. One that comes from a mechanism keeps the regression in that mechanism's `record`."""
        reader = RowReader(source, layout, dialect, fresh=record is None)
        name = reader.table.name
        rows = reader.read_all()
        set_aside = {**reader.table.skipped, **rows.absences(reader.layout)}
        auctions_named = int((rows.auction.names != "").sum())
        rows = rows[rows.present]
        set_aside["auctions with no eligible bid"] = auctions_named - len(rows.auction.names)
        set_aside = without_zeros(set_aside)
        if not len(rows):
            reasons = f" ({counts_by_reason(set_aside)})" if set_aside else ""
            raise ValueError(f"{name} has no eligible bids{reasons}")

        notes = list(reader.table.notes)
        regression = record.regression if record else None
        if rows.covariates and record is None:
            regression = fit_regression(rows.margin / rows.scale, rows.covariates, rows.population)
            notes += [
                f"Covariate {column!r} has no effect: it lacks two categories with enough bids."
                for column, effects in regression.categories.items()
                if len(effects) < 2
            ]
        scales = rows.scales(regression)
        ceiling = None
        if lacks_ceiling(reader.layout):
            ceiling = record.implied_ceiling if record else None
            if ceiling is None:
                ceiling = float(np.max(rows.bid / scales))
            rows = rows.under_ceiling(ceiling * scales)
        return cls(
            name, reader.layout, rows, rows.margin / scales, scales, regression, ceiling, set_aside, notes
        )

    @property
    def auctions(self) -> int:
        """The number of auctions."""
        return len(self.rows.auction.names)

    def typical_auction(self) -> dict[str, float | str]:
        """Return the columns of the auction of median scale, restated at scale 1 where possible."""
        rows = self.rows
        middle = len(rows) // 2
        row = np.argpartition(self.scales, middle)[middle]
        typical: dict[str, float | str] = {
            name: column.name(row) if isinstance(column, Labels) else float(column[row])
            for name, column in rows.covariates.items()
        }
        can_restate = (
            not rows.covariates
            and not isinstance(self.layout.reserve, float)
            and not isinstance(self.layout.outside, float)
        )
        unit = rows.scale[row] if can_restate else 1.0
        if isinstance(self.layout.reserve, str):
            typical[self.layout.reserve] = float(rows.reserve[row] / unit)
        if isinstance(self.layout.outside, str) and rows.outside is not None:
            typical[self.layout.outside] = float(rows.outside[row] / unit)
        if self.layout.scale is not None:
            typical[self.layout.scale] = float(rows.scale[row] / unit)
        return typical


def without_zeros(counts: dict[str, int]) -> dict[str, int]:
    """Return the reasons that were counted at least once."""
    return {reason: count for reason, count in counts.items() if count}


def counts_by_reason(counts: dict[str, int]) -> str:
    """Return text such as "empty bids: 41, blank rows: 2"."""
    return ", ".join(f"{reason}: {count:,}" for reason, count in without_zeros(counts).items())
