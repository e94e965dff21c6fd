"""What an expert would write with NumPy. None of it breaks ties at random or checks its input."""

import numpy as np


def rank(bids, samples, view=np.float64):
    """Bids that are not negative sort as their bits do, and `view=np.int64` searches those."""
    ascending = np.sort(samples).view(view)
    ranks = np.empty(bids.shape, np.int32)
    for agent, row in enumerate(ascending):
        np.subtract(
            len(row) + 1,
            np.searchsorted(row, bids[:, agent].view(view), "right"),
            ranks[:, agent],
            casting="unsafe",
        )
    return ranks


def one_item(bids, ranks, surrogates):
    """The allocation and the winner-pays-bid payments."""
    scores = surrogates.ravel().take(
        ranks + (np.arange(len(surrogates)) * surrogates.shape[1] - 1).astype(np.int32)
    )
    cells = scores.argmax(axis=1) + np.arange(0, bids.size, bids.shape[1])
    cells = cells[scores.ravel().take(cells) > 0]
    allocation = np.zeros(bids.shape, bool)
    payments = np.zeros(bids.shape)
    allocation.ravel()[cells] = True
    payments.ravel()[cells] = bids.ravel().take(cells)
    return allocation, payments, ranks


def pool_ranks(bids, ascending, T, rng, view=np.float64):
    shares = 1 - (rank_in_sorted(bids, ascending, view)) / ascending.shape[1]
    return (rng.binomial(T - 1, shares) + 1).astype(np.int32)


def rank_in_sorted(bids, ascending, view):
    below = np.empty(bids.shape)
    for agent, row in enumerate(ascending):
        below[:, agent] = np.searchsorted(row.view(view), bids[:, agent].view(view), "right")
    return below


def batch_ranks(bids, T, rng):
    """Within the batch, one argsort places every bid, which is far faster than searching."""
    shares = np.empty(bids.shape[::-1])
    places = np.linspace(1, 0, len(bids))
    for of_agent, column in zip(shares, np.ascontiguousarray(bids.T), strict=True):
        of_agent[np.argsort(column)] = places
    return (rng.binomial(T - 1, shares.T) + 1).astype(np.int32)


def top_k(scores, k):
    served = np.zeros(scores.shape, bool)
    np.put_along_axis(served, np.argpartition(scores, -k, axis=1)[:, -k:], True, axis=1)
    return served & (scores > 0)
