"""Makes any allocation algorithm monotone, after Hartline and Lucier, but on ranks.

Ranks whose weights rise are pooled into blocks, and at run time a rank is redrawn within its block. Ranks
stay uniform, so no rival's weights move, and each block's ranks get its mean weight.
"""

from __future__ import annotations

import numpy as np

from srm_fast._base.types import Floats, Integers

#: Weights may rise by this much, plus this many standard errors, before that is taken to be real.
_SLIGHT_RISE = 0.01
_STANDARD_ERRORS = 5


def ironing_blocks(raw_weights: Floats) -> Integers:
    """Return the number of each rank's block, (populations, T), given the algorithm's own weights."""
    return np.array([_pooled(row) for row in raw_weights.mean(axis=0)])


def ironed_weights(raw_weights: Floats, blocks: Integers) -> Floats:
    """Return the weights that the `blocks` give, in batches like `raw_weights`. They fall on average."""
    weights = _block_means(raw_weights, blocks)
    # Weights from another simulation than the blocks' may still rise a little, by chance.
    falling = _block_means(weights, ironing_blocks(weights))
    change = weights - falling
    noise = change.std(axis=0) / np.sqrt(len(change))
    if np.any(np.abs(change.mean(axis=0)) > _SLIGHT_RISE + _STANDARD_ERRORS * noise):
        raise ValueError(
            "the algorithm was ironed for rivals who clear their floors more or less often than these, and "
            "against these its weights rise; design the mechanism again for these values"
        )
    return falling


def _pooled(weights: Floats) -> Integers:
    """Number the blocks of a falling fit. Ranks whose weights are merely equal are left apart."""
    from scipy.optimize import isotonic_regression

    fitted = isotonic_regression(weights, increasing=False).x
    ends_block = np.abs(np.cumsum(weights - fitted)) < 1e-12 * len(weights)
    return np.cumsum(ends_block) - ends_block


def _block_means(weights: Floats, blocks: Integers) -> Floats:
    means = np.empty(weights.shape)
    for population, numbers in enumerate(blocks):
        sizes = np.bincount(numbers)
        sums = np.add.reduceat(weights[:, population], np.cumsum(sizes) - sizes, axis=1)
        means[:, population] = (sums / sizes)[:, numbers]
    return means
