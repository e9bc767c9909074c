"""Estimators that temper sample moments. Each maps `Moments` to `Moments`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import EstimationError, InputError
from almkit.market.moments import NO_SAMPLE, Moments

_CONSTANT = 1e-12


def bayes_stein(sample: Moments) -> tuple[Moments, float]:
    """Jorion's (1986) estimator and its shrinkage: (4) to (7) of Platanakis and Sutcliffe (2017).

    Means move toward that of the minimum-variance mix. A constant series has a known mean
    and keeps it, and series that repeat others count once, so neither changes the rest.
    """
    p = sample.observations
    if p is None:
        raise InputError(NO_SAMPLE)
    mean = sample.mean.to_numpy()
    covariance = sample.covariance.to_numpy()
    varies = np.sqrt(np.diag(covariance)) > _CONSTANT
    if p <= varies.sum() + 2 or not varies.any():
        raise EstimationError(
            f"Bayes-Stein needs more than {varies.sum() + 2} observations of its {varies.sum()} varying "
            f"series, and has {p}. Lengthen the history or use fewer assets"
        )
    whiten = _whitener(covariance[np.ix_(varies, varies)])
    n = len(whiten)
    ones = whiten.sum(axis=1)
    means = whiten @ mean[varies]
    norm = ones @ means / (ones @ ones)
    inflation = (p - 1) / (p - n - 2)
    distance = ((means - norm * ones) ** 2).sum() / inflation
    shrinkage = (n + 2) / (n + 2 + p * distance)
    # (6) in terms of g = φ/(p + φ), which stays finite when all means are equal.
    own = (1 - shrinkage) / p
    common = shrinkage / (p + 1 - shrinkage) / (ones @ ones)
    posterior = inflation * ((1 + own) * covariance + common * np.outer(varies, varies))
    return _relabelled(sample, mean + shrinkage * varies * (norm - mean), posterior), float(shrinkage)


def black_litterman(
    sample: Moments,
    reference: pd.Series,
    picks: pd.DataFrame,
    views: Array,
    doubt: Array,
    risk_aversion: float,
    prior_uncertainty: float,
) -> Moments:
    """The posterior of (8) to (11) in Platanakis and Sutcliffe (2017).

    `picks` has a row a view and a column a series. A view's variance is its `doubt` times the
    variance of its portfolio. The form used inverts no covariance, so a singular one does no harm.
    """
    names = sample.mean.index
    covariance = sample.covariance.to_numpy()
    pick = picks.reindex(columns=names).fillna(0).to_numpy(float)
    implied = risk_aversion * covariance @ reference.reindex(names, fill_value=0).to_numpy()
    variances = np.einsum("ij,jk,ik->i", pick, covariance, pick)
    prior = prior_uncertainty * covariance
    # A view on something riskless is certain, and the prior cannot move toward it: impose it.
    certain = variances <= _CONSTANT**2
    if certain.any():
        implied = implied + np.linalg.lstsq(pick[certain], (views - pick @ implied)[certain])[0]
    pick = pick[~certain]
    noise = np.diag((doubt * variances)[~certain])
    gain = np.linalg.solve(pick @ prior @ pick.T + noise, pick @ prior).T
    mean = implied + gain @ (views[~certain] - pick @ implied)
    return _relabelled(sample, mean, covariance + prior - gain @ pick @ prior)


def ledoit_wolf(sample: Moments, returns: Array) -> Moments:
    """The covariance shrunk toward equal variances and no correlation (Ledoit and Wolf 2004), with divisor n."""
    count, size = returns.shape
    centred = returns - returns.mean(axis=0)
    covariance = centred.T @ centred / count
    target = np.trace(covariance) / size * np.eye(size)
    distance = ((covariance - target) ** 2).sum()
    noise = (((centred**2).sum(axis=1) ** 2).mean() - (covariance**2).sum()) / count
    shrinkage = min(noise / distance, 1) if distance else 0
    return _relabelled(sample, sample.mean.to_numpy(), covariance + shrinkage * (target - covariance))


def _whitener(covariance: Array) -> Array:
    """W with W'W the inverse covariance, a row for each direction in which the series vary."""
    scale = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    kept = values > 1e-14 * values[-1]
    return (vectors[:, kept] / np.sqrt(values[kept])).T / scale


def _relabelled(sample: Moments, mean: Array, covariance: Array) -> Moments:
    names = sample.mean.index
    symmetric = pd.DataFrame((covariance + covariance.T) / 2, names, names)
    return replace(sample, mean=pd.Series(mean, names), covariance=symmetric)
