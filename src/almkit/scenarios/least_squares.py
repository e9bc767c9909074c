"""Fitting a vector autoregression."""

import numpy as np

from almkit.arrays import Array
from almkit.scenarios.findings import FittedTerm


class LeastSquares:
    """A VAR's equations by ordinary least squares. Parameters have a column an equation."""

    def __init__(self, data: Array, lags: int) -> None:
        outcomes = data[lags:]
        design = np.hstack([np.ones((len(outcomes), 1)), *(data[lags - k : -k] for k in range(1, lags + 1))])
        inverse = np.linalg.pinv(design)
        self.parameters = inverse @ outcomes
        residuals = outcomes - design @ self.parameters
        self.periods = len(outcomes)
        self.freedom = len(outcomes) - design.shape[1]
        self.covariance = residuals.T @ residuals / self.freedom
        self.errors = np.sqrt(np.outer((inverse**2).sum(axis=1), np.diag(self.covariance)))
        self.explained = 1 - np.diag(self.covariance) / outcomes.var(axis=0, ddof=1)
        self._spread = float(np.linalg.slogdet(residuals.T @ residuals / self.periods)[1])
        self.log_likelihood = -self.periods / 2 * (self._spread + data.shape[1] * np.log(2 * np.pi * np.e))

    def criterion(self, name: str) -> float:
        """The information criterion aic, bic or hqic. The lower is the better."""
        price = {"aic": 2, "bic": np.log(self.periods), "hqic": 2 * np.log(np.log(self.periods))}[name]
        return self._spread + price * self.parameters.size / self.periods

    def terms(self, names: list[str]) -> list[FittedTerm]:
        """Each coefficient of each equation, with its standard error."""
        from scipy.special import stdtr

        regressors = [(None, 0)] + [
            (name, k // len(names) + 1) for k, name in enumerate(names * (len(self.parameters) // len(names)))
        ]
        chances = 2 * stdtr(self.freedom, -np.abs(self.parameters) / np.maximum(self.errors, 1e-300))
        return [
            {
                "equation": equation,
                "term": f"{source}, lag {lag}" if source else "constant",
                "source": source,
                "lag": lag,
                "coefficient": self.parameters[row, column],
                "error": self.errors[row, column],
                "significant": bool(chances[row, column] < 0.05),
            }
            for column, equation in enumerate(names)
            for row, (source, lag) in enumerate(regressors[: len(self.parameters)])
        ]
