"""What a mechanism and a plain auction share: running tables and rows, and being saved."""

from __future__ import annotations

import functools
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from srm_fast import _core
from srm_fast._base import checks, seeds
from srm_fast._base.saved import Saved
from srm_fast._base.seeds import fresh_bits
from srm_fast._base.text import printable, table
from srm_fast._base.types import Floats, Integers, JsonObject, Label, Payment, Rng
from srm_fast._market.environments import Environment
from srm_fast._market.market import require_monotone
from srm_fast._record.record import LogRecord
from srm_fast._running import saving
from srm_fast._running.bidders import checked_bidders
from srm_fast._running.outcome import Outcome, RowOutcome, outcome_of
from srm_fast._running.past_bids import MadeBids
from srm_fast._running.rank import check_per_auction
from srm_fast._running.rows import Columns, CovariateColumns, RowTerms, naming_the_auction
from srm_fast._running.rule import AnyRule
from srm_fast._running.samples import Pool, Samples, pool_by_label, pool_of_batch, preparation_key, prepare

_POPULATIONS_SHOWN = 12
_PREPARED = Pool, Samples
_Rule = TypeVar("_Rule", bound=AnyRule, covariant=True)


class Auction(Saved, Generic[_Rule]):
    """The public face of a rule, and of what it remembers of a log."""

    _rule: _Rule

    def __setstate__(self, state: tuple[Any, LogRecord | None]) -> None:
        self._rule, self._record = state
        self._core = self._rule.compile()
        self._samples_key = preparation_key(self._rule)
        self._no_samples = Samples([]) if self._rule.is_plain else None

    def __getstate__(self) -> tuple[_Rule, LogRecord | None]:
        return self._rule, self._record

    @classmethod
    def _of(cls, rule: AnyRule, record: LogRecord | None = None) -> Self:
        """Return the auction that runs a rule, and remembers a log if there is a `record`."""
        auction = cls.__new__(cls)
        auction.__setstate__((rule, record))
        return auction

    @property
    def floors(self) -> Floats:
        """Each agent's floor, of shape (n,). It is zero where there is none."""
        return checks.frozen(self._rule.floors[self._rule.market.populations.of_agent])

    @property
    def environment(self) -> Environment:
        """The feasible sets."""
        return self._rule.market.environment

    @property
    def payment(self) -> Payment:
        """The payment format."""
        return self._rule.payment

    @property
    def populations(self) -> tuple[Label, ...]:
        """Each agent's population label."""
        return self._rule.market.populations.labels

    def run(
        self,
        bids: ArrayLike,
        samples: ArrayLike | Samples | Pool | None = None,
        *,
        rng: Rng = None,
        offset: int = 0,
        bidders: ArrayLike | None = None,
        environment: Environment | None = None,
    ) -> Outcome:
        """Run a batch of auctions.

        Parameters
        ----------
        bids
            Shape (m, n) or (n,). NaN is an absent bidder. A frame's columns must be in the agents' order.
        samples
            What each bid is ranked among: an array as for `rank`, prepared `Samples`, a `Pool` of
            past bids, or None to draw from the batch's other auctions. A plain auction ignores them,
            and `bidders` too.
        rng
            Seeds ties and draws.
        offset
            The number of the first auction. An auction's draws depend on the seed and its number
            alone, so a batch may be run in pieces.
        bidders
            Who made each bid: integers or names, shaped like `bids`, or (n,). No bid is then ranked among
            its own bidder's. It needs a `Pool` that has bidders too, or None for `samples`.
        environment
            The feasible sets of these auctions, in place of the rule's own. It has the same agents.

        Returns
        -------
        Outcome
            Allocations, payments and ranks, shaped like `bids`, and the seed that repeats them. In a
            plain auction, a bid that counts has rank 1.

        Raises
        ------
        ValueError
            If a bid is negative or infinite, or a population has fewer than T - 1 eligible samples.
        """
        if self._no_samples is not None:
            samples, bidders = self._no_samples, None
        core = self._core if environment is None else self._core_in(environment)
        # A live auction has no time for checks here, so the core takes plain arguments as they are.
        if isinstance(samples, _PREPARED) and (bidders is None or samples._knows_bidders):
            prepared = samples._prepared.get(self._samples_key)
            seed = fresh_bits(64) if rng is None else rng
            if prepared and (fields := core.run(bids, bidders, prepared, seed, offset, False)):
                return outcome_of(fields)

        populations = self._rule.market.populations
        table = populations.table(bids, "bids", may_stay_single=samples is not None)
        ids = None if bidders is None else checked_bidders(bidders, table.shape)
        source: _core.Samples | Floats
        if samples is None:
            source = pool_of_batch(self._rule, MadeBids(table, ids), populations.of_agent)
        else:
            source = prepare(samples, self._rule, self._samples_key, has_bidders=ids is not None)
            if isinstance(source, np.ndarray):
                check_per_auction(source, table)
        fields = core.run(table, ids, source, seeds.seed(rng), _checked_offset(offset), samples is None)
        return outcome_of(fields)

    def run_rows(
        self,
        bids: ArrayLike,
        populations: ArrayLike | Label,
        samples: ArrayLike | Samples | Pool | None = None,
        *,
        auctions: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        reserve: ArrayLike | None = None,
        covariates: CovariateColumns | None = None,
        bidders: ArrayLike | None = None,
        rng: Rng = None,
        offset: int = 0,
        units: ArrayLike | None = None,
        sizes: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        items: ArrayLike | None = None,
        quality: ArrayLike | None = None,
    ) -> Outcome:
        """Run auctions that have an entry for each bid that was made. The outcome has the same entries.

        Each bid takes the next free seat of its population, and gets what `run` would give it there. With
        `KUnits` and `Positions` an auction may have any number of bids, and the cost does not grow with the
        seats. A mechanism from a log applies that log's scale and reserve, so bids and payments are in money.

        Parameters
        ----------
        bids
            One-dimensional. NaN, or a bid that is worse than its reserve, is an absent bidder.
        populations
            Each bid's label, or one for all. If the mechanism's log named its bidders, their names.
        samples
            As for `run`, and so in the mechanism's units. `pool` makes them from rows like these.
        auctions
            Each bid's auction, or None for one. Equal neighbours are one auction, so an id that comes back
            later starts another, with a warning.
        scale, reserve
            For each bid or for all. The mechanism sees a bid's margin over the reserve, divided by the scale.
            One from a log needs those that were columns there, and remembers a reserve that was a number.
        covariates
            If the log's scale was fitted: each covariate's values, or its one value, by name.
        bidders, rng, offset
            As for `run`.
        units, capacity
            For `KUnits` and `Knapsack`: each auction's own, repeated on its rows, or one number for all.
        sizes, items, quality
            Each bid's size in a `Knapsack`, list of item numbers in a `Matching` or `SetPacking`, or quality
            in `WithQuality`. An auction may then have any number of bids. Whichever of these five differ
            among the environment's auctions are needed.

        Returns
        -------
        Outcome
            An allocation, a payment and a rank for each bid.

        Raises
        ------
        ValueError
            If a label is unknown and no population pools rare ones, or a column that the log had is missing.

        Examples
        --------
        >>> from srm_fast import KUnits, Mechanism
        >>> mechanism = Mechanism([2.0, 1.0], KUnits(2), populations=["new", "old"], floors=0.2)
        >>> samples = Samples([0.5])
        >>> mechanism.run_rows([30, 10, 60], ["new", "new", "old"], samples, scale=100).payments
        array([ 0.,  0., 60.])
        """
        if self._no_samples is not None:
            samples, bidders = self._no_samples, None
        columns = None
        try:
            if (
                isinstance(samples, _PREPARED)
                and (bidders is None or samples._knows_bidders)
                and covariates is None
                and units is sizes is capacity is items is quality is None
            ):
                prepared = samples._prepared.get(self._samples_key)
                columns = self._terms.as_given(bids, populations, auctions, scale, reserve)
                seed = fresh_bits(64) if rng is None else rng
                if (
                    prepared
                    and columns
                    and (fields := self._core.run_rows(columns, bidders, prepared, seed, offset, False))
                ):
                    return outcome_of(fields, RowOutcome)

            columns, new_labels = self._terms.checked(bids, populations, auctions, scale, reserve, covariates)
            parts = {"units": units, "sizes": sizes, "capacity": capacity, "items": items, "quality": quality}
            columns = self._terms.described(columns, parts)
            ids = None if bidders is None else checked_bidders(bidders, columns[1].shape)
            source: _core.Samples | Floats
            if samples is None:
                source = pool_of_batch(self._rule, *self._measured(columns, ids))
            else:
                source = prepare(samples, self._rule, self._samples_key, has_bidders=ids is not None)
            if isinstance(source, np.ndarray):
                raise ValueError("rows take samples of shape (T-1,) or (n, T-1), a Pool, or None")
            seed = seeds.seed(rng)
            fields = self._core.run_rows(columns, ids, source, seed, _checked_offset(offset), samples is None)
            return outcome_of(fields, RowOutcome, new_labels)
        except _core.RowError as error:
            raise naming_the_auction(error, columns) from None

    def pool(
        self,
        bids: ArrayLike,
        populations: ArrayLike | Label,
        *,
        scale: ArrayLike | None = None,
        reserve: ArrayLike | None = None,
        covariates: CovariateColumns | None = None,
        bidders: ArrayLike | None = None,
    ) -> Pool:
        """Make a pool of samples from past bids that come as rows, in money.

        Parameters
        ----------
        bids, populations, scale, reserve, covariates, bidders
            As for `run_rows`.

        Returns
        -------
        Pool
            The bids in the mechanism's units. If the rows are oldest first, it also serves as a `stream`'s
            history.
        """
        made, numbers = self._measured_rows(bids, populations, scale, reserve, covariates, bidders)
        parts = made.split(numbers, np.zeros(len(self._rule.floors)))
        return pool_by_label(self._rule, parts, knows_bidders=bidders is not None)

    def _measured_rows(
        self, bids: Any, populations: Any, scale: Any, reserve: Any, covariates: Any, bidders: Any
    ) -> tuple[MadeBids, NDArray[np.int32]]:
        """Return what `_measured` does, for rows that are still to be checked."""
        columns, _ = self._terms.checked(bids, populations, None, scale, reserve, covariates)
        return self._measured(
            columns, None if bidders is None else checked_bidders(bidders, columns[1].shape)
        )

    def _core_in(self, environment: Environment) -> _core.Mechanism:
        """Return the Rust object that runs the rule in another environment."""
        market = self._rule.market
        if checks.instance(environment, "environment", Environment).n != market.environment.n:
            raise ValueError(
                f"environment has {environment.n} agents, and the rule has {market.environment.n}"
            )
        for either in (environment, market.environment):
            require_monotone(either, "a rule is ironed for one environment alone")
        return self._rule.compile(environment)

    @functools.cached_property
    def _terms(self) -> RowTerms:
        return RowTerms(self._rule.market, self._record)

    def _measured(self, columns: Columns, bidders: Integers | None) -> tuple[MadeBids, NDArray[np.int32]]:
        """Return rows' bids in the mechanism's units, and the number of each one's population."""
        bids, agents = self._core.measure_rows(columns)
        return MadeBids(bids, bidders), np.array(self._rule.market.populations.of_agent, np.int32)[agents]

    def _to_json(self) -> JsonObject:
        return saving.rule_to_json(self._rule, self._record)

    @classmethod
    def _from_json(cls, document: JsonObject) -> Self:
        return cls._of(*saving.READERS[cls._kind](document))

    def _summary(self, title: str, columns: dict[str, Floats]) -> str:
        """Return a title over a table, with some numbers for each population."""
        populations = self._rule.market.populations
        rows = [["population", "agents", *columns]]
        for population, name in enumerate(populations.names[:_POPULATIONS_SHOWN]):
            figures = (f"{column[population]:.4g}" for column in columns.values())
            rows.append([printable(name), str(len(populations.members[population])), *figures])
        lines = [f"{title}, {self.environment!r}", table(rows)]
        if len(populations.names) > _POPULATIONS_SHOWN:
            lines.append(f"... and {len(populations.names) - _POPULATIONS_SHOWN:,} more")
        return "\n".join(lines)


def _checked_offset(offset: int) -> int:
    return checks.integer(offset, "offset", 0, 2**64 - 1)
