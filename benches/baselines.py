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


def rows(bids, labels, auctions, ascending, surrogates, rng, view=np.float64):
    """One item from a pool, for bids that come as rows. Returns the allocation, payments and ranks."""
    order = np.argsort(labels.astype(np.uint8), kind="stable")
    beaten = np.empty(len(bids))
    for past, entries in zip(ascending, np.split(order, np.bincount(labels).cumsum()[:-1]), strict=True):
        beaten[entries] = np.searchsorted(past.view(view), bids[entries].view(view), "right")
    T = surrogates.shape[1]
    above = rng.binomial(T - 1, 1 - beaten / ascending.shape[1])
    scores = surrogates.ravel().take(labels * T + above)
    starts = np.flatnonzero(np.append(True, auctions[1:] != auctions[:-1]))
    best = np.repeat(np.maximum.reduceat(scores, starts), np.diff(starts, append=len(bids)))
    leaders = np.flatnonzero((scores == best) & (scores > 0))
    winners = leaders[np.append(True, np.diff(auctions[leaders]) != 0)]
    allocation = np.zeros(len(bids), bool)
    allocation[winners] = True
    return allocation, bids * allocation, (above + 1).astype(np.int32)


def top_k(scores, k):
    served = np.zeros(scores.shape, bool)
    np.put_along_axis(served, np.argpartition(scores, -k, axis=1)[:, -k:], True, axis=1)
    return served & (scores > 0)
