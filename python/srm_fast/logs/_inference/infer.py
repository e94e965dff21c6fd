"""Counts a log's bids and line-ups, which every model of its market needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.types import Flags, Floats, Integers
from srm_fast._economics.estimation.api import require_information
from srm_fast._market.environments import Environment, KUnits
from srm_fast.logs._bids.floors import meeting_floors
from srm_fast.logs._bids.log import Log
from srm_fast.logs._bids.seating import Codes, Seating, Turnouts, check_lineups, check_turnouts
from srm_fast.logs._inference.bid_table import BidTable, affordable_auctions
from srm_fast.logs._inference.blocks import BlockedBids, BlockedLineups, deal_into_blocks, distinct_lineups
from srm_fast.logs._inference.caps import CappedBids, CapRule
from srm_fast.logs._inference.contested import SeatedBids
from srm_fast.logs._inference.incumbent import Incumbent, InvertedBids, RankingIncumbent
from srm_fast.logs._inference.structure import Assumptions, Structure, find_structure
from srm_fast.logs._inference.terms import Terms
from srm_fast.logs._solvers.bounded import has_sure_winners, has_thin_tail

_FEWEST_DRAWN = 200


@dataclass(frozen=True, eq=False)
class Inference:
    """A log, counted so that a model can be fitted to all of its auctions or to some.

    Attributes
    ----------
    share
        The share of all the auctions that are in this log, if it is one segment of a larger one.
    floors
        Each population's floor under the incumbent, or zero.
    table
        The capped bids in their seats, ready to be run under any rule.
    inverted
        What all the bids imply, if values are independent.
    """

    log: Log
    share: float
    incumbent: Incumbent
    floors: Floats
    seated: SeatedBids
    capped: CappedBids
    bids: BlockedBids
    lineups: BlockedLineups
    table: BidTable
    inverted: InvertedBids
    assumptions: Assumptions
    structure: Structure

    @property
    def population(self) -> Codes:
        """The number of each bid's population."""
        return self.seated.population

    @property
    def blocks(self) -> int:
        """The number of blocks of auctions."""
        return int(self.bids.counts.shape[1])

    @property
    def terms(self) -> Terms:
        """What the log's margins mean in money."""
        return self.incumbent.terms

    @property
    def environment(self) -> Environment:
        """The feasible sets."""
        return self.inverted.market.environment

    @property
    def best_bids_win(self) -> bool:
        """Whether the incumbent always served the best bid."""
        return self.incumbent.is_plain and isinstance(self.environment, KUnits)

    @property
    def is_informative(self) -> bool:
        """Whether any bids identify values, or no bid reaches a floor."""
        return bool(self.floors.any() or any(curve.informative for curve in self.inverted.curves))

    def auctions_to_draw(self, for_whole_log: int) -> int:
        """Return this segment's part of so many simulated auctions, or as many as can be afforded."""
        wanted = max(round(self.share * for_whole_log), _FEWEST_DRAWN)
        return min(wanted, affordable_auctions(self.table.market))

    @property
    def is_eligible(self) -> Flags:
        """Which bids cleared the incumbent's floors."""
        return self.log.bids >= self.floors[self.population]


def infer(
    log: Log,
    share: float,
    seating: Seating,
    environment: Environment,
    incumbent: Incumbent,
    cap_rule: CapRule,
    assumptions: Assumptions,
    generator: np.random.Generator,
) -> Inference:
    """Count a log's bids and line-ups, and find how its auctions differ."""
    auction = log.rows.auction
    groups = seating.groups(log.name, log.rows, has_populations=log.layout.population is not None)
    turnouts = seating.turnouts(log.name, auction, groups)
    check_turnouts(log.name, environment, auction, turnouts)
    population = seating.population_of(groups)
    if share == 1 or log.auctions > 1:  # a segment of one auction gets no forecast, and stops no other
        _require_two_auctions(log, seating, population)

    terms = Terms.of(log, assumptions.max_value)
    if assumptions.may_lower_ceiling:
        terms = terms.under_near_ceiling(float(log.bids.min()))
        log = replace(log, bids=log.bids - terms.shift)
        cap_rule = replace(cap_rule, level=cap_rule.level and max(cap_rule.level - terms.shift, 0))
    incumbent = replace(incumbent, terms=terms)
    floors = np.zeros(len(seating.populations))
    designed_for = None
    if isinstance(incumbent, RankingIncumbent):
        floors = incumbent.rule.floors
        designed_for = incumbent.rule.market
        log = replace(log, bids=meeting_floors(log.bids, floors[population], log.rows.reserve / log.scales))
        incumbent = replace(incumbent, log_omits_ineligible=_omits_ineligible(log, population, incumbent))

    block = deal_into_blocks(log.auctions, generator)
    seats = seating.seats(turnouts, designed_for)
    lineups = _count_lineups(log, seating, environment, seats, turnouts, block)
    seated = SeatedBids(auction.codes, population, log.rows.bid, log.scales, log.sizes, block)
    capped = cap_rule.apply(log, population, incumbent)
    structure = Structure()
    if incumbent.is_plain and incumbent.payment != "truthful":
        loose_cap = cap_rule.level_under_shock(log, terms)
        loosely_capped = np.minimum(log.bids, loose_cap)
        all_seats = seating.market(environment, seats)
        structure = find_structure(seated, capped.bids, loosely_capped, all_seats, terms, assumptions, share)
        if structure.states and structure.states.has_shock:
            capped = CapRule(level=loose_cap).apply(log, population, incumbent)
    bids = BlockedBids.count(capped.ascending, capped.bids, population, block[auction.codes], floors)

    market = lineups.market(np.ones(bids.counts.shape[1]), generator)
    inverted = incumbent.invert(bids.whole, market)
    if _has_thin_tail(incumbent, inverted):
        incumbent = replace(incumbent, has_thin_tail=True)
        inverted = incumbent.invert(bids.whole, market)
    table = BidTable.of(capped.bids, auction.codes, groups, block, seats, market)
    return Inference(
        log, share, incumbent, floors, seated, capped, bids, lineups, table, inverted, assumptions, structure
    )


def _has_thin_tail(incumbent: Incumbent, inverted: InvertedBids) -> bool:
    """Whether any population's highest bids invert to implausibly high values."""
    if incumbent.payment == "truthful":
        return False
    curves = {population: curve for population, curve in enumerate(inverted.curves) if curve.informative}
    if incumbent.is_plain and any(map(has_sure_winners, curves.values())):
        return True
    return any(has_thin_tail(curve, incumbent.unsmoothed_values(one, curve)) for one, curve in curves.items())


def _omits_ineligible(log: Log, population: Codes, incumbent: RankingIncumbent) -> bool:
    """Whether the log has fewer bidders than were forecast, and under half the forecast bids under floors."""
    if incumbent.forecast is None:
        return False
    attendance = incumbent.rule.market.attendance
    expected_under = attendance @ (1 - incumbent.forecast.eligible.shares)
    logged_under = np.count_nonzero(log.bids < incumbent.rule.floors[population]) / log.auctions
    # A lot that is logged as empty may be one whose bids were all under their floors.
    old_deserted = incumbent.launch.old_deserted if incumbent.launch else 0.0
    with_bids = min((1 - log.deserted) / (1 - old_deserted), 1)
    bidders = with_bids * len(log.bids) / log.auctions
    return bool(logged_under < expected_under / 2 and bidders < 0.95 * attendance.sum())


def _count_lineups(
    log: Log, seating: Seating, environment: Environment, seats: Integers, turnouts: Turnouts, block: Integers
) -> BlockedLineups:
    first_auction, lineup = distinct_lineups(turnouts)
    if seating.bidders is not None:
        names = log.rows.auction.names.gather(first_auction).to_list()
        check_lineups(log.name, environment, turnouts[first_auction], names)
    pairs, counts = np.unique(block * len(first_auction) + lineup, return_counts=True)
    return BlockedLineups(
        seating=seating,
        environment=environment,
        seats=seats,
        turnouts=turnouts[first_auction],
        block=pairs // len(first_auction),
        lineup=pairs % len(first_auction),
        count=counts.astype(float),
    )


def _require_two_auctions(log: Log, seating: Seating, population: Codes) -> None:
    """Refuse a population that bids in fewer than two auctions."""
    attends = np.zeros((log.auctions, len(seating.populations)), bool)
    attends[log.rows.auction.codes, population] = True
    for name, auctions in zip(seating.populations, attends.sum(axis=0), strict=True):
        if auctions < 2:
            where = "only one auction" if auctions else "no auction"
            raise ValueError(
                f"too few samples: population {name!r} bids in {where} of {log.name}; "
                "use a longer log, or merge it with a similar population"
            )


def require_informative(segments: Sequence[Inference]) -> None:
    """Refuse a log in which no population's values are identified. If some are, a check warns."""
    if any(segment.is_informative for segment in segments):
        return
    log = segments[0].log
    try:
        require_information(segments[0].inverted.curves[0], f"the bids in {log.name}")
    except ValueError as error:
        columns = f"{argument('Layout.auction')}, {argument('Layout.bid')}"
        raise ValueError(f"{error}. Check {columns} and how many can win") from None
