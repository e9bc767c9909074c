"""The record that passes between estimators and optimisers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from almkit.errors import ShortHistoryError

NO_SAMPLE = 'this method weighs estimation error, so it needs source = "history", or assumptions.sample_years'


@dataclass(frozen=True)
class Moments:
    """Means and covariances of simple returns over one period, under the same labels."""

    mean: pd.Series
    covariance: pd.DataFrame
    periods_per_year: int
    observations: int | None = None
    """The size of the sample, if they were estimated from one."""

    def __post_init__(self) -> None:
        names = self.mean.index
        if not (self.covariance.index.equals(names) and self.covariance.columns.equals(names)):
            object.__setattr__(self, "covariance", self.covariance.loc[names, names])

    def of(self, names: Sequence[str]) -> Self:
        """The moments of some of the series."""
        return replace(self, mean=self.mean[list(names)])

    def yearly(self) -> Self:
        """Of a year's compounded returns, with its periods independent."""
        periods = self.periods_per_year
        if periods <= 1:
            return self
        growth = 1 + self.mean
        product = np.outer(growth, growth)
        covariance = (self.covariance + product) ** periods - product**periods
        return replace(self, mean=growth**periods - 1, covariance=covariance, periods_per_year=1)

    @classmethod
    def of_sample(cls, returns: pd.DataFrame, periods_per_year: int) -> Self:
        """Sample moments; covariances divide by the number of observations less one."""
        if len(returns) < 3:
            raise ShortHistoryError(
                f"the history is too short: {len(returns)} returns, where 3 are the least"
            )
        values = returns.to_numpy()
        names = returns.columns
        covariance = pd.DataFrame(np.atleast_2d(np.cov(values, rowvar=False)), names, names)
        return cls(pd.Series(values.mean(axis=0), names), covariance, periods_per_year, len(returns))
