import csv
import decimal
import functools
import io
import json
import multiprocessing
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import srm_fast as srm
from srm_fast import logs
from srm_fast._cli.demo import first_price_log

FIXTURES = Path(__file__).parents[1] / "fixtures"
LABELS = ["weak", "strong"]
MECHANISM = srm.Mechanism(np.linspace(1, 0.1, 16), srm.KUnits(2), populations=LABELS, floors=[0.2, 0.4])


def draw_bids(rng, lots):
    return rng.random((lots, 2)) * [1, 2]


def house_of(past=None, **options):
    past = draw_bids(np.random.default_rng(0), 3000) if past is None else past
    options = {"seed": "key", "samples": {"new": srm.Pool(past)}, **options}
    return srm.Auctioneer({"old": None, "new": MECHANISM}, **options)


def log_of(house, bids, first=0, **terms):
    return [row for lot, made in enumerate(bids, first) for row in house.settle(lot, made, LABELS, **terms)]


def test_rows_are_what_the_arm_s_rule_gives_from_their_seed():
    past, bids = draw_bids(np.random.default_rng(0), 3000), draw_bids(np.random.default_rng(1), 200)
    house = house_of(past)
    for lot, made in enumerate(100 * bids):
        rows, offer = house.settle(lot, made, LABELS, scale=100), house.offer(lot, scale=100)
        assert {row["arm"] for row in rows} == {offer.arm}
        if offer.arm == "old":
            assert offer.floors == {"weak": 0, "strong": 0}
            expected = made * (made == made.max())
        else:
            assert offer.floors == {"weak": 20, "strong": 40}
            expected = MECHANISM.run_rows(
                made, LABELS, srm.Pool(past), scale=100, rng=rows[0]["seed"]
            ).payments
        assert [row["payment"] for row in rows] == expected.tolist()


def settled(house):
    return house.settle("lot-17", [0.5, 0.9], LABELS, bidders=["a", "b"])


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("start", ["spawn", *(["fork"] if hasattr(os, "fork") else [])])
def test_workers_and_retries_agree(start):
    house = house_of(shares={"new": 1})
    with multiprocessing.get_context(start).Pool(1) as workers:
        elsewhere = workers.apply(house.settle, ["lot-17", [0.5, 0.9], LABELS], {"bidders": ["a", "b"]})
    assert elsewhere == settled(house) == settled(house) == settled(house_of(shares={"new": 1}))
    assert settled(house_of(shares={"new": 1}, seed="other"))[0]["seed"] != elsewhere[0]["seed"]


@pytest.mark.parametrize("name", [int, "lot-{}".format])
def test_shares_come_out_as_stated(name):
    plain = srm.HighestBids(srm.KUnits(1))
    house = srm.Auctioneer(
        {"a": None, "b": plain, "c": plain, "d": plain}, shares={"b": 0.05, "c": 0.25, "d": 0}, seed=1
    )
    arms = np.array([house.settle(name(lot), [], [])[0]["arm"] for lot in range(20_000)])
    assert stats.chisquare(np.unique(arms, return_counts=True)[1], [14_000, 1000, 5000]).pvalue > 1e-4
    assert stats.chi2_contingency(stats.contingency.crosstab(arms[::2], arms[1::2]).count).pvalue > 1e-4


def test_clusters_are_dealt_whole_and_compared_as_such():
    house, bids = house_of(), draw_bids(np.random.default_rng(1), 600)
    log = [
        row for lot in range(600) for row in house.settle(lot, bids[lot], LABELS, cluster=f"site {lot % 30}")
    ]
    assert len({(row["cluster"], row["arm"]) for row in log}) == 30
    assert all(house.offer("any", cluster=row["cluster"]).arm == row["arm"] for row in log[:60])
    assert house.audit(log).mismatches == []
    compare = functools.partial(logs.compare, arm="arm", complete=True)
    by_default, by_site = compare(pl.DataFrame(log)), compare(pl.DataFrame(log), cluster="cluster")
    assert by_default.arms["new"].gain == by_site.arms["new"].gain


def test_a_lot_is_settled_as_it_was_offered():
    first = house_of(shares={"new": 0})
    second = first.updated(shares={"new": 1})
    offer = first.offer(7)
    for later in (second, second.updated(), house_of(seed="other", previous=first)):
        assert later.settle(7, [0.1, 0.3], LABELS, version=offer.version) == first.settle(
            7, [0.1, 0.3], LABELS
        )
    with pytest.raises(ValueError, match="neither this auctioneer's"):
        second.updated(shares={"new": 0.5}).settle(7, [0.1, 0.3], LABELS, version=offer.version)


def test_the_period_changes_only_with_arms_or_shares():
    house = house_of()
    refreshed = house.updated(log_of(house, draw_bids(np.random.default_rng(1), 1000)))
    first, second, third = (settled(one)[0] for one in (house, refreshed, house.updated(shares={"new": 0.6})))
    assert first["period"] == second["period"] != third["period"]
    assert len({first["version"], second["version"], third["version"]}) == 3


def test_stale_samples_are_reported_and_refreshed_from_the_arm_s_own_bids():
    rng = np.random.default_rng(1)
    house = house_of()

    def live(house, first):
        """The strong bid 30% more than their samples. In the old auction, everyone bids tenfold."""
        rises = [
            [1, 1.3] if house.offer(lot).arm == "new" else [10, 10] for lot in range(first, first + 3000)
        ]
        return log_of(house, draw_bids(rng, 3000) * rises, first)

    log = live(house, 0)
    assert house.audit(log).stale == ["strong"]
    following = house.updated(log)
    audit = following.audit(log + live(following, 3000))
    assert (audit.lots, audit.mismatches, audit.stale) == (3000, [], [])
    assert audit.other_versions == {house.version: 3000}
    assert house.updated(log[:100]).version == house.version  # too few to replace any


def test_a_pool_in_money_is_reported():
    house = house_of(100 * draw_bids(np.random.default_rng(0), 3000))
    assert (
        house.audit(log_of(house, 100 * draw_bids(np.random.default_rng(1), 100), scale=100)).stale == LABELS
    )


@pytest.mark.parametrize(("samples", "lots"), [(60, 600), (3000, 30), (400, 400)])
def test_fresh_samples_are_seldom_reported(samples, lots):
    reports = 0
    for rng in map(np.random.default_rng, range(20)):
        house = house_of(draw_bids(rng, samples).round(1), shares={"new": 1})
        reports += bool(house.audit(log_of(house, draw_bids(rng, lots).round(1))).stale)
    assert reports <= 1


def write_csv(rows, path):
    with open(path, "w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return path


def write_json_lines(rows, path):
    path.write_text("".join(json.dumps(row, allow_nan=False) + "\n" for row in rows))
    return path


@pytest.mark.parametrize(
    ("environment", "parts"),
    [
        (srm.KUnits(2, [1, 2]), lambda rng, n: {"units": rng.integers(1, 3)}),
        (srm.Knapsack([[1, 2]], 2), lambda rng, n: {"sizes": rng.random(n).astype("f4"), "capacity": 1}),
        (
            srm.Matching([[[1, 0], [1, 1]]]),
            lambda rng, n: {"items": [np.flatnonzero(row) for row in rng.integers(0, 2, (n, 2))]},
        ),
        (srm.WithQuality(srm.KUnits(2), [1, 1]), lambda rng, n: {"quality": rng.random(n)}),
    ],
)
def test_a_log_replays_in_every_form(environment, parts, tmp_path):
    rng = np.random.default_rng(2)
    rule = srm.Mechanism([3.0, 2.0, 1.0], environment, populations=LABELS, payment="truthful")
    house = srm.Auctioneer({"old": None, "new": rule}, samples={"new": srm.Pool(rng.random(500))}, seed=0)
    log = []
    for lot in range(60):
        n = lot % 5
        bids = np.where(rng.random(n) < 0.2, np.nan, rng.random(n).round(1))
        bidders = rng.choice(np.array(["a", 7, None]), n)
        log += house.settle(
            f"a-{lot}", bids, rng.choice(LABELS, n), bidders=bidders, extra={"day": 1}, **parts(rng, n)
        )
    assert len(log) == 12 * (1 + 1 + 2 + 3 + 4)
    assert all(row.keys() == log[0].keys() for row in log)
    as_csv, as_lines = write_csv(log, tmp_path / "1.csv"), write_json_lines(log[::-1], tmp_path / "2.jsonl")
    for form in (log, as_csv, as_lines, tmp_path, pd.read_csv(as_csv), pl.read_csv(as_csv)):
        audit = house.audit(form)
        assert (audit.lots, audit.mismatches) == (60, [])
    assert logs.compare(as_csv, arm="arm", payment="truthful").arms["old"].paid > 0


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("payment", 0.123),
        ("bid", 0.01),
        ("bid", "x"),
        ("rank", 99),
        ("arm", "old"),
        ("seed", 1),
        ("entry", 5),
    ],
)
def test_a_changed_cell_is_caught(column, cell):
    house = house_of(shares={"new": 1})
    log = log_of(house, [[0.9, 1.9]] * 3)
    changed = [*log[:2], {**log[2], column: cell}, *log[3:]]
    assert house.audit(changed).mismatches == house.audit(changed + log).mismatches == [1]


def test_cells_of_any_type_become_plain():
    house = house_of(shares={"new": 1})
    expected = house.settle(17, [20.3, None], LABELS, scale=25)
    for bids in (np.array([20.3, np.nan], "f4"), pl.Series([20.3, None]), (decimal.Decimal("20.3"), pd.NA)):
        rows = house.settle(np.int64(17), bids, pd.Series(LABELS), scale=np.float32(25))
        assert json.loads(json.dumps(rows, allow_nan=False)) == expected
    assert house.settle("17", [20.3, None], LABELS, scale=25)[0]["seed"] == expected[0]["seed"]


@pytest.mark.parametrize("file", [io.StringIO, io.BytesIO])
def test_everything_saves_to_open_files(file):
    house = house_of().updated(shares={"new": 1})
    for saved in (house, MECHANISM, srm.HighestBids(srm.KUnits(2)), MECHANISM.stream(np.ones(20))):
        saved.save(first := file())
        for load in (srm.load, type(saved).load):
            load(file(first.getvalue())).save(again := file())
            assert again.getvalue() == first.getvalue()
    assert settled(pickle.loads(pickle.dumps(house))) == settled(house)


def test_a_saved_auctioneer_replays_its_log():
    house = srm.load(FIXTURES / "v4" / "auctioneer.json")
    audit = house.audit(FIXTURES / "v4" / "auctioneer_log.csv")
    assert (audit.lots, audit.mismatches, [*audit.other_versions.values()]) == (20, [], [5])
    assert house.settle(1, [], [], version=next(iter(audit.other_versions)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: house_of(np.full((100, 2), 0.3)), "arm 'new'.*population 'strong' has 0"),
        (lambda: house_of(samples={"new": srm.Pool(np.ones(99), bidders=["a"] * 99)}), "'weak' has 0"),
        (lambda: house_of(samples={}), "needs samples"),
        (lambda: house_of(samples={"knew": srm.Pool([1.0])}), "samples names 'knew'"),
        (lambda: house_of(shares={"new": 10}), "add up to 1"),
        (lambda: house_of(shares={"new": 0.1, "old": 0.8}), "add up to 1"),
        (lambda: house_of(shares={}), "may leave out one arm"),
        (lambda: house_of(seed=None), "seed must be"),
        (lambda: srm.Auctioneer({"old": None}, seed=1), "needs a Mechanism"),
        (lambda: srm.Auctioneer({"new": "rule.json"}, seed=1), r"rules\['new'\] must be"),
        (lambda: house_of().settle(None, [], []), "lot is None"),
        (lambda: house_of().settle(1, [1.0], LABELS), "populations has shape"),
        (lambda: house_of().settle(1, [], [], extra={"site": [1]}), "'site' has 1 cells, for 0 bids"),
        (lambda: house_of().settle([1], [], []), r"lot is \[1\]"),
        (lambda: house_of().settle(1, [1.0], ["other"]), "not one of"),
        (lambda: house_of().settle(1, [], [], extra={"rank": 1}), "extra names 'rank'"),
        (lambda: house_of().offer(1, scale=0), "a scale is positive"),
        (lambda: house_of().audit([{"auction": 1, "bid": 2}]), "row 1 of the log"),
    ],
)
def test_refusals(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


@pytest.fixture(scope="module", params=["sale", "procurement", "covariates", "two columns", "named bidders"])
def designed(request):
    """A mechanism from a log, and what `settle` takes beside the bids."""
    log, options = first_price_log(1500).rename({"bid": "offer"}), {"T": 8, "bootstrap": 10, "rng": 0}
    layout, terms = {"bid": "offer", "scale": "appraisal"}, {"scale": 9000}
    if request.param == "procurement":
        log = log.with_columns(
            offer=2 * pl.col("appraisal") - pl.col("offer"), ceiling=2 * pl.col("appraisal")
        )
        layout, terms = layout | {"procurement": True, "reserve": "ceiling"}, terms | {"reserve": 18_000}
    elif request.param == "covariates":
        log = log.with_columns(area=pl.col("appraisal").log(), side=pl.col("auction") % 2)
        layout = {"bid": "offer", "covariates": ["area"], "categorical": ["side"]}
        terms = {"covariates": {"area": 9.0, "side": 1}}
    elif request.param == "two columns":
        log = log.with_columns(region=pl.lit("north"))
        layout |= {"population": ["region", "population"], "auction": ["region", "auction"]}
    elif request.param == "named bidders":
        log = log.with_columns(bidder="population")
        options |= {"environment": srm.Partition([0, 0], [1]), "bidders": ["local", "national"]}
    return logs.design(log, logs.Layout(**layout), **options).mechanism, terms


def test_a_mechanism_from_a_log_is_served_and_checked_from_its_rows(designed, tmp_path):
    mechanism, terms = designed
    house = srm.Auctioneer({"old": None, "new": mechanism}, seed=0)
    layout = logs.layout_of(mechanism)
    name_of = (lambda lot: lot) if layout.auction == "auction" else lambda lot: ("north", lot)
    floors = next(
        offer for lot in range(99) if (offer := house.offer(name_of(lot), **terms)).arm == "new"
    ).floors
    direction = -1 if layout.procurement else 1
    rng, log = np.random.default_rng(0), []
    for lot in range(600):
        steps = [0, -0.01] if lot < 20 else rng.uniform(-500, 3000, 2)
        bids = np.array([*floors.values()]) + direction * np.array(steps)
        log += house.settle(name_of(lot), bids[: 2 * (lot % 9 > 0)], [*floors][: 2 * (lot % 9 > 0)], **terms)
    at_the_floor = [row for row in log if row["auction"] < 20 and row["arm"] == "new" and row["offer"]]
    assert {(row["entry"], row["rank"] > 0) for row in at_the_floor} == {(0, True), (1, False)}
    audit = house.audit(write_csv(log, tmp_path / "1.csv"))
    assert (audit.lots, audit.mismatches) == (600, [])
    assert house.updated(log).version != house.version

    write_csv(log[:100], tmp_path / "2.csv")  # retries
    own = pl.DataFrame(log).filter(arm="new").drop("entry")
    redesign = functools.partial(logs.design, previous=mechanism, T=8, bootstrap=10, rng=0)
    found, expected = redesign(tmp_path), redesign(own)
    assert found.set_aside["rows that were logged again"] == 100
    assert (found.auctions, found.bids) == (expected.auctions, expected.bids)


def test_a_retried_lot_counts_once_and_a_changed_one_is_refused(tmp_path):
    house = house_of()
    log = log_of(house, draw_bids(np.random.default_rng(1), 500))
    compare = functools.partial(logs.compare, arm="arm", complete=True)
    write_json_lines(log, tmp_path / "1.jsonl")
    write_json_lines([row for row in log if row["arm"] == "new"], tmp_path / "2.jsonl")
    assert compare(tmp_path).arms["new"].gain == compare(pl.DataFrame(log)).arms["new"].gain
    write_json_lines(house.settle(3, [0.5, 0.6], LABELS), tmp_path / "3.jsonl")
    with pytest.raises(
        ValueError, match=r"3\.jsonl, row 1, column 'auction': an earlier row has this lot too"
    ):
        compare(tmp_path)
    assert compare(tmp_path, logs.Layout(where="auction != 3")).arms["new"].gain


def test_design_reads_only_the_lots_of_the_rule_that_it_is_told():
    log = pl.DataFrame(log_of(house_of(), draw_bids(np.random.default_rng(1), 400)))
    found = logs.design(log, T=4, bootstrap=10, rng=0)
    assert found.set_aside["rows of other rules"] == log.filter(arm="new").height
    with pytest.raises(ValueError, match="settled by that mechanism"):
        logs.design(log, previous=srm.Mechanism([2.0, 1.0], srm.KUnits(2), populations=LABELS))


def test_today_s_procurement_goes_to_the_lowest_bid_even_above_any_in_the_log():
    bids = np.random.default_rng(0).uniform(1, 2, 900)
    log = pl.DataFrame({"auction": np.arange(900) // 3, "bid": bids})
    found = logs.design(log, logs.Layout(procurement=True), must_award=True, T=4, bootstrap=10, rng=0)
    house = srm.Auctioneer({"old": None, "new": found.mechanism}, shares={"old": 1}, seed=0)
    assert house.offer(1).floors == {"all": None}
    for lot in range(20):
        assert [row["payment"] for row in house.settle(lot, [5, 4.99, 6], "all")] == [0, 4.99, 0]


@pytest.fixture(scope="module")
def purchases():
    """A mechanism that must award every contract, from a log whose highest bid is 2."""
    bids = np.append(np.random.default_rng(0).uniform(1, 2, 899), 2)
    log = pl.DataFrame({"auction": np.arange(900) // 3, "bid": bids})
    return logs.design(
        log, logs.Layout(procurement=True), must_award=True, T=4, bootstrap=10, rng=0
    ).mechanism


def test_a_mechanism_states_its_ceiling_and_pays_no_bid_above_it(purchases):
    house = srm.Auctioneer({"old": None, "new": purchases}, shares={"new": 1}, seed=0)
    assert house.offer(1).floors == {"all": 2}
    log = [row for lot in range(40) for row in house.settle(lot, [2, 1e9], "all")]
    assert [row["payment"] for row in log] == [2, 0] * 40
    assert house.audit(log).mismatches == []
    assert [row["allocation"] for row in house.settle(40, [2.01, 1e9], "all")] == [0, 0]


def test_a_log_of_purchases_is_not_read_as_one_of_sales(purchases):
    house = srm.Auctioneer({"old": None, "new": purchases}, seed=0)
    bids = np.random.default_rng(1).uniform(1, 2, (50, 3))
    log = pl.DataFrame([row for lot, made in enumerate(bids) for row in house.settle(lot, made, "all")])
    for read in (functools.partial(logs.compare, arm="arm"), logs.design):
        with pytest.raises(ValueError, match=r"log of purchases.*procurement"):
            read(log)
    old = log.filter(arm="old")["auction"].unique()
    found = logs.compare(log, logs.Layout(procurement=True), arm="arm")
    assert found.arms["old"].paid == pytest.approx(bids[old].min(axis=1).mean())


@pytest.mark.parametrize("name", ["scale", "reserve"])
def test_a_lot_s_bids_share_its_terms(name):
    house = house_of()
    assert house.settle(1, [5, 9], LABELS, **{name: [2, 2]}) == house.settle(1, [5, 9], LABELS, **{name: 2})
    with pytest.raises(ValueError, match=f"lot 1 is offered with one '{name}'"):
        house.settle(1, [5, 9], LABELS, **{name: [1, 3]})


@pytest.mark.parametrize(
    ("items", "fault"),
    [
        (np.array([[False, True]] * 2), "no list of numbers"),
        ([[False, True]] * 2, "no list of numbers"),
        ([[0, 0, 1]] * 2, "0 twice"),
        ([0, 1], "no list of numbers"),
        ([["a"], ["b"]], "no list of numbers"),
        ([[-1], [0]], "-1"),
    ],
)
def test_a_mask_is_not_taken_for_a_list_of_items(items, fault):
    rule = srm.HighestBids(srm.Matching(np.ones((2, 3), int)), populations=["ad"] * 2)
    for run in (rule.run_rows, functools.partial(srm.Auctioneer({"new": rule}, seed=0).settle, 1)):
        with pytest.raises(ValueError, match=rf"has {fault} in items\[0\]"):
            run([5, 6], "ad", items=items)
