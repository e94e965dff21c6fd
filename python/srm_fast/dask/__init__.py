"""Mechanisms and estimates on a Dask cluster. Needs the ``dask`` extra.

Work goes to the current `distributed.Client`, or else to Dask's local scheduler.
"""

try:
    import dask.array  # noqa: F401
except ImportError:
    raise ImportError('srm_fast.dask needs Dask: pip install "srm-fast[dask]"') from None

from srm_fast.dask._arrays import run
from srm_fast.dask._logs import run_log, summarize
from srm_fast.dask._summary import Summary
from srm_fast.dask._verdict import design

__all__ = ["Summary", "design", "run", "run_log", "summarize"]
