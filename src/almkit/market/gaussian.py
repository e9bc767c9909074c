"""The mathematics of a curve that moves by Gaussian factors (Hull and White 1990; G2++)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from almkit.arrays import Array

# Quadrature has no special case at a reversion of zero, where the closed forms divide by it.
_ABSCISSAE, _WEIGHTS = np.polynomial.legendre.leggauss(96)


def decayed(reversion: ArrayLike, years: ArrayLike) -> Array:
    """B = (1 − exp(−a·t))/a, which is t at a reversion of zero."""
    return np.multiply(years, exprel(-np.multiply(reversion, years)))


def overlap(one: ArrayLike, other: ArrayLike, years: float) -> Array:
    """The share of an instantaneous correlation that is left over a step, given two factors' reversions."""
    own = decayed(np.multiply(2, one), years) * decayed(np.multiply(2, other), years)
    return np.asarray(decayed(np.add(one, other), years) / np.sqrt(own))


@dataclass(frozen=True)
class Factors:
    """Parts of the short rate that start at zero and revert to it."""

    reversions: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    """Of their instantaneous changes, a year."""

    @classmethod
    def of(cls, reversions: Array, covariance: Array) -> "Factors":
        """From arrays."""
        return cls(tuple(reversions.tolist()), tuple(map(tuple, covariance.tolist())))

    @property
    def volatilities(self) -> Array:
        """Of each factor, a year."""
        return np.sqrt(np.diag(self.covariance))

    def loadings(self, times: ArrayLike) -> Array:
        """The change in each zero rate for a unit of each factor, (times, factors)."""
        return np.asarray(exprel(-np.outer(np.asarray(times, float), self.reversions)))

    def variance(self, years: ArrayLike) -> Array:
        """The factors' covariance after so many years, (..., factors, factors)."""
        both = np.add.outer(self.reversions, self.reversions)
        return np.array(self.covariance) * decayed(both, np.asarray(years)[..., None, None])

    def with_integral(self, years: ArrayLike) -> Array:
        """Each factor's covariance with the integral of their sum over so many years, (..., factors)."""
        half = np.asarray(years, float)[..., None] / 2
        dates = (half * (1 + _ABSCISSAE))[..., None]
        reversions = np.array(self.reversions)
        integrand = np.exp(-reversions * dates) * (decayed(reversions, dates) @ np.array(self.covariance))
        return np.asarray(half * (_WEIGHTS @ integrand))

    def convexity(self, elapsed: Array, times: Array) -> Array:
        """What zero rates must exceed today's forward rates by, to leave no arbitrage: (dates, times)."""
        loadings = self.loadings(times)
        squares = ((loadings @ self.variance(elapsed)) * loadings).sum(axis=-1)
        return np.asarray(self.with_integral(elapsed) @ loadings.T + times * squares / 2)

    def correlations_with(self, maturity: float) -> Array:
        """Each factor's instantaneous correlation with a zero rate; 0 if either is still."""
        loadings = self.loadings([maturity])[0]
        cross = np.array(self.covariance) @ loadings
        sizes = self.volatilities * np.sqrt(max(loadings @ cross, 0))
        return np.asarray(np.divide(cross, sizes, out=np.zeros_like(cross), where=sizes > 0).clip(-1, 1))

    def held_durations(self, maturities: Array) -> Array:
        """Zero-coupon bonds' mean durations to each factor while they are held for a year, (maturities, factors)."""
        left = maturities[:, None] - np.minimum(maturities, 1)[:, None] * (1 + _ABSCISSAE) / 2
        return np.asarray(_WEIGHTS @ decayed(self.reversions, left[..., None]) / 2)

    def likeliest(self, loadings: Array) -> Array:
        """The likeliest factors for a unit rise in each of some figures alone, (factors, figures)."""
        cross = np.array(self.covariance) @ loadings.T
        return np.asarray(cross @ np.linalg.inv(loadings @ cross))


@dataclass(frozen=True)
class Accrual:
    """A quadratic form in the integrals of some factors, such as the variance of their sum."""

    reversions: tuple[float | None, ...]
    """None for a shock that strikes a level itself, and not its rate of growth."""
    weights: tuple[tuple[float, ...], ...]
    """The instantaneous covariances, each times the weight of its pair."""

    @classmethod
    def of(cls, reversions: Sequence[float | None], weights: Array) -> "Accrual":
        """From an array."""
        return cls(tuple(reversions), tuple(map(tuple, weights.tolist())))

    def over(self, years: ArrayLike) -> Array:
        """What builds up in so many years."""
        half = np.asarray(years, float) / 2
        dates = half[..., None] * (1 + _ABSCISSAE)
        effects = [
            np.ones_like(dates) if speed is None else decayed(speed, dates) for speed in self.reversions
        ]
        stacked = np.stack(effects, axis=-1)
        return np.asarray(half * (((stacked @ np.array(self.weights)) * stacked).sum(axis=-1) @ _WEIGHTS))

    def convexity(self, elapsed: Array, times: Array) -> Array:
        """What that variance adds to zero rates, (dates, times). The times must be above zero."""
        starts = elapsed[:, None]
        return np.asarray((self.over(starts + times) - self.over(starts) - self.over(times)) / (2 * times))
