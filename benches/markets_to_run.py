"""What the benchmarks of `run` work on: a million auctions of 8 bids, and 5 bids among 200 seats."""

import numpy as np

import srm_fast as srm

M = 10**6
N = 8
BIDS = np.random.default_rng(0).random((M, N))
PAST = np.random.default_rng(1).random((100_000, N))
#: Bids as they really come: skewed, and in cents, so that they tie.
CENTS = np.random.default_rng(2).lognormal(size=(M, N)).round(2)
PAST_CENTS = np.random.default_rng(3).lognormal(size=(100_000, N)).round(2)
#: Bids that are not negative sort as their bits do, and a baseline searches whichever is faster.
VIEWS = np.float64, np.int64


def market(T, payment="winner-pays-bid", draw="random", units=1):
    """A mechanism, and samples for it."""
    rng = np.random.default_rng(T)
    surrogates = -np.sort(-rng.uniform(-1, 1, (N, T)))
    mechanism = srm.Mechanism(surrogates, srm.KUnits(N, units), payment=payment)
    return mechanism, getattr(rng, draw)(size=(N, T - 1))


def sparse_market(auctions, seats=200, populations=20, bids_in_each=5):
    """A mechanism, past bids by population, and rows: bids, labels and auctions."""
    rng = np.random.default_rng(0)
    labels = np.arange(seats) % populations
    surrogates = -np.sort(-rng.uniform(-1, 1, (populations, 64)))
    mechanism = srm.Mechanism(surrogates[labels], srm.KUnits(seats), populations=labels)
    past = dict(enumerate(rng.random((populations, 100_000 * bids_in_each // populations))))
    size = auctions * bids_in_each
    return (
        mechanism,
        past,
        (rng.random(size), rng.integers(0, populations, size), np.arange(size) // bids_in_each),
    )


def copy_of(bids):
    """A call that moves as many bytes as a dense `run` of so many bids. A copy reads and writes each."""
    return np.ones(bids * (8 + 1 + 8 + 4) // 2, np.uint8).copy
