"""A live service: dealing lots to arms, settling them as rows for a log, and auditing that log."""
