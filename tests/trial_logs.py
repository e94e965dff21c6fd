"""What the tests of trials share."""

import numpy as np
import polars as pl


def codes(found):
    return [warning.code for warning in found.warnings]


def prices(amounts, arms, **columns):
    """A log with one row for each lot, in which a price of zero is a lot that drew no bid."""
    bids = np.where(amounts > 0, amounts, np.nan)
    return pl.DataFrame({"auction": np.arange(len(bids)), "arm": arms, "bid": bids, **columns}).fill_nan(None)
