"""The surrogate-ranking mechanism."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks, files, seeds
from srm_fast._base import text as _text
from srm_fast._base.limits import MAX_T, MAX_TABLE
from srm_fast._base.seeds import fresh_bits
from srm_fast._base.types import PAYMENTS, Floats, Label, Payment, Rng
from srm_fast._market.environments import Environment, spec
from srm_fast._market.market import Lineups, Market
from srm_fast._running import rank as _rank
from srm_fast._running import samples as _samples
from srm_fast._running.outcome import Outcome
from srm_fast._running.samples import PastBids, Pool, Samples
from srm_fast._running.stream import Stream

_FORMAT, _VERSION = "srm-fast mechanism", 1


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
        self._set_up(_by_population(surrogates, market), market, payment)

    @classmethod
    def _of(cls, ladders: Floats, market: Market, payment: Payment) -> Mechanism:
        """Build from one row of surrogates for each population."""
        mechanism = cls.__new__(cls)
        mechanism._set_up(ladders, market, payment)
        return mechanism

    def _set_up(self, ladders: Floats, market: Market, payment: Payment) -> None:
        self._n, self._T = market.environment.n, ladders.shape[1]
        check_size(self._n, self._T)
        self._ladders: Floats = checks.frozen(ladders)
        self._market, self._payment = market, checks.choice(payment, "payment", PAYMENTS)
        self._core = _core.Mechanism(
            market.environment._core, self._ladders, market.populations.of_agent, payment
        )
        #: Samples that were prepared for one mechanism serve any other with the same token.
        self._token = repr((self._T, market.populations.labels))
        self._default_weights: Floats | None = None
        #: How a design from a log read that log, and what it estimated. Saved and loaded as it is.
        self._log: dict[str, Any] | None = None

    @property
    def surrogates(self) -> Floats:
        """The surrogate values, of shape (n, T), highest first."""
        surrogates: Floats = checks.frozen(self._ladders[self._market.populations.of_agent])
        return surrogates

    @property
    def T(self) -> int:
        """The number of ranks."""
        return self._T

    @property
    def environment(self) -> Environment:
        """The feasible sets."""
        return self._market.environment

    @property
    def payment(self) -> Payment:
        """The payment format."""
        return self._payment

    @property
    def populations(self) -> tuple[Label, ...]:
        """Each agent's population label."""
        return self._market.populations.labels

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
        weights: Floats = self._weights(draws, rng).mean(axis=0)[self._market.populations.of_agent]
        return weights

    def _weights(self, draws: int | None = None, rng: Rng = 0) -> Floats:
        """The weights by batch and population."""
        seed = seeds.seed(rng)
        if draws is not None or seed != 0:
            return self._market.weights(self._ladders, draws=draws, seed=seed)
        if self._default_weights is None:
            self._default_weights = self._market.weights(self._ladders)
        return self._default_weights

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
            prepared = samples._prepared[self._token]  # type: ignore[union-attr]
        except (AttributeError, KeyError):
            pass
        else:
            if fields := self._core.run_few(bids, prepared, fresh_bits(64) if rng is None else rng, offset):
                made = object.__new__(Outcome)  # __init__ would add a tenth to the call
                made.allocation, made.payments, made.ranks, made.seed, made.offset = fields
                return made
        bids, seed = checks.rows(bids, "bids", self._n), seeds.seed(rng)
        if type(offset) is not int or not 0 <= offset < 1 << 64:
            offset = checks.integer(offset, "offset", 0, 2**64 - 1)
        allocation, payments, ranks = self._core.run(
            bids, self._source(samples, bids), seed, offset, samples is None
        )
        return Outcome(allocation, payments, ranks, seed, offset)

    def _source(self, samples: ArrayLike | Samples | Pool | None, bids: Floats) -> _core.Samples | Floats:
        if isinstance(samples, (Samples, Pool)):
            if self._token not in samples._prepared:
                samples._prepared[self._token] = samples._prepare(self._market.populations, self._T)
            return samples._prepared[self._token]
        populations = self._market.populations
        if samples is None:
            return _core.Samples(populations.sorted_bids(bids), populations.of_agent, self._T - 1)
        values = checks.floats(samples, "samples")
        if values.ndim != 3:
            return self._source(Samples(values), bids)
        _samples.check_shape(values.shape, self._n, self._T)
        return _rank.per_auction(values, bids)

    def stream(self, history: PastBids, *, rng: Rng = None) -> Stream:
        """Start live auctions, each ranked against its populations' latest T - 1 bids.

        Parameters
        ----------
        history
            Past bids, oldest first, in any form that `Pool` takes. Each population needs T - 1.
        rng
            Seeds the ties of every auction to come.
        """
        populations, needed = self._market.populations, self._T - 1
        past = _samples.by_population(_samples.checked(history, "history"), "history", populations)
        for name, own in zip(populations.names, past, strict=True):
            if len(own) < needed:
                raise ValueError(
                    f"too few samples: history has {len(own)} bids of population {name!r}, "
                    f"and T - 1 = {needed} are needed"
                )
        return Stream(self, [own[len(own) - needed :].tolist() for own in past], seeds.seed(rng), 0)

    def save(self, path: files.PathLike) -> None:
        """Write the mechanism as versioned JSON, atomically. Every later release can load it."""
        files.write_json(path, self._to_document())

    @classmethod
    def load(cls, path: files.PathLike) -> Mechanism:
        """Read a mechanism that `save` or ``srm-fast design`` wrote."""
        document = files.read_json(path)
        with files.blame(path, "mechanism"):
            return cls._from_document(document)

    def _to_document(self) -> dict[str, Any]:
        lineups = self._market.lineups
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "payment": self._payment,
            "environment": spec.to_spec(self.environment),
            "populations": self.populations,
            "T": self._T,
            "surrogates": self._ladders.tolist(),
            "lineups": {"present": lineups.present.astype(int).tolist(), "counts": lineups.counts.tolist()},
            "log": self._log,
        }

    @classmethod
    def _from_document(cls, document: dict[str, Any]) -> Mechanism:
        files.check_format(document, _FORMAT, _VERSION)
        environment = spec.from_spec(document["environment"])
        T = checks.integer(document["T"], "T", 1, MAX_T)
        present = checks.flags(document["lineups"]["present"], "lineups", "line-ups", "n")
        counts = checks.counts(document["lineups"]["counts"], "the line-ups' counts", "line-ups")
        if present.shape != (len(counts), environment.n) or not counts.any():
            raise ValueError("the line-ups do not match their counts or the environment")
        market = Market.of(environment, document["populations"], Lineups(present, counts.astype(float)))
        ladders = checks.shaped(document["surrogates"], "surrogates", "populations", "T")
        if ladders.shape != (len(market.populations.names), T):
            raise ValueError(f"surrogates has shape {ladders.shape}; expected T={T} for each population")
        mechanism = cls._of(_falling(ladders), market, document["payment"])
        if not isinstance(document["log"], dict | None):
            raise ValueError('"log" must be an object or null')
        mechanism._log = document["log"]
        return mechanism

    def __getstate__(self) -> tuple[Any, ...]:
        return self._ladders, self._market, self._payment, self._log, self._default_weights

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._set_up(*state[:3])
        self._log, self._default_weights = state[3:]

    def __repr__(self) -> str:
        populations = self._market.populations
        ranks = sorted({1, (self._T + 3) // 4, (self._T + 1) // 2, (3 * self._T + 3) // 4, self._T})
        rows = [["population", "agents", *(f"rank {rank}" for rank in ranks)]]
        for name, members, ladder in list(
            zip(populations.names, populations.members, self._ladders, strict=True)
        )[:12]:
            rows.append(
                [_text.printable(name), str(len(members)), *(f"{ladder[rank - 1]:.4g}" for rank in ranks)]
            )
        more = f"\n... and {len(populations.names) - 12:,} more" if len(populations.names) > 12 else ""
        return f"Mechanism: {self._payment}, T={self._T}, {self.environment!r}\n{_text.table(rows)}{more}"


def check_size(n: int, T: int) -> int:
    """Return T, unless it or the table of surrogates is past the limits."""
    T = checks.integer(T, "T", 1, MAX_T)
    checks.integer(n * T, f"n * T = {n} * {T}", 1, MAX_TABLE)
    return T


def _falling(surrogates: Floats) -> Floats:
    checks.each(np.isfinite(surrogates), surrogates, "surrogates", "a surrogate must be finite")
    falls = np.insert(surrogates[..., 1:] <= surrogates[..., :-1], 0, True, axis=-1)
    checks.each(
        falls, surrogates, "surrogates", "that rises above the one before, and they must run highest first"
    )
    return surrogates


def _by_population(value: ArrayLike, market: Market) -> Floats:
    n, populations = market.environment.n, market.populations
    if shape := getattr(value, "shape", None):
        check_size(n, shape[-1])
    surrogates = checks.floats(value, "surrogates")
    if surrogates.ndim not in (1, 2) or surrogates.shape[:-1] not in ((), (n,)):
        raise ValueError(f"surrogates has shape {surrogates.shape}; expected ({n}, T), a row for each agent")
    surrogates = np.broadcast_to(_falling(surrogates), (n, check_size(n, surrogates.shape[-1])))
    for first, *others in populations.members:
        for agent in others:
            if not np.array_equal(surrogates[agent], surrogates[first]):
                raise ValueError(
                    f"agents {first} and {agent} share population {populations.labels[agent]!r} "
                    "but have different surrogates; give them different labels"
                )
    return surrogates[[members[0] for members in populations.members]]
