"""Lee-Carter and Cairns-Blake-Dowd, fitted to a population's deaths and exposures."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, gammaln, logit, xlogy

from almkit.arrays import Array
from almkit.errors import InputError

Fitting = Literal["poisson", "binomial", "singular_values"]
_MOST_ROUNDS = 2000
_SETTLED = 1e-10
_UNSETTLED = "the fit does not settle. Choose `ages` and `years` that have more deaths"


@dataclass(frozen=True)
class Deaths:
    """A population's record. The tables are (ages, years)."""

    ages: np.ndarray
    years: np.ndarray
    deaths: Array
    exposure: Array
    """Central: the years lived at that age in that year."""
    used: np.ndarray
    """Whether a cell counts."""


@dataclass(frozen=True)
class _Likelihood:
    """Of the deaths, given each cell's predictor: the logarithm of m, or if `binomial` the logit of q."""

    record: Deaths
    binomial: bool

    @property
    def deaths(self) -> Array:
        return self.record.deaths * self.record.used

    @property
    def exposure(self) -> Array:
        central = self.record.exposure * self.record.used
        return central + self.deaths / 2 if self.binomial else central

    def rates(self, predictor: Array) -> Array:
        return np.asarray(expit(predictor) if self.binomial else np.exp(predictor))

    def crude(self, axis: int) -> Array:
        """The predictor of the rate over all ages or all years."""
        rates = self.deaths.sum(axis=axis) / self.exposure.sum(axis=axis)
        return np.asarray(logit(rates) if self.binomial else np.log(rates))

    def slopes(self, predictor: Array) -> tuple[Array, Array]:
        """Each cell's score and information."""
        rates = self.rates(predictor)
        expected = self.exposure * rates
        return self.deaths - expected, expected * (1 - rates) if self.binomial else expected

    def logarithm(self, rates: Array) -> float:
        deaths = self.deaths
        exposure = self.exposure
        if not self.binomial:
            return float((xlogy(deaths, exposure * rates) - exposure * rates - gammaln(deaths + 1)).sum())
        lives = exposure.round()
        dead = deaths.round()
        ways = gammaln(lives + 1) - gammaln(dead + 1) - gammaln(np.maximum(lives - dead, 0) + 1)
        return float((xlogy(deaths, rates) + xlogy(exposure - deaths, 1 - rates) + ways).sum())


@dataclass(frozen=True)
class MortalityFit:
    """predictor(age, year) = level(age) + loadings(age) · factors(year), and the factors walk at random."""

    record: Deaths
    level: Array
    """(ages,)."""
    loadings: Array
    """(ages, factors)."""
    factors: Array
    """(factors, years)."""
    binomial: bool
    """Whether the predictor is the logit of q, and not the logarithm of m."""
    parameters: int

    @property
    def observations(self) -> int:
        """The number of cells that count."""
        return int(self.record.used.sum())

    @property
    def drift(self) -> Array:
        """The factors' mean yearly change."""
        return np.diff(self.factors).mean(axis=1)

    @property
    def covariance(self) -> Array:
        """Of their yearly changes."""
        return np.atleast_2d(np.cov(np.diff(self.factors)))

    def rates(self, years_ahead: int = 0) -> Array:
        """(ages, years): the fitted rates, then those of so many years of the trend."""
        ahead = self.factors[:, -1:] + self.drift[:, None] * np.arange(1, years_ahead + 1)
        predictor = self.level[:, None] + self.loadings @ np.hstack([self.factors, ahead])
        return _Likelihood(self.record, self.binomial).rates(predictor)

    @property
    def log_likelihood(self) -> float:
        """With its constant terms."""
        return _Likelihood(self.record, self.binomial).logarithm(self.rates())

    @property
    def deviance(self) -> float:
        """Twice the log likelihood's shortfall from that of a rate for each cell."""
        likelihood = _Likelihood(self.record, self.binomial)
        crude = likelihood.deaths / np.where(self.record.used, likelihood.exposure, 1)
        return 2 * (
            likelihood.logarithm(np.minimum(crude, 1) if self.binomial else crude) - self.log_likelihood
        )


def lee_carter(record: Deaths, fitting: Fitting) -> MortalityFit:
    """a(age) + b(age)·k(year), where b sums to 1."""
    binomial = fitting == "binomial"
    if fitting == "singular_values":
        level, by_age, by_year = _by_singular_values(record)
    else:
        level, by_age, by_year = _by_likelihood(_Likelihood(record, binomial))
    parameters = 2 * len(record.ages) + len(record.years) - 2
    return MortalityFit(record, level, by_age[:, None], by_year[None], binomial, parameters)


def _by_likelihood(likelihood: _Likelihood) -> tuple[Array, Array, Array]:
    """Newton steps in k, b and a by turns (Brouhns, Denuit and Vermunt, 2002)."""
    level = likelihood.crude(axis=1)
    by_age = np.ones(len(level))
    by_year = np.zeros(len(likelihood.record.years))

    def predictor() -> Array:
        return level[:, None] + np.outer(by_age, by_year)

    for _ in range(_MOST_ROUNDS):
        before = predictor()
        score, information = likelihood.slopes(before)
        by_year += np.clip(by_age @ score / (by_age**2 @ information), -1, 1)
        level += by_age * by_year.mean()
        by_year -= by_year.mean()
        score, information = likelihood.slopes(predictor())
        by_age += np.clip(score @ by_year / np.maximum(information @ by_year**2, 1e-9), -1, 1)
        score, information = likelihood.slopes(predictor())
        level += score.sum(axis=1) / information.sum(axis=1)
        if np.abs(predictor() - before).max() < _SETTLED:
            return level, by_age / by_age.sum(), by_year * by_age.sum()
    raise InputError(_UNSETTLED)


def _by_singular_values(record: Deaths) -> tuple[Array, Array, Array]:
    """As Lee and Carter (1992) did: k is then solved again, to give each year's total of deaths."""
    if not (record.used.all() and record.deaths.all()):
        raise InputError(
            'singular values need deaths in every cell, and none dropped. Use fitting = "poisson"'
        )
    logs = np.log(record.deaths / record.exposure)
    level = logs.mean(axis=1)
    first = np.linalg.svd(logs - level[:, None], full_matrices=False)[0][:, 0]
    by_age = first / first.sum()
    by_year = first @ (logs - level[:, None]) * first.sum()
    for _ in range(_MOST_ROUNDS):
        expected = record.exposure * np.exp(level[:, None] + np.outer(by_age, by_year))
        gap = np.log(record.deaths.sum(axis=0) / expected.sum(axis=0))
        if np.abs(gap).max() < _SETTLED:
            return level, by_age, by_year
        by_year += gap * expected.sum(axis=0) / (by_age @ expected)
    raise InputError(_UNSETTLED)


def cairns_blake_dowd(record: Deaths) -> MortalityFit:
    """logit q = k1(year) + k2(year)·(age − mean age): a logistic regression for each year."""
    likelihood = _Likelihood(record, binomial=True)
    loadings = np.c_[np.ones(len(record.ages)), record.ages - record.ages.mean()]
    factors = np.stack([likelihood.crude(axis=0), np.zeros(len(record.years))])
    for _ in range(_MOST_ROUNDS):
        score, information = likelihood.slopes(loadings @ factors)
        curvature = np.einsum("ay,af,ag->yfg", information, loadings, loadings)
        step = np.einsum("yfg,gy->fy", np.linalg.pinv(curvature), loadings.T @ score)
        reach = np.abs(loadings @ step).max(axis=0)
        factors += step / np.maximum(reach, 1)  # a whole step from far off may overshoot
        if reach.max() < _SETTLED:
            return MortalityFit(record, np.zeros(len(loadings)), loadings, factors, True, factors.size)
    raise InputError(_UNSETTLED)
