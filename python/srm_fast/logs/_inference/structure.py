"""Decides which model a log needs: the paper's, or one whose auctions are in different states."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.types import Floats, Integers
from srm_fast.logs._bids.seating import Codes
from srm_fast.logs._inference.contested import Contested
from srm_fast.logs._inference.evidence import bids_follow_turnout, find_shock, turnout_classes
from srm_fast.logs._inference.states import LoneBids, StateModel
from srm_fast.logs._inference.terms import Terms

Shock: TypeAlias = Literal["auto", "shared", "none"]
Turnout: TypeAlias = Literal["auto", "known", "unknown"]
SHOCKS: tuple[Shock, ...] = ("auto", "shared", "none")
TURNOUTS: tuple[Turnout, ...] = ("auto", "known", "unknown")

_FEWEST_CONTESTED = 40
#: A bidder who may be alone, and has the lowest value, bids the reserve. Nobody does if the worst bid's
#: margin is over this share of the median. That matters if lone bids then pay this share of the price.
_FAR_FROM_RESERVE = 0.2
_NEGLIGIBLE = 0.002
#: A ceiling is far if it is this many times the highest bid.
_FAR_CEILING = 10


@dataclass(frozen=True)
class Assumptions:
    """What the user says of the market. `has_states` is whether this auction can be solved in states."""

    shock: Shock
    turnout: Turnout
    max_value: float | None
    has_states: bool

    @property
    def insists(self) -> bool:
        """Whether a shock or a known turnout is asked for."""
        return self.shock == "shared" or self.turnout == "known"


class SeatedBids(NamedTuple):
    """Each bid's auction and population, each auction's size and block, and the units on sale."""

    auction: Codes
    population: Codes
    sizes: Integers
    block: Integers
    units: int


class Structure(NamedTuple):
    """The model of a log's states, and whether its bidders know the turnout.

    A *doubtful* one has only a shock, which the log hints at but does not prove.
    """

    model: StateModel
    turnout_known: bool
    is_doubtful: bool = False


def find_structure(
    seated: SeatedBids, capped: Floats, loosely_capped: Floats, terms: Terms, assumptions: Assumptions
) -> Structure | None:
    """Return how a log's auctions differ, or None if nothing speaks against the paper's model.

    A shock explains bids that would otherwise be wild, so it is fitted to `loosely_capped` ones.
    """
    bids = Contested.of(loosely_capped, *seated)
    if len(bids.sizes) < _FEWEST_CONTESTED:
        if assumptions.insists:
            raise ValueError(
                f"a shock or a known turnout needs {_FEWEST_CONTESTED} auctions in which some bid loses, and "
                f"the log has {len(bids.sizes)}; leave {argument('shock')} and {argument('turnout')} at auto"
            )
        return None

    least_turnouts, classes = turnout_classes(bids.sizes)
    turnout_known = assumptions.turnout == "known" or (
        assumptions.turnout == "auto" and bids_follow_turnout(bids, classes)
    )
    if not turnout_known:
        least_turnouts = least_turnouts[:1]
        classes = np.zeros_like(classes)
    least_turnouts[0] = seated.units + 1

    insists = assumptions.shock == "shared"
    shock = None if assumptions.shock == "none" else find_shock(bids, classes, terms, insists=insists)
    if shock is None and insists:
        raise ValueError(f"{argument('shock')} is 'shared', but the bids of an auction hardly ever differ")

    if shock is None or not shock.is_supported:
        lone = _lone_bids(seated, capped)
        knows_when_alone = assumptions.turnout == "auto" and _nobody_bids_as_if_alone(
            seated, capped, lone, terms
        )
        if turnout_known or knows_when_alone or _ceiling_is_far(capped, terms):
            model = StateModel(Contested.of(capped, *seated), lone, least_turnouts, None, terms.highest)
            return Structure(model, turnout_known)
    if shock is None:
        return None
    model = StateModel(bids, _lone_bids(seated, loosely_capped), least_turnouts, shock.grid, terms.highest)
    return Structure(model, turnout_known, is_doubtful=not shock.is_supported)


def has_unmodelled_turnout(
    seated: SeatedBids, margins: Floats, terms: Terms, assumptions: Assumptions
) -> bool:
    """Whether bidders seem to know the turnout, or that they are alone, where states cannot be fitted."""
    has_enough = np.count_nonzero(seated.sizes > seated.units) >= _FEWEST_CONTESTED
    if assumptions.turnout != "auto" or (assumptions.has_states and has_enough):
        return False
    if _nobody_bids_as_if_alone(seated, margins, _lone_bids(seated, margins), terms):
        return True
    if not has_enough:
        return False
    bids = Contested.of(margins, *seated)
    _, classes = turnout_classes(bids.sizes)
    return bids_follow_turnout(bids, classes)


def _lone_bids(seated: SeatedBids, margins: Floats) -> LoneBids:
    rows = np.flatnonzero((seated.sizes <= seated.units)[seated.auction])
    rows = rows[np.lexsort((seated.auction[rows], margins[rows]))]
    return LoneBids(
        margins[rows], seated.population[rows].astype(np.int64), seated.block[seated.auction[rows]]
    )


def _nobody_bids_as_if_alone(seated: SeatedBids, margins: Floats, lone: LoneBids, terms: Terms) -> bool:
    """Whether bidders are sometimes sure to win, and yet the worst bids keep well clear of the reserve."""
    if not len(lone.margins):
        return False
    if terms.reserve_is_implied:  # a bidder who might be alone would ask any price at all
        return True
    worst, median = np.quantile(margins, [0.002, 0.5])
    lone_share = len(lone.margins) / len(seated.block)
    price = abs(float(terms.prices(median))) * seated.units
    return bool(worst > _FAR_FROM_RESERVE * median and lone_share * worst > _NEGLIGIBLE * price)


def _ceiling_is_far(margins: Floats, terms: Terms) -> bool:
    """Whether the bids are a speck beside the ceiling. Only the solver for states stays precise then."""
    return terms.direction < 0 and terms.reserve > _FAR_CEILING * float(terms.prices(margins.min()))
