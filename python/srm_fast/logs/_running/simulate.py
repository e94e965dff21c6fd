"""Logs that a mechanism would produce, if values follow its estimates."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from srm_fast._base import checks, seeds
from srm_fast._base.naming import argument
from srm_fast._base.pipeline import side_by_side
from srm_fast._base.types import Floats, Integers, Rng
from srm_fast._economics.equilibrium import equilibrium
from srm_fast._record.layout import several
from srm_fast._record.record import LogRecord
from srm_fast._running.either import AnyAuction, record_of, rule_of
from srm_fast.logs._bids.columns import population_cells
from srm_fast.logs._bids.covariates import Covariates, predicted_scales
from srm_fast.logs._bids.segment_rules import segments_of
from srm_fast.logs._formats.labels import Labels
from srm_fast.logs._solvers.state_game import StateGame

_CELLS_AT_ONCE = 2**19


def simulate(mechanism: AnyAuction, auctions: int, *, rng: Rng = None) -> pl.DataFrame:
    """Draw a log of equilibrium bids, from the values that were estimated for a mechanism.

    Each auction has its own shock, and its bids follow the turnout, if the market was found to be so.

    Parameters
    ----------
    mechanism
        A `Mechanism` or a `HighestBids`: from `design`, or from a file that it saved.
    auctions
        How many to draw.
    rng
        Seeds the draws.

    Returns
    -------
    polars.DataFrame
        A log with the columns that the mechanism remembers. Every auction has a typical one's scale, reserve
        and covariates. A bidder who stays out has a row too, with a bid under her floor. The bidder column is
        empty, unless it names an environment's agents.
    """
    return pl.concat(list(simulated_frames(mechanism, auctions, rng)))


def simulated_frames(mechanism: AnyAuction, auctions: int, rng: Rng) -> Iterator[pl.DataFrame]:
    """Yield what `simulate` returns, a part at a time."""
    record = record_of(mechanism)
    auctions = checks.integer(auctions, argument("auctions"), 1)
    if not record.estimates:
        raise ValueError(
            "the mechanism was not designed from a log, so it has no estimated values to draw from"
        )
    generator = seeds.generator(rng)
    shares, segments = zip(*segments_of(mechanism), strict=True)
    drawers = list(side_by_side(_equilibrium_bids, segments))
    step = max(1, _CELLS_AT_ONCE // max(segment.environment.n for segment in segments))
    for first in range(0, auctions, step):
        count = min(step, auctions - first)
        dealt = generator.choice(len(shares), count, p=shares) if len(shares) > 1 else np.zeros(count, int)
        frames = []
        for number in np.unique(dealt):
            names = first + 1 + np.flatnonzero(dealt == number)
            frames.append(_as_log(drawers[number](len(names), generator), names, segments[number]))
        yield pl.concat(frames).sort(_auction_columns(record)[0], maintain_order=True)


def _equilibrium_bids(mechanism: AnyAuction) -> Callable[[int, np.random.Generator], Floats]:
    """Return a function that draws so many auctions' bids."""
    rule = rule_of(mechanism, "mechanism")
    record = record_of(mechanism)
    if record.states:
        game = StateGame(rule.market, record.states, merged=1)
        return functools.partial(game.draw_bids, game.solve(rule))
    solved = equilibrium(mechanism, dict(zip(rule.market.populations.names, record.estimates, strict=True)))
    return lambda auctions, generator: solved.sample(auctions, generator)[1]


def _auction_columns(record: LogRecord) -> list[str]:
    """Return the columns that number an auction. One that also describes it keeps its typical value."""
    columns = several(record.layout.auction)
    return [name for name in columns if name not in record.typical] or columns


def _as_log(bids: Floats, auction_names: Integers, mechanism: AnyAuction) -> pl.DataFrame:
    """Return a table of bids as rows of a log, in a typical auction's units."""
    record = record_of(mechanism)
    population_of_agent = pl.Series(list(map(str, mechanism.populations)))
    layout = record.layout
    auctions, agents = np.nonzero(~np.isnan(bids))
    margins = bids[auctions, agents] * _typical_scale(record)
    reserve = _typical_reserve(record)

    columns = dict.fromkeys(_auction_columns(record), pl.Series(auction_names[auctions]))
    columns |= {
        name: cells.gather(agents) for name, cells in population_cells(population_of_agent, layout).items()
    }
    if layout.bidder and record.bidders:
        columns[layout.bidder] = pl.Series(record.bidders).gather(agents)
    elif layout.bidder:
        columns[layout.bidder] = pl.repeat(None, len(agents), dtype=pl.String, eager=True)
    first_column, *other_columns = several(layout.bid)
    columns[first_column] = pl.Series(
        np.maximum(reserve - margins, 0) if layout.procurement else reserve + margins
    )
    columns |= dict.fromkeys(other_columns, pl.repeat(None, len(agents), dtype=pl.Float64, eager=True))
    constants = [pl.lit(value).alias(name) for name, value in record.typical.items() if name not in columns]
    return pl.DataFrame(columns).with_columns(constants)


def _typical_reserve(record: LogRecord) -> float:
    if record.implied_ceiling is not None:
        return record.implied_ceiling * _typical_scale(record)
    reserve = record.layout.reserve
    return float(record.typical[reserve] if isinstance(reserve, str) else reserve or 0)


def _typical_scale(record: LogRecord) -> float:
    scale = float(record.typical[record.layout.scale]) if record.layout.scale else 1.0
    if record.regression is None:
        return scale
    covariates: Covariates = {
        name: Labels.of(pl.Series([value])) if isinstance(value, str) else np.array([value])
        for name, value in record.typical.items()
    }
    return scale * predicted_scales(record.regression, covariates).item()
