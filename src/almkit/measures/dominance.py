"""Second-order stochastic dominance among equally long samples."""

import numpy as np
from numpy.typing import NDArray

from almkit.arrays import Array


def dominates(returns: Array, tolerance: float = 1e-7) -> NDArray[np.int_]:
    """For columns i and j of (periods, series): 1 if i dominates, −1 if j does, 0 if alike, 2 if neither.

    One sample dominates another when the mean of its k worst outcomes is at least as high for
    every k, and higher for some. The tolerance keeps solver noise from separating equal mixes.
    """
    tails = np.cumsum(np.sort(returns, axis=0), axis=0) / np.arange(1, len(returns) + 1)[:, None]
    ever_above = (tails[:, :, None] - tails[:, None, :] > tolerance).any(axis=0)
    return np.where(ever_above & ever_above.T, 2, ever_above.astype(int) - ever_above.T)


def dominance_ranks(returns: Array) -> Array:
    """Each column's place, 1 the best; NaN for one that cannot be ordered against every other."""
    order = dominates(returns)
    return np.where((order == 2).any(axis=1), np.nan, 1.0 + (order == -1).sum(axis=1))
