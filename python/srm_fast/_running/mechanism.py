"""The surrogate-ranking mechanism, for batches and live. Each of the two classes gives the other."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks, files, seeds
from srm_fast._base.seeds import fresh_bits
from srm_fast._base.text import plural, printable, table
from srm_fast._base.types import Floats, Label, Payment, Rng
from srm_fast._market.environments import Environment
from srm_fast._market.market import Effort, Market
from srm_fast._record.record import LogRecord
from srm_fast._running import saving
from srm_fast._running.outcome import Outcome
from srm_fast._running.rule import RankingRule, checked_surrogates
from srm_fast._running.samples import PastBids, Pool, Samples, latest_bids, preparation_key, prepare
from srm_fast._running.saving import StreamState

_POPULATIONS_SHOWN = 12


class Mechanism:
    """Ranks each bid among T - 1 samples, maps the rank to a surrogate, and serves the best feasible set.

    `design` chooses the surrogates for you. A mechanism cannot be changed, and is safe to share
    between threads.

    Parameters
    ----------
    surrogates
        Shape (n, T), or (T,) for every agent. No row may rise.
    environment
        The feasible sets.
    payment
        ``"winner-pays-bid"``, ``"all-pay"`` or ``"truthful"``.
    populations
        A label for each agent. Agents with one label share a distribution, surrogates, samples
        and weights. By default each agent is her own population.
    lineups
        Who attends, if that varies: flags with a row for each of some typical auctions, such as
        ``~np.isnan(past_bids)``. Weights and forecasts average over the rows; `run` ignores them.

    Examples
    --------
    >>> from srm_fast import KUnits
    >>> mechanism = Mechanism([2 / 3, 1 / 3], KUnits(2))
    >>> mechanism.weights()[0]
    array([0.75, 0.25])
    >>> mechanism.run([0.30, 0.20], samples=[[0.40], [0.10]]).payments
    array([0. , 0.2])
    """

    def __init__(
        self,
        surrogates: ArrayLike,
        environment: Environment,
        *,
        payment: Payment = "winner-pays-bid",
        populations: Iterable[Label] | None = None,
        lineups: ArrayLike | None = None,
    ) -> None:
        market = Market.of(environment, populations, lineups)
        self._set_up(RankingRule(market, checked_surrogates(surrogates, market), payment), None)

    def _set_up(self, rule: RankingRule, record: LogRecord | None) -> None:
        self._rule = rule
        self._record = record
        self._core = rule.compile()
        self._n = rule.market.environment.n
        self._samples_key = preparation_key(rule)

    @property
    def surrogates(self) -> Floats:
        """The surrogate values, of shape (n, T), highest first."""
        surrogates: Floats = checks.frozen(self._rule.surrogates[self._rule.market.populations.of_agent])
        return surrogates

    @property
    def T(self) -> int:
        """The number of ranks."""
        return self._rule.T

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

    def weights(self, *, draws: int | None = None, rng: Rng = 0) -> Floats:
        """Return the characteristic weights: each agent's expected allocation at each rank, (n, T).

        They are exact for `KUnits`, `Partition` and `Positions`, and wherever the profiles of ranks
        are few. Elsewhere they are simulated, by default with a fixed seed.

        Parameters
        ----------
        draws
            Simulate this many auctions for each agent, even if there is an exact method.
        rng
            Seeds the simulation.
        """
        by_population = self._rule.weights(Effort(draws, seeds.seed(rng))).mean(axis=0)
        return by_population[self._rule.market.populations.of_agent]

    def run(
        self,
        bids: ArrayLike,
        samples: ArrayLike | Samples | Pool | None = None,
        *,
        rng: Rng = None,
        offset: int = 0,
    ) -> Outcome:
        """Run a batch of auctions.

        Parameters
        ----------
        bids
            Shape (m, n) or (n,). NaN is an absent bidder.
        samples
            What each bid is ranked among: an array as for `rank`, prepared `Samples`, a `Pool` of
            past bids, or None to draw from the batch's other auctions.
        rng
            Seeds ties and draws.
        offset
            The number of the first auction. An auction's draws depend on the seed and its number
            alone, so a batch may be run in pieces.
        """
        try:  # a live auction has no time for the checks below, so the core makes its own
            prepared = samples._prepared[self._samples_key]  # type: ignore[union-attr]
        except (AttributeError, KeyError):
            pass
        else:
            if fields := self._core.run_few(bids, prepared, fresh_bits(64) if rng is None else rng, offset):
                outcome = object.__new__(Outcome)  # __init__ would add a tenth to the call
                outcome.allocation, outcome.payments, outcome.ranks, outcome.seed, outcome.offset = fields
                return outcome

        bids = checks.rows(bids, "bids", self._n)
        seed = seeds.seed(rng)
        if type(offset) is not int or not 0 <= offset < 1 << 64:
            offset = checks.integer(offset, "offset", 0, 2**64 - 1)
        source = prepare(samples, self._rule, self._samples_key, bids)
        allocation, payments, ranks = self._core.run(bids, source, seed, offset, samples is None)
        return Outcome(allocation, payments, ranks, seed, offset)

    def stream(self, history: PastBids, *, rng: Rng = None) -> Stream:
        """Start live auctions, each ranked against its populations' latest T - 1 bids.

        Parameters
        ----------
        history
            Past bids, oldest first, in any form that `Pool` takes. Each population needs T - 1.
        rng
            Seeds the ties of every auction to come.
        """
        return Stream(self, latest_bids(history, self._rule), seeds.seed(rng), 0)

    def save(self, path: files.PathLike) -> None:
        """Write the mechanism as versioned JSON, atomically. Every later release can load it."""
        files.write_json(path, saving.mechanism_to_json(self._rule, self._record))

    @classmethod
    def load(cls, path: files.PathLike) -> Mechanism:
        """Read a mechanism that `save` or ``srm-fast design`` wrote."""
        document = files.read_json(path)
        mechanism = cls.__new__(cls)
        with files.blame(path, "mechanism"):
            mechanism._set_up(*saving.mechanism_from_json(document))
        return mechanism

    def __getstate__(self) -> tuple[RankingRule, LogRecord | None]:
        return self._rule, self._record

    def __setstate__(self, state: tuple[RankingRule, LogRecord | None]) -> None:
        self._set_up(*state)

    def __repr__(self) -> str:
        T = self.T
        populations = self._rule.market.populations
        ranks = sorted({1, (T + 3) // 4, (T + 1) // 2, (3 * T + 3) // 4, T})
        rows = [["population", "agents", *(f"rank {rank}" for rank in ranks)]]
        for population, name in enumerate(populations.names[:_POPULATIONS_SHOWN]):
            surrogates = [f"{self._rule.surrogates[population, rank - 1]:.4g}" for rank in ranks]
            rows.append([printable(name), str(len(populations.members[population])), *surrogates])
        lines = [f"Mechanism: {self.payment}, T={T}, {self.environment!r}", table(rows)]
        if len(populations.names) > _POPULATIONS_SHOWN:
            lines.append(f"... and {len(populations.names) - _POPULATIONS_SHOWN:,} more")
        return "\n".join(lines)


class Stream:
    """A mechanism with a sliding window of each population's latest bids. Get one from `Mechanism.stream`.

    Threads may share it: each call to `run` is atomic, and one that fails changes nothing.

    Examples
    --------
    >>> from srm_fast import KUnits
    >>> stream = Mechanism([1.0, -1.0], KUnits(1)).stream([[5.0]])
    >>> stream.run([[3.0], [4.0]]).ranks.ravel()
    array([2, 1], dtype=int32)
    """

    def __init__(self, mechanism: Mechanism, latest: list[list[float]], seed: int, offset: int) -> None:
        self._mechanism = mechanism
        self._seed = seed
        self._of_agent = mechanism._rule.market.populations.of_agent
        self._core = _core.Stream(latest, self._of_agent, offset)

    @property
    def mechanism(self) -> Mechanism:
        """The mechanism being run."""
        return self._mechanism

    @property
    def samples(self) -> Floats:
        """What the next auction will be ranked among, of shape (n, T-1), oldest first."""
        return np.array(self._state().latest)[self._of_agent]

    def run(self, bids: ArrayLike) -> Outcome:
        """Run auctions in order, taking in each one's bids once it is settled.

        `bids` has shape (m, n) or (n,). One row at a time or many give the same outcomes.
        """
        mechanism = self._mechanism
        bids = checks.rows(bids, "bids", mechanism._n)
        (allocation, payments, ranks), offset = self._core.run(mechanism._core, bids, self._seed)
        return Outcome(allocation, payments, ranks, self._seed, offset)

    def save(self, path: files.PathLike) -> None:
        """Write the mechanism and the stream's state as versioned JSON, atomically."""
        mechanism = self._mechanism
        files.write_json(path, saving.stream_to_json(mechanism._rule, mechanism._record, self._state()))

    @classmethod
    def load(cls, path: files.PathLike) -> Stream:
        """Read a stream that `save` wrote. It carries on exactly as the original would have."""
        document = files.read_json(path)
        with files.blame(path, "stream"):
            rule, record, state = saving.stream_from_json(document)
            return cls(mechanism_of(rule, record), state.latest, state.seed, state.offset)

    def _state(self) -> StreamState:
        latest, offset = self._core.state()
        return StreamState(latest, self._seed, offset)

    def __reduce__(self) -> tuple[object, ...]:
        state = self._state()
        return Stream, (self._mechanism, state.latest, state.seed, state.offset)

    def __repr__(self) -> str:
        return f"<Stream: T={self._mechanism.T}, {plural(self._state().offset, 'auction')} run>"


def mechanism_of(rule: RankingRule, record: LogRecord | None = None) -> Mechanism:
    """Return the mechanism that runs a rule, and remembers a log if there is a `record`."""
    mechanism = Mechanism.__new__(Mechanism)
    mechanism._set_up(rule, record)
    return mechanism


def rule_of(mechanism: Mechanism, name: str = "mechanism") -> RankingRule:
    """Return a mechanism's rule. Anything else is refused as the argument `name`."""
    return checks.instance(mechanism, name, Mechanism)._rule


def record_of(mechanism: Mechanism, name: str = "mechanism") -> LogRecord:
    """Return what a mechanism remembers of its log, or the default columns if it was built by hand."""
    market = rule_of(mechanism, name).market
    return mechanism._record or LogRecord.default(market)
