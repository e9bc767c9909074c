"""How spread and how steady a run of mixes is. Arrays are (decisions, assets)."""

import numpy as np
from scipy.special import entr

from almkit.arrays import Array


def diversification(weights: Array) -> float:
    """The mean sum of squared weights: 1 for one asset, 1/n for an even spread."""
    return float((weights**2).sum(axis=1).mean())


def entropy(weights: Array) -> float:
    """The mean of exp(−Σ w ln w), the effective number of assets. Short positions count by their size."""
    sizes = np.abs(weights) / np.abs(weights).sum(axis=1, keepdims=True)
    return float(np.exp(entr(sizes).sum(axis=1)).mean())


def stability(weights: Array) -> float:
    """The mean sum of squared changes from one decision to the next; NaN with only one."""
    return float((np.diff(weights, axis=0) ** 2).sum(axis=1).mean()) if len(weights) > 1 else np.nan
