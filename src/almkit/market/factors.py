"""A linear factor model of returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from almkit.errors import EstimationError, InputError
from almkit.market.moments import NO_SAMPLE, Moments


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
    def fit(cls, joint: Moments, names: Sequence[str], factors: Sequence[str]) -> Self:
        """From the joint moments of the returns and the factors."""
        p = joint.observations
        m = len(factors)
        if p is None:
            raise InputError(NO_SAMPLE)
        if p < m + 3:
            raise EstimationError(f"{m} factors need at least {m + 3} observations, and there are {p}")
        left = joint.covariance.to_numpy()
        for factor in factors:
            k = joint.mean.index.get_loc(factor)
            if left[k, k] <= max(1e-12 * joint.covariance.iat[k, k], 1e-24):
                raise EstimationError(f"the factor '{factor}' is constant or repeats the others")
            left = left - np.outer(left[k], left[k]) / left[k, k]
        residual = pd.DataFrame(left, joint.mean.index, joint.mean.index).loc[names, names]
        total = joint.of(names)
        noise = np.where(np.diag(residual) > 1e-12 * np.diag(total.covariance), np.diag(residual), 0)
        explained = Moments(total.mean, total.covariance - residual, joint.periods_per_year, p)
        return cls(explained, pd.Series(noise * (p - 1) / (p - m - 1), names), m, p)
