"""Live auctions, each ranked against the latest bids."""

from __future__ import annotations

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base.saved import Saved
from srm_fast._base.text import plural
from srm_fast._base.types import Floats, JsonObject, Label
from srm_fast._market.environments import Environment
from srm_fast._running import saving
from srm_fast._running.bidders import checked_bidders
from srm_fast._running.mechanism import Mechanism
from srm_fast._running.outcome import Outcome, RowOutcome, outcome_of
from srm_fast._running.rows import CovariateColumns, naming_the_auction
from srm_fast._running.stream_state import StreamState


class Stream(Saved):
    """A mechanism with a sliding window of each population's latest bids. Get one from `Mechanism.stream`.

    Threads may share it: each call to `run` is atomic, and one that fails changes nothing.

    Notes
    -----
    A run takes effect when it ends. So a signal handler that saves the stream during one, or a child that is
    forked during one, gets the state before it. A handler cannot run the stream that it interrupted.

    Examples
    --------
    >>> from srm_fast import KUnits
    >>> stream = Mechanism([1.0, -1.0], KUnits(1)).stream([[5.0]])
    >>> stream.run([[3.0], [4.0]]).ranks.ravel()
    array([2, 1], dtype=int32)
    """

    _kind = "stream"

    def __init__(self, mechanism: Mechanism, latest: list[list[float]], seed: int, offset: int) -> None:
        self._set_up(mechanism, StreamState(latest, None, seed, offset))

    def _set_up(self, mechanism: Mechanism, state: StreamState) -> Self:
        self._mechanism = mechanism
        self._seed = state.seed
        self._core = state.compile(mechanism._rule)
        return self

    @property
    def mechanism(self) -> Mechanism:
        """The mechanism being run."""
        return self._mechanism

    @property
    def samples(self) -> Floats:
        """What an unknown bidder would next be ranked among, of shape (n, T-1), oldest first."""
        latest, _, _ = self._core.state()
        return np.array(latest)[self._mechanism._rule.market.populations.of_agent]

    def run(
        self, bids: ArrayLike, *, bidders: ArrayLike | None = None, environment: Environment | None = None
    ) -> Outcome:
        """Run auctions in order, and add each one's eligible bids to the samples once it is settled.

        Parameters
        ----------
        bids
            Shape (m, n) or (n,). One row at a time or many give the same outcomes.
        bidders
            As for `Mechanism.run`. Each bid is then ranked among the latest T - 1 that its bidder did not
            make. The stream keeps as many bids as that takes.
        environment
            As for `Mechanism.run`.

        Returns
        -------
        Outcome
            Allocations, payments and ranks, shaped like `bids`.
        """
        mechanism = self._mechanism
        core = mechanism._core if environment is None else mechanism._core_in(environment)
        fields = self._core.run(core, bids, bidders, self._seed)
        if fields is None:
            table = mechanism._rule.market.populations.table(bids, "bids", may_stay_single=True)
            ids = None if bidders is None else checked_bidders(bidders, table.shape)
            fields = self._core.run(core, table, ids, self._seed)
        return outcome_of(fields)

    def run_rows(
        self,
        bids: ArrayLike,
        populations: ArrayLike | Label,
        *,
        auctions: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        reserve: ArrayLike | None = None,
        covariates: CovariateColumns | None = None,
        bidders: ArrayLike | None = None,
        units: ArrayLike | None = None,
        sizes: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        items: ArrayLike | None = None,
        quality: ArrayLike | None = None,
    ) -> Outcome:
        """Like `run`, for auctions that have an entry for each bid that was made.

        Parameters
        ----------
        bids, populations, auctions, scale, reserve, covariates, bidders
            As for `Mechanism.run_rows`.
        units, sizes, capacity, items, quality
            As for `Mechanism.run_rows`.

        Returns
        -------
        Outcome
            An allocation, a payment and a rank for each bid.
        """
        mechanism = self._mechanism
        terms = mechanism._terms
        is_bare = covariates is None and units is sizes is capacity is items is quality is None
        columns = terms.as_given(bids, populations, auctions, scale, reserve) if is_bare else None
        try:
            if columns and (fields := self._core.run_rows(mechanism._core, columns, bidders, self._seed)):
                return outcome_of(fields, RowOutcome)
            columns, new_labels = terms.checked(bids, populations, auctions, scale, reserve, covariates)
            parts = {"units": units, "sizes": sizes, "capacity": capacity, "items": items, "quality": quality}
            columns = terms.described(columns, parts)
            ids = None if bidders is None else checked_bidders(bidders, columns[1].shape)
            fields = self._core.run_rows(mechanism._core, columns, ids, self._seed)
            return outcome_of(fields, RowOutcome, new_labels)
        except _core.RowError as error:
            raise naming_the_auction(error, columns) from None

    def _to_json(self) -> JsonObject:
        return saving.stream_to_json(self._mechanism._rule, self._mechanism._record, self._state())

    @classmethod
    def _from_json(cls, document: JsonObject) -> Self:
        rule, record, state = saving.stream_from_json(document)
        return cls.__new__(cls)._set_up(Mechanism._of(rule, record), state)

    def _state(self) -> StreamState:
        return StreamState.of(self._core, self._seed)

    def __reduce__(self) -> tuple[object, ...]:
        return stream_at, (self._mechanism, self._state())

    def __repr__(self) -> str:
        return f"<Stream: T={self._mechanism.T}, {plural(self._state().offset, 'auction')} run>"


def stream_at(mechanism: Mechanism, state: StreamState) -> Stream:
    """Return a mechanism's stream, which carries on from a state."""
    return Stream.__new__(Stream)._set_up(mechanism, state)
