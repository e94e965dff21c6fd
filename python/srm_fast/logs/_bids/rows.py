"""From chunks of cells to checked arrays, with one entry for each row."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from srm_fast._base import checks
from srm_fast._base.types import Flags, Floats, Integers
from srm_fast.logs._bids.covariates import Regression
from srm_fast.logs._bids.layout import Layout
from srm_fast.logs._formats.dialect import Dialect
from srm_fast.logs._formats.labels import Labels, label_text
from srm_fast.logs._formats.numbers import Numbers, mostly_numbers
from srm_fast.logs._formats.sources import open_table
from srm_fast.logs._formats.table import ROW

#: The population of every bid in a log that names none.
EVERYONE = "all"
_TOTALS = ["total", "totals", "grand total", "sum", "subtotal"]


@dataclass(frozen=True)
class Rows:
    """Rows of a log. `margin` is the bid measured from the reserve, or NaN for an absent bidder."""

    number: Integers
    auction: Labels
    population: Labels
    bidder: Labels | None
    bid: Floats
    margin: Floats
    scale: Floats
    reserve: Floats
    covariates: dict[str, Floats | Labels]

    @classmethod
    def concat(cls, parts: Sequence[Rows]) -> Rows:
        """Join consecutive rows."""
        return cls(
            *(_joined([getattr(part, field.name) for part in parts]) for field in dataclasses.fields(cls))
        )

    def __getitem__(self, kept: Flags) -> Rows:
        """Some rows, with each column's labels renumbered in sorted order."""
        return Rows(*(_some(getattr(self, field.name), kept) for field in dataclasses.fields(self)))

    def scales(self, regression: Regression | None) -> Floats:
        """What each row's margin is divided by."""
        return self.scale if regression is None else self.scale * regression.predict(self.covariates)


def _joined(parts: Sequence[Any]) -> Any:
    if isinstance(parts[0], dict):
        return {name: _joined([part[name] for part in parts]) for name in parts[0]}
    if isinstance(parts[0], np.ndarray) and all(part.strides == (0,) for part in parts if len(part) > 1):
        firsts = np.concatenate([part[:1] for part in parts])
        if len(firsts) and np.all(firsts == firsts[0]):  # a constant column takes no memory
            return np.broadcast_to(firsts[0], sum(map(len, parts)))
    if isinstance(parts[0], Labels):
        return Labels.concat(parts)
    return None if parts[0] is None else np.concatenate(parts)


def _some(column: Any, kept: Flags) -> Any:
    if isinstance(column, dict):
        return {name: own[kept] for name, own in column.items()}
    if isinstance(column, np.ndarray) and column.strides == (0,):
        return column[: np.count_nonzero(kept)]
    return None if column is None else column[kept]


class Reader:
    """A table, with the columns of a layout found in it."""

    def __init__(self, source: Any, layout: Layout, dialect: Dialect | None, *, fresh: bool) -> None:
        """Unless the layout is `fresh`, a mechanism has settled its population and kinds of covariate."""
        dialect = checks.instance(dialect or Dialect(), "dialect", Dialect)
        table = self.table = open_table(source, layout._names(), dialect.encoding, dialect.sheet)
        layout = layout._completed(table, fresh=fresh)
        fields = ("auction", "bid", "population", "bidder", "scale", "reserve")
        named = {field: name for field in fields if isinstance(name := getattr(layout, field), str)}
        self._at = {field: table.require(name, f"--{field}") for field, name in named.items()}
        extra = {
            name: table.require(name, "--covariates") for name in (*layout.covariates, *layout.categorical)
        }
        if self._at["bid"] in (*extra.values(), *(p for field, p in self._at.items() if field != "bid")):
            raise ValueError(f"column {layout.bid!r} holds the bids, so it cannot serve as anything else")
        self.positions = sorted({*self._at.values(), *extra.values()})
        numeric = [name for name in layout.covariates if name not in layout.categorical]
        first = next(table.chunks(self.positions))
        for position in self.positions:
            if (dtype := first[str(position)].dtype).is_nested() or dtype == pl.Object:
                raise ValueError(
                    f"{table.name}, column {table.header[position]!r} holds {dtype}, not labels or numbers"
                )
        if fresh:
            numeric = [name for name in numeric if mostly_numbers(first[str(extra[name])])]
        categorical = [name for name in extra if name not in numeric]
        self.layout, self._extra = (
            dataclasses.replace(layout, covariates=numeric, categorical=categorical),
            extra,
        )
        quantities = [self._at[field] for field in ("bid", "scale", "reserve") if field in self._at]
        self._quantities = quantities + [extra[name] for name in numeric]
        self._numbers = Numbers(table, self._quantities, dialect.decimal)

    def __iter__(self) -> Iterator[Rows]:
        return map(self.parse, self.table.chunks(self.positions))

    def auctions(self, chunk: pl.DataFrame) -> pl.Series:
        """Each row's auction."""
        return label_text(chunk[str(self._at["auction"])])

    def typed(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """A chunk whose text is turned into numbers, in the columns that are read as numbers."""
        text = {place for place in self._quantities if chunk[str(place)].dtype == pl.String}
        return chunk.with_columns(
            pl.Series(str(p), self._numbers.read(chunk, p), nan_to_null=True) for p in text
        )

    def parse(self, chunk: pl.DataFrame) -> Rows:
        """Check a chunk. A row without a bid needs nothing else."""
        at, layout, number = self._at, self.layout, chunk[ROW].to_numpy()
        bid = self._numbers.read(chunk, at["bid"])

        def refuse(bad: Flags, position: int, problem: str) -> None:
            if (bad := bad & ~np.isnan(bid)).any():
                cell = chunk[str(position)][int(bad.argmax())]
                problem = (
                    "the cell is empty, but the row has a bid" if cell is None else f"{cell!r:.60} {problem}"
                )
                raise self.table.bad_cell(number[bad.argmax()], position, problem)

        def labels(field: str, *, required: bool = True) -> Labels:
            found = Labels.read(chunk[str(at[field])])
            if required:
                refuse(
                    (found.names == "").to_numpy()[found.codes], at[field], "is blank, but the row has a bid"
                )
            return found

        def quantity(position: int | None, default: float) -> Floats:
            if position is None:
                return np.broadcast_to(default, len(bid))
            values = self._numbers.read(chunk, position)
            refuse(np.isnan(values), position, "is not a number, but the row has a bid")
            return values

        auction = labels("auction")
        is_total = auction.names.str.to_lowercase().str.strip_suffix(":").is_in(_TOTALS).to_numpy()
        refuse(is_total[auction.codes], at["auction"], "looks like a row of totals; delete it, or rename it")
        refuse(bid < 0, at["bid"], "is negative; a bid is zero or more, or empty for an absent bidder")
        scale = quantity(at.get("scale"), 1.0)
        refuse(scale <= 0, at.get("scale", 0), "is not positive, so bids cannot be divided by it")
        reserve = quantity(at.get("reserve"), layout.reserve if isinstance(layout.reserve, float) else 0.0)
        refuse(reserve < 0, at.get("reserve", 0), "is negative, which a reserve cannot be")
        margin = reserve - bid if layout.procurement else bid - reserve
        with np.errstate(over="ignore"):
            refuse(np.abs(margin) / scale > 1e150, at["bid"], "is too large to compute with")

        covariates: dict[str, Floats | Labels] = {n: quantity(self._extra[n], 0.0) for n in layout.covariates}
        covariates |= {n: Labels.read(chunk[str(self._extra[n])]) for n in layout.categorical}
        everyone = Labels(np.zeros(len(bid), np.int32), pl.Series([EVERYONE]))
        population = labels("population") if "population" in at else everyone
        bidder = labels("bidder", required=False) if "bidder" in at else None
        margin = np.where(margin >= 0, margin, np.nan)
        return Rows(number, auction, population, bidder, bid, margin, scale, reserve, covariates)


def absences(rows: Rows, layout: Layout) -> dict[str, int]:
    """How many rows are absent bidders, by reason."""
    empty = int(np.isnan(rows.bid).sum())
    worse = "bids above the ceiling" if layout.procurement else "bids below the reserve"
    return {"empty bids": empty, worse: int(np.isnan(rows.margin).sum()) - empty}
