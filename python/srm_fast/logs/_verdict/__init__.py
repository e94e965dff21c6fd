"""From a market to a verdict: held-out scores, intervals and checks."""
