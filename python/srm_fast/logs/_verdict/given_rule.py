"""Restates a user's rule for a log's fitted market."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srm_fast._base.text import listing
from srm_fast._base.types import Floats
from srm_fast._economics.floors import may_have_floors
from srm_fast._market.environments import KUnits
from srm_fast._market.market import Market, with_seats
from srm_fast._record.layout import Layout
from srm_fast._running.rule import AnyRule, PlainRule, RankingRule
from srm_fast.logs._bids.columns import refuse_all_pay_with_reserve
from srm_fast.logs._bids.floors import floor_word
from srm_fast.logs._models.base import Fit


def in_market(rule: AnyRule, whole: Fit, layout: Layout) -> AnyRule:
    """Return a user's rule for the fitted seats and line-ups, or say why it cannot be forecast."""
    _require_same_environment(rule.market, whole.market)
    refuse_all_pay_with_reserve(layout, rule.payment)
    if rule.payment not in whole.payments:
        raise ValueError(
            f"rule is {rule.payment}, and this market can be solved only for {whole.payments[0]}"
        )
    if rule.floors.any() and not may_have_floors(whole.market.environment):
        raise ValueError("rule has floors, which could leave no feasible set in this log's environment")

    scoring = rule.preferences[:, None] if isinstance(rule, PlainRule) else rule.surrogates
    settings = _by_population(np.column_stack([rule.floors, scoring]), rule.market, whole.market)
    shift = whole.terms.shift
    floors = np.maximum(settings[:, 0] - shift, 0)
    is_plain = isinstance(rule, PlainRule)
    if shift and (np.ptp(settings[:, 1]) > 0 if is_plain else settings[:, 0].min() < shift):
        raise ValueError(
            f"the {floor_word(layout)} is far above every bid, so a rule is forecast only if it has no "
            f"preferences, or if it is a mechanism with floors of at least {shift:.12g}"
        )
    if isinstance(rule, PlainRule):
        return PlainRule(whole.market, floors, settings[:, 1], rule.payment)
    shares = None
    has_names = set(whole.market.populations.names) <= set(rule.market.populations.names)
    if rule.eligible_shares is not None and has_names:
        shares = _by_population(rule.eligible_shares, rule.market, whole.market)
    return RankingRule(whole.market, settings[:, 1:], rule.payment, floors, shares)


def is_incumbent(rule: AnyRule, whole: Fit) -> bool:
    """Whether a user's rule is a plain auction that changes nothing in a fitted market."""
    if not (isinstance(rule, PlainRule) and isinstance(whole.incumbent_rule, PlainRule)):
        return False
    settings = _by_population(np.column_stack([rule.floors, rule.preferences]), rule.market, whole.market)
    return PlainRule(whole.market, settings[:, 0], settings[:, 1], rule.payment).equals(whole.incumbent_rule)


def _require_same_environment(given: Market, fitted: Market) -> None:
    environment = given.environment
    if isinstance(environment, KUnits) and isinstance(fitted.environment, KUnits):
        environment = with_seats(environment, fitted.environment.n)
    if environment != fitted.environment:
        raise ValueError(
            f"rule is for {given.environment!r}, and the log's auctions are {fitted.environment!r}"
        )


def _by_population(settings: Floats, given: Market, fitted: Market) -> Floats:
    """Return a row of a rule's settings for each of the log's populations: by name, for all, or by agent."""
    given_names = list(map(str, given.populations.names))
    names = list(map(str, fitted.populations.names))
    if set(names) <= set(given_names):
        return settings[[given_names.index(name) for name in names]]
    if (settings == settings[0]).all():
        return np.tile(settings[0], (len(names), 1))
    if isinstance(fitted.environment, KUnits):
        raise ValueError(
            f"rule treats its agents differently, so give it the log's populations: {listing(names)}"
        )
    return fitted.populations.shared(
        settings[given.populations.of_agent], "floors, preferences or surrogates"
    )


def are_alike(one: AnyRule, other: AnyRule) -> bool:
    """Whether two rules for one market serve and charge alike."""
    if not np.allclose(one.floors, other.floors, rtol=1e-7, atol=0):  # a far ceiling costs them digits
        return False
    if isinstance(one, PlainRule):
        return replace(one, floors=other.floors).equals(other)
    ranks_alike = isinstance(other, RankingRule) and np.array_equal(one.surrogates, other.surrogates)
    return ranks_alike and one.payment == other.payment
