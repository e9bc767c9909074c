"""Whether a market model deserves trust, judged against history."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import ShortSampleError
from almkit.market import Paths
from almkit.market.curves import MATURITIES
from almkit.market.history import periods_in
from almkit.market.market import Market
from almkit.market.rates import rate_along
from almkit.measures.digest import QUANTILES
from almkit.record import Figure, Frame, Record
from almkit.scenarios.bounds import factor_curves
from almkit.scenarios.simulation import Simulation
from almkit.scenarios.source import MarketModel, Scenarios, Stream

_PATHS = 2000


def _course(paths: Paths, name: str) -> Array:
    """A yield itself; anything else as an index that starts at 1."""
    if paths.kinds[name] == "yield":
        return paths.series[name]
    return np.exp(np.vstack([np.zeros(paths.count), paths.increments(name).cumsum(axis=0)]))


def comparable(market: Market, scenarios: Scenarios) -> tuple[Paths | None, list[str]]:
    """History at the model's frequency, and the series that both have."""
    today = scenarios.today
    history = market.history
    if history is None or history.periods_per_year < today.periods_per_year:
        return None, []
    history = history.coarsened(today.periods_per_year)
    shared = [name for name, kind in today.kinds.items() if history.kinds.get(name) == kind]
    return (history, shared) if shared and history.steps > 3 else (None, [])


def _rate_or_log(paths: Paths, name: str) -> Array:
    return _course(paths, name)[:, 0] if paths.kinds[name] == "yield" else np.log(_course(paths, name)[:, 0])


def calm_path(market: Market, scenarios: Scenarios) -> dict[str, pd.DataFrame]:
    """By series, the model run without shocks from the start of history, beside what happened."""
    history, names = comparable(market, scenarios)
    if history is None or not isinstance(scenarios, Simulation):
        return {}
    for row in range(1, history.steps):
        state = scenarios.dynamics.state_at(history.rows(0, row))
        if state is not None:
            actual = history.rows(row)
            dates = history.closing_dates()[row:]
            calm = scenarios.restarted(state, dates[0]).calm(actual.steps)
            return {
                name: pd.DataFrame(
                    {"history": _rate_or_log(actual, name), "model": _rate_or_log(calm, name)}, dates
                )
                for name in names
            }
    return {}


class HeldOut(Record):
    """The model fitted without the latest history, against that history. Empty if it cannot be tested so."""

    fans: dict[str, Frame] = {}
    """By series, the model's quantiles and `history`, a row a date."""
    coverage: Frame | None = None
    """The share of dates within the `middle_half` and the `middle_90%`, a row a series."""


class Distributions(Record):
    """One period's changes in the scenarios and, where there is any, in history."""

    summary: Frame
    """Their moments and extremes, a row a series and source."""
    histograms: dict[str, Frame]
    """By series, the share of periods in each bin, a column a source."""
    paths: int
    """How many were drawn."""
    negative_yields: dict[str, Figure] = {}
    """By yield or curve, the share of paths that end lower than history gives reason to expect."""


def held_out(model: MarketModel, market: Market, scenarios: Scenarios, stream: Stream) -> HeldOut:
    """The model fitted without the latest history, and its quantiles against that history."""
    history, names = comparable(market, scenarios)
    if history is None or not isinstance(scenarios, Simulation):
        return HeldOut()
    year = history.periods_per_year
    whole = market.require_history()
    steps = (
        periods_in(model.holdout_months, year) if model.holdout_months else min(history.steps // 5, 10 * year)
    )
    if not 0 < steps < history.steps - 2:
        raise ShortSampleError("the history is too short to hold some back")
    earlier = model.fit(market.between(0, whole.steps - steps * whole.periods_per_year // year))
    assert isinstance(earlier, Simulation)
    state = earlier.dynamics.state_at(history.rows(0, history.steps - steps))
    if state is not None:
        earlier = earlier.restarted(state, earlier.date)
    drawn = earlier.paths(steps, _PATHS, stream)
    actual = history.rows(history.steps - steps)
    fans = {}
    coverage = {}
    for name in names:
        fan = pd.DataFrame(
            np.quantile(_course(drawn, name), QUANTILES, axis=1).T, actual.closing_dates(), QUANTILES
        )
        seen = _course(actual, name)[:, 0]
        coverage[name] = {
            label: ((fan[low] <= seen) & (seen <= fan[high]))[1:].mean()
            for label, low, high in (("middle_half", 0.25, 0.75), ("middle_90%", 0.05, 0.95))
        }
        fans[name] = fan.assign(history=seen)
    return HeldOut(fans=fans, coverage=pd.DataFrame(coverage).T)


def distributions(market: Market, scenarios: Scenarios, steps: int, stream: Stream) -> Distributions:
    """By series, the one-period changes in the scenarios and, where there is any, in history."""
    history, shared = comparable(market, scenarios)
    drawn = scenarios.paths(steps, min(scenarios.available(False) or _PATHS, _PATHS), stream)
    summary: dict[str, dict[str, float]] = {}
    histograms = {}
    workings = {name for curve in drawn.curves.values() if curve.motion for name in curve.series}
    for name in drawn.series:
        if name in workings:
            continue
        samples = {"model": drawn.changes(name).ravel()}
        if history is not None and name in shared:
            samples["history"] = history.changes(name).ravel()
        low, high = np.quantile(
            np.concatenate([np.quantile(s, [0.002, 0.998]) for s in samples.values()]), [0, 1]
        )
        edges = np.linspace(low - 1e-9, high + 1e-9, 32)
        shares = {source: np.histogram(s.clip(low, high), edges)[0] / len(s) for source, s in samples.items()}
        histograms[name] = pd.DataFrame(shares, [f"{centre:.7g}" for centre in (edges[1:] + edges[:-1]) / 2])
        histograms[name] = histograms[name].groupby(level=0, sort=False).sum()
        summary |= {f"{name}: {source}": _shape(sample) for source, sample in samples.items()}
    return Distributions(summary=pd.DataFrame(summary).T, histograms=histograms, paths=drawn.count)


@dataclass(frozen=True)
class LowRate:
    """How often a yield, or a curve at one maturity, ends lower than history gives reason to expect."""

    maturity: int | None
    limit: float
    """Zero or, for a rate that has been negative, a point below its lowest."""
    share: float


def low_rates(market: Market, scenarios: Scenarios, steps: int, stream: Stream) -> dict[str, LowRate]:
    """By yield and by curve, where a curve is taken at its worst maturity. Its factors are no yields."""
    history, shared = comparable(market, scenarios)
    if history is None:
        return {}
    curves = scenarios.today.curves
    overruled = {node for name in market.moves for node in market.curves[name].series}
    rates = [name for name in shared if history.kinds[name] == "yield" and name not in overruled]
    maturities: dict[str, Sequence[int | None]] = {
        name: [None] for name in rates if name not in factor_curves(curves)
    }
    for name, curve in curves.items():
        if curve.series and set(curve.series) <= set(rates):
            maturities[name] = MATURITIES
            if curve.floor:  # its points are seen through it
                maturities = {other: own for other, own in maturities.items() if other not in curve.series}
    if not maturities:
        return {}
    count = min(scenarios.available(False) or _PATHS, _PATHS // 4)
    last = scenarios.paths(steps, count, stream).rows(steps)

    def low(name: str, maturity: int | None) -> LowRate:
        lowest = float(rate_along(name, history, maturity).min())
        limit = 0.0 if lowest > 0 else lowest - 0.01
        return LowRate(maturity, limit, float((rate_along(name, last, maturity) < limit).mean()))

    return {
        name: max((low(name, maturity) for maturity in own), key=lambda found: found.share)
        for name, own in maturities.items()
    }


def _shape(sample: Array) -> dict[str, float]:
    spread = sample.std()
    scores = (sample - sample.mean()) / (spread if spread > 1e-12 else np.nan)
    low, high = np.quantile(sample, [0.01, 0.99])
    moments = {"skewness": (scores**3).mean(), "excess_kurtosis": (scores**4).mean() - 3}
    return {"mean": sample.mean(), "volatility": spread, "lowest_1%": low, "highest_1%": high} | moments
