"""How time and peak memory grow. Each case runs in a process of its own, which is what the memory is of."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
import pytest

#: Linux forgets a process's peak when told to, so the inputs' temporaries do not count.
MEASURED = """
import re, sys, time
def kilobytes(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
{setup}
open("/proc/self/clear_refs", "w").write("5")
before, best = kilobytes("VmRSS"), 1e9
for _ in range({rounds}):
    start = time.perf_counter()
    {call}
    best = min(best, time.perf_counter() - start)
print(best, kilobytes("VmHWM") * 1024e-6, before * 1024e-6, file=sys.stderr)
"""
RUN = """
import numpy as np, srm_fast as srm
srm.set_num_threads(1)
rng = np.random.default_rng(0)
mechanism = srm.Mechanism(-np.sort(-rng.uniform(-1, 1, ({n}, {T}))), srm.KUnits({n}))
bids, samples = rng.random(({m}, {n})), rng.random(({n}, {T} - 1))
"""
ROWS = """
sys.path.insert(0, {folder!r})
from markets_to_run import sparse_market, srm
srm.set_num_threads(1)
mechanism, past, (bids, labels, auctions) = sparse_market(*{arguments})
pool = srm.Pool(past)
mechanism.run_rows(bids[:5], labels[:5], pool)
"""
THREE_COLUMNS = (
    ".with_columns(rank=(pl.col('bid') % 64).cast(pl.Int32), allocation=(pl.col('bid') > 5000).cast(pl.Int8),"
    "payment=pl.when(pl.col('bid') > 5000).then('bid').otherwise(0.0))"
)
COMMAND = "from srm_fast._cli import app"

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")


def measure(setup, call, rounds=1, library=None):
    """The best time, the peak memory in MB, and the memory before the call. `library` is another srm_fast."""
    code = MEASURED.format(setup=setup, call=call, rounds=rounds)
    environment = os.environ | ({"PYTHONPATH": str(library)} if library else {})
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, env=environment
    )
    return map(float, done.stderr.split()[-3:])


@pytest.mark.parametrize(("m", "n", "T"), [(10**6, 8, 64), (10**7, 8, 64), (10**6, 80, 64), (10**6, 8, 640)])
def test_run(record, m, n, T):
    seconds, peak, before = measure(RUN.format(m=m, n=n, T=T), "mechanism.run(bids, samples)", rounds=5)
    outputs = 13 * m * n / 1e6
    record(
        f"run, m={m:,}, n={n}, T={T}",
        f"{seconds:.3f} s, {peak - before:,.0f} MB ({outputs:,.0f} are the outcome)",
    )


@pytest.mark.parametrize(
    ("auctions", "seats", "populations"),
    [(10**6, 200, 20), (10**7, 200, 20), (10**6, 2000, 20), (10**6, 2000, 200)],
)
def test_run_rows(record, auctions, seats, populations):
    setup = ROWS.format(folder=str(Path(__file__).parent), arguments=(auctions, seats, populations))
    seconds, peak, before = measure(
        setup, "mechanism.run_rows(bids, labels, pool, auctions=auctions)", rounds=3
    )
    record(
        f"run_rows, {auctions:,} auctions, {seats} seats, {populations} populations",
        f"{seconds:.3f} s, {peak - before:,.0f} MB ({13 * 5 * auctions / 1e6:,.0f} are the outcome)",
    )


def generated_log(rows):
    rng = np.random.default_rng(0)
    auction = np.arange(rows) // 4
    appraisal = rng.lognormal(9, 0.5, rows // 4).round()[auction]
    population = pl.Series(["a", "b", "c", "d"]).gather(rng.integers(0, 4, rows))
    bid = (0.75 * rng.random(rows) * appraisal).round(2)
    return pl.DataFrame({"auction": auction, "population": population, "appraisal": appraisal, "bid": bid})


@pytest.mark.parametrize("rows", [10**6, 10**7])
def test_commands(record, tmp_path, monkeypatch, rows):
    """Each command and its baseline is a process with both cores. Start-up is timed only for ours."""
    monkeypatch.chdir(tmp_path)
    log = generated_log(rows)
    log.write_csv("log.csv")
    log.write_parquet("log.parquet")
    log[:100_000].write_csv("past.csv")
    streamed = f"pl.scan_csv('log.csv'){THREE_COLUMNS}.sink_csv('out.csv')"
    for name, command, goal, baseline in [
        (
            "design",
            "design log.csv --scale appraisal -o m.json --simple s.json",
            10,
            "pl.read_csv('log.csv')",
        ),
        ("run", "run m.json log.csv -o out.csv", 3, streamed),
        ("run --samples", "run m.json log.csv -o out.csv --samples past.csv", 2, streamed),
        ("run, a plain auction", "run s.json log.csv -o out.csv", 2, streamed),
        (
            "run, Parquet",
            "run m.json log.parquet -o out.parquet",
            3,
            f"pl.scan_parquet('log.parquet'){THREE_COLUMNS}.sink_parquet('out.parquet')",
        ),
    ]:
        theirs = ours = np.inf
        for _ in range(2):
            theirs = min(theirs, next(measure("import polars as pl", baseline)))
            start = time.perf_counter()
            _, peak, _ = measure(COMMAND, f"app({command.split()}, standalone_mode=False)")
            ours = min(ours, time.perf_counter() - start)
        aim = f" (goal {goal}x)" if rows == 10**7 else ""
        record(
            f"srm-fast {name}, {rows:,} rows",
            f"{ours:.1f} s, {peak:,.0f} MB; {ours / theirs:.1f}x polars' {theirs:.2f} s{aim}",
        )
    for file in tmp_path.iterdir():
        file.unlink()


def test_compare(record, tmp_path, monkeypatch):
    """Each is a process with both cores, and neither's start-up is timed."""
    monkeypatch.chdir(tmp_path)
    arm = pl.when(pl.col("auction").hash() % 2 == 0).then(pl.lit("old")).otherwise(pl.lit("new"))
    generated_log(10**7).with_columns(arm=arm).write_csv("log.csv")
    theirs, _, _ = measure("import polars as pl", "pl.read_csv('log.csv')", rounds=3)
    call = "logs.compare('log.csv', logs.Layout(scale='appraisal'), arm='arm', share=0.5)"
    ours, peak, _ = measure("from srm_fast import logs; import scipy.special", call, rounds=3)
    record(
        "logs.compare, 10,000,000 rows",
        f"{ours:.1f} s, {peak:,.0f} MB; {ours / theirs:.1f}x polars' {theirs:.2f} s (goal 4x)",
    )
    (tmp_path / "log.csv").unlink()
