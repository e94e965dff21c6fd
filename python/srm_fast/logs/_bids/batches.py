"""Cuts a log into batches of whole auctions, so that it need not fit in memory."""

from __future__ import annotations

import contextlib
import tempfile
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
import polars as pl
from numpy.typing import NDArray

from srm_fast.logs._bids.reader import RowReader

_SPILL_FILES = 64
#: An auction nearly always has fewer rows than this.
_USUAL_AUCTION = 256


def whole_auctions(
    reader: RowReader, positions: Sequence[int] | None, *, adjacent: bool
) -> Iterator[pl.DataFrame]:
    """Yield at least one frame. Unless each auction's rows are `adjacent`, it is the whole log."""
    waiting: list[pl.DataFrame] = []
    for chunk in reader.table.chunks(positions):
        if adjacent and waiting and chunk.height:
            # The auction that the last chunk ended in may go on in this one.
            open_auction = reader.auctions(waiting[-1][-1:])[0]
            later_rows = (reader.auctions(chunk.head(_USUAL_AUCTION)) != open_auction).arg_true()
            if later_rows.is_empty():
                later_rows = (reader.auctions(chunk) != open_auction).arg_true()
            if len(later_rows):
                cut = later_rows[0]
                yield pl.concat([*waiting, chunk[:cut]], how="vertical_relaxed")
                waiting = []
                chunk = chunk[cut:]
        if chunk.height or not waiting:  # an empty chunk is kept only for its columns
            waiting = [part for part in waiting if part.height]
            waiting.append(chunk)
    yield pl.concat(waiting, how="vertical_relaxed")


def sharded_hashes(auctions: pl.Series, shards: int) -> list[NDArray[np.uint64]]:
    """Return the hashes of auctions' names, in shards such that equal names share one."""
    hashes = np.sort(auctions.filter(auctions != "").hash().to_numpy())
    cuts = np.arange(1, shards, dtype=np.uint64) * np.uint64(2**64 // shards)
    return np.split(hashes, np.searchsorted(hashes, cuts))


class SplitAuctionFinder(contextlib.ExitStack):
    """Finds whether an auction is in two batches. Hashes wait on disk, so memory stays flat."""

    def __init__(self) -> None:
        super().__init__()
        self._files: list[IO[bytes]] = []
        self._first: pl.Series | None = None

    def add(self, auctions: pl.Series) -> None:
        """Take in one batch's distinct auctions."""
        if self._first is None:  # a log of one batch never touches the disk
            self._first = auctions
            return
        if not self._files:
            self._files = [self.enter_context(tempfile.TemporaryFile()) for _ in range(_SPILL_FILES)]  # noqa: SIM115
            self.add(self._first)
        for file, part in zip(self._files, sharded_hashes(auctions, _SPILL_FILES), strict=True):
            file.write(part.tobytes())

    def found(self) -> bool:
        """Whether any auction came twice. A collision of hashes costs memory, never correctness."""
        for file in self._files:
            file.seek(0)
            hashes = np.sort(np.frombuffer(file.read(), np.uint64))
            if np.any(hashes[1:] == hashes[:-1]):
                return True
        return False
