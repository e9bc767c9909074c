import numpy as np
import pandas as pd
import pytest
from support import assert_published, made_up_returns, published

from almkit.market import Moments
from almkit.market.estimators import bayes_stein, black_litterman


def test_he_and_litterman():
    case = published("bl_he_litterman")
    given = case["inputs"]
    names, aversion, tau = given["assets"], given["risk_aversion"], given["tau"]
    covariance = np.outer(given["volatility"], given["volatility"]) * given["correlation"]
    sample = Moments(pd.Series(0.0, names), pd.DataFrame(covariance, names, names), 1)
    market = pd.Series(given["market_weights"], names)[::-1]

    def posterior(picks, means, doubt):
        picks = pd.DataFrame(picks, columns=names)
        return black_litterman(sample, market, picks, np.array(means), tau * np.array(doubt), aversion, tau)

    found = {"equilibrium_pct": 100 * posterior([[1, 0, 0, 0, 0, 0, 0]], [0], [1e12]).mean}
    for table, view in given["views"].items():
        moments = posterior(view["P"], view["q"], view["omega_multiplier"])
        found[f"{table}_mean_pct"] = 100 * moments.mean
        found[f"{table}_weights_pct"] = 100 * np.linalg.solve(aversion * moments.covariance, moments.mean)
    assert_published(case, found)


def test_bayes_stein_is_the_printed_formulas():
    sample = Moments.of_sample(made_up_returns(), 12)
    mean, covariance, p, n, one = sample.mean.to_numpy(), sample.covariance.to_numpy(), 120, 7, np.ones(7)
    inverse = np.linalg.inv(covariance)
    norm = one @ inverse @ mean / (one @ inverse @ one)
    distance = (mean - norm) @ inverse @ (mean - norm) * (p - n - 2) / (p - 1)
    g, phi = (n + 2) / (n + 2 + p * distance), (n + 2) / distance
    expected = (p - 1) * (p + phi + 1) / (p + phi) / (p - n - 2) * covariance
    expected += phi * (p - 1) / (p * (p + phi + 1) * (p - n - 2)) / (one @ inverse @ one)
    found, shrinkage = bayes_stein(sample)
    assert shrinkage == pytest.approx(g)
    np.testing.assert_allclose(found.mean, (1 - g) * mean + g * norm)
    np.testing.assert_allclose(found.covariance, expected)


def test_constant_and_duplicate_series_leave_bayes_stein_unchanged():
    frame = made_up_returns()
    plain, _ = bayes_stein(Moments.of_sample(frame, 12))
    padded, _ = bayes_stein(Moments.of_sample(frame.assign(copy=frame["equity"], flat=0.001), 12))
    np.testing.assert_allclose(padded.mean, [*plain.mean, plain.mean["equity"], 0.001])
