"""The cheapest holdings whose payments cover a stream of needs."""

import numpy as np

from almkit.arrays import Array
from almkit.solvers.linear import minimise_linear


def dedicate(prices: Array, payments: Array, needs: Array, growth: Array | float = 1.0) -> Array | None:
    """Units of each holding, for payments (dates, holdings). What is left at a date grows to the next."""
    carried = 1 / np.cumprod(np.broadcast_to(growth, len(needs)))
    rows = np.vstack([np.cumsum(payments * carried[:, None], axis=0), np.eye(len(prices))])
    lower = np.r_[np.cumsum(needs * carried), np.zeros(len(prices))]
    return minimise_linear(prices, rows, lower, np.full(len(rows), np.inf))
