"""A log's rows as checked arrays."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from srm_fast._base.types import Flags, Floats, Integers
from srm_fast._record.layout import Layout, lacks_ceiling
from srm_fast._record.regression import Regression
from srm_fast.logs._bids.covariates import Covariates, predicted_scales
from srm_fast.logs._formats.labels import Labels


@dataclass(frozen=True)
class Rows:
    """Some of a log's rows. Each field has an entry for each row.

    Attributes
    ----------
    number
        The row's number, for messages.
    margin
        How much better the bid is than the reserve, or NaN for an absent bidder. In procurement without
        a ceiling it is the bid itself, until `under_ceiling` supplies one.
    outside
        What an unsold unit is worth, or None if that is the reserve.
    """

    number: Integers
    auction: Labels
    population: Labels
    bidder: Labels | None
    bid: Floats
    margin: Floats
    scale: Floats
    reserve: Floats
    outside: Floats | None
    covariates: Covariates
    winner: Labels | None

    @classmethod
    def concat(cls, parts: Sequence[Rows]) -> Rows:
        """Join consecutive rows."""
        names = [field.name for field in dataclasses.fields(cls)]
        return cls(**{name: _joined([getattr(part, name) for part in parts]) for name in names})

    @classmethod
    def interleave(cls, by_column: Sequence[Rows]) -> Rows:
        """Join the rows that each bid column of a wide log gives, row by row."""
        joined = cls.concat(by_column)
        order = np.arange(len(joined)).reshape(len(by_column), -1).T.ravel()
        return cls(**{name: _reordered(column, order) for name, column in vars(joined).items()})

    def __len__(self) -> int:
        return len(self.bid)

    def __getitem__(self, kept: Flags | Integers) -> Rows:
        """Return some rows, with each column's labels renumbered in sorted order."""
        rows = slice(None) if kept.dtype == bool and kept.all() else kept  # which copies nothing
        return Rows(**{name: _selected(column, rows) for name, column in vars(self).items()})

    @property
    def present(self) -> Flags:
        """Which rows hold a bid that meets the reserve."""
        return ~np.isnan(self.margin)

    def scales(self, regression: Regression | None) -> Floats:
        """Return what each row's margin is divided by."""
        if regression is None:
            return self.scale
        return self.scale * predicted_scales(regression, self.covariates)

    def under_ceiling(self, ceilings: Floats) -> Rows:
        """Return the rows with their bids measured from `ceilings`. A higher bid counts as equal."""
        return dataclasses.replace(self, reserve=ceilings, margin=np.maximum(ceilings - self.bid, 0))

    def absences(self, layout: Layout) -> dict[str, int]:
        """Count the rows that are absent bidders, by reason."""
        empty = int(np.isnan(self.bid).sum())
        worse = "bids above the ceiling" if layout.procurement else "bids below the reserve"
        return {"empty bids": empty, worse: int(np.isnan(self.margin).sum()) - empty}


def margins(bids: Floats, reserves: Floats, layout: Layout) -> Floats:
    """Return how much better each bid is than its reserve, or NaN if it is worse."""
    lower_is_better = layout.procurement and not lacks_ceiling(layout)
    margin = reserves - bids if lower_is_better else bids - reserves
    return np.where(margin >= 0, margin, np.nan)


def is_constant(column: object) -> bool:
    """Whether a column is one number broadcast over the rows, which takes no memory."""
    return isinstance(column, np.ndarray) and column.strides == (0,)


def _joined(parts: Sequence[Any]) -> Any:
    """Return consecutive parts of any field of `Rows`, as one."""
    first = parts[0]
    if first is None:
        return None
    if isinstance(first, dict):
        return {name: _joined([part[name] for part in parts]) for name in first}
    if isinstance(first, Labels):
        return Labels.concat(parts)
    if all(is_constant(part) for part in parts if len(part) > 1):
        constants = np.concatenate([part[:1] for part in parts])
        if len(constants) and np.all(constants == constants[0]):
            return np.broadcast_to(constants[0], sum(map(len, parts)))
    return np.concatenate(parts)


def _selected(column: Any, kept: Flags | Integers | slice) -> Any:
    """Return some rows of any field of `Rows`."""
    if column is None:
        return None
    if isinstance(column, dict):
        return {name: covariate[kept] for name, covariate in column.items()}
    if is_constant(column) and not isinstance(kept, slice):
        return column[: np.count_nonzero(kept) if kept.dtype == bool else len(kept)]
    return column[kept]


def _reordered(column: Any, order: Integers) -> Any:
    """Return any field of `Rows` in another order."""
    if column is None or is_constant(column):
        return column
    if isinstance(column, dict):
        return {name: _reordered(covariate, order) for name, covariate in column.items()}
    return Labels(column.codes[order], column.names) if isinstance(column, Labels) else column[order]
