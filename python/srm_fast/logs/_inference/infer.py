"""From a log's bids to the market behind them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.types import Flags, Floats, Integers, Objective
from srm_fast._economics.estimation.api import require_information
from srm_fast._economics.estimation.bounded import has_thin_tail
from srm_fast._market.environments import Environment, KUnits
from srm_fast.logs._bids.floors import meeting_floors
from srm_fast.logs._bids.log import Log
from srm_fast.logs._bids.seating import Codes, Seating, Turnouts, check_lineups, check_turnouts
from srm_fast.logs._inference.blocks import BlockedBids, BlockedLineups, deal_into_blocks, distinct_lineups
from srm_fast.logs._inference.caps import CappedBids, CapRule
from srm_fast.logs._inference.contested import Contested
from srm_fast.logs._inference.evidence import bids_are_dependent
from srm_fast.logs._inference.fitted import FittedMarket, Performance
from srm_fast.logs._inference.incumbent import Incumbent, PlainIncumbent, RankingIncumbent
from srm_fast.logs._inference.states import StateModel
from srm_fast.logs._inference.structure import (
    Assumptions,
    SeatedBids,
    Structure,
    find_structure,
    has_unmodelled_turnout,
)
from srm_fast.logs._inference.terms import Terms


@dataclass(frozen=True, eq=False)
class Inference:
    """The market that a whole log implies, with what is needed to infer it again from part of the log.

    Attributes
    ----------
    floors
        Each population's floor under the incumbent, or zero.
    fitted
        The market under the paper's model.
    structure
        How the auctions differ, or None if that model will do.
    doubtful_states
        Where that model is used, the market if a shock that the log only hints at were real.
    """

    log: Log
    incumbent: Incumbent
    floors: Floats
    seated: SeatedBids
    capped: CappedBids
    bids: BlockedBids
    lineups: BlockedLineups
    fitted: FittedMarket
    assumptions: Assumptions
    structure: Structure | None
    doubtful_states: StateModel | None

    @property
    def population(self) -> Codes:
        """The number of each bid's population."""
        return self.seated.population

    @property
    def blocks(self) -> int:
        """The number of blocks of auctions."""
        return len(self.bids.counts)

    @property
    def terms(self) -> Terms:
        """What the log's margins mean in money."""
        return self.incumbent.terms

    @property
    def has_bounded_fit(self) -> bool:
        """Whether values are fitted to the bids as a bounded, regular curve, and not inverted from them."""
        return self.incumbent.has_thin_tail or self.structure is not None

    def has_unmodelled_turnout(self) -> bool:
        """Whether a plain auction's bidders shade their bids by the turnout, and states cannot be fitted."""
        if not isinstance(self.incumbent, PlainIncumbent) or self.incumbent.payment == "truthful":
            return False
        return has_unmodelled_turnout(self.seated, self.capped.bids, self.terms, self.assumptions)

    def has_dependent_values(self) -> bool:
        """Whether a plain auction's bids are truthful, and go together or with the turnout."""
        if not isinstance(self.incumbent, PlainIncumbent) or self.incumbent.payment != "truthful":
            return False
        with_lone_bids = Contested.of(self.capped.bids, *self.seated._replace(units=0))
        return bids_are_dependent(with_lone_bids)

    def stake(self, totals: Performance, objective: Objective = "revenue") -> float:
        """Return what a tolerance is a share of: the objective, or the cost if that is less."""
        amount = abs(totals.of(objective))
        if not self.log.layout.procurement:
            return amount
        return min(amount, abs(self.terms.paid(totals.revenue, totals.units)))

    @property
    def is_eligible(self) -> Flags:
        """Which bids cleared the incumbent's floors."""
        return self.log.bids >= self.floors[self.population]


def infer(
    log: Log,
    seating: Seating,
    environment: Environment,
    incumbent: Incumbent,
    cap_rule: CapRule,
    assumptions: Assumptions,
    generator: np.random.Generator,
) -> Inference:
    """Count a log's bids and line-ups, and estimate each population's values."""
    auction = log.rows.auction
    groups = seating.groups(log.name, log.rows, has_populations=log.layout.population is not None)
    turnouts = seating.turnouts(log.name, auction, groups)
    check_turnouts(log.name, environment, auction, turnouts)
    population = seating.population_of(groups)
    _require_two_auctions(log, seating, population)

    terms = Terms.of(log, assumptions.max_value)
    incumbent = replace(incumbent, terms=terms)
    floors = np.zeros(len(seating.populations))
    if isinstance(incumbent, RankingIncumbent) and incumbent.rule.has_floors:
        floors = incumbent.rule.floors
        log = replace(log, bids=meeting_floors(log.bids, floors[population], log.rows.reserve / log.scales))
        incumbent = replace(incumbent, log_omits_ineligible=_omits_ineligible(log, population, incumbent))

    block_of_auction = deal_into_blocks(log.auctions, generator)
    designed_for = incumbent.rule.market if isinstance(incumbent, RankingIncumbent) else None
    seats = seating.seats(turnouts, designed_for)
    lineups = _count_lineups(log, seating, environment, seats, turnouts, block_of_auction)
    capped = cap_rule.apply(log, population, incumbent)
    structure = None
    doubtful_states = None
    units = environment.k if isinstance(environment, KUnits) else 1
    seated = SeatedBids(auction.codes, population, log.sizes, block_of_auction, units)
    if assumptions.has_states:
        loose_cap = cap_rule.level_under_shock(log, terms)
        structure = find_structure(seated, capped.bids, np.minimum(log.bids, loose_cap), terms, assumptions)
        if structure and structure.is_doubtful:
            doubtful_states = structure.model
            structure = None
        elif structure and structure.model.grid:
            capped = CapRule(level=loose_cap).apply(log, population, incumbent)
    bids = BlockedBids.count(
        capped.ascending, capped.bids, population, block_of_auction[auction.codes], floors
    )

    market = lineups.market(np.ones(len(bids.counts)), generator)
    fitted = incumbent.fit(bids.whole, market)
    if not floors.any():  # under floors, that no bid is eligible yet is worth reporting
        _require_information(log, fitted)
    if _has_thin_tail(incumbent, fitted):
        incumbent = replace(incumbent, has_thin_tail=True)
        fitted = incumbent.fit(bids.whole, market)
    return Inference(
        log, incumbent, floors, seated, capped, bids, lineups, fitted, assumptions, structure, doubtful_states
    )


def _has_thin_tail(incumbent: Incumbent, fitted: FittedMarket) -> bool:
    """Whether any population's highest bids invert to values that cannot be."""
    return incumbent.payment != "truthful" and any(
        curve.informative and has_thin_tail(curve, incumbent.inverted(population, curve))
        for population, curve in enumerate(fitted.curves)
    )


def _omits_ineligible(log: Log, population: Codes, incumbent: RankingIncumbent) -> bool:
    """Whether the log has fewer bidders than were forecast, and under half the forecast bids under floors."""
    if incumbent.forecast is None:
        return False
    attendance = incumbent.rule.market.attendance
    expected_under = attendance @ (1 - incumbent.forecast.eligible.shares)
    logged_under = np.count_nonzero(log.bids < incumbent.rule.floors[population]) / log.auctions
    return bool(logged_under < expected_under / 2 and len(log.bids) / log.auctions < 0.95 * attendance.sum())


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


def _require_information(log: Log, fitted: FittedMarket) -> None:
    """Refuse a log in which no population's bids say anything. If only some are silent, a check warns."""
    most_telling = max(fitted.curves, key=lambda curve: curve.informative)
    try:
        require_information(most_telling, f"the bids in {log.name}")
    except ValueError as error:
        columns = f"{argument('Layout.auction')}, {argument('Layout.bid')}"
        raise ValueError(f"{error}. Check {columns} and how many can win") from None
