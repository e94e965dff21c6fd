"""A log that an `Auctioneer` wrote: it may hold a lot twice, and lots of several rules."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import polars as pl

from srm_fast._base.naming import argument
from srm_fast._record.layout import Layout
from srm_fast._service.arms import TODAYS_RULE
from srm_fast._service.columns import OWN_COLUMNS
from srm_fast.logs._formats.labels import label_text
from srm_fast.logs._formats.table import ROW, Table, View

_RETRIES = "rows that were logged again"
_OTHER_RULES = "rows of other rules"


def is_from_service(table: Table) -> bool:
    """Whether a table has every column that an auctioneer fills in."""
    return set(OWN_COLUMNS) <= set(table.header)


class ServiceLog(View):
    """An auctioneer's rows, once each. With a `rule`, only those that it settled."""

    def __init__(self, table: Table, layout: Layout, lot: Sequence[int], bid: int, rule: str | None) -> None:
        super().__init__(table)
        if "procurement" in table.header and not layout.procurement:
            raise ValueError(
                f"{table.name} is a log of purchases; read it with {argument('Layout.procurement')}"
            )
        position_of = {name: table.header.index(name) for name in OWN_COLUMNS}
        parts = []
        for chunk in table.chunks(sorted({*lot, bid, *position_of.values()})):
            cells = pl.DataFrame({name: label_text(chunk[name]) for name in chunk.drop(ROW).columns})
            keys = cells.select(*map(str, lot), str(position_of["entry"])).hash_rows()
            rules = cells[str(position_of["rule"])].cast(pl.Categorical)
            parts.append(
                pl.DataFrame({ROW: chunk[ROW], "key": keys, "all": cells.hash_rows(), "rule": rules})
            )
        rows = pl.concat(parts, how="vertical_relaxed")
        is_first = rows["all"].is_first_distinct()
        for row in rows.filter(is_first & ~pl.col("key").is_first_distinct())[ROW].head(1):
            problem = (
                "an earlier row has this lot too, with other bids or another outcome. Give each lot its own "
                f"id and pass settle the offer's version. To leave it out, use {argument('Layout.where')}"
            )
            raise table.bad_cell(row, lot[0], problem)
        self._left_out = {_RETRIES: rows[ROW].filter(~is_first)}
        if rule is not None and (rule != TODAYS_RULE or rows["rule"].n_unique() > 1):
            if not (rows["rule"] == rule).any():
                whose = "today's auction" if rule == TODAYS_RULE else "that mechanism"
                raise ValueError(
                    f"no row of {table.name} was settled by {whose}. Name an arm's mechanism with "
                    f"{argument('previous')}, or a plain auction's arm with {argument('Layout.where')}"
                )
            self._left_out[_OTHER_RULES] = rows.filter(is_first & (pl.col("rule") != rule))[ROW]

    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        """Yield the table's chunks, without the rows that are left out."""
        table = self._table.for_one_pass()
        left_out = pl.concat(self._left_out.values()).sort()
        counts = Counter({reason: len(rows) for reason, rows in self._left_out.items()})
        for chunk in table.chunks(positions):
            self.skipped = table.skipped + counts
            near = left_out.filter(left_out.is_between(chunk[ROW].min(), chunk[ROW].max()))
            yield chunk.filter(~pl.col(ROW).is_in(near.implode())) if len(near) else chunk
