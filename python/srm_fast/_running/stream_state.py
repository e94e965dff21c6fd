"""All that a stream needs to carry on."""

from __future__ import annotations

from dataclasses import dataclass

from srm_fast import _core
from srm_fast._running.past_bids import PastBids
from srm_fast._running.rule import RankingRule


@dataclass(frozen=True)
class StreamState:
    """A stream between two auctions.

    Attributes
    ----------
    latest
        Each population's latest eligible bids, oldest first. Without `bidders`, there are T - 1.
    bidders
        Who made each of those, or None if the stream has never been told of a bidder.
    offset
        The number of the next auction.
    """

    latest: list[list[float]]
    bidders: list[list[int]] | None
    seed: int
    offset: int

    @classmethod
    def start(cls, history: PastBids, rule: RankingRule, seed: int) -> StreamState:
        """Return the state before the first auction, if every bidder in the history has enough samples."""
        needed = rule.T - 1
        kind = "eligible bids" if rule.has_floors else "bids"
        eligible = history.eligible(rule)
        for name, made in zip(rule.market.populations.names, eligible, strict=True):
            busiest, her_bids = made.busiest_bidder()
            available = len(made.bids) - her_bids
            if available < needed:
                by_others = "" if busiest is None else f" that bidder {busiest} did not make"
                raise ValueError(
                    f"too few samples: history has {available} {kind} of population {name!r}{by_others}, "
                    f"and T - 1 = {needed} are needed"
                )
        bidders = [made.bidders.tolist() for made in eligible if made.bidders is not None]
        if bidders:
            return cls([made.bids.tolist() for made in eligible], bidders, seed, 0)
        return cls([made.bids[len(made.bids) - needed :].tolist() for made in eligible], None, seed, 0)

    @classmethod
    def of(cls, stream: _core.Stream, seed: int) -> StreamState:
        """Return the state of a running stream."""
        latest, histories, offset = stream.state()
        if not histories:
            return cls(latest, None, seed, offset)
        bids = [[bid for _, bid in history] for history in histories]
        bidders = [[bidder for bidder, _ in history] for history in histories]
        return cls(bids, bidders, seed, offset)

    def compile(self, rule: RankingRule) -> _core.Stream:
        """Return the Rust object that carries on from this state."""
        of_agent = rule.market.populations.of_agent
        if self.bidders is None:
            return _core.Stream(self.latest, of_agent, self.offset)
        histories = [
            list(zip(ids, bids, strict=True)) for ids, bids in zip(self.bidders, self.latest, strict=True)
        ]
        return _core.Stream.with_bidders(histories, rule.T - 1, of_agent, self.offset)
