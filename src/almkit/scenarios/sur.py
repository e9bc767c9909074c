"""Seemingly unrelated regressions, with insignificant terms removed one by one.

The equations draw on one pool of regressors, so each of the many refits is one small solve.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from almkit.arrays import Array
from almkit.errors import EstimationError

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Regressions:
    """Arrays are (equations, regressors), with zeros for the terms left out."""

    used: Mask
    coefficients: Array
    errors: Array
    residuals: Array
    """(periods, equations)."""


def fit_sur(outcomes: Array, pool: Array, used: Mask) -> Regressions:
    """One-step feasible least squares, weighted by the covariance of the ordinary residuals."""
    norms = np.linalg.norm(pool, axis=0)
    scaled = pool / np.where(norms > 0, norms, 1)
    equation, regressor = np.nonzero(used)
    products = (scaled.T @ scaled)[np.ix_(regressor, regressor)]
    moments = scaled.T @ outcomes
    weights = np.eye(outcomes.shape[1])
    coefficients, errors = np.zeros((2, *used.shape))
    try:
        for _ in range(2):
            spread = np.linalg.inv(products * weights[np.ix_(equation, equation)])
            coefficients[used] = spread @ (moments @ weights)[regressor, equation] / norms[regressor]
            residuals = outcomes - pool @ coefficients.T
            weights = np.linalg.inv(residuals.T @ residuals / len(outcomes))
    except np.linalg.LinAlgError:
        raise EstimationError(
            "the regressions cannot be told apart: some series is constant or repeated"
        ) from None
    errors[used] = np.sqrt(np.abs(np.diag(spread))) / norms[regressor]
    return Regressions(used, coefficients, errors, residuals)


def fit_parsimonious(
    outcomes: Array, pool: Array, used: Mask, kept: Callable[[Mask], Mask], significance: float
) -> Regressions:
    """Drop the weakest term and refit, until all are significant but those `kept`, given the terms still in use."""
    used = used.copy()
    for equation, terms in enumerate(used):
        columns = pool[:, terms]
        redundant = np.abs(np.diag(np.linalg.qr(columns)[1])) <= 1e-9 * np.linalg.norm(columns, axis=0)
        used[equation, np.flatnonzero(terms)[redundant]] = False
    while True:
        fit = fit_sur(outcomes, pool, used)
        strength = np.where(
            used & ~kept(used), np.abs(fit.coefficients) / np.maximum(fit.errors, 1e-300), np.inf
        )
        if strength.min() >= ndtri(1 - significance / 2):
            return fit
        used.flat[strength.argmin()] = False
