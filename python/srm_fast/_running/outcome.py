"""What running a mechanism gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from srm_fast._base.text import plural
from srm_fast._base.types import Floats


@dataclass(slots=True, eq=False, repr=False)  # not frozen, which would add a microsecond to every call
class Outcome:
    """The result of some auctions. The arrays are shaped like the bids.

    Attributes
    ----------
    allocation
        Who is served; for `Positions` and `WithQuality`, each agent's share.
    payments
        What each agent pays.
    ranks
        Each bid's rank among its samples, from 1 (the highest) to T, and 0 for an absent bidder.
    seed, offset
        ``mechanism.run(bids, samples, rng=seed, offset=offset)`` gives this outcome again, on any
        machine and in any later release.
    items
        In a `Matching`, each agent's item, or -1. In any other environment it is None.
    new_labels
        From ``run_rows``, how many bids had an unknown label, and got the rule of the rare populations' pool.
    """

    allocation: NDArray[Any]
    payments: Floats
    ranks: NDArray[np.int32]
    seed: int
    offset: int
    items: NDArray[np.int32] | None = None
    new_labels: ClassVar[int] = 0
    _is_of_rows: ClassVar[bool] = False

    def __repr__(self) -> str:
        if self._is_of_rows:
            subject = plural(len(self.ranks), "bid")
        else:
            auctions, agents = np.atleast_2d(self.ranks).shape
            subject = f"{plural(auctions, 'auction')} among {plural(agents, 'agent')}"
        served = np.count_nonzero(self.allocation)
        return f"<Outcome of {subject}: {served:,} served, {self.payments.sum():.6g} paid, seed {self.seed}>"


class RowOutcome(Outcome):
    """An outcome with an entry for each bid that was made."""

    _is_of_rows = True


def outcome_of(fields: tuple[Any, ...] | None, kind: type[Outcome] = Outcome, new_labels: int = 0) -> Outcome:
    """Return the outcome whose `fields` the core gave. It always gives some for checked arguments."""
    assert fields is not None
    made = object.__new__(kind)  # __init__ would add a tenth to a live auction
    made.allocation, made.payments, made.ranks, made.seed, made.offset, made.items = fields
    if new_labels:
        vars(made)["new_labels"] = new_labels
    return made
