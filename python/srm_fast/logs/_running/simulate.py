"""Logs that a mechanism would produce, if values follow its estimates."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from srm_fast._base import checks, seeds
from srm_fast._base.types import Rng
from srm_fast._economics.equilibrium import equilibrium
from srm_fast._running.mechanism import Mechanism
from srm_fast.logs._bids.record import Record
from srm_fast.logs._formats.labels import Labels


def simulate(mechanism: Mechanism, auctions: int, *, rng: Rng = None) -> pl.DataFrame:
    """Draw a log of equilibrium bids, from the values that were estimated for a mechanism.

    The log has the columns that the mechanism remembers, and every auction has a typical one's
    scale, reserve and covariates.
    """
    return pl.concat(list(frames(mechanism, auctions, rng)))


def frames(mechanism: Mechanism, auctions: int, rng: Rng) -> Iterator[pl.DataFrame]:
    """`simulate`, a part at a time."""
    record, auctions = Record.of(mechanism), checks.integer(auctions, "the number of auctions", 1)
    if not record.estimates:
        raise ValueError(
            "the mechanism was not designed from a log, so it has no estimated values to draw from"
        )
    layout, typical, populations = record.layout, record.typical, mechanism._market.populations
    solved = equilibrium(mechanism, dict(zip(populations.names, record.estimates, strict=True)))
    scale = float(typical[layout.scale]) if layout.scale else 1.0
    if record.regression:
        cells = {
            n: Labels.of(pl.Series([v])) if isinstance(v, str) else np.array([v]) for n, v in typical.items()
        }
        scale *= record.regression.predict(cells).item()
    reserve = float(typical[layout.reserve] if isinstance(layout.reserve, str) else layout.reserve or 0)

    generator, step = seeds.generator(rng), max(1, 2**19 // mechanism.environment.n)
    for first in range(0, auctions, step):
        table = solved.sample(min(step, auctions - first), generator)[1]
        rows, agents = np.nonzero(~np.isnan(table))
        margins = table[rows, agents] * scale
        columns: dict[str, Any] = {layout.auction: rows + first + 1}
        if layout.population:
            columns[layout.population] = pl.Series(list(map(str, populations.labels))).gather(agents)
        if layout.bidder and record.bidders:
            columns[layout.bidder] = pl.Series(record.bidders).gather(agents)
        columns[layout.bid] = np.maximum(reserve - margins, 0) if layout.procurement else reserve + margins
        constants = (pl.lit(value).alias(name) for name, value in typical.items() if name not in columns)
        yield pl.DataFrame(columns).with_columns(constants)
