"""Works on a few of a sequence's items at once, for work that is done without the GIL."""

from __future__ import annotations

import contextvars
import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from srm_fast._base.threads import get_num_threads

#: Each thread holds an item, so more would cost memory, and the caller could not keep them busy.
_MOST_THREADS = 4
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_parallel(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Yield what `work` makes of each item, and raise any error, in the order that a plain loop would.

    The first item is done on the calling thread, so a lone one starts no others.
    """
    rest = iter(items)
    yield from map(work, itertools.islice(rest, 1))
    threads = min(get_num_threads(), _MOST_THREADS)
    if threads == 1:
        yield from map(work, rest)
        return
    pending: deque[Future[_Result]] = deque()
    with ThreadPoolExecutor(threads) as executor:
        while True:
            try:
                item = next(rest)
            except StopIteration:
                break
            except Exception:
                yield from (future.result() for future in pending)  # an earlier item's fault comes first
                raise
            pending.append(executor.submit(contextvars.copy_context().run, work, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
