"""From a log to a mechanism and a verdict."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from srm_fast._base import checks, seeds
from srm_fast._base.naming import argument
from srm_fast._base.pipeline import each_with_progress
from srm_fast._base.progress import Progress, silent
from srm_fast._base.types import OBJECTIVES, PAYMENTS, Objective, Payment, Rng
from srm_fast._economics.floors import may_have_floors
from srm_fast._market.environments import Environment, KUnits
from srm_fast._market.market import Market, is_quick, require_plainly_fixed
from srm_fast._record.layout import Layout
from srm_fast._running.either import record_of
from srm_fast._running.mechanism import Mechanism, ranking_rule_of
from srm_fast._running.rule import checked_T
from srm_fast.logs._analysis import Analysis
from srm_fast.logs._bids.columns import compatible_layout, refuse_all_pay_with_reserve, require_ceiling
from srm_fast.logs._bids.log import Log
from srm_fast.logs._bids.repeats import usual_repeats
from srm_fast.logs._bids.rivals import refuse_placeholder, require_rivals
from srm_fast.logs._bids.seating import Seating
from srm_fast.logs._bids.segment_rules import segments_of
from srm_fast.logs._bids.segments import (
    find_segments,
    pool_rare_populations,
    pooled_log,
    split,
    split_as_before,
    with_new_labels,
)
from srm_fast.logs._formats.dialect import Dialect
from srm_fast.logs._formats.sources import LogSource
from srm_fast.logs._inference.caps import CapRule
from srm_fast.logs._inference.incumbent import Incumbent, PlainIncumbent, RankingIncumbent
from srm_fast.logs._inference.infer import infer, require_informative
from srm_fast.logs._inference.structure import SHOCKS, TURNOUTS, Assumptions, Shock, Turnout
from srm_fast.logs._models.base import Request
from srm_fast.logs._verdict.judge import judge
from srm_fast.logs._verdict.pools import with_own_names
from srm_fast.logs._verdict.segment import Segment


def design(
    source: LogSource,
    layout: Layout | None = None,
    *,
    dialect: Dialect | None = None,
    units: int | None = None,
    must_award: bool = False,
    environment: Environment | None = None,
    bidders: Sequence[object] | None = None,
    previous: Mechanism | None = None,
    objective: Objective | None = None,
    payment: Payment | None = None,
    log_payment: Payment | None = None,
    T: int | None = None,
    floors: Literal["best", "none"] | None = "best",
    cap: str | float | None = "auto",
    shock: Shock = "auto",
    turnout: Turnout = "auto",
    max_value: float | None = None,
    bootstrap: int | None = None,
    rng: Rng = 0,
    progress: Progress | None = None,
) -> Analysis:
    """Design a mechanism from a log with one row per bid, and judge it against the incumbent.

    Parameters
    ----------
    source
        A path, or a pandas or polars frame.
    layout, dialect
        Which columns mean what, and how the file is spelled.
    units, must_award
        How many bids win (one by default), and whether they always do.
    environment, bidders
        In place of `units`: any environment, and its agents' names in the bidder column, which
        are 0, 1, ... by default.
    previous
        The mechanism that the log came from; without one, the highest bids won. It supplies the
        environment, and the defaults of `layout`, `objective` and `payment`.
    objective, payment
        What to design; by default revenue and winner-pays-bid.
    log_payment
        The format of the logged auction, if it was not `payment`.
    T
        The number of ranks. None picks the smallest power of two whose held-out score is within
        0.5% of the best that is tried. Those go up to 1,024 and a quarter of the smallest population's
        bids. With a shock or a known turnout only every other one is tried, and several populations stop
        at 256.
    floors
        ``"best"`` chooses the lowest floors that do well on held-out auctions. It sets none for welfare, or
        where they could leave no feasible set. ``"none"`` or None gives the paper's design; the plain
        auction may still have floors.
    cap
        Which wild bids to lower for estimation: ``"auto"``, ``"none"``, a share such as ``"1%"``,
        or a level in units of the scale.
    shock, turnout
        Whether the bids of an auction share a shock (``"shared"`` or ``"none"``), and whether bidders know
        how many came (``"known"`` or ``"unknown"``). ``"auto"`` leaves each to held-out auctions. They are
        modelled where a plain winner-pays-bid auction is to be replaced by a winner-pays-bid design.
    max_value
        A known bound on a sale's values, such as a prize, in units of the scale.
    bootstrap
        The number of resamples, each a random half of the auctions: 40 by default, and 10 to 16 where
        each is slow to solve.
    rng
        Seeds the halves.
    progress
        Called with the name of a stage and the share of it that is done, or None.

    Returns
    -------
    Analysis
        The advice, both rules, and each one's forecast gain with its interval. Print it for a summary.

    Raises
    ------
    ValueError
        If the log cannot be read, or cannot identify values, as when it holds only winning bids. The message
        names the cause, and any row and column.

    References
    ----------
    Hartline and Taggart, *Sample Complexity for Non-truthful Mechanisms*.

    Guerre, Perrigne and Vuong (2000), *Optimal Nonparametric Estimation of First-Price Auctions*.

    Krasnokutskaya (2011), *Identification and Estimation of Auction Models with Unobserved Heterogeneity*.

    Examples
    --------
    Two bidders have values that are uniform on [0, 1], and so bid half of them. The best floor is 0.5, and it
    adds a quarter to the revenue.

    >>> import polars as pl
    >>> values = np.random.default_rng(0).random(10_000)
    >>> analysis = design(pl.DataFrame({"auction": np.arange(10_000) // 2, "bid": values / 2}))
    >>> analysis.recommendation  # the best plain auction
    'simple'
    >>> print(f"{analysis.simple.floors['all']:.1f}")
    0.5
    >>> gain = analysis.simple.gain
    >>> gain.low < analysis.incumbent.revenue / 4 < gain.high
    True
    """
    progress = progress or silent
    record = None if previous is None else record_of(previous, "previous")
    feasible = _environment(units, must_award, environment, bidders, previous)
    request = _request(previous, feasible, objective, payment, T, floors, bootstrap)
    incumbent = _incumbent(previous, log_payment, request)
    cap_rule = CapRule.parse(cap)
    generator = seeds.generator(rng)
    layout = (
        compatible_layout(layout, record) if record else checks.instance(layout or Layout(), "layout", Layout)
    )
    assumptions = _assumptions(shock, turnout, max_value, layout, feasible, incumbent, request)
    require_ceiling(layout, must_award=not may_have_floors(feasible))
    refuse_all_pay_with_reserve(layout, request.payment, incumbent.payment)

    progress("Reading", None)
    log = Log.read(source, layout, dialect, record, usual_repeats(feasible), previous)
    refuse_placeholder(log)
    if previous is None:
        require_rivals(log)
    if previous is not None:
        pooled = with_new_labels(log, _seating(log, None, None, previous))
    else:
        pooled = {} if environment else pool_rare_populations(log)
    parts = _parts(pooled_log(log, pooled), environment, previous)
    generators = [generator] if len(parts) == 1 else seeds.generators(generator, len(parts))

    def infer_segment(number: int) -> Segment:
        part, earlier = parts[number]
        seating = _seating(part, environment, bidders, earlier)
        old_rule = _incumbent(earlier, log_payment, request)
        share = part.auctions / log.auctions
        inference = infer(part, share, seating, feasible, old_rule, cap_rule, assumptions, generators[number])
        return Segment(inference, request, generators[number])

    segments = each_with_progress(infer_segment, range(len(parts)), "Estimating", progress)
    require_informative([segment.inference for segment in segments])
    findings = with_own_names(judge(segments, progress), log, pooled)
    if previous is not None and not findings.has_forecast:
        findings = replace(findings, mechanism=previous)
    return Analysis(**vars(findings), _segments=segments, _reserves=log.reserve_of_each_population())


def _parts(
    log: Log, environment: Environment | None, previous: Mechanism | None
) -> list[tuple[Log, Mechanism | None]]:
    """Return the log of each segment, and the mechanism that it came from. Named bidders are one segment."""
    if previous is None:
        population = log.rows.population
        segment = np.zeros(1, np.int64) if environment else find_segments(log.rows.auction, population)
        return [(part, None) for part in (split(log, segment[population.codes]) if segment.any() else [log])]
    earlier = [mechanism for _, mechanism in segments_of(previous)]
    if len(earlier) == 1:
        return [(log, previous)]
    seating = _seating(log, None, None, previous)
    sizes = [len(ranking_rule_of(mechanism).floors) for mechanism in earlier]
    return list(zip(split_as_before(log, seating, sizes), earlier, strict=True))


def _request(
    previous: Mechanism | None,
    environment: Environment,
    objective: Objective | None,
    payment: Payment | None,
    T: int | None,
    floors: Literal["best", "none"] | None,
    resamples: int | None,
) -> Request:
    """Check what is to be designed. The defaults come from the `previous` mechanism, if there is one."""
    if previous is not None:
        objective = objective or record_of(previous).objective
        payment = payment or previous.payment
    objective = checks.choice(objective or "revenue", argument("objective"), OBJECTIVES)
    wanted = checks.choice("none" if floors is None else floors, argument("floors"), ("best", "none"))
    allows_floors = objective == "revenue" and may_have_floors(environment)
    return Request(
        objective=objective,
        payment=checks.choice(payment or "winner-pays-bid", argument("payment"), PAYMENTS),
        T=None if T is None else checked_T(T, least=2),
        allows_floors=allows_floors,
        wants_floors=allows_floors and wanted == "best",
        halves=None if resamples is None else checks.integer(resamples, argument("bootstrap"), 10, 10**5),
    )


def _assumptions(
    shock: Shock,
    turnout: Turnout,
    max_value: float | None,
    layout: Layout,
    environment: Environment,
    incumbent: Incumbent,
    request: Request,
) -> Assumptions:
    """Check what the user says of the market."""
    stays_winner_pays = incumbent.is_plain and incumbent.payment == request.payment == "winner-pays-bid"
    has_states = stays_winner_pays and is_quick(environment)
    buys_units = layout.procurement and isinstance(environment, KUnits)
    assumptions = Assumptions(
        shock=checks.choice(shock, argument("shock"), SHOCKS),
        turnout=checks.choice(turnout, argument("turnout"), TURNOUTS),
        max_value=None if max_value is None else checks.number(max_value, argument("max_value")),
        has_states=has_states,
        may_lower_ceiling=buys_units and stays_winner_pays and request.wants_floors,
    )
    if assumptions.insists and not has_states:
        raise ValueError(
            "a shock and a known turnout are modelled only for a plain winner-pays-bid auction and a "
            "winner-pays-bid design, in an environment that needs no integer program; leave "
            f"{argument('shock')} and {argument('turnout')} at auto"
        )
    if max_value is not None and layout.procurement:
        raise ValueError(
            f"{argument('max_value')} bounds a sale's values; in procurement no cost is under zero"
        )
    return assumptions


def _incumbent(previous: Mechanism | None, log_payment: Payment | None, request: Request) -> Incumbent:
    if previous is None:
        payment = checks.choice(log_payment or request.payment, argument("log_payment"), PAYMENTS)
        return PlainIncumbent(payment=payment, smoothed=request.wants_floors)
    if log_payment not in (None, previous.payment):
        raise ValueError(
            f"{argument('log_payment')} is {log_payment!r}, but the mechanism that the log came from is "
            f"{previous.payment}"
        )
    return RankingIncumbent(
        payment=previous.payment,
        smoothed=request.wants_floors,
        record=record_of(previous),
        rule=ranking_rule_of(previous),
    )


def _environment(
    units: int | None,
    must_award: bool,
    environment: Environment | None,
    bidders: Sequence[object] | None,
    previous: Mechanism | None,
) -> Environment:
    """Return the feasible sets. A `KUnits` for anonymous bidders is resized once the log has been seen."""
    units_are_given = units is not None or checks.boolean(must_award, argument("must_award"))
    if bidders is not None and environment is None:
        raise ValueError("bidders names an environment's agents, so it needs an environment")
    if environment is not None and units_are_given:
        raise ValueError(
            f"give {argument('environment')}, or {argument('units')} and {argument('must_award')}, but not "
            "both"
        )
    if previous is not None:
        old = previous.environment
        same_units = isinstance(old, KUnits) and units in (None, old.k) and (old.exact or not must_award)
        if (units_are_given and not same_units) or environment not in (None, old):
            raise ValueError(f"the log came from a mechanism for {old!r}, and its environment cannot change")
        return old
    if environment is not None:
        require_plainly_fixed(Market.of(environment).environment, "a log")
        return environment
    units = checks.integer(1 if units is None else units, argument("units"), 1)
    return KUnits(units, units, exact=must_award)


def _seating(
    log: Log, environment: Environment | None, bidders: Sequence[object] | None, previous: Mechanism | None
) -> Seating:
    if previous is not None:
        return Seating.remembered(ranking_rule_of(previous).market, record_of(previous))
    if environment is None:
        return Seating.anonymous(log.rows)
    has_populations = log.layout.population is not None
    return Seating.named(log.name, log.rows, environment.n, bidders, has_populations=has_populations)
