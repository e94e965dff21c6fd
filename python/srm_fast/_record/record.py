"""A log's columns and estimates, as a mechanism keeps them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from srm_fast._base import checks
from srm_fast._base.text import listing
from srm_fast._base.types import OBJECTIVES, PAYMENTS, Floats, JsonObject, Label, Objective, Payment
from srm_fast._market.distributions import Steps
from srm_fast._market.environments import KUnits
from srm_fast._market.market import Market
from srm_fast._record.layout import Layout, lacks_ceiling, numeric_columns
from srm_fast._record.regression import Regression
from srm_fast._record.states import States


@dataclass(frozen=True, eq=False)
class LaunchRecord:
    """What a launch is rehearsed from and checked against: the auction that the log came from.

    Attributes
    ----------
    old_surrogates
        Those of the mechanism that the log came from, or None if the highest bids won.
    old_revenue, old_paid
        What that auction earned, measured from the reserve, and what changed hands in it.
    reserve_surplus
        The reserve less what a unit is worth unsold. The file calls it "credit".
    margin_of_error
        That of the forecast gain over it.
    old_deserted
        The share of its lots that drew no bid. The other figures are for those that drew one.
    """

    old_payment: Payment
    old_surrogates: Floats | None
    old_floors: Floats
    old_revenue: float
    old_paid: float
    reserve_surplus: float
    margin_of_error: float
    old_deserted: float

    def to_json(self) -> JsonObject:
        """Return the record in JSON's types."""
        return {
            "old_payment": self.old_payment,
            "old_surrogates": None if self.old_surrogates is None else self.old_surrogates.tolist(),
            "old_floors": self.old_floors.tolist(),
            "old_revenue": self.old_revenue,
            "old_paid": self.old_paid,
            "credit": self.reserve_surplus,
            "margin_of_error": self.margin_of_error,
            **({"old_deserted": self.old_deserted} if self.old_deserted else {}),
        }

    @classmethod
    def from_json(cls, document: JsonObject, populations: int) -> LaunchRecord:
        """Check what `to_json` gave, and return the record."""
        floors = checks.shaped(document["old_floors"], "old_floors", "populations")
        checks.within(floors, "old_floors", checks.FLOOR)
        surrogates = document["old_surrogates"]
        if surrogates is not None:
            surrogates = checks.shaped(surrogates, "old_surrogates", "populations", "T")
        if len(floors) != populations or (surrogates is not None and len(surrogates) != populations):
            raise ValueError("the old auction must have floors and surrogates for each population")
        deserted = (
            checks.fraction(document["old_deserted"], "old_deserted") if "old_deserted" in document else 0.0
        )
        return cls(
            old_payment=checks.choice(document["old_payment"], "old_payment", PAYMENTS),
            old_surrogates=surrogates,
            old_floors=floors,
            old_revenue=checks.number(document["old_revenue"], "old_revenue"),
            old_paid=checks.number(document["old_paid"], "old_paid"),
            reserve_surplus=checks.number(document["credit"], "credit"),
            margin_of_error=checks.number(document["margin_of_error"], "margin_of_error"),
            old_deserted=deserted,
        )


@dataclass(frozen=True, kw_only=True)
class LogRecord:
    """What is saved under "log" in a mechanism's file.

    Attributes
    ----------
    bidders
        Each agent's name in the bidder column, or None if any bidder may take a free seat of her population.
    typical
        A typical auction's scale, reserve and covariates, by column.
    estimates
        Each population's values. It is empty for a mechanism that was not designed from a log.
    implied_ceiling
        For procurement without a ceiling, what bids are measured from instead, in units of the scale.
    launch
        None unless the design had a verdict, and was saved in version 2.
    states
        The market, if it has a shock, known turnouts or lone bids. `estimates` are then pooled over them.
    pooled
        For each label that shares a population with others, that population. A new label joins the first.
    segments
        If the market is in segments, the record of each. They then hold the launch and the states.
    version
        That of the file format. Under version 1 a log is run as it was then: a bid may be ranked among its
        own bidder's, and too few samples are an error.
    """

    layout: Layout
    objective: Objective = "revenue"
    bidders: list[str] | None = None
    regression: Regression | None = None
    typical: dict[str, float | str] = field(default_factory=dict)
    estimates: list[Steps] = field(default_factory=list)
    implied_ceiling: float | None = None
    launch: LaunchRecord | None = None
    states: States | None = None
    pooled: dict[str, str] = field(default_factory=dict)
    segments: list[LogRecord] = field(default_factory=list)
    version: int = 2

    @classmethod
    def joined(cls, segments: list[LogRecord]) -> LogRecord:
        """Return the record of a market in segments."""
        estimates = [estimate for segment in segments for estimate in segment.estimates]
        return dataclasses.replace(
            segments[0], estimates=estimates, launch=None, states=None, segments=segments, version=3
        )

    @classmethod
    def default(cls, market: Market, version: int) -> LogRecord:
        """Return the default columns, for a mechanism that was built by hand."""
        n = market.environment.n
        population_count = len(market.populations.names)
        if isinstance(market.environment, KUnits):
            return cls(
                layout=Layout(population="population" if population_count > 1 else None), version=version
            )
        names = market.populations.labels if population_count == n else range(n)
        return cls(layout=Layout(bidder="bidder"), bidders=bidder_names(names, n), version=version)

    def to_json(self) -> JsonObject:
        """Return the record in JSON's types."""
        layout = dataclasses.asdict(self.layout)
        if self.layout.where is None:
            del layout["where"]
        if self.version == 1:
            del layout["outside"], layout["repeats"], layout["winner"]
        return {
            "layout": layout,
            "objective": self.objective,
            "bidders": self.bidders,
            "regression": self.regression.to_json() if self.regression else None,
            **({} if self.implied_ceiling is None else {"implied_ceiling": self.implied_ceiling}),
            **({"pooled": self.pooled} if self.pooled else {}),
            **(
                {"segments": [segment._market_to_json() for segment in self.segments]}
                if self.segments
                else self._market_to_json()
            ),
        }

    def _market_to_json(self) -> JsonObject:
        return {
            "typical": self.typical,
            "estimates": [_estimate_to_json(estimate) for estimate in self.estimates],
            **({"launch": self.launch.to_json()} if self.launch else {}),
            **({"states": self.states.to_json()} if self.states else {}),
        }

    @classmethod
    def from_json(cls, document: JsonObject, market: Market, version: int) -> LogRecord:
        """Check what `to_json` gave against the mechanism's market, and return the record."""
        if version < 3 and (new_keys := document.keys() & {"pooled", "segments"}):
            raise ValueError(f'readers of version 2 would ignore its {listing(new_keys)}; set "version" to 3')
        if "segments" in document:
            of_segments = zip(document["segments"], market.split(), strict=True)
            record = cls.joined([cls._from_json(document | own, part, version) for own, part in of_segments])
        else:
            record = cls._from_json(document, market, version)
        pooled = dict(document.get("pooled", {}))
        if not set(pooled.values()) <= set(market.populations.names):
            raise ValueError("a label is pooled into a population that the market lacks")
        return dataclasses.replace(record, pooled=pooled)

    @classmethod
    def _from_json(cls, document: JsonObject, market: Market, version: int) -> LogRecord:
        layout = Layout(**document["layout"])
        regression = Regression.from_json(document["regression"]) if document["regression"] else None
        fitted = regression or Regression(0, {}, {})
        if (set(fitted.quantities), set(fitted.categories)) != (
            set(layout.covariates),
            set(layout.categorical),
        ):
            raise ValueError("the regression does not match the covariates")

        bidders = document["bidders"]
        if bidders is not None:
            bidders = bidder_names(bidders, market.environment.n)
        elif not isinstance(market.environment, KUnits):
            raise ValueError("the bidders have no names")

        saved = document["typical"]
        typical: dict[str, float | str] = {name: str(saved[name]) for name in layout.categorical}
        typical |= {name: checks.number(saved[name], name) for name in numeric_columns(layout)}

        estimates = [_estimate_from_json(estimate) for estimate in document["estimates"]]
        if len(estimates) != len(market.populations.names):
            raise ValueError("there must be an estimate for each population")
        states = States.from_json(document["states"], market) if "states" in document else None
        if states and version < 3 and states.need_version_3(market):
            raise ValueError('it has states that readers of version 2 would misread; set "version" to 3')
        return cls(
            layout=layout,
            objective=checks.choice(document["objective"], "objective", OBJECTIVES),
            bidders=bidders,
            regression=regression,
            typical=typical,
            estimates=estimates,
            states=states,
            implied_ceiling=checks.number(document["implied_ceiling"], "implied_ceiling")
            if lacks_ceiling(layout)
            else None,
            launch=LaunchRecord.from_json(document["launch"], len(estimates))
            if "launch" in document
            else None,
            version=version,
        )


def groups_of_labels(names: Sequence[Label], pooled: Mapping[str, str]) -> list[int]:
    """Return the group of each of `names`, then of each `pooled` label, and last of a label that is new."""
    number_of = {name: number for number, name in enumerate(names)}
    pools = [number_of[pool] for pool in pooled.values()]
    return [*range(len(names)), *pools, pools[0] if pools else 0]


def bidder_names(given: Iterable[object], n: int) -> list[str]:
    """Return the names as text, if each of `n` agents has a different one."""
    names = [str(name).strip() for name in given]
    if isinstance(given, str) or len(names) != n or len(set(names)) != n:
        raise ValueError(f"bidders must be {n} different names, one for each agent of the environment")
    return names


def _estimate_to_json(estimate: Steps) -> JsonObject:
    return {"edges": estimate.edges.tolist(), "values": estimate.values.tolist()}


def _estimate_from_json(document: JsonObject) -> Steps:
    values = checks.shaped(document["values"], "values", "steps")
    checks.within(values, "values", (0, 1e300, "an estimated value is finite and not negative"))
    edges = checks.floats(document["edges"], "edges")
    if edges.shape != (len(values) - 1,) or not np.all(np.diff(edges, prepend=0, append=1) >= 0):
        raise ValueError("an estimate's edges must rise from 0 to 1, with one between each two values")
    return Steps(edges, values, "estimated from a log")
