"""Each arm's figures, and what to do about them."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from srm_fast import _core
from srm_fast._base.types import Floats
from srm_fast.logs._trial.arms import Arms
from srm_fast.logs._trial.doubts import doubts
from srm_fast.logs._trial.estimate import FEWEST_IN_AN_ARM, Estimate
from srm_fast.logs._trial.lots import Lots
from srm_fast.logs._trial.results import Arm, Decision, TrialResults, Verdict
from srm_fast.logs._verdict.findings import Caution, Interval

#: A trial is not worth going on with if it needs this many times the lots that it has had, or was to have.
_HOPELESS = 20
#: One that goes on is asked for at least this many more.
_FEWEST_MORE = 100


def judge_trial(lots: Lots, arms: Arms, planned: int) -> TrialResults:
    """Return each arm's figures, and the decision that they support."""
    estimates = {arm: Estimate(lots, arm, arms.control, arms.shares_of_missing) for arm in arms.tested}
    warnings = list(doubts(lots, arms, estimates))
    offered = round(arms.offered.sum())
    reach = _core.standard_errors(offered, planned, len(estimates))

    control = _arm(lots, arms, arms.control, list(estimates.values()))
    tested = {
        arm: _with_gain(_arm(lots, arms, arm, [estimate]), estimate, reach, warnings)
        for arm, estimate in estimates.items()
    }
    best = max(tested, key=lambda arm: (tested[arm].verdict == "a gain", estimates[arm].contrast.gain))
    contrast = estimates[best].contrast
    deviation = math.sqrt(contrast.gain_variance * offered)
    needed = _core.lots_needed(contrast.gain, deviation, planned, len(tested))
    has_enough = offered >= planned and contrast.fewest >= FEWEST_IN_AN_ARM
    decision = _decision(list(tested.values()), bool(warnings), has_enough and needed > _HOPELESS * offered)

    more_auctions = more_clusters = None
    if decision == "go on":
        if tested[best].verdict == "a loss":  # a dip that is closing
            needed = 2 * offered
        needed = max(needed, offered + _FEWEST_MORE, offered * FEWEST_IN_AN_ARM // contrast.fewest)
        more_auctions = needed - offered
        if lots.cluster is not None:
            more_clusters = math.ceil((int(lots.cluster.max()) + 1) * more_auctions / offered)
    return TrialResults(
        arms={arms.names[number]: arm for number, arm in {arms.control: control, **tested}.items()},
        control=arms.names[arms.control],
        decision=decision,
        best=arms.names[best],
        more_auctions=more_auctions,
        more_clusters=more_clusters,
        planned=planned,
        set_aside=lots.set_aside,
        warnings=warnings,
        notes=[*lots.notes, *arms.notes()],
        _layout=lots.layout,
    )


def _arm(lots: Lots, arms: Arms, number: int, estimates: list[Estimate]) -> Arm:
    """Return an arm's figures per lot offered, with the periods weighted as they are in its `estimates`."""
    members = np.flatnonzero(lots.arm.codes == number)
    weights = np.full(len(members), 1 / arms.offered[number])
    of_periods = [one.contrast.weights for one in estimates if len(one.contrast.weights) > 1]
    if of_periods and lots.period is not None:
        period = lots.period[members]
        weights = np.sum(of_periods, axis=0)[period] / np.bincount(period)[period] / np.sum(of_periods)

    def mean(column: Floats) -> float:
        return float(np.sum(weights * column[members]))

    figures = mean(lots.revenue), mean(lots.paid), mean(lots.units), mean(lots.bids)
    return Arm(len(members), *figures, gain=None, verdict=None, stretches=[])


def _with_gain(arm: Arm, estimate: Estimate, reach: float, warnings: list[Caution]) -> Arm:
    """Return a tested arm with its gain. Under a warning, that may be off by all that the control pays."""

    def cautious(gain: Interval, control_paid: float) -> Interval:
        ends = [gain.low, gain.high]
        if estimate.contrast.fewest < FEWEST_IN_AN_ARM:
            ends.append(0.0)
        if warnings:
            ends.append(-control_paid)
        if any(warning.code != "missing_lots" for warning in warnings):
            ends.append(control_paid)
        return Interval(gain.value, min(ends), max(ends))

    gain = cautious(estimate.gain(reach), estimate.contrast.control_paid)
    relative_gain = estimate.relative_gain(reach)
    return dataclasses.replace(
        arm,
        gain=gain,
        verdict=_verdict(gain),
        stretches=estimate.stretches(),
        relative_gain=relative_gain and cautious(relative_gain, 1.0),
    )


def is_closing(stretches: list[Interval]) -> bool:
    """Whether a gain has risen beyond noise since the first stretch, and is no loss in the last."""
    if not stretches:
        return False
    first, last = stretches[0], stretches[-1]
    noise = math.hypot(first.high - first.value, last.high - last.value)
    return last.high > 0 and last.value - first.value > 1.5 * noise


def _decision(tested: list[Arm], has_warnings: bool, is_hopeless: bool) -> Decision:
    if any(arm.verdict == "a gain" for arm in tested):
        return "adopt"
    if any(is_closing(arm.stretches) for arm in tested) and not has_warnings:
        return "go on"
    if all(arm.verdict == "a loss" for arm in tested):
        return "stop"
    if has_warnings:
        return "cannot tell"
    return "stop" if is_hopeless else "go on"


def _verdict(gain: Interval) -> Verdict:
    return "a gain" if gain.low > 0 else "a loss" if gain.high < 0 else "no detectable gain"
