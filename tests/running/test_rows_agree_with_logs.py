"""A service that calls `run_rows` charges what the audit with `logs.run` does, in any types of column."""

import datetime
import decimal
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import srm_fast as srm
from srm_fast import logs
from srm_fast._market.distributions import Steps
from srm_fast._record.record import LogRecord
from srm_fast._record.regression import QuantityEffect, Regression
from srm_fast._running.highest_bids import HighestBids
from srm_fast._running.mechanism import Mechanism, ranking_rule_of

DAY = datetime.date(2024, 2, 28)
NOON = datetime.datetime(2024, 2, 28, 12, 0, 0, 500_000)
#: Two cells of each kind, their type, and the labels that a file keeps for them.
LABELS = [
    ([True, False], pl.Boolean, ["true", "false"]),
    ([DAY, DAY + datetime.timedelta(1)], pl.Date, ["2024-02-28", "2024-02-29"]),
    (
        [NOON, NOON.replace(microsecond=0)],
        pl.Datetime,
        ["2024-02-28 12:00:00.500000", "2024-02-28 12:00:00.000000"],
    ),
    ([0.1, 2.0], pl.Float64, ["0.1", "2"]),
    ([0.1, 2.0], pl.Float32, ["0.1", "2"]),
    ([" east", "we\u0301st "], pl.String, ["east", "w\u00e9st"]),
    (["east", "west"], pl.Categorical, ["east", "west"]),
    ([7, -1], pl.Int16, ["7", "-1"]),
    ([7, 2**63 + 1], pl.UInt64, ["7", str(2**63 + 1)]),
]
CONTAINERS = {
    "polars": lambda column: column,
    "NumPy": lambda column: column.to_numpy(),
    "pandas": lambda column: column.to_pandas(),
    "pandas with Arrow": lambda column: column.to_pandas(use_pyarrow_extension_array=True),
    "Arrow in chunks": lambda column: pa.chunked_array([column[:7].to_arrow(), column[7:].to_arrow()]),
    "list": lambda column: list(column.to_numpy()) if column.dtype == pl.Float32 else column.to_list(),
}


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_case(rng, size):
    """A log of random types, and a record of it as a design would keep."""
    (groups, group_type, names), (kinds, kind_type, categories) = pick(rng, LABELS), pick(rng, LABELS)

    def money(low, high):
        return pl.Series(rng.integers(low, high, size) / 10).cast(pick(rng, [pl.Float64, pl.Float32]))

    blank = [] if kind_type == pl.UInt64 else [None]  # NumPy could hold that only as floats
    ids = pick(rng, [pl.Int64, pl.String, pl.Float64, pl.Int128])
    log = pl.DataFrame(
        {
            "auction": pl.Series(
                [row // 2 + 2**70 * (ids == pl.Int128) for row in range(size)], dtype=pl.Int128
            ).cast(ids),
            "population": pl.Series(groups * (size // 2), dtype=group_type),
            "bid": money(200, 210),
            "size": money(9, 12),
            "least": money(0, 4),
            "weight": money(1, 30),
            "kind": pl.Series([pick(rng, [*kinds, *blank]) for _ in range(size)], dtype=kind_type),
        }
    )
    has = rng.random(3) < 0.6
    layout = logs.Layout(
        population="population",
        scale="size" if has[0] else None,
        reserve="least" if has[1] else None,
        covariates=["weight"] if has[2] else [],
        categorical=["kind"] if has[2] else [],
    )
    effects = {"kind": {categories[0]: 0.03, categories[1]: -0.03, "": 0.01}}
    regression = Regression(0.0, {"weight": QuantityEffect(0.001, 0.01, 0.1, 3)}, effects) if has[2] else None
    estimates = [Steps(np.empty(0), np.ones(1), "")] * 2
    return log, names, LogRecord(layout=layout, regression=regression, estimates=estimates, version=3)


@pytest.mark.parametrize("seed", range(150))
def test_rows_and_logs_agree(seed):
    rng = np.random.default_rng(seed)
    log, names, record = random_case(rng, pick(rng, [40, 1200]))
    options = {"populations": names, "floors": 20.3, "payment": pick(rng, ["winner-pays-bid", "truthful"])}

    def given(name):
        container = pick(rng, ["polars", "list"] if log[name].dtype == pl.Int128 else list(CONTAINERS))
        return CONTAINERS[container](log[name])

    layout = record.layout
    terms = {role: given(getattr(layout, role)) for role in ("scale", "reserve") if getattr(layout, role)}
    if record.regression:
        terms["covariates"] = {name: given(name) for name in ("weight", "kind")}
    rows = given("bid"), given("population")
    with warnings.catch_warnings(action="ignore"):
        if seed % 2:
            rule = HighestBids._of(srm.HighestBids(srm.KUnits(2), **options)._rule, record)
            served = rule.run_rows(*rows, auctions=given("auction"), rng=seed, **terms)
            audited = logs.run(rule, log, rng=seed)
        else:
            rule = Mechanism._of(
                ranking_rule_of(srm.Mechanism([2.0, 1.0], srm.KUnits(2), **options | {"floors": 0})), record
            )
            served = rule.run_rows(
                *rows, rule.pool(*rows, **terms), auctions=given("auction"), rng=seed, **terms
            )
            audited = logs.run(rule, log, samples=log, rng=seed)
    for ours, theirs in [
        (served.ranks, "rank"),
        (served.allocation, "allocation"),
        (served.payments, "payment"),
    ]:
        assert_array_equal(ours, audited[theirs])


@pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
def test_a_float32_bid_on_its_floor_wins_and_pays_as_written(container):
    plain = srm.HighestBids(srm.KUnits(2), floors=20.3, populations=["all"] * 2)
    bids = container(pl.Series([20.3, 20.2, *[None] * 8], dtype=pl.Float32))
    assert plain.run_rows(bids, "all").payments[:2].tolist() == [20.3, 0]


def test_any_float32_is_its_shortest_decimal():
    rng = np.random.default_rng(0)
    numbers = np.concatenate(
        [rng.lognormal(0, 12, 20_000), rng.integers(0, 3 * 10**6, 20_000) / 100, 2.0 ** np.arange(-60, 60)]
    )
    bids = numbers.astype(np.float32)
    paid = srm.HighestBids(srm.KUnits(1)).run_rows(bids, 0, auctions=np.arange(len(bids))).payments
    assert paid.tolist() == [float(decimal.Decimal(str(bid))) for bid in bids]


def with_nulls(cells):
    return pa.chunked_array([pa.array(cells).dictionary_encode()] * 2)


@pytest.mark.parametrize(
    "wrap", [lambda column: column, lambda column: pd.Series(column, dtype=pd.ArrowDtype(column.type))]
)
def test_a_null_in_a_chunked_dictionary_stays_null(wrap):
    plain = srm.HighestBids(srm.KUnits(2), populations=["a", "b"])
    outcome = plain.run_rows(wrap(with_nulls([5.0, None])), "a", auctions=np.arange(4))
    assert outcome.payments.tolist() == [5, 0, 5, 0]
    with pytest.raises(ValueError, match=r"populations\[1\] is None"):
        plain.run_rows(np.ones(4), wrap(with_nulls(["a", None])))
    with pytest.raises(ValueError, match=r"auctions\[1\] is missing"):
        plain.run_rows(np.ones(4), "a", auctions=wrap(with_nulls([3, None])))
    table = pa.table({"a": with_nulls([5.0, None]), "b": with_nulls([1.0, 1.0])})
    assert plain.run(table).payments.tolist() == [[5, 0], [0, 1]] * 2


@pytest.mark.parametrize(
    "auctions",
    [[1, 2**63, 2**63 + 1], [-1, 2**64, 2**64 + 1], pl.Series([1, 2**100, 2**100 + 1], dtype=pl.Int128)],
)
def test_ids_that_no_float_holds_stay_apart(auctions):
    assert srm.HighestBids(srm.KUnits(1)).run_rows([1, 2, 3], 0, auctions=auctions).allocation.all()


@pytest.mark.parametrize("environment", [srm.KUnits(2, exact=True), srm.Explicit([[1, 0], [0, 1]])])
def test_an_auction_with_no_bid_is_skipped_where_a_unit_must_be_awarded(environment):
    mechanism = srm.Mechanism([2.0, 1.0], environment)
    rows = [np.nan, 3, np.nan, np.nan, 4, np.nan], [0, 1, 0, 1, 0, 1]
    auctions = [0, 1, 2, 2, 3, 4]
    assert mechanism.run_rows(*rows, [1.0], auctions=auctions).payments.tolist() == [0, 3, 0, 0, 4, 0]
    assert mechanism.stream([1.0]).run_rows(*rows, auctions=auctions).payments.tolist() == [0, 3, 0, 0, 4, 0]


def test_a_service_replays_its_own_rows_from_its_log(tmp_path):
    rng = np.random.default_rng(0)
    mechanism = srm.Mechanism(np.arange(8.0, 0, -1), srm.KUnits(2), populations=["all"] * 2)
    pool = srm.Pool(rng.random(100))
    served = []
    for number in range(50):  # some auctions are empty, and some have more bids than seats
        bids = np.where(rng.random(number % 4 + 1) < 0.3, np.nan, rng.random(number % 4 + 1).round(2))
        outcome = mechanism.run_rows(bids, "all", pool, rng=9, offset=number)
        served.append(pl.DataFrame({"auction": number, "bid": bids, "payment": outcome.payments}))
    pl.concat(served).write_csv(tmp_path / "served.csv")
    log = pl.read_csv(tmp_path / "served.csv")
    again = mechanism.run_rows(log["bid"], "all", pool, auctions=log["auction"], rng=9)
    assert_array_equal(again.payments, log["payment"])
