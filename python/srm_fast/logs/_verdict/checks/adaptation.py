"""Whether a redesign's gain is there without trusting that bidders have adapted to the mechanism.

Live revenue can meet its forecast while many bids are still the old auction's. Those invert to values that
nobody has, and a design for such values seems to gain. The mechanism's own estimates are free of that.
"""

from __future__ import annotations

import dataclasses

from srm_fast._economics.play.plain import ConvergenceError
from srm_fast._running.highest_bids import plain_rule_of
from srm_fast._running.mechanism import rule_of
from srm_fast.logs._inference.incumbent import RankingIncumbent
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.caution import Caution
from srm_fast.logs._verdict.findings import Findings, Interval
from srm_fast.logs._verdict.simple import SimpleScorer

_CAUTION = Caution(
    "unconfirmed",
    "The gain is smaller, or absent, with the values that the mechanism was designed for. Either those were "
    "off, or some bidders have not adapted to it, which looks the same. Only what holds for both is claimed.",
    "Check a later stretch. If the same gain is forecast there, the bids have stopped moving, and it is the "
    "likelier to be real.",
)


def with_adaptation_check(findings: Findings, inference: Inference) -> Findings:
    """Return the findings, claiming no more of a gain than the mechanism's own estimates also show."""
    incumbent = inference.incumbent
    simple = findings.simple
    claims_a_gain = findings.gain.low > 0 or (simple is not None and simple.gain.low > 0)
    if not (claims_a_gain and isinstance(incumbent, RankingIncumbent) and incumbent.priors):
        return findings

    earlier = incumbent.with_own_estimates(inference.fitted)
    design_gain = earlier.gain(rule_of(findings.mechanism)).of(findings.objective)
    is_overclaimed = _overclaims(findings.gain, design_gain)
    if simple is not None:
        try:
            scored = SimpleScorer(inference, earlier, coarse=False).gain(plain_rule_of(simple.auction))
            simple_gain = scored.of(findings.objective)
        except ConvergenceError:  # then nothing confirms it
            simple_gain = 0.0
        is_overclaimed = is_overclaimed or _overclaims(simple.gain, simple_gain)
        simple = dataclasses.replace(
            simple,
            gain=simple.gain._including(simple_gain),
            advantage=simple.advantage._including(design_gain - simple_gain),
        )
    if not is_overclaimed:
        return findings
    return dataclasses.replace(
        findings,
        gain=findings.gain._including(design_gain),
        simple=simple,
        warnings=[_CAUTION, *findings.warnings],
    )


def _overclaims(gain: Interval, earlier_gain: float) -> bool:
    return gain.low > max(earlier_gain, 0.0)
