"""Times each piece of work against its baseline in the same run, and prints the ratios as one table."""

import platform
import time

import numpy as np
import pytest

import srm_fast as srm
from srm_fast import _core
from srm_fast._base.text import table

RATIOS = []
FIGURES = []


@pytest.fixture(autouse=True)
def _one_thread():
    srm.set_num_threads(1)
    yield
    _core.limit_simd(2)


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


@pytest.fixture
def race(benchmark):
    """Time `ours` and each baseline in turn, and keep the best round of each.

    A baseline is ``name: (goal, call, ...)``, and its fastest call counts. A goal is "at least" so
    many times faster, or, if negative, "within" so many times slower. A copy is always shown as
    the faster. `per` is the count that times
    are divided by, and a baseline's own is `baseline_per` if it does less of the same work.
    """

    def run(work, ours, baselines, *, per, baseline_per=None, rounds=7):
        best = dict.fromkeys(baselines, np.inf)

        def time_baselines():
            for name, (_, *calls) in baselines.items():
                best[name] = min(best[name], *map(seconds, calls))

        benchmark.pedantic(ours, setup=time_baselines, rounds=rounds)
        our_time = benchmark.stats.stats.min / per
        for name, (goal, *_) in baselines.items():
            their_time = best[name] / (baseline_per or per)
            ratio = (
                our_time / their_time if name == "a copy" or (goal and goal < 0) else their_time / our_time
            )
            shown = f"{ratio:,.{0 if ratio > 100 else 1 if ratio > 3 else 2}f}x"
            aim = "" if not goal else f"{goal:,}x" if goal > 0 else f"within {-goal}x"
            missed = goal and (ratio < goal if goal > 0 else ratio > -goal)
            RATIOS.append(
                [work, name, duration(our_time), duration(their_time), shown, aim, "MISSED" if missed else ""]
            )

    return run


@pytest.fixture
def record():
    """Add a line to the figures that are not ratios to a baseline."""
    return lambda name, value: FIGURES.append([name, value])


def duration(value):
    unit, size = next(((u, s) for u, s in [("s", 1), ("ms", 1e-3), ("us", 1e-6)] if value >= s), ("ns", 1e-9))
    return f"{value / size:.3g} {unit}"


def pytest_terminal_summary(terminalreporter):
    path = ["scalar", "AVX2", "AVX-512"][_core.limit_simd(2)]
    terminalreporter.section(f"Python {platform.python_version()}, NumPy {np.__version__}, {path}")
    for header, rows in [
        (["work", "baseline", "ours", "theirs", "ratio", "goal", ""], RATIOS),
        (["", ""], FIGURES),
    ]:
        if rows:
            terminalreporter.write_line(table([header, *rows]))
