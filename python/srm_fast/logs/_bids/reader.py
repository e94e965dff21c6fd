"""From chunks of cells to checked rows."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import polars as pl

from srm_fast._base import checks
from srm_fast._base.naming import argument
from srm_fast._base.pipeline import in_parallel
from srm_fast._base.text import listing
from srm_fast._base.types import Flags, Floats
from srm_fast._record.layout import POPULATION_SEPARATOR, Layout, column_names, population_columns, several
from srm_fast.logs._bids.columns import completed_layout, split_list
from srm_fast.logs._bids.covariates import Covariates
from srm_fast.logs._bids.rows import Rows, margins
from srm_fast.logs._bids.service_log import ServiceLog, is_from_service
from srm_fast.logs._formats.condition import Filtered
from srm_fast.logs._formats.dialect import Dialect
from srm_fast.logs._formats.labels import Labels, label_text
from srm_fast.logs._formats.numbers import Numbers, mostly_numbers
from srm_fast.logs._formats.sources import LogSource, open_table
from srm_fast.logs._formats.sql import Condition
from srm_fast.logs._formats.table import LEFT_OUT, ROW, Table

#: The population of every bid in a log that names none.
EVERYONE = "all"
_NAMES_OF_TOTALS = ["total", "totals", "grand total", "sum", "subtotal"]
_ROLES = ("bidder", "scale", "reserve", "outside", "winner")
#: Joins the cells of the columns that name an auction together.
_KEY_SEPARATOR = " / "


class RowReader:
    """A table, with the columns of a layout found in it.

    Attributes
    ----------
    layout
        The layout that was given, completed from the table.
    positions
        The positions of the columns that it uses.
    """

    def __init__(
        self,
        source: LogSource,
        layout: Layout,
        dialect: Dialect | None,
        *,
        fresh: bool,
        needs_bidder: bool = True,
        keeps_every_row: bool = False,
        remembered_where: str | None = None,
        rule: Callable[[], str] | None = None,
    ) -> None:
        """Unless the layout is `fresh`, a mechanism has settled its population and kinds of covariate.

        If it `keeps_every_row`, those that fail the layout's condition stay in the chunks, as absent bidders.
        A log need not have the columns of a condition that is the `remembered_where` of a mechanism. Of an
        auctioneer's log, only the lots of the rule that `rule` names are read, or else all.
        """
        dialect = checks.instance(dialect or Dialect(), "dialect", Dialect)
        wanted = [part for name in column_names(layout) for part in (name, *split_list(name))]
        condition = None if layout.where is None else Condition(layout.where)
        self.table = open_table(source, wanted, dialect.encoding, dialect.sheet)
        named = [] if condition is None else condition.columns
        if (
            named
            and layout.where == remembered_where
            and all(self.table.find(name) is None for name in named)
        ):
            self.table.notes.append(
                f"The log has no column {listing(named)}, so no row fails {layout.where!r}."
            )
        elif condition is not None:
            self.table = Filtered(self.table, condition, dialect.decimal, keeps_others=keeps_every_row)
        self._winning_mark = None
        if layout.winner is not None and "=" in layout.winner and self.table.find(layout.winner) is None:
            column, _, self._winning_mark = map(str.strip, layout.winner.partition("="))
            layout = dataclasses.replace(layout, winner=column)
        layout = completed_layout(layout, self.table, fresh=fresh)
        if not needs_bidder:
            layout = dataclasses.replace(layout, bidder=None)
        self._find_columns(layout)
        if is_from_service(self.table) and self._auction_positions and not keeps_every_row:
            self.table = ServiceLog(
                self.table, layout, self._auction_positions, self._bid_positions[0], rule and rule()
            )
        self.layout = self._with_kinds_of_covariate(layout, fresh=fresh)
        roles = [role for role in ("scale", "reserve", "outside") if role in self._position_of_role]
        self._numeric = [*self._bid_positions, *(self._position_of_role[role] for role in roles)]
        self._numeric += [self._position_of_covariate[name] for name in self.layout.covariates]
        self._numbers = Numbers(self.table, self._numeric, dialect.decimal)

    def _find_columns(self, layout: Layout) -> None:
        is_wide = len(several(layout.bid)) > 1
        rows_are_auctions = is_wide and layout.auction == "auction" and self.table.find("auction") is None
        auction_columns = [] if rows_are_auctions else several(layout.auction)
        self._auction_positions = [
            self.table.require(name, argument("Layout.auction")) for name in auction_columns
        ]
        self._bid_positions = [
            self.table.require(name, argument("Layout.bid")) for name in several(layout.bid)
        ]
        self._population_positions = [
            self.table.require(name, argument("Layout.population")) for name in population_columns(layout)
        ]
        self._position_of_role = {
            role: self.table.require(getattr(layout, role), argument(f"Layout.{role}"))
            for role in _ROLES
            if isinstance(getattr(layout, role), str)
        }
        self._position_of_covariate = {
            name: self.table.require(name, argument("Layout.covariates"))
            for name in (*layout.covariates, *layout.categorical)
        }
        described = {
            *self._auction_positions,
            *self._population_positions,
            *self._position_of_role.values(),
            *self._position_of_covariate.values(),
        }
        for position in described.intersection(self._bid_positions):
            raise ValueError(
                f"column {self.table.header[position]!r} holds the bids, so it cannot serve as anything else"
            )
        of_condition = self.table.position_of.values() if isinstance(self.table, Filtered) else []
        self.positions = sorted({*described, *self._bid_positions, *of_condition})
        self.table.prepare(sorted(described), self._bid_positions)

    def _with_kinds_of_covariate(self, layout: Layout, *, fresh: bool) -> Layout:
        """Return the layout with each covariate listed as a quantity or as a category, by its first cells."""
        first_chunk = next(self.table.chunks(self.positions))
        for position in self.positions:
            dtype = first_chunk[str(position)].dtype
            if dtype.is_nested() or dtype == pl.Object:
                raise ValueError(
                    f"{self.table.name}, column {self.table.header[position]!r} holds {dtype}, "
                    "not labels or numbers"
                )
        position_of = self._position_of_covariate
        quantities = [name for name in layout.covariates if name not in layout.categorical]
        if fresh:
            quantities = [name for name in quantities if mostly_numbers(first_chunk[str(position_of[name])])]
        categories = [name for name in position_of if name not in quantities]
        return dataclasses.replace(layout, covariates=quantities, categorical=categories)

    @property
    def names_auctions(self) -> bool:
        """Whether a column names the auctions. If not, each row is one."""
        return bool(self._auction_positions)

    def set_aside(self, absences: Mapping[str, int]) -> dict[str, int]:
        """Return what the latest pass skipped, and the `absences` among the rows that it gave, by reason."""
        counts = Counter({**self.table.skipped, **absences})
        if isinstance(self.table, Filtered):  # the rows that it kept were read as empty
            counts["empty bids"] -= self.table.others_kept * len(self._bid_positions)
        return dict(+counts)

    def also(self, column: str, flag: str, *, holds_numbers: bool = False) -> int:
        """Read a column that the layout does not name, and return its position. `flag` is what chose it."""
        position = self.table.require(column, flag)
        self.table.prepare(*(([], [position]) if holds_numbers else ([position], [])))
        self.positions = sorted({*self.positions, position})
        if holds_numbers:
            self._numeric.append(position)
        return position

    def numbers(self, chunk: pl.DataFrame, position: int) -> Floats:
        """Return a column of numbers, with NaN for its empty cells."""
        return self._numbers.read(chunk, position)

    def __iter__(self) -> Iterator[Rows]:
        return in_parallel(self.parse, self.table.chunks(self.positions))

    def read_all(self) -> Rows:
        """Return every row."""
        return Rows.concat(list(self))

    def auctions(self, chunk: pl.DataFrame) -> pl.Series:
        """Return the name of each row's auction."""
        if not self._auction_positions:
            return ("row " + chunk[ROW].cast(pl.String)).alias("auction")
        keys = [label_text(chunk[str(position)]) for position in self._auction_positions]
        if len(keys) == 1:
            return keys[0]
        # A slash within a cell is doubled, so that different cells never join to one name.
        joined = pl.select(
            pl.concat_str([key.str.replace_all("/", "//") for key in keys], separator=_KEY_SEPARATOR)
        )
        return joined.to_series()

    def revealed_decimal_mark(self) -> str | None:
        """Return the decimal mark, if any cell of the numeric columns reveals it."""
        return self._numbers.revealed_mark()

    def typed(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """Return a chunk with numbers in place of text, in the columns that are read as numbers."""
        if LEFT_OUT in chunk:  # those rows need not hold numbers, and no cell may be lost
            return chunk
        as_text = {position for position in self._numeric if chunk[str(position)].dtype == pl.String}
        return chunk.with_columns(
            pl.Series(str(position), self._numbers.read(chunk, position), nan_to_null=True)
            for position in as_text
        )

    def parse(self, chunk: pl.DataFrame) -> Rows:
        """Check a chunk, and return its rows. A row without a bid needs nothing else."""
        by_column = [self._parse(chunk, position) for position in self._bid_positions]
        return by_column[0] if len(by_column) == 1 else Rows.interleave(by_column)

    def _parse(self, chunk: pl.DataFrame, bid_position: int) -> Rows:
        position_of = self._position_of_role
        cells = _Cells(self.table, self._numbers, chunk, bid_position)
        bid = cells.bid
        auction = self._auction(chunk, cells)
        cells.refuse(
            bid < 0, bid_position, "is negative; a bid is zero or more, or empty for an absent bidder"
        )
        scale = self._scale(cells)
        reserve = self._amount(cells, "reserve")
        with np.errstate(over="ignore"):
            cells.refuse(np.abs(bid - reserve) / scale > 1e150, bid_position, "is too large to compute with")
        return Rows(
            number=chunk[ROW].to_numpy(),
            auction=auction,
            covariates=self._covariates(cells),
            population=self._population(cells),
            bidder=cells.labels(position_of["bidder"]) if "bidder" in position_of else None,
            winner=self._winner(cells, bid_position),
            bid=bid,
            margin=margins(bid, reserve, self.layout),
            scale=scale,
            reserve=reserve,
            outside=None if self.layout.outside is None else self._amount(cells, "outside"),
        )

    def _auction(self, chunk: pl.DataFrame, cells: _Cells) -> Labels:
        keys = [cells.required_labels(position) for position in self._auction_positions]
        for position, key in zip(self._auction_positions, keys, strict=True):
            if str(key.names.max()) < "A":  # numbers, which are quickly ruled out
                continue
            is_total = key.names.str.to_lowercase().str.strip_suffix(":").is_in(_NAMES_OF_TOTALS).to_numpy()
            cells.refuse(is_total[key.codes], position, "looks like a row of totals; delete it, or rename it")
        return keys[0] if len(keys) == 1 else Labels.of(self.auctions(chunk))

    def _winner(self, cells: _Cells, bid_position: int) -> Labels | None:
        """Return the winner column. In a wide log it names a bid's column, or gives its place from 1."""
        if "winner" not in self._position_of_role:
            return None
        winner = cells.labels(self._position_of_role["winner"])
        if self._winning_mark is not None:
            marks = [self._winning_mark]
        elif len(self._bid_positions) > 1:
            marks = [
                self.table.header[bid_position].strip(),
                str(self._bid_positions.index(bid_position) + 1),
            ]
        else:
            return winner
        return Labels((winner.index_in(marks) >= 0).astype(np.int32), pl.Series(["lost", "won"]))

    def _scale(self, cells: _Cells) -> Floats:
        position = self._position_of_role.get("scale")
        if position is None:
            return np.broadcast_to(1.0, len(cells.bid))
        scale = cells.required_numbers(position)
        cells.refuse(scale <= 0, position, "is not positive, so bids cannot be divided by it")
        return scale

    def _amount(self, cells: _Cells, role: str) -> Floats:
        """Return the reserve or the outside option, from its column, or its number, or zero."""
        position = self._position_of_role.get(role)
        if position is None:
            return np.broadcast_to(getattr(self.layout, role) or 0.0, len(cells.bid))
        amounts = cells.required_numbers(position)
        cells.refuse(amounts < 0, position, f"is negative, which {argument(f'Layout.{role}')} cannot be")
        return amounts

    def _covariates(self, cells: _Cells) -> Covariates:
        position_of = self._position_of_covariate
        quantities = {name: cells.required_numbers(position_of[name]) for name in self.layout.covariates}
        categories = {name: cells.labels(position_of[name]) for name in self.layout.categorical}
        return {**quantities, **categories}

    def _population(self, cells: _Cells) -> Labels:
        keys = [cells.required_labels(position) for position in self._population_positions]
        if len(keys) < 2:
            return keys[0] if keys else Labels(np.zeros(len(cells.bid), np.int32), pl.Series([EVERYONE]))
        for position, key in zip(self._population_positions, keys, strict=True):
            is_ambiguous = key.names.str.contains(POPULATION_SEPARATOR, literal=True).to_numpy()
            problem = f"holds {POPULATION_SEPARATOR!r}, which joins the columns of a population; replace it"
            cells.refuse(is_ambiguous[key.codes], position, problem)
        columns = [key.names.gather(key.codes) for key in keys]
        return Labels.of(pl.select(pl.concat_str(columns, separator=POPULATION_SEPARATOR)).to_series())


class _Cells:
    """One chunk's cells. A fault counts only in a row that has a bid."""

    def __init__(self, table: Table, numbers: Numbers, chunk: pl.DataFrame, bid_position: int) -> None:
        self._table = table
        self._numbers = numbers
        self._chunk = chunk
        self.bid = numbers.read(chunk, bid_position)
        numbers.refuse_rounded(chunk, bid_position, self.bid)

    def labels(self, position: int) -> Labels:
        return Labels.read(self._chunk[str(position)])

    def required_labels(self, position: int) -> Labels:
        labels = self.labels(position)
        is_blank = (labels.names == "").to_numpy()
        if is_blank.any():
            self.refuse(is_blank[labels.codes], position, "is blank, but the row has a bid")
        return labels

    def required_numbers(self, position: int) -> Floats:
        values = self._numbers.read(self._chunk, position)
        self.refuse(np.isnan(values), position, "is not a number, but the row has a bid")
        return values

    def refuse(self, bad: Flags, position: int, problem: str) -> None:
        """Raise an error that names the first `bad` cell of a column, if there is one."""
        if bad.any():
            bad = bad & ~np.isnan(self.bid)
        if not bad.any():
            return
        row = int(bad.argmax())
        cell = self._chunk[str(position)][row]
        message = "the cell is empty, but the row has a bid" if cell is None else f"{cell!r:.60} {problem}"
        raise self._table.bad_cell(self._chunk[ROW][row], position, message)
