"""How time and peak memory grow. Each case runs in a process of its own, which is what the memory is of."""

import subprocess
import sys
import time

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
COMMAND = "from srm_fast._cli import app"

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")


def measure(setup, call, rounds=1):
    """The best time, the peak memory in MB, and the memory before the call."""
    code = MEASURED.format(setup=setup, call=call, rounds=rounds)
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    return map(float, done.stderr.split()[-3:])


@pytest.mark.parametrize(("m", "n", "T"), [(10**6, 8, 64), (10**7, 8, 64), (10**6, 80, 64), (10**6, 8, 640)])
def test_run(record, m, n, T):
    seconds, peak, before = measure(RUN.format(m=m, n=n, T=T), "mechanism.run(bids, samples)", rounds=5)
    outputs = 13 * m * n / 1e6
    record(
        f"run, m={m:,}, n={n}, T={T}",
        f"{seconds:.3f} s, {peak - before:,.0f} MB ({outputs:,.0f} are the outcome)",
    )


@pytest.mark.parametrize("rows", [10**6, 10**7])
def test_commands(record, tmp_path, rows):
    rng = np.random.default_rng(0)
    auction = np.arange(rows) // 4
    appraisal = rng.lognormal(9, 0.5, rows // 4).round()[auction]
    columns = {"auction": auction, "population": pl.Series(["a", "b"]).gather(rng.integers(0, 2, rows))}
    log = pl.DataFrame(
        columns | {"appraisal": appraisal, "bid": (0.75 * rng.random(rows) * appraisal).round(2)}
    )
    path = tmp_path / "log.csv"
    log.write_csv(path)
    mechanism = tmp_path / "m.json"
    outcomes = tmp_path / "outcomes.csv"
    for words in (
        ["design", path, "--scale", "appraisal", "-o", mechanism],
        ["run", mechanism, path, "-o", outcomes],
    ):
        start = time.perf_counter()
        _, peak, _ = measure(COMMAND, f"app({list(map(str, words))}, standalone_mode=False)")
        record(
            f"srm-fast {words[0]}, {rows:,} rows of CSV",
            f"{time.perf_counter() - start:.1f} s, {peak:,.0f} MB",
        )
    for file in (path, outcomes):
        file.unlink()
