"""Reward and risk of simple returns. Arrays are (periods, ...), and figures are per period unless named."""

import numpy as np

from almkit.arrays import Array


def ratio(reward: Array, risk: Array) -> Array:
    """Reward over risk, and NaN where no risk was seen: such a ratio has no meaning."""
    return reward / np.where(risk > 1e-14, risk, np.nan)


def cumulative_return(returns: Array) -> Array:
    """Π(1 + r) − 1, over all the periods."""
    return np.prod(1 + returns, axis=0) - 1


def yearly_return(returns: Array, periods_per_year: int) -> Array:
    """The geometric mean, a year."""
    return (1 + cumulative_return(returns)) ** (periods_per_year / len(returns)) - 1


def volatility(returns: Array, periods_per_year: int = 1) -> Array:
    """The standard deviation, with divisor n − 1, scaled by the square root of time."""
    return returns.std(axis=0, ddof=1) * np.sqrt(periods_per_year)


def sharpe_ratio(returns: Array, periods_per_year: int = 1) -> Array:
    """The mean over the volatility. No riskless rate is taken off here."""
    return ratio(returns.mean(axis=0) * periods_per_year, volatility(returns, periods_per_year))


def lower_partial_moment(returns: Array, order: int, threshold: float = 0) -> Array:
    """The mean of max(threshold − r, 0) to a power, over all periods."""
    return (np.maximum(threshold - returns, 0) ** order).mean(axis=0)


def downside_deviation(returns: Array, periods_per_year: int = 1, threshold: float = 0) -> Array:
    """The root mean square of max(threshold − r, 0) over all periods, scaled by the square root of time."""
    return np.sqrt(lower_partial_moment(returns, 2, threshold) * periods_per_year)


def sortino_ratio(returns: Array, periods_per_year: int = 1, threshold: float = 0) -> Array:
    """The mean above the threshold, over the downside deviation."""
    reward = (returns.mean(axis=0) - threshold) * periods_per_year
    return ratio(reward, downside_deviation(returns, periods_per_year, threshold))


def omega_ratio(returns: Array, threshold: float = 0) -> Array:
    """The sum of gains over the sum of losses, both measured from the threshold."""
    return ratio(lower_partial_moment(-returns, 1, -threshold), lower_partial_moment(returns, 1, threshold))


def value_at_risk(returns: Array, confidence: float) -> Array:
    """The smallest loss that is exceeded in no more than 1 − confidence of the periods."""
    beyond = min(int(len(returns) * (1 - confidence) + 1e-9), len(returns) - 1)
    return -np.partition(returns, beyond, axis=0)[beyond]


def conditional_value_at_risk(returns: Array, confidence: float) -> Array:
    """The mean loss in the worst 1 − confidence of the periods, the last of them counted in part."""
    threshold = value_at_risk(returns, confidence)
    return threshold + np.maximum(-returns - threshold, 0).mean(axis=0) / (1 - confidence)
