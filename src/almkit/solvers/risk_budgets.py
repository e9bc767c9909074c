"""Long-only weights with given contributions to variance."""

import numpy as np

from almkit.arrays import Array


def risk_budget_weights(covariance: Array, budgets: Array) -> Array | None:
    """Damped Newton steps on y'Σy/2 − budgets·log y (Spinu 2013). None if that has no least value."""
    volatilities = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(volatilities, volatilities)
    budgets = budgets / budgets.min()
    y = np.full(len(volatilities), np.sqrt(budgets.sum() / max(correlation.sum(), 1)))
    for _ in range(200):
        slope = correlation @ y - budgets / y
        step = np.linalg.solve(correlation + np.diag(budgets / y**2), slope)
        if slope @ step < 1e-18 * budgets.sum():
            return y / volatilities / (y / volatilities).sum()
        y = y - step / (1 + np.abs(step / y).max())
        if y.max() > 1e6:
            break
    return None
