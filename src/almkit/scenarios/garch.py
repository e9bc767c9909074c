"""GARCH(1,1) by Gaussian maximum likelihood.

The variance starts from the mean squared residual at the current parameters, as in the benchmark of
Fiorentini, Calzolari and Panattoni (1996). The arch package holds its start fixed, and so misses it.
"""

from dataclasses import dataclass

import numpy as np

from almkit.arrays import Array
from almkit.errors import EstimationError


@dataclass(frozen=True)
class Garch:
    """y = mean·regressors + u, where u has the variance h′ = base + reaction·u² + persistence·h."""

    mean: Array
    base: float
    reaction: float
    persistence: float

    def filter(self, outcomes: Array, regressors: Array) -> tuple[Array, Array]:
        """The residuals, and their variances followed by the next period's."""
        from scipy.signal import lfilter

        residuals = outcomes - regressors @ self.mean
        start = np.mean(residuals**2)
        inflow = self.base + self.reaction * np.r_[start, residuals**2]
        return residuals, lfilter([1], [1, -self.persistence], inflow, zi=[self.persistence * start])[0]


def misfit(parameters: Array, outcomes: Array, regressors: Array) -> float:
    """Minus the log likelihood, without its constant."""
    residuals, variances = Garch(parameters[:-3], *parameters[-3:]).filter(outcomes, regressors)
    return float((np.log(variances[:-1]) + residuals**2 / variances[:-1]).sum() / 2)


def fit_garch(outcomes: Array, regressors: Array) -> tuple[Garch, Array]:
    """The model, kept stationary, and the standard errors of its parameters from the Hessian."""
    from scipy.optimize import minimize
    from statsmodels.tools.numdiff import approx_hess

    scale = outcomes.std()
    sizes = np.sqrt((regressors**2).mean(axis=0))
    if len(outcomes) < 30 or scale < 1e-12:
        raise EstimationError("GARCH needs at least 30 returns that vary")
    data = (outcomes / scale, regressors / sizes)
    fits = [
        minimize(
            misfit,
            np.r_[np.linalg.lstsq(data[1], data[0])[0], guess],
            data,
            "SLSQP",
            "3-point",
            bounds=[(None, None)] * len(sizes) + [(1e-6, None), (0, 1), (0, 1)],
            constraints={"type": "ineq", "fun": lambda x: 0.999 - x[-2] - x[-1]},
            options={"ftol": 1e-12, "maxiter": 500},
        )
        for guess in ([0.1, 0.1, 0.8], [0.7, 0.2, 0.1])
    ]
    best = min(fits, key=lambda fit: fit.fun).x
    units = np.r_[scale / sizes, scale**2, 1, 1]
    with np.errstate(all="ignore"):  # at a bound the errors have no meaning, and come out as NaN
        curvature = approx_hess(best, misfit, args=data)
        errors = np.sqrt(np.diag(np.linalg.pinv(np.nan_to_num(curvature)))) * units
    found = best * units
    return Garch(found[:-3], *found[-3:]), errors
