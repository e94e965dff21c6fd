"""What a mechanism remembers of the log that it was designed from."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from srm_fast._base import checks, files
from srm_fast._market.distributions import Steps
from srm_fast._market.environments import KUnits
from srm_fast._running.mechanism import Mechanism
from srm_fast.logs._bids.covariates import Regression
from srm_fast.logs._bids.layout import Layout


@dataclass(frozen=True)
class Record:
    """Saved under "log" in a mechanism file.

    Attributes
    ----------
    bidders
        Each agent's name in the bidder column, or None if any bidder may take a free seat of her population.
    typical
        A typical auction's scale, reserve and covariates, by column.
    estimates
        One for each population, or none for a mechanism that was not designed from a log.
    """

    layout: Layout
    objective: str
    bidders: list[str] | None
    regression: Regression | None
    typical: dict[str, float | str]
    estimates: list[Steps]

    def to_json(self) -> dict[str, Any]:
        """In JSON's types."""
        return {
            "layout": dataclasses.asdict(self.layout),
            "objective": self.objective,
            "bidders": self.bidders,
            "regression": self.regression and dataclasses.asdict(self.regression),
            "typical": self.typical,
            "estimates": [
                {"edges": own.edges.tolist(), "values": own.values.tolist()} for own in self.estimates
            ],
        }

    @classmethod
    def of(cls, mechanism: Mechanism, path: files.PathLike = "the source") -> Record:
        """A mechanism's record. One that was built by hand gets the default columns."""
        if not isinstance(mechanism, Mechanism):
            raise TypeError(f"expected a Mechanism, not {mechanism!r:.60}")
        n, populations = mechanism.environment.n, len(mechanism._ladders)
        if (document := mechanism._log) is None:
            if isinstance(mechanism.environment, KUnits):
                return cls(
                    Layout(population="population" if populations > 1 else None),
                    "revenue",
                    None,
                    None,
                    {},
                    [],
                )
            names = mechanism.populations if populations == n else range(n)
            return cls(Layout(bidder="bidder"), "revenue", bidder_names(names, n), None, {}, [])
        with files.blame(path, "mechanism"):
            layout, bidders = Layout(**document["layout"]), document["bidders"]
            regression = Regression.from_json(document["regression"]) if document["regression"] else None
            fitted = (
                (set(regression.quantities), set(regression.categories)) if regression else (set(), set())
            )
            if fitted != (set(layout.covariates), set(layout.categorical)):
                raise ValueError("the regression does not match the covariates")
            if bidders is not None:
                bidders = bidder_names(bidders, n)
            elif not isinstance(mechanism.environment, KUnits):
                raise ValueError("the bidders have no names")
            typical = {name: str(document["typical"][name]) for name in layout.categorical}
            numeric = {name: checks.number(document["typical"][name], name) for name in quantities(layout)}
            if len(estimates := list(map(_estimate, document["estimates"]))) != populations:
                raise ValueError("there must be an estimate for each population")
            objective = checks.choice(document["objective"], "objective", ("revenue", "welfare"))
            return cls(layout, objective, bidders, regression, {**typical, **numeric}, estimates)


def quantities(layout: Layout) -> list[str]:
    """The columns of numbers that describe an auction."""
    return [name for name in (layout.scale, layout.reserve, *layout.covariates) if isinstance(name, str)]


def bidder_names(names: Any, n: int) -> list[str]:
    """Check that each of `n` agents has a name of her own."""
    if (
        isinstance(names, str)
        or len(set(found := [str(name).strip() for name in names])) != n
        or len(found) != n
    ):
        raise ValueError(f"bidders must be {n} different names, one for each agent of the environment")
    return found


def _estimate(document: dict[str, Any]) -> Steps:
    values, edges = (
        checks.shaped(document["values"], "values", "steps"),
        checks.floats(document["edges"], "edges"),
    )
    checks.each(
        (values >= 0) & (values < 1e300), values, "values", "an estimated value is finite and not negative"
    )
    if edges.shape != (len(values) - 1,) or not np.all(np.diff(edges, prepend=0, append=1) >= 0):
        raise ValueError("an estimate's edges must rise from 0 to 1, with one between each two values")
    return Steps(edges, values, "estimated from a log")
