"""A mechanism at run time: samples, ranks, streams and outcomes."""
