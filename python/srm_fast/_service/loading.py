"""Opens a saved file of any kind."""

from __future__ import annotations

from srm_fast._base import files
from srm_fast._base.saved import load_any
from srm_fast._running.highest_bids import HighestBids
from srm_fast._running.mechanism import Mechanism
from srm_fast._running.stream import Stream
from srm_fast._service.auctioneer import Auctioneer

_Loaded = Mechanism | HighestBids | Stream | Auctioneer
_KINDS: list[type[_Loaded]] = [Mechanism, HighestBids, Stream, Auctioneer]


def load(path: files.PathOrFile) -> Mechanism | HighestBids | Stream | Auctioneer:
    """Read any file that a ``save`` method, or ``srm-fast design``, wrote.

    Parameters
    ----------
    path
        A path or an open file.

    Returns
    -------
    Mechanism, HighestBids, Stream or Auctioneer
        Whichever the file holds.

    Raises
    ------
    ValueError
        If it holds none of those, is damaged, or comes from a later release.
    """
    return load_any(path, _KINDS)
