"""Gaussian factors fitted to a history of curves."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import exprel

from almkit.arrays import Array
from almkit.errors import InputError, ShortSampleError
from almkit.market.correlations import nearest_correlation
from almkit.market.curves import Curve
from almkit.market.gaussian import Factors, decayed, overlap
from almkit.solvers.mean_risk import matrix_root

_FEWEST_CHANGES = 12
_TENORS = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30)
_SLOWEST = 0.001
_APART = 0.1
"""The least gap between reversions. Closer factors would be huge, and cancel each other."""


@dataclass(frozen=True)
class Fit:
    """Factors, slowest first, and the history that gave them."""

    factors: Factors
    surprises: pd.DataFrame
    """Each factor's, a row for the month that ends each change."""
    period: float
    """The years that each change spans."""
    explained: float
    """The share of the variance of the rates' changes that the factors account for."""


def fit_factors(curve: Curve, nodes: pd.DataFrame, count: int) -> Fit:
    """The factors that leave the least of the curve's surprises unexplained. `nodes` has a row a date."""
    maturities = _maturities(curve)
    if len(maturities) <= count:
        raise InputError(
            f"moves: {count} fitted factors need at least {count + 1} maturities, well apart. Fit fewer, or type them"
        )
    surprises, period = _surprises(curve, nodes, maturities)
    covariance = surprises.cov().to_numpy()
    total = np.trace(covariance)
    if total < 1e-16:
        raise ShortSampleError("moves: the curve never changes in its history, so type its factors")

    def loadings(gaps: Array) -> Array:
        return np.asarray(exprel(-np.outer(maturities, np.cumsum(gaps))))

    def unexplained(gaps: Array) -> float:
        basis = np.linalg.qr(loadings(gaps))[0]
        return float(1 - np.trace(basis.T @ covariance @ basis) / total)

    bounds = [(_SLOWEST, 1.0)] + [(_APART, 2.0)] * (count - 1)
    starts = [[slowest] + [gap] * (count - 1) for slowest, gap in ((0.01, 0.15), (0.05, 0.5), (0.2, 1.0))]
    searches = [minimize(unexplained, start, bounds=bounds, tol=1e-13) for start in starts]
    best = min(searches, key=lambda search: search.fun)
    reversions = np.cumsum(best.x)
    own = surprises @ np.linalg.pinv(loadings(best.x)).T
    yearly = own.cov().to_numpy() / decayed(np.add.outer(reversions, reversions), period)
    scale = np.sqrt(np.outer(np.diag(yearly), np.diag(yearly)))
    return Fit(Factors.of(reversions, nearest_correlation(yearly / scale) * scale), own, period, 1 - best.fun)


def joint_correlation(fits: Mapping[str, Fit]) -> Array:
    """The instantaneous correlations of all the fitted curves' factors, in order."""
    joint = np.zeros((0, 0))
    earlier: list[str] = []
    for name, fit in fits.items():
        own = fit.factors.covariance / np.outer(fit.factors.volatilities, fit.factors.volatilities)
        cross = np.zeros((0, len(own)))
        if earlier:
            cross = _attainable(np.vstack([_cross(fits, other, name) for other in earlier]), joint, own)
        joint = np.block([[joint, cross], [cross.T, own]]).clip(-1, 1)
        earlier.append(name)
    return joint


def _cross(fits: Mapping[str, Fit], one: str, other: str) -> Array:
    first = fits[one]
    second = fits[other]
    both = pd.concat([first.surprises, second.surprises], axis=1, join="inner")
    if len(both) < _FEWEST_CHANGES or first.period != second.period:
        raise ShortSampleError(
            f"curves.{other}: its history shares too few dates with that of '{one}' to show how they move "
            "together. Give both the same dates, or type the factors of one"
        )
    count = first.surprises.shape[1]
    left = overlap(np.array(first.factors.reversions)[:, None], second.factors.reversions, first.period)
    return np.asarray(np.corrcoef(both.to_numpy().T)[:count, count:] / left)


def _attainable(cross: Array, first: Array, second: Array) -> Array:
    """Correlations between two groups, with any canonical correlation that sampling took past 1 cut back."""
    roots = [matrix_root(block).T for block in (first, second)]
    left, canonical, right = np.linalg.svd(
        np.linalg.pinv(roots[0]) @ cross @ np.linalg.pinv(roots[1]).T, False
    )
    return np.asarray(roots[0] @ (left * np.minimum(canonical, 1)) @ right @ roots[1].T)


def _maturities(curve: Curve) -> Array:
    """The curve's own that are nearest the usual tenors, so that a finely quoted stretch has no more weight."""
    own = np.array([years for years in curve.maturities if years > 0])
    if curve.extension:
        own = own[own <= curve.extension.maturities[-1]]
    return np.unique(own[np.abs(own[:, None] - _TENORS).argmin(axis=0)]) if len(own) else own


def _surprises(curve: Curve, nodes: pd.DataFrame, maturities: Array) -> tuple[pd.DataFrame, float]:
    """Zero rates less the forward rates of the date before, a row a month at most; and the years between dates."""
    nodes = nodes.groupby(pd.DatetimeIndex(nodes.index).to_period("M")).tail(1)
    dates = pd.DatetimeIndex(nodes.index)
    gaps = np.diff(dates.to_numpy()) / np.timedelta64(1, "D") / 365.25
    period = max(round(12 * float(np.median(gaps))), 1) / 12 if len(gaps) else 1.0
    regular = np.abs(gaps / period - 1) < 0.25
    if regular.sum() < _FEWEST_CHANGES:
        raise ShortSampleError(
            f"moves: fitting needs {_FEWEST_CHANGES} evenly spaced changes of the curve, a month or more apart, "
            f"and there are {regular.sum()}. Give a longer history, or type the `volatility` and `reversion`"
        )
    values = nodes.to_numpy()[..., None]
    values = np.log1p(values) if curve.of_yields else values

    def log_prices(times: Array) -> Array:
        return -times * curve.rates(values, times)[..., 0]

    forward = log_prices(maturities + period) - log_prices(np.array([period]))
    surprises = (forward[:-1] - log_prices(maturities)[1:]) / maturities
    return pd.DataFrame(surprises, dates[1:].to_period("M"))[regular], period
