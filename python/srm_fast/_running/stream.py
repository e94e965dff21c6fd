"""Live auctions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks, files
from srm_fast._base import text as _text
from srm_fast._base.types import Floats
from srm_fast._running.outcome import Outcome

if TYPE_CHECKING:
    from srm_fast._running.mechanism import Mechanism

_FORMAT, _VERSION = "srm-fast stream", 1


class Stream:
    """A mechanism with a sliding window of each population's latest bids. Get one from `Mechanism.stream`.

    Threads may share it: each call to `run` is atomic, and one that fails changes nothing.

    Examples
    --------
    >>> from srm_fast import KUnits, Mechanism
    >>> stream = Mechanism([1.0, -1.0], KUnits(1)).stream([[5.0]])
    >>> stream.run([[3.0], [4.0]]).ranks.ravel()
    array([2, 1], dtype=int32)
    """

    def __init__(self, mechanism: Mechanism, latest: list[list[float]], seed: int, offset: int) -> None:
        self._mechanism, self._seed = mechanism, seed
        self._core = _core.Stream(latest, mechanism._market.populations.of_agent, offset)

    @property
    def mechanism(self) -> Mechanism:
        """The mechanism being run."""
        return self._mechanism

    @property
    def samples(self) -> Floats:
        """What the next auction will be ranked among, of shape (n, T-1), oldest first."""
        return np.array(self._core.state()[0])[self._mechanism._market.populations.of_agent]

    def run(self, bids: ArrayLike) -> Outcome:
        """Run auctions in order, taking in each one's bids once it is settled.

        `bids` has shape (m, n) or (n,). One row at a time or many give the same outcomes.
        """
        mechanism, seed = self._mechanism, self._seed
        arrays, offset = self._core.run(mechanism._core, checks.rows(bids, "bids", mechanism._n), seed)
        return Outcome(*arrays, seed, offset)

    def save(self, path: files.PathLike) -> None:
        """Write the mechanism and the stream's state as versioned JSON, atomically."""
        latest, offset = self._core.state()
        # The seed is text because many JSON readers round integers past 2^53.
        state = {"seed": str(self._seed), "offset": offset, "latest": latest}
        files.write_json(
            path,
            {"format": _FORMAT, "version": _VERSION, **state, "mechanism": self._mechanism._to_document()},
        )

    @classmethod
    def load(cls, path: files.PathLike) -> Stream:
        """Read a stream that `save` wrote. It carries on exactly as the original would have."""
        from srm_fast._running.mechanism import Mechanism

        document = files.read_json(path)
        with files.blame(path, "stream"):
            files.check_format(document, _FORMAT, _VERSION)
            mechanism = Mechanism._from_document(document["mechanism"])
            latest = checks.bids(checks.floats(document["latest"], "latest"), "latest")
            if latest.shape != (len(mechanism._ladders), mechanism.T - 1):
                raise ValueError(f"latest has shape {latest.shape}; expected T - 1 bids for each population")
            seed = checks.integer(int(document["seed"]), "seed", 0, 2**64 - 1)
            return cls(
                mechanism, latest.tolist(), seed, checks.integer(document["offset"], "offset", 0, 2**64 - 1)
            )

    def __reduce__(self) -> tuple[Any, ...]:
        latest, offset = self._core.state()
        return Stream, (self._mechanism, latest, self._seed, offset)

    def __repr__(self) -> str:
        return f"<Stream: T={self._mechanism.T}, {_text.plural(self._core.state()[1], 'auction')} run>"
