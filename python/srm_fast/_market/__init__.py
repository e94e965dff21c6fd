"""Who takes part, and what they may get: distributions, environments, populations and line-ups."""
