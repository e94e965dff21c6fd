"""An auction's scale, from a regression of log bids on its covariates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.types import Flags, Floats, Integers
from srm_fast._record.regression import QuantityEffect, Regression
from srm_fast.logs._formats.labels import Labels

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: Columns of quantities or of categories, by name.
Covariates: TypeAlias = dict[str, Floats | Labels]

#: A category needs this many bids for an effect of its own. With fewer it would explain their noise away.
_LEAST_BIDS = 20
_MOST_COEFFICIENTS = 4000
_ROWS_AT_ONCE = 2**18
_ROBUST_PASSES = 3


def fit_regression(bids: Floats, covariates: Covariates, population: Labels) -> Regression:
    """Regress the logarithms of the positive bids on the covariates, controlling for population."""
    flag = argument("Layout.covariates")
    positive_count = np.count_nonzero(bids > 0)
    if positive_count < 2:
        raise ValueError(f"{flag} needs bids that are better than the reserve, and the log has too few")
    terms = {
        name: _Category(column) if isinstance(column, Labels) else _Quantity(name, column)
        for name, column in covariates.items()
    }
    control = _Category(population)
    every_term = [*terms.values(), control]
    widths = [len(term.centres) for term in every_term]
    if 1 + sum(widths) > min(_MOST_COEFFICIENTS, positive_count / 2):
        raise ValueError(f"{flag} makes {1 + sum(widths):,} terms, too many to fit; drop or coarsen a column")

    coefficients = _robust_least_squares(bids, every_term)
    *by_term, of_control = np.split(coefficients[1:], np.cumsum(widths)[:-1])
    intercept = float(coefficients[0] + of_control @ control.centres)
    quantities = {}
    categories = {}
    for (name, term), of_term in zip(terms.items(), by_term, strict=True):
        if isinstance(term, _Category):
            average = float(of_term @ term.centres)
            intercept += average
            categories[name] = dict(zip(term.common_names, (of_term - average).tolist(), strict=True))
        else:
            unstandardised = of_term / term.spreads
            intercept -= float(unstandardised @ term.centres)
            quantities[name] = term.effect(unstandardised)
    return Regression(intercept, quantities, categories)


def predicted_scales(regression: Regression, covariates: Covariates) -> Floats:
    """Return each row's scale."""
    quantities = {name: cast(Floats, covariates[name]) for name in regression.quantities}
    places = {
        name: cast(Labels, covariates[name]).index_in(list(effects))
        for name, effects in regression.categories.items()
    }
    return regression.scales(quantities, places)


def count_uncovered(regression: Regression, covariates: Covariates) -> int:
    """Count the rows with a quantity outside the fitted range, or a category that has no effect."""
    uncovered: list[Flags] = []
    for name, effect in regression.quantities.items():
        column = cast(Floats, covariates[name])
        uncovered.append((column < effect.low) | (column > effect.high))
    for name, effects in regression.categories.items():
        uncovered.append(cast(Labels, covariates[name]).index_in(list(effects)) < 0)
    return int(np.any(uncovered, axis=0).sum())


def _robust_least_squares(bids: Floats, terms: Sequence[_Quantity | _Category]) -> Floats:
    """Return the intercept and the terms' coefficients, fitted again with wild residuals pulled in."""
    from scipy import sparse

    positive = bids > 0

    def blocks() -> Iterator[tuple[Integers, csr_array]]:
        """Yield some rows at a time, with their part of the design matrix."""
        for start in range(0, len(bids), _ROWS_AT_ONCE):
            rows = start + np.flatnonzero(positive[start : start + _ROWS_AT_ONCE])
            columns = [np.ones((len(rows), 1)), *(term.matrix(rows) for term in terms)]
            yield rows, sparse.hstack(columns, "csr")

    gram = sum((matrix.T @ matrix).toarray() for _, matrix in blocks())
    inverse = np.linalg.pinv(gram, 1e-11, hermitian=True)
    target = np.log(np.where(positive, bids, 1))
    for _ in range(_ROBUST_PASSES):
        coefficients = inverse @ sum(matrix.T @ target[rows] for rows, matrix in blocks())
        fitted = np.concatenate([matrix @ coefficients for _, matrix in blocks()])
        residuals = np.log(bids[positive]) - fitted
        low, high = np.quantile(residuals, [0.25, 0.75])
        target[positive] = fitted + np.clip(residuals, low - 3 * (high - low), high + 3 * (high - low))
    return coefficients


class _Quantity:
    """A numeric covariate's standardised columns: itself, and its logarithm if it is always positive."""

    def __init__(self, name: str, column: Floats) -> None:
        if np.abs(column).max() > 1e100:
            raise ValueError(f"covariate {name!r} has values too large to compute with")
        self._column = column
        self._is_positive = column.min() > 0
        forms = self._forms(column)
        self.centres = np.array([form.mean() for form in forms])
        self.spreads = np.array([form.std() if np.ptp(form) else np.inf for form in forms])

    def _forms(self, values: Floats) -> list[Floats]:
        return [values, np.log(values)] if self._is_positive else [values]

    def matrix(self, rows: Integers) -> csr_array:
        from scipy import sparse

        forms = np.column_stack(self._forms(self._column[rows]))
        return sparse.csr_array((forms - self.centres) / self.spreads)

    def effect(self, coefficients: Floats) -> QuantityEffect:
        return QuantityEffect(
            slope=float(coefficients[0]),
            elasticity=float(coefficients[1]) if self._is_positive else 0.0,
            low=float(self._column.min()),
            high=float(self._column.max()),
        )


class _Category:
    """A column of flags for each common category. `centres` are their shares of the bids."""

    def __init__(self, labels: Labels) -> None:
        counts = np.bincount(labels.codes)
        is_common = counts >= _LEAST_BIDS
        self._codes = labels.codes
        self._column_of_code = np.where(is_common, np.cumsum(is_common) - 1, -1)
        self.common_names = labels.names.filter(is_common)
        self.centres = counts[is_common] / max(counts[is_common].sum(), 1)

    def matrix(self, rows: Integers) -> csr_array:
        from scipy import sparse

        columns = self._column_of_code[self._codes[rows]]
        flagged = np.flatnonzero(columns >= 0)
        entries = np.ones(len(flagged)), (flagged, columns[flagged])
        return sparse.csr_array(entries, shape=(len(rows), len(self.centres)))
