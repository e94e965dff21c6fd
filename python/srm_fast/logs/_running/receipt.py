"""What running a log did."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srm_fast._base.text import plural, printable
from srm_fast._base.types import Floats
from srm_fast._market.environments import Environment, KUnits
from srm_fast.logs._bids.log import counts_by_reason
from srm_fast.logs._running.intake import Batch


@dataclass(frozen=True)
class Awards:
    """What some auctions awarded, beside what the highest bids would have won.

    Attributes
    ----------
    awarded, unawarded
        Units that went to a bidder, and units that had a bidder but went to none. The second is None
        unless the environment is `KUnits`.
    best_bid_lost
        The auctions in which the best bid lost to a worse one.
    """

    awarded: float = 0
    unawarded: float | None = 0
    best_bid_lost: int = 0

    @classmethod
    def count(cls, batch: Batch, allocation: Floats, environment: Environment) -> Awards:
        """Count a batch's awards, given each row's `allocation`."""
        if not batch.held:
            return cls(0, 0 if isinstance(environment, KUnits) else None, 0)
        shares = allocation[batch.entries]
        margins = batch.rows.margin[batch.entries]
        best = np.maximum.reduceat(margins, batch.starts)
        best_winner = np.maximum.reduceat(np.where(shares, margins, -1.0), batch.starts)
        awarded = float(shares.sum())
        unawarded = None
        if isinstance(environment, KUnits):
            unawarded = float(np.minimum(batch.sizes, environment.k).sum()) - awarded
        return cls(awarded, unawarded, int(np.count_nonzero((best_winner >= 0) & (best_winner < best))))

    def __add__(self, other: Awards) -> Awards:
        unawarded = (
            None if self.unawarded is None or other.unawarded is None else self.unawarded + other.unawarded
        )
        return Awards(self.awarded + other.awarded, unawarded, self.best_bid_lost + other.best_bid_lost)


@dataclass(frozen=True, repr=False)
class Receipt:
    """What `run_to_file` did.

    Attributes
    ----------
    rows, auctions
        How many rows were written, and how many auctions were held.
    seed
        Passing it as `rng` gives the same outcomes again.
    set_aside
        The rows that took no part, counted by reason.
    notes
        Anything else that the user should know.
    awards
        It has the units ``awarded``, those ``unawarded`` although they had a bidder (or None, unless the
        environment is `KUnits`), and the number of auctions in which the ``best_bid_lost`` to a worse one.
    """

    rows: int
    auctions: int
    seed: int
    set_aside: dict[str, int]
    notes: list[str]
    awards: Awards = Awards()

    def __repr__(self) -> str:
        lines = [
            f"Ran {plural(self.auctions, 'auction')} ({plural(self.rows, 'row')}) with seed {self.seed}."
        ]
        if self.set_aside:
            lines.append(f"Set aside: {counts_by_reason(self.set_aside)}.")
        if self.auctions:
            awards = self.awards
            left = "" if awards.unawarded is None else f", and left {awards.unawarded:,.0f} unawarded"
            lines.append(
                f"Awarded {plural(round(awards.awarded), 'unit')}{left}. The best bid lost to a worse one in "
                f"{awards.best_bid_lost / self.auctions:.1%} of the auctions."
            )
        return "\n".join(map(printable, [*lines, *self.notes]))
