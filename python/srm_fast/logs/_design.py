"""From a log to a mechanism and a verdict."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from srm_fast._base import checks, seeds
from srm_fast._base.types import OBJECTIVES, PAYMENTS, Objective, Payment, Rng
from srm_fast._market.environments import Environment, KUnits
from srm_fast._market.market import Market
from srm_fast._running.mechanism import Mechanism, check_size
from srm_fast.logs._analysis import Analysis
from srm_fast.logs._bids.layout import Layout
from srm_fast.logs._bids.log import Log, compatible
from srm_fast.logs._bids.record import Record
from srm_fast.logs._bids.seating import Seating
from srm_fast.logs._formats.dialect import Dialect
from srm_fast.logs._inference.caps import Cap
from srm_fast.logs._inference.evidence import Evidence, tally
from srm_fast.logs._inference.incumbent import Incumbent
from srm_fast.logs._running.run import Progress
from srm_fast.logs._running.runner import refuse_all_pay
from srm_fast.logs._verdict.judgement import analyse
from srm_fast.logs._verdict.validation import Study


def design(
    source: Any,
    layout: Layout | None = None,
    *,
    dialect: Dialect | None = None,
    units: int | None = None,
    must_award: bool = False,
    environment: Environment | None = None,
    bidders: Sequence[Any] | None = None,
    previous: Mechanism | None = None,
    objective: Objective | None = None,
    payment: Payment | None = None,
    log_payment: Payment | None = None,
    T: int | None = None,
    cap: str | float | None = "auto",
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
        0.5% of the optimum's, up to 1,024 and a quarter of the smallest population's bids.
    cap
        Which wild bids to lower for estimation: ``"auto"``, ``"none"``, a share such as ``"1%"``,
        or a level in units of the scale.
    bootstrap
        The number of resamples: 200 by default, or 40 where each is slow.
    rng
        Seeds the held-out halves and the resamples.
    progress
        Called with the name of a stage and the share of it that is done, or None.
    """
    record, progress = None if previous is None else Record.of(previous), progress or (lambda *_: None)
    objective = checks.choice(
        objective or (record.objective if record else "revenue"), "objective", OBJECTIVES
    )
    payment = checks.choice(payment or (previous.payment if previous else PAYMENTS[0]), "payment", PAYMENTS)
    incumbent = _incumbent(previous, record, log_payment, payment)
    rule, generator = Cap.parse(cap), seeds.generator(rng)
    if T is not None:
        T = check_size(1, checks.integer(T, "T", 2))
    if bootstrap is not None:
        bootstrap = checks.integer(bootstrap, "bootstrap", 10, 10**5)
    named = environment is not None
    environment = _environment(units, must_award, environment, bidders, previous)
    layout = compatible(layout, record) if record else checks.instance(layout or Layout(), "layout", Layout)
    refuse_all_pay(layout, payment, incumbent.payment)

    progress("Reading", None)
    log = Log.read(source, layout, dialect, record)
    progress("Estimating", None)
    if previous and record:
        seating = Seating.of(previous, record)
    elif named:
        seating = Seating.named(log.name, log.rows, environment.n, bidders, log.layout.population is not None)
    else:
        seating = Seating.anonymous(log.rows)
    attendance, population, block = tally(log, seating, environment, previous, generator)
    capped = rule.apply(log, population, incumbent)
    evidence = Evidence.of(capped.ascending, capped.bids, population, block)
    study = Study(evidence, attendance, incumbent, objective, generator, progress)
    replicates = bootstrap or (200 if attendance.is_cheap else 40)
    return analyse(log, capped, population, study, payment, T, replicates)


def _incumbent(
    previous: Mechanism | None, record: Record | None, logged: Payment | None, payment: Payment
) -> Incumbent:
    if previous is None or record is None:
        return Incumbent(checks.choice(logged or payment, "log_payment", PAYMENTS))
    if logged not in (None, previous.payment):
        raise ValueError(
            f"--log-payment is {logged!r}, but the mechanism that the log came from is {previous.payment}"
        )
    return Incumbent(previous.payment, previous, record.estimates)


def _environment(
    units: int | None,
    must_award: bool,
    environment: Environment | None,
    bidders: Any,
    previous: Mechanism | None,
) -> Environment:
    """The feasible sets. A `KUnits` for anonymous bidders is resized once the log has been seen."""
    plain = units is not None or checks.boolean(must_award, "must_award")
    if bidders is not None and environment is None:
        raise ValueError("bidders names an environment's agents, so it needs an environment")
    if environment is not None and plain:
        raise ValueError("give --environment, or --units and --must-award, but not both")
    if previous is not None:
        own = previous.environment
        same = isinstance(own, KUnits) and units in (None, own.k) and (own.exact or not must_award)
        if (plain and not same) or environment not in (None, own):
            raise ValueError(f"the log came from a mechanism for {own!r}, and its environment cannot change")
        return own
    if environment is not None:
        return Market.of(environment, None, None).environment
    units = checks.integer(1 if units is None else units, "--units", 1)
    return KUnits(units, units, exact=must_award)
