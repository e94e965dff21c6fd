"""From bids to value distributions."""

from srm_fast._economics.estimation.api import estimate, estimate_auction

__all__ = ["estimate", "estimate_auction"]
