"""This checkout beside the last release. Each is timed in a process of its own, and the two take turns."""

import subprocess
import sys
import tempfile
from pathlib import Path

import markets_to_design
import pytest
from bench_growth import measure, pytestmark  # noqa: F401
from exchanges import exchange

RELEASE = "ef863c3"
HERE = Path(__file__).parent
RUNNING = f"""
sys.path.insert(0, {str(HERE)!r})
from markets_to_run import *
srm.set_num_threads(1)
srm._core.limit_simd({{level}})
mechanism, pool = market({{T}}, {{payment!r}})[0], srm.Pool(PAST)
sparse, past, (bids, labels, auctions) = sparse_market(M)
by_label = srm.Pool(past)
in_cents = srm.Pool(PAST_CENTS)
"""


@pytest.fixture(scope="module")
def release():
    """The folder that the release is installed in. It is built once, from this repository's history."""
    folder = HERE.parent / "target" / f"release-{RELEASE}"
    if not folder.exists():
        with tempfile.TemporaryDirectory() as source:
            archive = subprocess.run(
                ["git", "archive", RELEASE], cwd=HERE.parent, capture_output=True, check=True
            )
            subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
            subprocess.run(
                [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", folder, source], check=True
            )
    return folder


@pytest.mark.parametrize("level", [1, 2], ids=["AVX2", "AVX-512"])
@pytest.mark.parametrize(
    ("work", "T", "payment", "call"),
    [
        ("a stream", 64, "winner-pays-bid", "mechanism.stream(PAST[:99]).run(BIDS)"),
        ("a stream, cents", 64, "winner-pays-bid", "mechanism.stream(PAST_CENTS[:99]).run(CENTS)"),
        ("Pool, cents", 64, "winner-pays-bid", "mechanism.run(CENTS, in_cents)"),
        ("Pool", 64, "winner-pays-bid", "mechanism.run(BIDS, pool)"),
        ("Pool, T=1024", 1024, "winner-pays-bid", "mechanism.run(BIDS, pool)"),
        ("Pool, truthful", 64, "truthful", "mechanism.run(BIDS, pool)"),
        ("samples from the batch", 64, "winner-pays-bid", "mechanism.run(BIDS)"),
        ("run_rows", 64, "winner-pays-bid", "sparse.run_rows(bids, labels, by_label, auctions=auctions)"),
    ],
)
def test_running(record, release, level, work, T, payment, call):
    if markets_to_design.srm._core.limit_simd(level) != level:
        pytest.skip("this CPU lacks those instructions")
    setup = RUNNING.format(level=level, T=T, payment=payment)
    turns = [[next(measure(setup, call, 5, library)) for library in (None, release)] for _ in range(3)]
    ours, theirs = map(min, zip(*turns, strict=True))
    record(
        f"{work}, {['AVX2', 'AVX-512'][level - 1]}",
        f"{ours:.3f} s; {theirs / ours:.2f}x as fast as {RELEASE}",
    )


IN_PLACE = "logs.Layout(reserve=0.5, outside=0)"
KNAPSACK = "environment=srm.Knapsack([2, 2, 1, 1], 3)"
TIMBER = "logs.Layout(auction='auctionid', bid='actual_bid', scale='adv_value')"
MATCHING = {n: f"environment=srm.Matching({markets_to_design.matching(n).tolist()})" for n in (30, 100)}
#: Each log, the arguments of its design, and whether the release finishes it within a couple of minutes.
DESIGNS = {
    "24 slots": (lambda: markets_to_design.slots(24), "", True),
    "240 slots": (lambda: markets_to_design.slots(240), "", False),
    "an exchange of 12 bidders": (lambda: exchange(12), IN_PLACE, True),
    "an exchange of 24 bidders": (lambda: exchange(24), IN_PLACE, True),
    "a knapsack": (lambda: markets_to_design.knapsack(0), KNAPSACK, True),
    "a knapsack with a shock": (lambda: markets_to_design.knapsack(0.5), KNAPSACK, False),
    "50 units": (markets_to_design.fifty_units, "units=50", True),
    "timber": (markets_to_design.timber, TIMBER, True),
    "a matching of 30 agents": (lambda: markets_to_design.matched(30), MATCHING[30], True),
    "a matching of 100 agents": (lambda: markets_to_design.matched(100), MATCHING[100], False),
}


@pytest.mark.parametrize("case", DESIGNS)
def test_design(record, release, tmp_path, case):
    """Each has both cores. Ours must give a forecast, since a refusal would be quick."""
    make_log, arguments, is_raced = DESIGNS[case]
    make_log().write_parquet(tmp_path / "log.parquet")
    setup = "import srm_fast as srm, scipy.special, scipy.optimize, scipy.sparse; from srm_fast import logs"
    call = f"logs.design({str(tmp_path / 'log.parquet')!r}, {arguments})"
    ours, peak, _ = measure(setup, f"assert {call}.has_forecast")
    figure = f"{ours:.1f} s, {peak:,.0f} MB"
    if is_raced:
        theirs = next(measure(setup, call, library=release))
        figure += f"; {theirs / ours:.1f}x as fast as {RELEASE}'s {theirs:.0f} s"
    record(f"design, {case}", figure)
