"""Chunks of a log are worked on side by side, with the results and the errors of a plain loop."""

import time

import numpy as np
import polars as pl
import pytest

import srm_fast as srm
from srm_fast._base.pipeline import in_parallel
from srm_fast.logs._formats.labels import Labels


@pytest.mark.parametrize("threads", [1, 3])
def test_results_and_errors_come_in_order(threads):
    srm.set_num_threads(threads)

    def work(number):
        time.sleep(0.01 * (number % 3 == 1))
        if number in (7, 8):
            raise ValueError(number)
        return number

    def items():
        yield from range(9)
        raise OSError

    done = []
    with pytest.raises(ValueError, match="7"):
        done.extend(in_parallel(work, items()))
    assert done == list(range(7))
    with pytest.raises(OSError, match="^$"):
        list(in_parallel(abs, items()))


def test_names_that_share_a_hash_stay_distinct(monkeypatch):
    monkeypatch.setattr(pl.Series, "hash", lambda text: pl.Series(np.zeros(len(text), np.uint64)))
    labels = Labels.of(pl.Series(["b", "a", "b", "c"]))
    assert (labels.codes.tolist(), labels.names.to_list()) == ([0, 1, 0, 2], ["b", "a", "c"])
