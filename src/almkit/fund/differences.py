"""Whether one strategy's lead over another in a backtest is more than noise."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from almkit.fund.backtest import Track
from almkit.fund.scorecard import MEASURES, Sample, gather
from almkit.measures.resampling import block_samples

# Only measures that ignore the order of the periods: resampling breaks up drawdowns and funding paths.
TESTED = (
    "sharpe_ratio",
    "mean_surplus_return",
    "downside_deviation",
    "sortino_ratio",
    "conditional_value_at_risk",
)


def differences(
    tracks: Mapping[str, Track],
    periods_per_year: int,
    tail: float,
    confidence: float,
    block: int,
    resamples: int,
    random: np.random.Generator,
) -> pd.DataFrame:
    """For each measure and pair, the leader's margin with its percentile interval.

    All strategies are resampled on the same blocks, so what they share cancels.
    """
    surplus, names = gather(tracks, "surplus_returns"), list(tracks)
    assert surplus is not None
    draws: dict[str, list[np.ndarray]] = {key: [] for key in TESTED}
    for done in range(0, resamples, 250):
        rows = block_samples(len(surplus), block, min(250, resamples - done), random)
        sample = Sample(surplus[rows], periods_per_year, tail)
        for key in TESTED:
            draws[key].append(MEASURES[key].formula(sample))
    found = []
    for key in TESTED:
        measure, resampled = MEASURES[key], np.concatenate(draws[key])
        scores = measure.formula(Sample(surplus, periods_per_year, tail))
        sign = 1 if measure.better == "higher" else -1
        order = [
            column for column in np.argsort(-sign * scores, kind="stable") if np.isfinite(scores[column])
        ]
        for leader, other in combinations(order, 2):
            margins = sign * (resampled[:, leader] - resampled[:, other])
            low, high = np.quantile(margins, [(1 - confidence) / 2, (1 + confidence) / 2])
            margin = sign * (scores[leader] - scores[other])
            found.append((key, names[leader], names[other], margin, low, high, bool(low > 1e-6)))
    return pd.DataFrame(found, columns=["measure", "leader", "other", "margin", "low", "high", "clear"])
