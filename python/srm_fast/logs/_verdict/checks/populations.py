"""Whether each population's bids are enough, fine enough, and best responses."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from srm_fast._base.naming import argument
from srm_fast._base.text import listing, plural, spans
from srm_fast._base.types import Flags
from srm_fast._economics.estimation.win_curve import COARSE
from srm_fast.logs._bids.floors import bid_in_words
from srm_fast.logs._inference.incumbent import actual_payments, implied_payments
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.scores import Doubt
from srm_fast.logs._verdict.segment import Segment

_FEW_BIDS = 500
#: Up to so many populations each get their own warning of one kind.
_MOST_APART = 2
#: A share of revenue that the model may miss. Sampling noise is allowed for on top.
_MISFIT = 0.03


def check_populations(segment: Segment) -> Iterator[Doubt]:
    """Yield the warnings about each population. One that many share is given once, for the first."""
    names = segment.whole.market.populations.names
    by_kind: dict[tuple[str, str], dict[object, Doubt]] = {}
    for number, name in enumerate(names):
        for doubt in _check_population(segment, number):
            by_kind.setdefault((doubt.code, doubt.remedy), {})[name] = doubt
    for shared in by_kind.values():
        if len(shared) <= _MOST_APART:
            yield from shared.values()
            continue
        first, *others = shared
        yield replace(
            shared[first],
            message=f"{shared[first].message} Much the same holds for {listing(others, most=3)}.",
            below=sum(doubt.below for doubt in shared.values()),
            above=sum(doubt.above for doubt in shared.values()),
        )


def _check_population(segment: Segment, number: int) -> Iterator[Doubt]:
    incumbent = segment.inference.incumbent
    shades_bids = incumbent.payment != "truthful"
    population = _PopulationChecks(segment.inference, number)
    yield from population.few_bids(segment.design.T, T_was_chosen=segment.request.T is None)
    if shades_bids:
        yield from population.rounding()
    if segment.whole.states:  # the rest read each bid as a best response to rivals from any auction
        return
    unidentified = population.curve.unidentified(segment.design.T)
    yield from population.unidentified_ranks(unidentified)
    if shades_bids and not unidentified.any():
        yield from population.overpayment()
    if shades_bids and incumbent.is_plain:
        yield from population.hidden_reserve()


class _PopulationChecks:
    def __init__(self, inference: Inference, number: int) -> None:
        inverted = inference.inverted
        ascending = inference.capped.ascending[number]
        self.inference = inference
        self.who = f"Population {inverted.market.populations.names[number]!r}"
        self.curve = inverted.curves[number]
        self.attendance = inverted.market.attendance[number] * inverted.eligible_shares[number]
        self.capped = inference.capped.lowered[number]
        self.size = round(self.curve.counts.sum())
        self.has_floor = inference.floors[number] > 0
        self.eligible_bids = len(ascending) - int(np.searchsorted(ascending, inference.floors[number]))

    def few_bids(self, T: int, *, T_was_chosen: bool) -> Iterator[Doubt]:
        if self.size >= max(_FEW_BIDS, 2 * T):
            return
        bids = plural(self.eligible_bids, "eligible bid" if self.has_floor else "bid")
        message = f"{self.who} has only {bids}, so its values are rough and the intervals may be too narrow."
        remedy = "Use a longer log, or merge it with a similar population."
        if T_was_chosen and self.size < 8 * T:
            message += f" It also holds T to {T}, which may cost the design dearly."
        if not T_was_chosen and self.size < 2 * T:
            remedy += f" Or lower {argument('T')}."
        yield Doubt("few_bids", message, remedy)

    def unidentified_ranks(self, unidentified: Flags) -> Iterator[Doubt]:
        if not unidentified.any():
            return
        message = (
            f"{self.who}: the bids do not identify the values at ranks "
            f"{spans(np.flatnonzero(unidentified) + 1)} of {len(unidentified)}, where bidding more hardly "
            "wins more often."
        )
        if self.inference.incumbent.priors:
            message += " The earlier estimate is kept there, and is not being checked."
        remedy = (
            "If those ranks matter, run some auctions in which they meet closer rivals, "
            f"or lower {argument('T')}."
        )
        yield Doubt("unidentified", message, remedy)

    def rounding(self) -> Iterator[Doubt]:
        bids = self.curve.bids
        chances = np.exp(self.curve.log_chances)
        # Bids rightly heap at the cap, at zero, and wherever a mechanism treats many ranks alike.
        counts = self.curve.counts.copy()
        counts[0] -= self.capped
        padded = np.pad(chances, 1, "edge")
        matters = (bids > 0) & (padded[:-2] - padded[2:] > 0.01 * chances[0])
        shares = counts * matters / self.size
        chance_of_tie = shares @ shares
        if self.size <= 50 or (shares.max() <= COARSE and chance_of_tie <= 0.04):
            return
        # Each payment is known only to within a step of the grid.
        steps = -np.gradient(bids) if len(bids) > 1 else bids
        payment_steps = steps if self.curve.payment == "all-pay" else steps * chances
        error = self.attendance * shares @ payment_steps
        log = self.inference.log
        margin = float(bids[shares.argmax()]) + self.inference.terms.shift
        yield Doubt(
            "rounding",
            f"{self.who}: bids are rounded coarsely; {shares.max():.0%} of them are "
            f"{bid_in_words(margin, log.layout, log.implied_ceiling)}.",
            "Export the bids with more digits, or allow finer bids. Values between the steps are a guess.",
            below=error,
            above=error,
        )

    def overpayment(self) -> Iterator[Doubt]:
        actual = actual_payments(self.curve)
        paid = actual @ self.curve.counts / self.size
        excess = (actual - implied_payments(self.curve, self.curve.values())) @ self.curve.counts / self.size
        if excess > (_MISFIT + 2 / math.sqrt(self.size)) * paid:
            yield Doubt(
                "equilibrium",
                f"{self.who}: the bids are far from any equilibrium. Whatever their values, bidders could "
                f"have won as often while paying {excess / paid:.0%} less.",
                f"Check {argument('log_payment')} and how many can win, and account for differences between "
                f"auctions with {argument('Layout.scale')} or {argument('Layout.covariates')}.",
                below=self.attendance * excess,
            )

    def hidden_reserve(self) -> Iterator[Doubt]:
        terms = self.inference.terms
        totals = self.inference.inverted.incumbent.with_reserve_surplus(terms.reserve_surplus)
        revenue = max(terms.reference_amount(totals), 1e-300)
        paid_by_weakest = actual_payments(self.curve)[-1] * self.attendance
        if paid_by_weakest > (_MISFIT + 5 / self.size) * revenue:
            yield Doubt(
                "equilibrium",
                f"{self.who}: even the weakest bid pays something, which in equilibrium needs a reserve. "
                f"That is {paid_by_weakest / revenue:.0%} of the incumbent's revenue, and the design does "
                "not get it.",
                f"If the auction has a reserve, state it with {argument('Layout.reserve')}.",
            )
