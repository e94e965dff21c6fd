"""From a log of bids to a decision, and from a mechanism to a log of outcomes.

A log has one row per bid. It may be a pandas or polars frame, or a file: CSV, TSV, gzip, Parquet
or xlsx. These functions are what the ``srm-fast`` command calls, so their messages name its flags;
each flag is the argument, or the field of `Layout` or `Dialect`, of the same name.
"""

from ._analysis import Analysis, Caution, Interval, Population, Totals
from ._design import design
from ._layout import Dialect, Layout
from ._log import layout_of
from ._run import Receipt, run, run_to_file
from ._simulate import simulate

__all__ = [
    "Analysis",
    "Caution",
    "Dialect",
    "Interval",
    "Layout",
    "Population",
    "Receipt",
    "Totals",
    "design",
    "layout_of",
    "run",
    "run_to_file",
    "simulate",
]
