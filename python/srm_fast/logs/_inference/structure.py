"""Decides which model a log needs: independent values, or auctions that are in different states."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.types import Floats
from srm_fast._market.environments import KUnits
from srm_fast._market.market import Market
from srm_fast.logs._inference.contested import Contested, SeatedBids
from srm_fast.logs._inference.evidence import (
    FEWEST_IN_CLASS,
    bids_follow_turnout,
    find_shock,
    reserve_explains_turnout,
    turnout_classes,
)
from srm_fast.logs._inference.hidden_bids import HiddenBidsEstimator
from srm_fast.logs._inference.states import LoneBids, StateEstimator
from srm_fast.logs._inference.terms import Terms

Shock: TypeAlias = Literal["auto", "shared", "none"]
Turnout: TypeAlias = Literal["auto", "known", "unknown"]
Estimator: TypeAlias = StateEstimator | HiddenBidsEstimator
SHOCKS: tuple[Shock, ...] = ("auto", "shared", "none")
TURNOUTS: tuple[Turnout, ...] = ("auto", "known", "unknown")

_FEWEST_CONTESTED = 40
#: A bidder who may be alone, and has the lowest value, bids the reserve. Nobody does if an auction's worst
#: margin is nearly always over this share of its best. That matters if lone bids pay this share of the price.
_FAR_FROM_RESERVE = 0.2
_NEGLIGIBLE = 0.002


@dataclass(frozen=True)
class Assumptions:
    """What the user says of the market.

    Attributes
    ----------
    has_states
        Whether this auction, and the design that is asked for, can be solved in states.
    may_lower_ceiling
        Whether the design may have a nearer ceiling than the one that is stated.
    """

    shock: Shock
    turnout: Turnout
    max_value: float | None
    has_states: bool
    may_lower_ceiling: bool

    @property
    def insists(self) -> bool:
        """Whether a shock or a known turnout is asked for."""
        return self.shock == "shared" or self.turnout == "known"


@dataclass(frozen=True)
class Structure:
    """How a log's auctions differ. The defaults stand for a log that was not tested.

    Attributes
    ----------
    states
        Fits the states, or None if nothing speaks against independent values.
    hinted_shock
        Fits the states if a shock that the log neither proves nor rules out were real.
    if_unaware
        Fits the states if bidders did not know the turnout, where only the level of bids says that they do.
    shock_tested, turnout_tested
        Whether the log is long enough, and its turnouts differ enough, to tell.
    turnout_varies
        False if more auctions would not help, since nearly all have one turnout.
    has_unmodelled_turnout
        Whether bidders seem to know the turnout, or that they are alone, where that cannot be fitted.
    """

    states: Estimator | None = None
    hinted_shock: StateEstimator | None = None
    if_unaware: StateEstimator | None = None
    turnout_known: bool = False
    shock_tested: bool = False
    turnout_tested: bool = False
    turnout_varies: bool = True
    has_unmodelled_turnout: bool = False


def find_structure(
    seated: SeatedBids,
    capped: Floats,
    loosely_capped: Floats,
    market: Market,
    terms: Terms,
    assumptions: Assumptions,
    share: float,
) -> Structure:
    """Return how the auctions of a plain auction's log differ. They are a `share` of all that were read.

    A shock explains bids that would otherwise be wild, so it is fitted to `loosely_capped` ones.
    """
    environment = market.environment
    is_for_units = isinstance(environment, KUnits)
    units = environment.k if is_for_units else 1
    contested = Contested.of(loosely_capped, seated, fewest=units + 1)
    everyone = contested if seated.sizes.min() > units else Contested.of(loosely_capped, seated, fewest=1)
    has_lone_bids = everyone is not contested
    may_know = assumptions.turnout == "auto" and has_lone_bids
    must_know = may_know and _keeps_clear_of_reserve(everyone, units, terms)
    knows_when_alone = must_know or (may_know and _lone_bids_differ(everyone, units))
    if len(contested.sizes) < _FEWEST_CONTESTED:
        if assumptions.insists:
            raise ValueError(
                f"a shock or a known turnout needs {_FEWEST_CONTESTED} auctions in which some bid loses, and "
                f"the log has {len(contested.sizes)}; leave {argument('shock')} and {argument('turnout')} at "
                "auto"
            )
        return Structure(has_unmodelled_turnout=knows_when_alone)

    least_turnouts, classes = turnout_classes(contested.sizes)
    follows_turnout = assumptions.turnout == "auto" and bids_follow_turnout(contested, classes)
    turnout_known = assumptions.turnout == "known" or follows_turnout
    if not assumptions.has_states:
        return Structure(has_unmodelled_turnout=turnout_known or knows_when_alone)
    holds_lone_bids = has_lone_bids and (turnout_known or knows_when_alone)
    found = Structure(
        turnout_known=turnout_known,
        shock_tested=True,
        turnout_tested=len(least_turnouts) > 1,
        turnout_varies=len(least_turnouts) > 1
        or bool(len(contested.sizes) < 2 * FEWEST_IN_CLASS and np.ptp(contested.sizes) > 0),
        has_unmodelled_turnout=holds_lone_bids and not is_for_units,
    )

    fewest = units + 1 if holds_lone_bids else 1
    bids = contested if holds_lone_bids else everyone
    least_turnouts = np.append(fewest, least_turnouts[1:]) if turnout_known else np.array([fewest])
    classes = np.searchsorted(least_turnouts, bids.sizes, "right") - 1
    insists = assumptions.shock == "shared"
    shock = None if assumptions.shock == "none" else find_shock(bids, classes, terms, share, insists=insists)
    if shock is None and insists:
        raise ValueError(f"{argument('shock')} is 'shared', but the bids of an auction hardly ever differ")
    if shock is not None and assumptions.turnout != "known":
        hidden = HiddenBidsEstimator(everyone, market, terms)
        if reserve_explains_turnout(hidden):
            return replace(found, states=hidden, turnout_known=False, has_unmodelled_turnout=False)
    if holds_lone_bids and may_know and not must_know:
        in_all = shock and find_shock(everyone, np.zeros_like(everyone.sizes), terms, share)
        no_bids = _lone_bids(seated, loosely_capped, 1)
        unaware = StateEstimator(everyone, no_bids, np.array([1]), in_all and in_all.grid, terms.highest)
        found = replace(found, if_unaware=unaware)
    if shock is not None:
        lone = _lone_bids(seated, loosely_capped, fewest)
        shocked = StateEstimator(bids, lone, least_turnouts, shock.grid, terms.highest)
        if shock.is_supported:
            return replace(found, states=shocked)
        found = replace(found, hinted_shock=shocked)
    if not (turnout_known or holds_lone_bids):
        return found
    bids = Contested.of(capped, seated, fewest)
    lone = _lone_bids(seated, capped, fewest)
    return replace(found, states=StateEstimator(bids, lone, least_turnouts, None, terms.highest))


def _lone_bids(seated: SeatedBids, margins: Floats, fewest_contested: int) -> LoneBids:
    rows = np.flatnonzero((seated.sizes < fewest_contested)[seated.auction])
    rows = rows[np.lexsort((seated.auction[rows], margins[rows]))]
    population = seated.population[rows].astype(np.int64)
    return LoneBids(margins[rows], population, seated.block[seated.auction[rows]])


def _lone_bids_differ(bids: Contested, units: int) -> bool:
    """Whether sure winners bid differently. They may know that they are, or their lots may differ."""
    return bids_follow_turnout(bids, (bids.sizes > units).astype(np.int64))


def _keeps_clear_of_reserve(bids: Contested, units: int, terms: Terms) -> bool:
    """Whether no bid is as low as that of a weak bidder who might be a sure winner."""
    if terms.reserve_is_implied:  # a bidder who might be alone would ask any price at all
        return True
    has_rivals = bids.sizes > 1
    if not has_rivals.any():
        return False
    best = bids.margins[bids.starts][has_rivals]
    worst = bids.margins[bids.starts + bids.sizes - 1][has_rivals]
    keeps_clear = np.mean(worst > _FAR_FROM_RESERVE * best) > 0.99
    lone_margins = bids.sums(bids.margins)[bids.sizes <= units].sum() / len(bids.sizes)
    price = abs(float(np.median(terms.prices(bids.margins)))) * units
    return bool(keeps_clear and lone_margins > _NEGLIGIBLE * price)
