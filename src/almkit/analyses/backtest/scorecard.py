"""The 23 measures of Platanakis and Sutcliffe (2017), Tables 7 and 8, each with its convention."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from almkit.analyses.backtest.tracks import Track
from almkit.arrays import Array
from almkit.measures import drawdowns, returns, weights
from almkit.measures.dominance import dominance_ranks


@dataclass(frozen=True)
class Sample:
    """One series of a backtest with time down its first axis, and what is needed to measure it."""

    values: Array
    year: int
    tail: float

    @property
    def mean(self) -> Array:
        """Over time."""
        return self.values.mean(axis=0)

    @property
    def value_at_risk(self) -> Array:
        """One period's loss at the tail confidence."""
        return returns.value_at_risk(self.values, self.tail)

    @property
    def tail_loss(self) -> Array:
        """The mean loss beyond the value at risk."""
        return returns.conditional_value_at_risk(self.values, self.tail)


@dataclass(frozen=True)
class Measure:
    """A row of the scorecard: the series that it is `of`, its formula, and that formula in words."""

    label: str
    of: Literal["surplus_returns", "asset_returns", "weights", "funding_ratio", "contribution_rate"]
    better: Literal["higher", "lower"]
    style: Literal["percent", "ratio", "rank"]
    formula: Callable[[Sample], Any]
    convention: str


# fmt: off
MEASURES = {
    "sharpe_ratio": Measure(
        "Sharpe ratio", "surplus_returns", "higher", "ratio",
        lambda s: returns.sharpe_ratio(s.values, s.year),
        "Mean surplus return over its standard deviation (divisor n − 1), times √(periods a year)."),
    "conditional_sharpe_ratio": Measure(
        "Conditional Sharpe ratio", "surplus_returns", "higher", "ratio",
        lambda s: returns.ratio(s.mean, s.tail_loss),
        "Mean surplus return over its conditional value at risk, both for one period."),
    "mean_surplus_return": Measure(
        "Mean surplus return", "surplus_returns", "higher", "percent",
        lambda s: s.mean * s.year,
        "Arithmetic mean, times the periods in a year."),
    "downside_deviation": Measure(
        "Downside deviation", "surplus_returns", "lower", "percent",
        lambda s: returns.downside_deviation(s.values, s.year),
        "Root mean square of surplus losses over all periods, gains counted as zero; a year."),
    "sortino_ratio": Measure(
        "Sortino ratio", "surplus_returns", "higher", "ratio",
        lambda s: returns.sortino_ratio(s.values, s.year),
        "Mean surplus return over downside deviation, both yearly."),
    "dowd_ratio": Measure(
        "Dowd ratio", "surplus_returns", "higher", "ratio",
        lambda s: returns.ratio(s.mean, s.value_at_risk),
        "Mean surplus return over its value at risk, both for one period."),
    "dominance_rank": Measure(
        "Second-order dominance", "surplus_returns", "lower", "rank",
        lambda s: dominance_ranks(s.values),
        "Place by second-order stochastic dominance of surplus returns. There is no ranking for a "
        "strategy when it and some other each fail to dominate."),
    "value_at_risk": Measure(
        "Value at risk", "surplus_returns", "lower", "percent",
        lambda s: s.value_at_risk,
        "The smallest one-period surplus loss exceeded no more often than the tail confidence allows; "
        "an observed loss, not interpolated."),
    "conditional_value_at_risk": Measure(
        "Conditional value at risk", "surplus_returns", "lower", "percent",
        lambda s: s.tail_loss,
        "Mean one-period surplus loss in that tail, with its last observation counted in part."),
    "omega_ratio": Measure(
        "Omega ratio", "surplus_returns", "higher", "ratio",
        lambda s: returns.omega_ratio(s.values),
        "Sum of surplus gains over sum of surplus losses."),
    "maximum_drawdown": Measure(
        "Maximum drawdown", "asset_returns", "lower", "percent",
        lambda s: drawdowns.maximum_drawdown(s.values),
        "Largest fall of the assets from their running peak, the opening value included."),
    "average_drawdown": Measure(
        "Average drawdown", "asset_returns", "lower", "percent",
        lambda s: drawdowns.average_drawdown(s.values),
        "Mean of that fall over all dates."),
    "sterling_ratio": Measure(
        "Sterling ratio", "asset_returns", "higher", "ratio",
        lambda s: drawdowns.sterling_ratio(s.values),
        "Mean asset return of one period over the average drawdown."),
    "calmar_ratio": Measure(
        "Calmar ratio", "asset_returns", "higher", "ratio",
        lambda s: drawdowns.calmar_ratio(s.values, s.year),
        "Geometric yearly asset return over the maximum drawdown."),
    "burke_ratio": Measure(
        "Burke ratio", "asset_returns", "higher", "ratio",
        lambda s: drawdowns.burke_ratio(s.values, s.year),
        "Geometric yearly asset return over the root of the summed squared losses of each losing run."),
    "diversification": Measure(
        "Diversification", "weights", "lower", "ratio",
        lambda s: weights.diversification(s.values),
        "Sum of squared weights, averaged over decisions: 1 for one asset, 1/n for an even spread."),
    "entropy": Measure(
        "Entropy diversification", "weights", "higher", "ratio",
        lambda s: weights.entropy(s.values),
        "exp(−Σ w ln w), the effective number of assets, averaged over decisions."),
    "stability": Measure(
        "Stability", "weights", "lower", "ratio",
        lambda s: weights.stability(s.values),
        "Sum of squared changes in the weights from one decision to the next, averaged."),
    "mean_funding_ratio": Measure(
        "Mean funding ratio", "funding_ratio", "higher", "percent",
        lambda s: s.mean,
        "Mean over the ends of all periods, before any reset at that date."),
    "funding_ratio_deviation": Measure(
        "Deviation of funding ratio", "funding_ratio", "lower", "percent",
        lambda s: returns.volatility(s.values),
        "Standard deviation over the same dates (divisor n − 1)."),
    "mean_contribution_rate": Measure(
        "Mean contribution rate", "contribution_rate", "lower", "percent",
        lambda s: s.mean,
        "Projected rate, as a share of salaries, averaged over the same dates."),
    "contribution_rate_deviation": Measure(
        "Deviation of contribution rate", "contribution_rate", "lower", "percent",
        lambda s: returns.volatility(s.values),
        "Standard deviation over the same dates (divisor n − 1)."),
    "cumulative_return": Measure(
        "Cumulative asset return", "asset_returns", "higher", "percent",
        lambda s: returns.cumulative_return(s.values),
        "Compounded over the whole backtest, after trading costs."),
}
# fmt: on


def gather(tracks: Mapping[str, Track], series: str) -> Array | None:
    """One series of every strategy, with the strategies along the last axis."""
    columns = [getattr(track, series) for track in tracks.values()]
    periods = len(next(iter(tracks.values())).asset_returns)
    return None if columns[0] is None else np.column_stack(columns)[-periods:]


def scorecard(tracks: Mapping[str, Track], periods_per_year: int, tail: float) -> pd.DataFrame:
    """A row a measure and a column a strategy, without measures that the liabilities cannot give."""
    mixes = [
        np.array([decision.weights.to_numpy() for decision in track.decisions.values()])
        for track in tracks.values()
    ]
    rows = {}
    for key, measure in MEASURES.items():
        if measure.of == "weights":  # a fund that runs dry makes fewer decisions
            rows[key] = np.array([measure.formula(Sample(own, periods_per_year, tail)) for own in mixes])
        elif (values := gather(tracks, measure.of)) is not None:
            rows[key] = measure.formula(Sample(values, periods_per_year, tail))
    return pd.DataFrame(rows, list(tracks)).T


def ranks(scores: pd.DataFrame) -> pd.DataFrame:
    """Each strategy's place on each measure, 1 the best. Scores equal but for solver noise share one."""
    signs = np.array([1 if MEASURES[key].better == "higher" else -1 for key in scores.index])
    values = scores.to_numpy() * signs[:, None]
    own = values[:, :, None]
    other = values[:, None, :]
    places = 1.0 + (other - own > 1e-9 + 1e-6 * np.abs(own)).sum(axis=2)
    table = pd.DataFrame(places, scores.index, scores.columns).where(scores.notna())
    table.loc["dominance_rank"] = scores.loc["dominance_rank"]
    return table
