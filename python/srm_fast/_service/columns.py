"""Between the arguments of `Auctioneer.settle` and the columns of a log's rows."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from srm_fast._base.conversion import cells_of
from srm_fast._base.labels import cell_text, label_of
from srm_fast._base.text import listing
from srm_fast._market.environments import Matching
from srm_fast._record.layout import POPULATION_SEPARATOR, Layout, population_columns, several
from srm_fast._running.either import AnyAuction
from srm_fast._running.row_columns import is_single

Row: TypeAlias = dict[str, Any]
#: The columns that an auctioneer fills in. A `Matching` adds "item", and a purchase "procurement".
OWN_COLUMNS = ("entry", "arm", "rule", "period", "version", "seed", "rank", "allocation", "payment")
_PLAIN = frozenset([float, int, str, bool, type(None)])
_AMOUNTS = ("bids", "scale", "reserve", "units", "sizes", "capacity", "quality")


class LogColumns:
    """The names that the rules' own log gave its columns, and the usual ones for the others."""

    def __init__(self, auctions: Sequence[AnyAuction]) -> None:
        layouts = [auction._record.layout if auction._record else Layout() for auction in auctions]
        terms = {
            (one.scale, one.reserve, one.procurement, one.covariates, one.categorical) for one in layouts
        }
        if len(terms) > 1:
            raise ValueError("the rules must take the same scale, reserve and covariates, in one direction")
        record = next((auction._record for auction in auctions if auction._record), None)
        self._layout = layout = record.layout if record else Layout()
        systems = (getattr(one.environment, "environment", one.environment) for one in auctions)
        self.has_item = any(isinstance(system, Matching) for system in systems)
        self.lot = several(layout.auction)
        self.covariates = [*layout.covariates, *layout.categorical]
        self._populations = population_columns(layout) or ["population"]
        #: Where each bidder has a seat of her own, her name is the label. This gives her population.
        self._population_of: dict[str, object] = {}
        #: The column of each other argument.
        self._column_of = {
            "bids": layout.bid if isinstance(layout.bid, str) else "bid",
            "bidders": layout.bidder or "bidder",
            "scale": layout.scale or "scale",
            "reserve": layout.reserve if isinstance(layout.reserve, str) else "reserve",
            "sizes": "size",
            **{name: name for name in ("units", "capacity", "items", "quality", "cluster")},
        }
        if layout.reserve == layout.scale:
            self._column_of["reserve"] = "reserve"
        if record and record.bidders:
            self._population_of = dict(zip(record.bidders, auctions[0].populations, strict=True))
            self._column_of |= {"populations": self._column_of["bidders"], "bidders": "firm"}
        elif len(self._populations) == 1:
            self._column_of["populations"] = self._populations[0]
        named = {*self.lot, *self.covariates, *self._populations, *self._column_of.values()}
        if clashes := named.intersection(OWN_COLUMNS):
            raise ValueError(f"the rules' log has a column {listing(clashes)}, which rows need; rename it")
        #: Every column that a replay reads or writes.
        self.needed = {*named, *OWN_COLUMNS, "item", "procurement"}
        self._of_lot = [self._column_of["scale"], self._column_of["reserve"], *self.covariates]

    def lot_name(self, lot: object) -> str:
        """Return a lot's id as text. It is the same whether a number in it was kept as one or as text."""
        labels = [*map(label_of, lot)] if type(lot) is tuple else [label_of(lot)]
        if len(labels) != len(self.lot) or "" in labels or lot.__hash__ is None:
            raise ValueError(f"lot is {lot!r:.60}; it needs a name or a number for {listing(self.lot)}")
        return "\x1f".join(labels)

    def cells(self, lot: object, given: Mapping[str, Any], extra: Mapping[str, object] | None) -> Row:
        """Return the columns for a lot and the arguments `given` for it: lists, or cells for all rows."""
        named = (
            dict(zip(self.lot, plain(lot), strict=False)) if type(lot) is tuple else {self.lot[0]: plain(lot)}
        )
        columns = named.copy()
        for name, cells in given.items():
            if name in self._column_of:
                columns[self._column_of[name]] = cells
        if self._population_of or len(self._populations) > 1:
            columns |= self._population_cells(given["populations"], len(given["bids"]))
        if "covariates" in given:
            columns |= given["covariates"]
        for name in self._of_lot:
            if type(columns.get(name)) is list and len({*columns[name]} - {None}) > 1:
                raise ValueError(
                    f"lot {lot!r:.60} is offered with one {name!r}, so its bids must agree on it"
                )
        if self._layout.procurement:
            columns["procurement"] = True
        if extra is not None:
            if clashes := self.needed.intersection(extra):
                raise ValueError(f"extra names {listing(clashes)}, which rows have already")
            columns |= {name: plain(cells) for name, cells in extra.items()}
        columns.setdefault(self._column_of["bidders"])
        columns |= named  # one of the lot's columns may name the population too
        return columns

    def _population_cells(self, labels: Any, count: int) -> Row:
        """Return the columns that name each bid's population, where those are not just its label."""
        texts = map(label_of, labels if type(labels) is list else [labels] * count)
        populations = [str(self._population_of.get(text, text)) for text in texts]
        width = len(self._populations)
        parts = [(text.split(POPULATION_SEPARATOR, width - 1) + [""] * width) for text in populations]
        return {name: [cells[place] for cells in parts] for place, name in enumerate(self._populations)}

    def arguments(self, rows: Sequence[Row]) -> dict[str, Any]:
        """Return the arguments of `run_rows` and the cluster, from rows whose cells may have become text."""
        given: dict[str, Any] = {}
        for name, column in self._column_of.items():
            read = _items if name == "items" else number_in if name in _AMOUNTS else label_of
            cells = [read(row.get(column)) for row in rows]
            if name == "bids" or any(cell not in (None, "") for cell in cells):
                given[name] = cells
        if "populations" not in self._column_of:
            parts = ([label_of(row[column]) for column in self._populations] for row in rows)
            given["populations"] = [POPULATION_SEPARATOR.join(filter(None, cells)) for cells in parts]
        if self.covariates:
            quantities = {name: [number_in(row[name]) for row in rows] for name in self._layout.covariates}
            given["covariates"] = quantities | {
                name: [row[name] for row in rows] for name in self._layout.categorical
            }
        return given


def plain(given: Any) -> Any:
    """Return a cell, or a column as a list, in JSON's types. A float32 is taken as it is written."""
    if type(given) in _PLAIN:
        return given if given == given else None
    if not is_single(given):
        return [*map(plain, cells_of(given))]
    if isinstance(given, np.integer | np.bool_ | np.ndarray):
        return plain(given.item())
    text = cell_text(given)
    return float(text) if text and hasattr(given, "__float__") and not isinstance(given, str) else text


def number_in(cell: object) -> float | None:
    """Return the number in a cell, or None if it is empty."""
    text = cell_text(cell)
    return float(text) if text else None


def _items(cell: object) -> Any:
    return json.loads(cell or "null") if isinstance(cell, str) else plain(cell)
