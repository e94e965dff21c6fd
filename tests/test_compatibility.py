"""Files and outcomes that releases have promised. Never regenerate a folder of fixtures: add the next one."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import srm_fast as srm
from srm_fast import logs

FIXTURES = Path(__file__).parent / "fixtures"
VECTORS = {
    f"{path.parent.name}/{case}": expected
    for path in sorted(FIXTURES.glob("v*/replay.json"))
    for case, expected in json.loads(path.read_text()).items()
}


def cents(shape, salt):
    """Bids from whole-number arithmetic, with ties and absences, the same under any NumPy."""
    cells = np.arange(np.prod(shape), dtype=np.int64).reshape(shape) + salt
    return (cells**2 * 7919 + cells * 104_729) % 1009 % 300 / 100


def firms(shape, salt):
    """Bidders' ids, of which there are seven."""
    return (100 * cents(shape, salt)).round().astype(np.int64) % 7


def replay(version, name, source):
    if name == "stream":
        bidders = firms((2000, 4), 5) if source == "others" else None
        return srm.Stream.load(FIXTURES / version / "stream.json").run(cents((2000, 4), 1), bidders=bidders)
    if name.startswith("T="):
        mechanism = srm.Mechanism(np.arange(int(name[2:]), 0, -1) // 3, srm.KUnits(3), payment="truthful")
    else:
        mechanism = srm.Mechanism.load(FIXTURES / version / f"{name}.json")
    n, T = mechanism.environment.n, mechanism.T
    bids = cents((2100, n), 1)
    bids[::7, 1] = np.nan
    draws = {"rng": 2**63 + 12_345, "offset": 2**40}
    if source.startswith("others"):
        pool = srm.Pool(cents((3000, n), 3), bidders=firms((3000, n), 6)) if source.endswith("pool") else None
        return mechanism.run(bids, pool, bidders=firms((2100, n), 5), **draws)
    if source in ("shared", "own"):
        shape, salt = ((n, T - 1), 2) if source == "shared" else ((2100, n, T - 1), 4)
        return mechanism.run(bids, cents(shape, salt) + mechanism.floors.max(), **draws)
    return mechanism.run(bids, srm.Pool(cents((3000, n), 3)) if source == "pool" else None, **draws)


def vector(outcome):
    arrays = np.array([outcome.ranks, outcome.allocation, outcome.payments], "<f8")
    return {"row 1": arrays[:, 1].tolist(), "sha256": hashlib.sha256(arrays.tobytes()).hexdigest()}


@pytest.mark.parametrize("case", VECTORS)
def test_outcomes_replay(case):
    assert vector(replay(*case.split("/"))) == VECTORS[case]


@pytest.mark.parametrize(
    "path",
    sorted(set(FIXTURES.glob("v*/*.json")) - set(FIXTURES.glob("v*/replay.json"))),
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_saved_files_open_whole(path, tmp_path):
    srm.load(path).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())


@pytest.mark.parametrize("name", ["v2/with_shock", "v3/slots_with_shock", "v3/under_a_floor", "v3/segments"])
def test_a_saved_market_draws_the_bids_that_it_did(name):
    drawn = logs.simulate(srm.Mechanism.load(FIXTURES / f"{name}.json"), 20, rng=7)["bid"]
    expected = np.loadtxt(FIXTURES / f"{name}_bids.csv")
    np.testing.assert_allclose(drawn, expected, rtol=1e-9)


def large_pool_digest(T, payment, modulus):
    """Outcomes among enough bids, with few ties or many, that most draws are settled without a search."""
    cells = np.arange(400_000, dtype=np.int64).reshape(-1, 4)
    bids = (cells**2 * 7919 + cells * 104_729) % modulus / 1000
    mechanism = srm.Mechanism(np.arange(T, 0, -1), srm.KUnits(4), payment=payment)
    return vector(mechanism.run(bids[:60_000], srm.Pool(bids[60_000:]), rng=11))["sha256"][:16]


@pytest.mark.parametrize(
    ("T", "payment", "modulus", "released"),
    [
        (2, "winner-pays-bid", 1_000_003, "d39b730fd03e4cd3"),
        (64, "winner-pays-bid", 1_000_003, "4197097170f6c73f"),
        (64, "winner-pays-bid", 1_009, "ec96059d01368db6"),
        (64, "truthful", 1_000_003, "765f6213c957862e"),
        (256, "all-pay", 10_007, "086bef887fbb31c5"),
        (1024, "winner-pays-bid", 1_000_003, "0689f8cbcb747f6a"),
    ],
)
def test_a_large_pool_replays(T, payment, modulus, released):
    assert large_pool_digest(T, payment, modulus) == released


def test_a_rule_for_segments_keeps_its_pool_and_its_condition():
    rule = srm.load(FIXTURES / "v3" / "segments.json")
    assert logs.layout_of(rule).where == "status = 'live'"
    floors = dict(zip(rule.populations, rule.floors, strict=True))
    assert floors["news|top"] < 1.5 < floors["blog|0"]
    outcome = rule.run_rows(
        [1.5, 1.5, 3.5], ["news|top", "new|side", "new|side"], [9.0] * 3, auctions=[1, 2, 3]
    )
    assert (outcome.payments.tolist(), outcome.new_labels) == ([1.5, 0, 3.5], 2)


def test_a_plain_auction_s_rows_replay():
    plain = srm.load(FIXTURES / "v3" / "simple_rule.json")
    bids = cents((3000,), 1).round(1)
    labels = np.array(plain.populations)[firms((3000,), 5) % 2]
    outcome = plain.run_rows(
        bids, labels, auctions=np.arange(3000) // 5, scale=2.0, rng=2**63 + 12_345, offset=7
    )
    digest = hashlib.sha256(np.array([outcome.ranks, outcome.allocation, outcome.payments], "<f8").tobytes())
    assert digest.hexdigest() == "e61373b59573ab2b14e1d27e4a94d65f816079d6421998995b0e63896b48e98f"


@pytest.mark.parametrize(
    ("name", "saved"), [("breaks", "535228d4f51efdde"), ("plain_jobs", "c34411abc6a4da7e")]
)
def test_auctions_that_differ_replay(name, saved):
    outcome = srm.load(FIXTURES / "v4" / f"{name}.json").run(
        cents((3, 4), 1), srm.Pool(cents((300, 4), 3)), rng=5
    )
    assert vector(outcome)["sha256"][:16] == saved


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_log_replays(version):
    mechanism = srm.Mechanism.load(FIXTURES / version / "from_log.json")
    found = logs.run(mechanism, FIXTURES / version / "log.csv", rng=7)
    expected = np.loadtxt(
        FIXTURES / version / "outcomes.csv", delimiter=",", skiprows=1, usecols=(-3, -2, -1)
    )
    np.testing.assert_allclose(found.select("rank", "allocation", "payment").to_numpy(), expected, rtol=1e-12)
