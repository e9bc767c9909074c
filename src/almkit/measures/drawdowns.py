"""Falls of compounded wealth from its running peak. Arrays are (periods, ...)."""

import numpy as np

from almkit.arrays import Array
from almkit.measures.returns import ratio, yearly_return


def drawdowns(returns: Array) -> Array:
    """The fall at each date as a positive share. Starting wealth is a peak, so a first loss counts."""
    wealth = np.cumprod(1 + returns, axis=0)
    return 1 - wealth / np.maximum(np.maximum.accumulate(wealth, axis=0), 1)


def maximum_drawdown(returns: Array) -> Array:
    """The deepest fall, as a positive share of the peak before it."""
    return drawdowns(returns).max(axis=0)


def average_drawdown(returns: Array) -> Array:
    """The mean over all dates, those at a peak included: the pain index."""
    return drawdowns(returns).mean(axis=0)


def losing_runs(returns: Array) -> Array:
    """The compounded loss of each run of losing periods, at the run's last date; zero elsewhere."""
    losing = returns < 0
    fallen = np.cumsum(np.log1p(np.where(losing, np.maximum(returns, -1 + 1e-16), 0)), axis=0)
    before_run = np.minimum.accumulate(np.where(losing, 0, fallen), axis=0)
    continues = np.concatenate([losing[1:], np.zeros_like(losing[:1])])
    return np.where(losing & ~continues, -np.expm1(fallen - before_run), 0)


def sterling_ratio(returns: Array) -> Array:
    """The mean return of a period over the average drawdown."""
    return ratio(returns.mean(axis=0), average_drawdown(returns))


def calmar_ratio(returns: Array, periods_per_year: int) -> Array:
    """The yearly geometric return over the maximum drawdown."""
    return ratio(yearly_return(returns, periods_per_year), maximum_drawdown(returns))


def burke_ratio(returns: Array, periods_per_year: int) -> Array:
    """The yearly geometric return over the root of the sum of the losing runs' squared losses."""
    return ratio(yearly_return(returns, periods_per_year), np.linalg.norm(losing_runs(returns), axis=0))
