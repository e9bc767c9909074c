"""How far each period moves a measure: to first order, a measure's error is the mean of these terms.

Arrays are (periods, ...). Terms are given up to a constant, and are NaN where the measure has no value.
"""

import numpy as np

from almkit.arrays import Array
from almkit.measures import returns


def sharpe_ratio(values: Array, periods_per_year: int) -> Array:
    """√p·(z − S·z²/2), for standardised returns z, a period's ratio S, and p periods a year."""
    standard = returns.ratio(values - values.mean(axis=0), returns.volatility(values))
    return np.sqrt(periods_per_year) * (standard - returns.sharpe_ratio(values) * standard**2 / 2)


def downside_deviation(values: Array, periods_per_year: int) -> Array:
    """p·min(r, 0)² / 2D, for the yearly downside deviation D and p periods a year."""
    deviation = returns.downside_deviation(values, periods_per_year)
    return periods_per_year * np.minimum(values, 0) ** 2 / (2 * np.where(deviation > 0, deviation, np.inf))


def sortino_ratio(values: Array, periods_per_year: int) -> Array:
    """(p·r − S·d) / D, for the yearly ratio S, and the downside deviation D with its own terms d."""
    ratio = returns.sortino_ratio(values, periods_per_year)
    reward = periods_per_year * values - ratio * downside_deviation(values, periods_per_year)
    return returns.ratio(reward, returns.downside_deviation(values, periods_per_year))


def conditional_value_at_risk(values: Array, confidence: float) -> Array:
    """Each period's loss beyond the value at risk, over 1 − confidence."""
    return np.maximum(-values - returns.value_at_risk(values, confidence), 0) / (1 - confidence)
