"""From bids to a market: each population's values, and who attends."""
