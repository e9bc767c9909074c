"""A linear factor model of returns."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from almkit.errors import EstimationError, listing
from almkit.market.moments import Moments


@dataclass(frozen=True)
class FactorModel:
    """Least squares on centred factors, so that each intercept is the sample mean."""

    explained: Moments
    """The means, and the covariance of the part that the factors explain."""
    residual_variance: pd.Series
    """With divisor observations − factors − 1."""
    factors: int
    observations: int

    @classmethod
    def fit(cls, returns: pd.DataFrame, factors: pd.DataFrame, periods_per_year: int) -> Self:
        p, m = factors.shape
        if p < m + 3:
            raise EstimationError(f"{m} factors need at least {m + 3} observations, and the history has {p}")
        centred = factors.to_numpy() - factors.to_numpy().mean(axis=0)
        basis, triangle = np.linalg.qr(centred)
        idle = np.abs(np.diag(triangle)) <= 1e-10 * np.linalg.norm(factors.to_numpy(), axis=0)
        if idle.any():
            raise EstimationError(
                f"these factors are constant or repeat the others: {listing(factors.columns[idle])}"
            )
        values, names = returns.to_numpy(), returns.columns
        mean = values.mean(axis=0)
        loadings = basis.T @ (values - mean)
        residuals = values - mean - basis @ loadings
        covariance = pd.DataFrame(loadings.T @ loadings / (p - 1), names, names)
        explained = Moments(pd.Series(mean, names), covariance, periods_per_year, p)
        return cls(explained, pd.Series((residuals**2).sum(axis=0) / (p - m - 1), names), m, p)
