"""Rehearses the launch of a mechanism that was designed from a log."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from srm_fast._base import checks
from srm_fast._base.naming import argument
from srm_fast._base.pipeline import each_with_progress
from srm_fast._base.progress import Progress, silent
from srm_fast._base.types import Floats
from srm_fast._economics.play.game import Game
from srm_fast._economics.rehearsal import (
    LEARNERS,
    ROUNDS,
    Learner,
    Rehearsal,
    play,
    set_stage,
    solve,
)
from srm_fast._market.distributions import Steps
from srm_fast._record.layout import Layout, direction_of
from srm_fast._record.record import LogRecord
from srm_fast._running.either import AnyAuction, record_of, rule_of
from srm_fast._running.rule import AnyRule, PlainRule, RankingRule
from srm_fast.logs._bids.segment_rules import segments_of
from srm_fast.logs._solvers.averages import weighted_mean

USUAL_RAMP = 400
_MOST_ROUNDS = 10**6
#: A ceiling is far if it clears the highest cost by this many times the costs' range.
_CLEARANCE = 2
#: The grid miscounts units by up to this share, which a far ceiling would magnify.
_UNITS_ERROR = 0.003


@dataclass(frozen=True, eq=False)
class Path:
    """Revenue per auction in each round, and what the `old` auction would have earned and paid."""

    revenue: Floats
    old: Floats
    old_paid: Floats
    settled: float

    @property
    def lowest(self) -> float:
        """The revenue in the worst round."""
        return float(self.revenue.min())

    @property
    def dip(self) -> float:
        """The most that any round loses, as a share of what the old auction would have paid."""
        lost = np.divide(
            self.old - self.revenue, self.old_paid, out=np.zeros(len(self.old)), where=self.old_paid > 0
        )
        return max(float(lost.max()), 0.0)

    @property
    def paid_back(self) -> int | None:
        """The round from which total revenue stays at or above the old auction's, or None if none comes."""
        rounds_behind = np.flatnonzero(np.cumsum(self.revenue - self.old) < -1e-9 * self.old.sum())
        first_ahead = int(rounds_behind[-1]) + 1 if rounds_behind.size else 0
        return first_ahead if first_ahead < len(self.revenue) else None


@dataclass(frozen=True, eq=False)
class LearnerPaths:
    """One learner's launch `at_once` and `ramped`, and what the old auction settles at with that learner."""

    at_once: Path
    ramped: Path
    old_settled: float


@dataclass(frozen=True, eq=False, repr=False)
class Rehearsals:
    """The data of a `Launch`, whose docstring describes each field."""

    learners: dict[Learner, LearnerPaths]
    ramp: int
    notes: list[str]
    _layout: Layout


def rehearse_launch(mechanism: AnyAuction, ramp: int, rounds: int | None, progress: Progress) -> Rehearsals:
    """Play every learner through a switch to a mechanism, from the auction that its log came from."""
    record = record_of(mechanism)
    ramp = checks.integer(ramp, argument("ramp"), 0, _MOST_ROUNDS)
    rounds = (
        ramp + ROUNDS
        if rounds is None
        else checks.integer(rounds, argument("rounds"), ramp + 1, _MOST_ROUNDS)
    )
    if not record.estimates:
        raise ValueError(
            "the mechanism was not designed from a log, so it has no estimated values to rehearse with; "
            "srm_fast.rehearse takes any"
        )
    shares, segments = zip(*segments_of(mechanism), strict=True)
    rehearse = functools.partial(
        _rehearse, ramp=ramp, rounds=rounds, progress=progress if len(shares) == 1 else silent
    )
    each = each_with_progress(rehearse, segments, "Rehearsing", progress)
    notes = dict.fromkeys(note for one in each for note in one.notes)
    return replace(weighted_mean(shares, each), notes=list(notes))


def _rehearse(mechanism: AnyAuction, ramp: int, rounds: int, progress: Progress) -> Rehearsals:
    """Return the rehearsals in one segment."""
    rule = rule_of(mechanism, "mechanism")
    record = record_of(mechanism)
    notes = []
    if record.launch is None:
        notes.append(
            f"The file does not say what it replaces, so that is taken to be a plain {rule.payment} auction."
        )
    if record.states:
        notes.append(
            "These bidders have the market's values, but draw them independently and never know the turnout. "
            "The logged market is not like that, so read the shape of each path and not its level."
        )
    old = _replaced_rule(rule, record)
    origin = _origin(record, [old, rule])
    old, new = _measured_from(origin, old), _measured_from(origin, rule)
    game = Game(
        rule.market, [Steps(steps.edges, steps.raw - origin, steps.origin) for steps in record.estimates]
    )
    solved = solve(game, old)
    staying = set_stage(game, old, solved, old)
    switching = set_stage(game, old, solved, new)

    reserve_surplus = record.launch.reserve_surplus if record.launch else 0.0

    def net(played: Rehearsal) -> Rehearsal:
        whole = played.units.round()
        units = np.where(np.abs(played.units - whole) < _UNITS_ERROR * whole, whole, played.units)
        return replace(played, revenue=played.revenue + (origin + reserve_surplus) * units, units=units)

    learners = {}
    for number, learner in enumerate(LEARNERS):
        progress("Rehearsing", number / len(LEARNERS))
        stayed = net(play(staying, learner, rounds=rounds))
        at_once = net(play(switching, learner, rounds=rounds))
        ramped = net(play(switching, learner, rounds=rounds, ramp=ramp))
        paid = _paid(stayed.revenue - reserve_surplus * stayed.units, record)
        learners[learner] = LearnerPaths(
            at_once=Path(at_once.revenue, stayed.revenue, paid, at_once.settled),
            ramped=Path(ramped.revenue, stayed.revenue, paid, ramped.settled),
            old_settled=stayed.settled,
        )
    return Rehearsals(learners, ramp, notes, record.layout)


def _origin(record: LogRecord, rules: list[AnyRule]) -> float:
    """Return a margin well under every value and floor, if the ceiling is further off still; else zero.

    Learners' bids lie on a grid that starts there, and that would be too coarse if it reached a far ceiling.
    """
    if not record.layout.procurement:
        return 0.0
    margins = np.concatenate(
        [steps.values for steps in record.estimates] + [rule.floors[rule.floors > 0] for rule in rules]
    )
    return max(float(margins.min() - _CLEARANCE * np.ptp(margins)), 0.0)


def _measured_from(origin: float, rule: AnyRule) -> AnyRule:
    return replace(rule, floors=np.maximum(rule.floors - origin, 0))


def _paid(revenues: Floats, record: LogRecord) -> Floats:
    """Return what changes hands when the old auction has these revenues, which start from the reserve."""
    launch = record.launch
    if launch is None:
        return revenues
    direction = direction_of(record.layout)
    return launch.old_paid + direction * (revenues - launch.old_revenue)


def _replaced_rule(rule: AnyRule, record: LogRecord) -> AnyRule:
    launch = record.launch
    if launch is None:
        return PlainRule.without_floors(rule.market, rule.payment)
    if launch.old_surrogates is None:
        return PlainRule.without_floors(rule.market, launch.old_payment)
    return RankingRule(rule.market, launch.old_surrogates, launch.old_payment, launch.old_floors)
