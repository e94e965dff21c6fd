"""How a mechanism reads bids that come as rows: whom their labels name, and what they are measured in."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks
from srm_fast._base.labels import Vocabulary, label_of
from srm_fast._base.text import listing
from srm_fast._base.types import Floats, Label
from srm_fast._market.market import Market
from srm_fast._record.layout import Layout, direction_of
from srm_fast._record.record import LogRecord, groups_of_labels
from srm_fast._record.regression import Regression
from srm_fast._running import row_columns
from srm_fast._running.row_columns import Wholes

#: What the core takes: the seats, and the bids, labels, auctions, scales, reserves and description.
Columns: TypeAlias = tuple[_core.Seats, Any, Any, Any, Any, Any, Any]
#: A mapping from names to columns, or a frame.
CovariateColumns: TypeAlias = Mapping[str, ArrayLike]


class RowTerms:
    """A market's groups of seats, and the scale and reserve of the log that it came from, if there was one.

    A *group* is a population or, where a log's bidders had names, one bidder.

    Attributes
    ----------
    seats
        For labels that are the groups' numbers.
    """

    def __init__(self, market: Market, record: LogRecord | None, *, holds_ceiling: bool = False) -> None:
        """A bid above a log's implied ceiling is ranked as equal to it, unless it `holds_ceiling`."""
        populations = market.populations
        names: list[Label] = list(populations.names)
        members = populations.members
        if record and record.bidders:
            names, members = list(record.bidders), [[agent] for agent in range(len(record.bidders))]
        self._record = record
        self._members = members
        self._environment = market.environment
        #: Whether rows must describe their auctions.
        self._varies = market.environment._auctions is not None
        self._layout = layout = record.layout if record else Layout()
        pooled = record.pooled if record else {}
        self._known = [*names, *pooled]
        self._labels = Vocabulary(self._known)
        #: The group of each of those labels, and then of a new one.
        self._groups = np.array(groups_of_labels(names, pooled), np.int32)
        self._number_of = {label: int(self._groups[place]) for label, place in self._labels.exact.items()}
        categories = record.regression.categories if record and record.regression else {}
        self._categories = {name: Vocabulary(list(effects)) for name, effects in categories.items()}
        has_implied_ceiling = record is not None and record.implied_ceiling is not None
        self._admits_any = admits_any = has_implied_ceiling and not holds_ceiling
        by_integer = [
            (label, number)
            for label, number in self._number_of.items()
            if type(label) is int and abs(label) < 2**63
        ]
        by_number = [(number, number) for number in range(len(names))]
        self.seats = _core.Seats(members, by_number, layout.procurement, admits_any)
        self._seats_by_integer = _core.Seats(members, by_integer, layout.procurement, admits_any)
        is_measured = layout.scale or layout.reserve is not None or layout.procurement
        self._is_pooled = bool(pooled)
        self._computes_with_scale = has_implied_ceiling or bool(record and record.regression)
        self._has_terms = bool(is_measured or (record and record.regression))

    def as_given(
        self, bids: object, populations: object, auctions: object, scale: object, reserve: object
    ) -> Columns | None:
        """Return the columns unchecked, for the core to take if they are plain; or None if they cannot be."""
        if self._varies:
            return None
        seats = self._seats_by_integer
        if type(populations) is list and populations and type(populations[0]) is str:
            try:
                populations = [self._number_of[label] for label in populations]
            except (KeyError, TypeError):
                return None
            seats = self.seats
        elif self._is_pooled:  # the core would refuse a number that is new
            return None
        if self._has_terms or scale is not None or reserve is not None:
            if self._computes_with_scale:
                return None
            scale, reserve = self._scale_and_reserve(scale, reserve)
        return seats, bids, populations, auctions, scale, reserve, None

    def checked(
        self,
        bids: object,
        populations: object,
        auctions: object,
        scale: object,
        reserve: object,
        covariates: CovariateColumns | None,
    ) -> tuple[Columns, int]:
        """Return the columns in forms that the core takes, and how many of the bids have a new label."""
        amounts = np.asarray(row_columns.reals(bids, "bids"))
        length = len(amounts)
        seats, new_labels = self._seats_by_integer, 0
        labels = None if self._is_pooled else row_columns.integers(populations, "populations", length)
        if labels is None:
            seats = self.seats
            labels, new_labels = self._groups_of(populations, amounts)
        numbers = row_columns.auction_numbers(auctions, length)
        regression = self._record.regression if self._record else None
        if covariates is not None and regression is None:
            raise ValueError("covariates was given, but the mechanism was designed without any")
        if not self._has_terms and scale is None and reserve is None:
            return (seats, amounts, labels, numbers, None, None, None), new_labels

        scale, reserve = self._scale_and_reserve(scale, reserve)
        scales = row_columns.reals(scale, "scale", length, for_core=not self._computes_with_scale)
        reserves = row_columns.reals(reserve, "reserve", length)
        if regression is not None:
            scales = row_columns.reals(
                scales * self._fitted_scales(regression, covariates, length), "scale", length
            )
        if self._record and self._record.implied_ceiling is not None:
            reserves = row_columns.reals(
                self._record.implied_ceiling * np.asarray(scales, float), "scale", length
            )
        return (seats, amounts, labels, numbers, scales, reserves, None), new_labels

    def in_money(
        self, floors: Floats, scale: object, reserve: object, covariates: CovariateColumns | None
    ) -> dict[Label, float | None]:
        """Return each label's worst eligible bid in one auction, from the agents' `floors`; None for any."""
        columns, _ = self.checked([0.0], self._known[0], None, scale, reserve, covariates)
        unit, start = (1.0, 0.0) if columns[4] is None else (np.ravel(amount)[0] for amount in columns[4:6])
        if not (0 < unit < np.inf and 0 <= start < np.inf):
            raise ValueError(
                f"scale is {unit} and reserve is {start}; a scale is positive, and both are finite"
            )
        own = floors[[self._members[group][0] for group in self._groups[:-1]]]
        amounts = start + direction_of(self._layout) * unit * own
        is_open = (own == 0) & self._admits_any
        return dict(zip(self._known, np.where(is_open, np.array(None), amounts).tolist(), strict=True))

    def described(self, columns: Columns, given: Mapping[str, object]) -> Columns:
        """Return checked columns with those that are `given` to describe the auctions, by their names."""
        parts = self._environment._parts
        for name, column in given.items():
            if column is not None and name not in parts:
                remedy = "; wrap it in WithQuality" if name == "quality" else ""
                raise ValueError(f"{name} was given, but {self._environment!r} has no such part{remedy}")
            if column is None and name in parts and parts[name].auctions is not None:
                raise ValueError(
                    f"{self._environment!r} differs from auction to auction, so rows need {name}"
                )
        if all(column is None for column in given.values()):
            return columns
        length = len(columns[1])
        amounts = [
            None if given[name] is None else row_columns.reals(given[name], name, length)
            for name in ("units", "capacity", "sizes", "quality")
        ]
        if given["items"] is None:
            return *columns[:-1], (amounts, None, 0)
        return *columns[:-1], (
            amounts,
            row_columns.lists(given["items"], "items", length),
            parts["items"].width,
        )

    def _groups_of(self, populations: object, bids: Floats) -> tuple[Wholes, int]:
        """Return each bid's group, and how many bids have a new label. An absent bidder's may be anything."""
        codes, cells = row_columns.distinct_cells(populations, "populations", len(bids))
        places = self._labels.places(cells, takes_equals=self._record is None)
        groups = self._groups[places][codes]
        new = np.flatnonzero(places.min(initial=0) < 0 and (places < 0)[codes] & ~np.isnan(bids))
        if len(new):
            labels = [label_of(cell) for cell in cells]
            of_new = np.broadcast_to(codes, len(bids))[new]
            is_refused = np.array([not (label and self._is_pooled) for label in labels])[of_new]
            if is_refused.any():
                first = is_refused.argmax()
                raise ValueError(
                    f"populations[{new[first]}] is {labels[of_new[first]] or None!r:.60}, which is not one "
                    f"of {listing(self._labels.texts)}"
                )
        return groups if np.ndim(groups) else int(groups), len(new)

    def _fitted_scales(
        self, regression: Regression, covariates: CovariateColumns | None, length: int
    ) -> Floats:
        """Return each bid's scale. A rare or new category gets the average effect."""
        needed = [*regression.quantities, *regression.categories]
        missing = [name for name in needed if covariates is None or name not in covariates]
        if covariates is None or missing:
            raise ValueError(
                f"the mechanism fits its scale to {listing(missing)}; pass covariates, a mapping to each"
            )
        quantities = {}
        for name in regression.quantities:
            argument = f"covariates[{name!r}]"
            quantities[name] = np.asarray(
                row_columns.reals(covariates[name], argument, length, for_core=False), float
            )
            checks.each(
                np.isfinite(quantities[name]), quantities[name], argument, "a covariate must be finite"
            )
        places = {
            name: row_columns.places(categories, covariates[name], f"covariates[{name!r}]", length)
            for name, categories in self._categories.items()
        }
        return regression.scales(quantities, places)

    def _scale_and_reserve(self, scale: object, reserve: object) -> tuple[object, object]:
        """Return those that were given, or else the log's, which has neither more nor fewer."""
        layout = self._layout
        if self._record is not None:
            if scale is not None and layout.scale is None:
                raise ValueError("scale was given, but the mechanism was designed without one")
            if reserve is not None and layout.reserve is None:
                raise ValueError("reserve was given, but the mechanism was designed without one")
        if scale is None and layout.scale is not None:
            raise ValueError(f"the mechanism takes bids in units of {layout.scale!r}; pass that as scale")
        if reserve is None and isinstance(layout.reserve, str):
            if layout.reserve != layout.scale:
                raise ValueError(f"the mechanism measures bids from {layout.reserve!r}; pass that as reserve")
            reserve = scale
        return 1.0 if scale is None else scale, (layout.reserve or 0.0) if reserve is None else reserve


def naming_the_auction(error: _core.RowError, columns: Columns | None) -> _core.RowError:
    """Return an error of the core, which counts auctions, with the entry at which its auction starts."""
    if error.row is not None and columns is not None:
        numbers = np.atleast_1d(np.asarray(columns[3]))
        starts = np.flatnonzero(np.append(True, numbers[1:] != numbers[:-1]))
        error.args = (f"the auction that starts at bids[{starts[error.row]}] {error.problem}",)
    return error
