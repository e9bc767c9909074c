"""Proportional trading costs."""

import numpy as np

from almkit.arrays import Array


def value_after_trading(holdings: Array, money: Array, weights: Array, costs: Array) -> Array:
    """The V with V + Σ cost·|w·V − holding| = money, so that the target is met once costs are paid."""
    value = money
    if not costs.any():
        return value
    # The equation is piecewise linear, so Newton's method ends as soon as it has the right signs.
    signs = np.sign(weights * value - holdings)
    for _ in range(len(costs) + 1):
        value = (money + costs @ (signs * holdings)) / (1 + costs @ (signs * weights))
        earlier = signs
        signs = np.sign(weights * value - holdings)
        if np.array_equal(signs, earlier):
            break
    return value
