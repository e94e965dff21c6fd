"""Threads, processes, signals and imports."""

import itertools
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from markets import Asymmetric, Plain, Shocked
from numpy.testing import assert_array_equal
from oracles import PAYMENTS, falling, instance
from scipy import stats

import srm_fast as srm
from srm_fast import _core
from srm_fast.logs._formats import delimited


def arrays(outcome):
    return np.array([outcome.allocation, outcome.payments, outcome.ranks])


def python(code, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.endswith("NUM_THREADS")} | variables
    return subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True
    ).stdout


@pytest.mark.parametrize("payment", PAYMENTS[::2])
@pytest.mark.parametrize("source", ["shared", "pool", "batch"])
@pytest.mark.parametrize(
    ("kind", "n", "T"), [("one item", 8, 64), ("one item", 3, 1024), ("units", 21, 9), ("packing", 5, 200)]
)
def test_threads_chunks_and_simd_change_nothing(kind, n, T, source, payment):
    rng = np.random.default_rng(0)
    environment = srm.KUnits(n) if kind == "one item" else instance(kind, min(n, 5), rng)[0]
    environment = srm.KUnits(n, 6) if kind == "units" else environment
    mechanism = srm.Mechanism(falling(rng, n, T).round(1), environment, payment=payment)
    bids = np.where(rng.random((20_011, n)) < 0.1, np.nan, rng.random((20_011, n)).round(2))
    samples = {"shared": rng.random((n, T - 1)).round(2), "pool": srm.Pool(bids[:5000]), "batch": None}[
        source
    ]
    expected = arrays(mechanism.run(bids, samples, rng=1))
    for threads, level in [(1, 0), (2, 1), (7, 2)]:
        srm.set_num_threads(threads)
        _core.limit_simd(level)
        assert_array_equal(arrays(mechanism.run(bids, samples, rng=1)), expected)
    if samples is not None:
        cuts = [0, 1, 2, 9, 1500, len(bids)]
        pieces = [mechanism.run(bids[a:b], samples, rng=1, offset=a) for a, b in itertools.pairwise(cuts)]
        assert_array_equal(np.hstack(list(map(arrays, pieces))), expected)


def test_simulated_weights_do_not_depend_on_threads():
    rng, found = np.random.default_rng(0), []
    mechanism = srm.Mechanism(falling(rng, 6, 30), instance("packing", 6, rng)[0])
    for threads in (1, 5):
        srm.set_num_threads(threads)
        found.append(mechanism.weights(draws=5000))
    assert_array_equal(*found)


@pytest.mark.parametrize(
    "market", [Asymmetric(), Shocked(stats.lognorm(0.5), Plain(stats.uniform()))], ids=["unequal", "a shock"]
)
def test_a_log_is_designed_and_run_alike_on_any_threads(market, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_CHUNK_CHARACTERS", 4096)  # so that the log is read in many parts
    market.log(1500).write_csv(tmp_path / "log.csv")
    found = []
    for threads in (1, 4):
        srm.set_num_threads(threads)
        analysis = srm.logs.design(tmp_path / "log.csv", T=4, bootstrap=10)
        srm.logs.run_to_file(analysis.mechanism, tmp_path / "log.csv", tmp_path / "outcomes.csv", rng=0)
        found.append((analysis.to_dict(), (tmp_path / "outcomes.csv").read_bytes()))
    assert found[0] == found[1]


def big_run(mechanism, pool):
    srm.set_num_threads(4)
    bids = np.random.default_rng(0).random((300_000, 2))
    return mechanism.run(bids, pool, rng=1).payments.sum(), mechanism.run(bids[0], pool).seed


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_child_processes(method):
    work = srm.design(stats.uniform(), srm.KUnits(2), T=16), srm.Pool(np.linspace(0, 1, 99))
    total, _ = big_run(*work)
    with multiprocessing.get_context(method).Pool(1) as children:
        found, fresh_seed = children.apply_async(big_run, work).get(60)
    assert found == total
    assert fresh_seed != big_run(*work)[1]


def test_distributions_and_results_pickle():
    bids = np.linspace(0, 1, 99)
    made = [srm.distribution(source) for source in (stats.expon(), stats.poisson(2), bids)]
    made += [
        srm.estimate(bids, payment="truthful", method="grid"),
        srm.estimate(bids, payment="all-pay", weights=[1, 0]),
    ]
    for own in made:
        assert_array_equal(own.order_statistics(4), pickle.loads(pickle.dumps(own)).order_statistics(4))
    solved = srm.equilibrium(srm.design(made[0], srm.KUnits(2), T=4), made[0])
    assert solved.bid(0, 0.3) == pickle.loads(pickle.dumps(solved)).bid(0, 0.3)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_cpu_allowance_is_respected():
    count = "import srm_fast; print(srm_fast.get_num_threads())"
    assert python(f"import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); {count}") == "1\n"
    assert python(count, OMP_NUM_THREADS="3") == "3\n"
    assert python(count, OMP_NUM_THREADS="3", SRM_FAST_NUM_THREADS="5") == "5\n"


def test_importing_loads_only_numpy():
    code = "import sys, numpy; old = set(sys.modules); import srm_fast"
    code += "; new = {name.split('.')[0] for name in set(sys.modules) - old}"
    assert python(f"{code}; print(*new - sys.stdlib_module_names - {{'numpy'}})") == "srm_fast\n"


@pytest.mark.parametrize(("module", "missing"), [("plot", "matplotlib"), ("dask", "dask")])
def test_a_missing_extra_gives_the_install_command(module, missing):
    code = (
        f"import sys; sys.modules[{missing!r}] = None\ntry: import srm_fast.{module}\nexcept ImportError as "
        "e: print(e)"
    )
    assert f'pip install "srm-fast[{module}]"' in python(code)


def endless_calls():
    rng = np.random.default_rng(0)
    packing, scores = (
        srm.SetPacking(rng.random((1500, 400)) < 0.015, work_limit=2**62),
        rng.uniform(1, 2, (64, 1500)),
    )
    small = srm.Mechanism(falling(rng, 20, 64), srm.Matching(rng.random((20, 10)) < 0.3))
    return {
        "one search": lambda: packing.maximize(scores[0]),
        "a batch": lambda: srm.Mechanism(scores.T[:, :1], packing).run(scores),
        "weights": lambda: small.weights(draws=2**28),
    }


@pytest.mark.parametrize("name", endless_calls())
def test_other_threads_run_and_ctrl_c_stops_a_call(name):
    call = endless_calls()[name]
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    # The signal comes from another Python thread, which can run only if the call lets go of the GIL.
    threading.Thread(target=lambda: (time.sleep(0.3), signal.raise_signal(signal.SIGINT))).start()
    with pytest.raises(KeyboardInterrupt):
        call()
