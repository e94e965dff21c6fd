"""From bids to value distributions."""

from .api import estimate, estimate_auction

__all__ = ["estimate", "estimate_auction"]
