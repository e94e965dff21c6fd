"""By how much the paper's model may overstate a gain, in ways that resampling cannot show."""

from __future__ import annotations

import dataclasses

import numpy as np

from srm_fast._base.types import Objective
from srm_fast._running.rule import RankingRule
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.money import Logged
from srm_fast.logs._verdict.state_scorer import StateScorer


def overstatement(
    inference: Inference,
    in_log: Logged | None,
    rule: RankingRule,
    objective: Objective,
    generator: np.random.Generator,
) -> float:
    """Return how much further down than its margin of error a gain's interval should reach."""
    unexplained = _unexplained_payments(inference, in_log) if objective == "revenue" else 0.0
    return unexplained + _cost_of_doubtful_shock(inference, rule, objective, generator)


def _unexplained_payments(inference: Inference, in_log: Logged | None) -> float:
    """Return how much more all-pay bidders paid than the model has them pay.

    Both come from the same bids, so the gap is the estimate's own error. The owner would give up all that was
    paid, and not only what is explained.
    """
    if in_log is None or inference.incumbent.payment != "all-pay":
        return 0.0
    return max(in_log.observed.revenue - inference.fitted.incumbent.revenue, 0.0)


def _cost_of_doubtful_shock(
    inference: Inference, rule: RankingRule, objective: Objective, generator: np.random.Generator
) -> float:
    """Return how much of a rule's gain would be lost to a shock that the log hints at, and does not prove."""
    shocked = inference.doubtful_states
    if shocked is None:
        return 0.0
    whole_log = np.ones(inference.blocks)
    with_shock, without = (
        StateScorer.fit(inference, model, whole_log, generator).gain(rule).of(objective)
        for model in (shocked, dataclasses.replace(shocked, grid=None))
    )
    return max(without - with_shock, 0.0)
