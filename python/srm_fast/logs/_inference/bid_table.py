"""Auctions' bids in their seats, and what any rule makes of them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from srm_fast import _core
from srm_fast._base.types import Floats, Integers
from srm_fast._market.market import Market
from srm_fast._running.highest_bids import HighestBids
from srm_fast._running.mechanism import Mechanism
from srm_fast._running.outcome import Outcome
from srm_fast._running.rule import AnyRule, PlainRule, RankingRule
from srm_fast._running.samples import Pool
from srm_fast.logs._bids.seating import Codes, places_within

_FEWEST_AUCTIONS = 64


@dataclass(frozen=True, eq=False)
class BidTable:
    """A row of `bids` for each auction, with NaN in the empty seats of the `market`, and each row's block."""

    market: Market
    bids: Floats
    block: Integers

    @classmethod
    def of(
        cls, bids: Floats, auction: Codes, groups: Codes, block: Integers, seats: Integers, market: Market
    ) -> BidTable:
        """Return a log's table. In a long log, evenly spaced auctions stand for the rest."""
        step = math.ceil(len(block) / affordable_auctions(market))
        kept = np.flatnonzero((np.arange(len(block)) % step == 0)[auction])
        rows = auction[kept].astype(np.int64) // step
        cells = rows * len(seats) + groups[kept]
        place_in_group = np.empty(len(kept), np.int64)
        place_in_group[np.lexsort((bids[kept], cells))] = places_within(np.bincount(cells))
        first_seats = np.cumsum(seats) - seats
        table = np.full((rows.max() + 1, seats.sum()), np.nan)
        table[rows, first_seats[groups[kept]] + place_in_group] = bids[kept]
        return cls(market, table, block[::step])

    @classmethod
    def drawn(cls, market: Market, bids: Floats) -> BidTable:
        """Return a table of bids that come from no log, with each auction in a block of its own."""
        return cls(market, bids, np.arange(len(bids)))

    def part(self, block_weights: Floats) -> BidTable:
        """Return the auctions of the blocks with a positive weight."""
        kept = block_weights[self.block] > 0
        return BidTable(self.market, self.bids[kept], self.block[kept])

    def eligible(self, floors: Floats) -> BidTable:
        """Return the bids that reach their populations' floors, in the auctions that have any."""
        is_eligible = self.bids >= floors[self.market.populations.of_agent]
        kept = is_eligible.any(axis=1)
        return BidTable(self.market, np.where(is_eligible, self.bids, np.nan)[kept], self.block[kept])

    def turnouts(self) -> Integers:
        """Return how many bids each auction has from each population."""
        made = ~np.isnan(self.bids)
        return np.column_stack([made[:, agents].sum(axis=1) for agents in self.market.populations.members])

    def run(self, rule: AnyRule) -> Outcome:
        """Return these auctions' outcomes under a rule. A mechanism's samples come from the same bids."""
        if isinstance(rule, PlainRule):
            return HighestBids._of(replace(rule, market=self.market)).run(self.bids, rng=0)
        mechanism = Mechanism._of(replace(rule, market=self.market))
        try:
            return mechanism.run(self.bids, rng=0)
        except _core.RowError:  # too few bids are eligible
            return mechanism.run(self.bids, self._repeated_bids(rule), rng=0)

    def revenues(self, rule: AnyRule, reserve_surplus: float) -> Floats:
        """Return what each auction earns under a rule, plus `reserve_surplus` for each unit."""
        outcome = self.run(rule)
        return np.asarray((outcome.payments + reserve_surplus * outcome.allocation).sum(axis=1))

    def _repeated_bids(self, rule: RankingRule) -> Pool:
        """Return a pool of the eligible bids, repeated until they are enough. A floor stands in for none."""
        populations = self.market.populations
        pools = {}
        for name, agents, floor in zip(populations.names, populations.members, rule.floors, strict=True):
            bids = self.bids[:, agents]
            eligible = bids[bids >= floor] if (bids >= floor).any() else np.array([floor])
            pools[name] = np.tile(eligible, math.ceil(rule.T / len(eligible)))
        return Pool(pools)


def affordable_auctions(market: Market) -> int:
    """Return the most auctions that a table may hold, so that running it is quick."""
    environment = market.environment
    return max(environment._throughput // (4 * environment.n), _FEWEST_AUCTIONS)
