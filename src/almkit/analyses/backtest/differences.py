"""Whether one strategy's lead over another in a backtest is more than noise."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
import pandas as pd

from almkit.analyses.backtest.scorecard import MEASURES, Sample
from almkit.arrays import Array
from almkit.measures import influence
from almkit.measures.resampling import Statistic, block_length, block_samples, half_widths
from almkit.record import Figure, Record

# Only measures that ignore the order of the periods: resampling breaks up drawdowns and funding paths.
TESTED: dict[str, Callable[[Sample], Array]] = {
    "sharpe_ratio": lambda s: influence.sharpe_ratio(s.values, s.year),
    "mean_surplus_return": lambda s: s.values * s.year,
    "downside_deviation": lambda s: influence.downside_deviation(s.values, s.year),
    "sortino_ratio": lambda s: influence.sortino_ratio(s.values, s.year),
    "conditional_value_at_risk": lambda s: influence.conditional_value_at_risk(s.values, s.tail),
}

FEWEST_IN_TAIL = 3
"""Periods. A resample holds no loss that the sample lacks, so with fewer the tail's spread is unknown."""


class Lead(Record):
    """One strategy's lead over another on one measure."""

    measure: str
    """Its key."""
    leader: str
    """The better on it."""
    other: str
    """The worse."""
    margin: Figure
    """By how much."""
    low: Figure
    """The lower end of the margin's interval."""
    high: Figure
    """Its upper end."""
    clear: bool
    """Whether the interval lies above zero."""
    too_short: bool = False
    """Whether the sample allows no interval."""


class Differences(Record):
    """Whether the leads are more than noise."""

    block_periods: int
    """The length of the bootstrap's blocks."""
    resamples: int
    """How many were drawn."""
    pairs: list[Lead]
    """For each measure that can be tested, every pair, the best leader first."""


def block_for(surplus: Array) -> int:
    """A block that suits the strategies' returns and the gaps between them."""
    return block_length(np.hstack([surplus, surplus - surplus.mean(axis=1, keepdims=True)]))


def differences(
    surplus: pd.DataFrame,
    periods_per_year: int,
    tail: float,
    confidence: float,
    block: int,
    resamples: int,
    random: np.random.Generator,
) -> pd.DataFrame:
    """For each measure and pair of columns, the leader's margin with its interval, if the sample allows one.

    All strategies are resampled on the same blocks, so what they share cancels.
    """

    def on_values(formula: Callable[[Sample], Array]) -> Statistic:
        return lambda values: formula(Sample(values, periods_per_year, tail))

    values = surplus.to_numpy()
    rows = block_samples(len(values), block, resamples, random)
    thin_tail = len(values) * (1 - tail) < FEWEST_IN_TAIL - 1e-9
    leads = []
    for key, terms in TESTED.items():
        measure = on_values(MEASURES[key].formula)
        merits = measure(values) * (1 if MEASURES[key].better == "higher" else -1)
        if key == "conditional_value_at_risk" and thin_tail:
            widths = np.full((len(merits), len(merits)), np.nan)
        else:
            widths = half_widths(values, measure, on_values(terms), rows, block, confidence)
        order = [column for column in np.argsort(-merits, kind="stable") if np.isfinite(merits[column])]
        for leader, other in combinations(order, 2):
            margin = merits[leader] - merits[other]
            width = widths[leader, other]
            names = surplus.columns[leader], surplus.columns[other]
            interval = margin - width, margin + width
            leads.append((key, *names, margin, *interval, bool(interval[0] > 1e-6), bool(np.isnan(width))))
    return pd.DataFrame(leads, columns=list(Lead.model_fields))
