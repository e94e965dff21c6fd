"""An auction's scale, from a regression of log bids on its covariates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from srm_fast._base import checks
from srm_fast._base.types import Floats
from srm_fast.logs._formats.labels import Labels

#: A category needs this many bids for an effect of its own. With fewer it would explain their noise away.
_LEAST_BIDS = 20
_MOST_TERMS = 4000
_BLOCK = 2**18


@dataclass(frozen=True)
class Regression:
    """The log of the scale is the intercept plus a term for each covariate.

    A quantity x adds ``slope * x + elasticity * log(x)``, with x held to the range that was seen,
    so the data choose between the two usual forms. A category adds its effect; a rare or new one
    adds nothing, which is the average.
    """

    intercept: float
    quantities: dict[str, dict[str, float]]
    categories: dict[str, dict[str, float]]

    @classmethod
    def fit(cls, bids: Floats, covariates: Mapping[str, Floats | Labels], population: Labels) -> Regression:
        """Least squares, and again with wild residuals pulled in. Populations are controlled for."""
        from scipy import sparse

        positive = bids > 0
        if positive.sum() < 2:
            raise ValueError(
                "--covariates needs bids that are better than the reserve, and the log has too few"
            )
        terms = {name: _Term.of(name, column) for name, column in covariates.items()}
        every = [*terms.values(), _Term.of("population", population)]
        if (width := 1 + sum(len(term.centres) for term in every)) > min(_MOST_TERMS, positive.sum() / 2):
            raise ValueError(f"--covariates makes {width:,} terms, too many to fit; drop or coarsen a column")

        def blocks() -> Iterator[tuple[Any, Any]]:
            for start in range(0, len(bids), _BLOCK):
                rows = start + np.flatnonzero(positive[start : start + _BLOCK])
                yield (
                    rows,
                    sparse.hstack([np.ones((len(rows), 1)), *(term.matrix(rows) for term in every)], "csr"),
                )

        target = np.log(np.where(positive, bids, 1))
        inverse = np.linalg.pinv(sum((X.T @ X).toarray() for _, X in blocks()), 1e-11, hermitian=True)
        for _ in range(3):
            beta = inverse @ sum(X.T @ target[rows] for rows, X in blocks())
            fitted = np.concatenate([X @ beta for _, X in blocks()])
            residuals = np.log(bids[positive]) - fitted
            low, high = np.quantile(residuals, [0.25, 0.75])
            target[positive] = fitted + np.clip(residuals, low - 3 * (high - low), high + 3 * (high - low))

        own = np.split(beta[1:], np.cumsum([len(term.centres) for term in every])[:-1])
        intercept, quantities, categories = float(beta[0] + own[-1] @ every[-1].centres), {}, {}
        for (name, term), coefficients in zip(terms.items(), own, strict=False):
            if isinstance(term.column, Labels):
                intercept += (average := float(coefficients @ term.centres))
                names = term.column.names.filter(term.index >= 0)
                categories[name] = dict(zip(names, (coefficients - average).tolist(), strict=True))
            else:
                slope, elasticity = np.append(coefficients / term.spreads, 0)[:2].tolist()
                intercept -= float((coefficients / term.spreads) @ term.centres)
                low, high = float(term.column.min()), float(term.column.max())
                quantities[name] = {"slope": slope, "elasticity": elasticity, "low": low, "high": high}
        return cls(intercept, quantities, categories)

    def predict(self, covariates: Mapping[str, Any]) -> Floats:
        """Each row's scale."""
        logs = np.float64(self.intercept)
        for name, term in self.quantities.items():
            x = np.clip(covariates[name], term["low"], term["high"])
            logs = logs + term["slope"] * x + (term["elasticity"] * np.log(x) if term["low"] > 0 else 0)
        for name, effects in self.categories.items():
            logs = logs + np.append(list(effects.values()), 0)[covariates[name].index_in(list(effects))]
        return np.asarray(np.exp(np.clip(logs, -300, 300)))

    def strays(self, covariates: Mapping[str, Any]) -> int:
        """How many rows have a covariate that the regression does not cover."""
        outside = [
            (covariates[n] < t["low"]) | (covariates[n] > t["high"]) for n, t in self.quantities.items()
        ]
        unknown = [covariates[name].index_in(list(effects)) < 0 for name, effects in self.categories.items()]
        return int(np.any(outside + unknown, axis=0).sum())

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Regression:
        """Check what `dataclasses.asdict` gave."""
        keys = ("slope", "elasticity", "low", "high")
        quantities = {n: {k: checks.number(t[k], k) for k in keys} for n, t in document["quantities"].items()}
        effects = document["categories"].items()
        categories = {n: {k: checks.number(v, "an effect") for k, v in own.items()} for n, own in effects}
        return cls(checks.number(document["intercept"], "intercept"), quantities, categories)


@dataclass(frozen=True)
class _Term:
    """One covariate's columns in the design matrix: standardised for a quantity, flags for a category."""

    column: Floats | Labels
    centres: Floats
    spreads: Floats
    #: For each category its column, or -1.
    index: Any = None

    @classmethod
    def of(cls, name: str, column: Floats | Labels) -> _Term:
        if not isinstance(column, Labels):
            if np.abs(column).max() > 1e100:
                raise ValueError(f"covariate {name!r} has values too large to compute with")
            forms = [column, np.log(column)] if column.min() > 0 else [column]
            spreads = [form.std() if np.ptp(form) else np.inf for form in forms]
            return cls(column, np.array([form.mean() for form in forms]), np.array(spreads))
        counts = np.bincount(column.codes)
        common = counts >= _LEAST_BIDS
        shares = counts[common] / max(counts[common].sum(), 1)
        return cls(column, shares, np.ones(len(shares)), np.where(common, np.cumsum(common) - 1, -1))

    def matrix(self, rows: Any) -> Any:
        from scipy import sparse

        if isinstance(self.column, Labels):
            places = self.index[self.column.codes[rows]]
            flagged = np.flatnonzero(places >= 0)
            entries = np.ones(len(flagged)), (flagged, places[flagged])
            return sparse.csr_array(entries, shape=(len(rows), len(self.centres)))
        x = self.column[rows]
        forms = np.column_stack([x, np.log(x)] if len(self.centres) > 1 else [x])
        return sparse.csr_array((forms - self.centres) / self.spreads)
