"""The surplus return, F·w'r_assets − shares'r_liabilities, as a problem for the solvers."""

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.market import Moments
from almkit.solvers.mean_risk import Gain, Risk, highest_ratio, least_risk
from almkit.strategies.base import Decision
from almkit.strategies.situation import Situation


def exposure(situation: Situation) -> Array:
    """The matrix that takes (w, 1) to the joint position φ = (F·w, −shares)."""
    assets = len(situation.assets)
    matrix = np.zeros((assets + len(situation.shares), assets + 1))
    matrix[:assets, :assets] = situation.funding_ratio * np.eye(assets)
    matrix[assets:, assets] = -situation.shares.to_numpy()
    return matrix


def borrowing_costs(situation: Situation, moments: Moments) -> Array:
    """The mean spread paid in a period on 1 borrowed in each asset, and on what that debt earns."""
    spreads = np.array([asset.borrowing_spread for asset in situation.assets.values()])
    growth = 1 + moments.mean.to_numpy()[: len(spreads)]
    return growth * ((1 + spreads) ** (1 / moments.periods_per_year) - 1)


def surplus(situation: Situation, moments: Moments) -> tuple[Gain, Risk]:
    """The mean and the standard deviation of the surplus return, as functions of the weights."""
    matrix = exposure(situation)
    risk = Risk(matrix.T @ moments.covariance.to_numpy() @ matrix)
    slope = moments.mean.to_numpy() @ matrix
    # A debt is (|w| − w)/2.
    half = np.r_[situation.funding_ratio * borrowing_costs(situation, moments) / 2, 0]
    return Gain(slope + half, half) if half.any() else Gain(slope), risk


def best_ratio(situation: Situation, gain: Gain, risk: Risk) -> Decision:
    """The mix with the highest gain over risk or, if none gains, the mix of least risk.

    Maximising a negative ratio would reward risk, hence the fall-back.
    """
    best = highest_ratio(gain, risk, situation.region)
    weights = least_risk(risk, situation.region) if best is None else best
    spread = risk.at(weights)
    riskless = spread <= 1e-4 * np.sqrt(np.diag(risk.covariance).max()) or spread < 1e-12
    objective = None if riskless else gain.at(weights) / spread
    if best is None:
        note = "no mix is expected to gain, so the mix of least surplus variance is used."
        return Decision(situation.mix(weights), "fallback", objective, (note,))
    note = "the best mix shows next to no risk in the sample, so its ratio means nothing."
    return Decision(situation.mix(weights), "optimal", objective, (note,) if riskless else ())


def efficient_frontier(situation: Situation, points: int = 25) -> pd.DataFrame:
    """Mixes of least surplus variance, a row each, from the safest to that of the highest mean."""
    gain, risk = surplus(situation, situation.moments)
    safest = least_risk(risk, situation.region)
    low = gain.at(safest)
    high = gain.at(gain.best(situation.region))
    mixes = [safest]
    if high - low > 1e-6 * np.abs(gain.slope).max():
        # The very top is a single point, which an interior-point solver cannot enter.
        floors = low + (high - low) * np.linspace(0, 1 - 1e-6, points)[1:]
        mixes += [least_risk(risk, situation.region, gain, floor) for floor in floors]
    return pd.DataFrame(mixes, range(1, len(mixes) + 1), list(situation.assets))


def expectations(situation: Situation, weights: Array) -> dict[str, float]:
    """A mix's yearly mean and volatility, of the assets and of the surplus."""
    moments = situation.moments
    size = len(weights)
    gain, risk = surplus(situation, moments)
    year = moments.periods_per_year
    variance = weights @ moments.covariance.to_numpy()[:size, :size] @ weights
    borrowing = borrowing_costs(situation, moments) @ np.maximum(-weights, 0)
    return {
        "asset_return": year * float(moments.mean.to_numpy()[:size] @ weights - borrowing),
        "asset_volatility": float(year * max(variance, 0)) ** 0.5,
        "surplus_return": year * gain.at(weights),
        "surplus_volatility": year**0.5 * risk.at(weights),
    }
