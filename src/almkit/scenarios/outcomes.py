"""What comes out of a market model's paths, beside what the study asked of it."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.market import Paths
from almkit.market.assumptions import Assumed
from almkit.market.moves import LONG
from almkit.market.rates import rate_along, rate_name, term_structure
from almkit.measures.digest import QUANTILES
from almkit.record import Figure, Frame, Record
from almkit.scenarios.parts import Asked, Part, WithParts
from almkit.scenarios.simulation import Simulation
from almkit.scenarios.source import Scenarios, Stream
from almkit.scenarios.walk import RandomWalk

_PATHS = 2000


class Comparison(Record):
    """One figure that the study asked of the market model."""

    series: str
    """A series or a curve."""
    statistic: str
    """The first year's `mean` or `volatility`, the `compound` yearly growth, or the mean `level`."""
    years: int
    """How far ahead it is measured."""
    maturity: float | None = None
    """For a curve, that of its continuously compounded zero rate."""
    over: str | None = None
    """The rate that it is in excess of."""
    asked: Figure
    """In the study."""
    found: Figure
    """On the paths."""
    error: Figure
    """The standard error of that, were the paths independent."""


class Outcomes(Record):
    """What the market model's paths hold, up to the projection's horizon."""

    paths: int
    """How many were drawn."""
    years: int
    """The horizon."""
    comparisons: list[Comparison]
    """What was asked for, beside what came out."""
    compound_returns: Frame | None = None
    """A row an asset: its `compound` yearly return with its `error`, and the 5% and 95% points, `low` and `high`."""
    yields: dict[str, Frame]
    """By yield, or by curve at 20 years, quantiles of the yearly compounded rate, a row a year."""
    inflation: dict[str, Frame]
    """By index, quantiles of each year's rise."""
    spreads: dict[str, Frame]
    """By credit spread, its quantiles."""


def outcome_paths(scenarios: Scenarios, years: int, stream: Stream) -> Paths:
    """Those on which the outcomes are measured."""
    count = min(scenarios.available(False) or _PATHS, _PATHS)
    return scenarios.paths(years * scenarios.today.periods_per_year, count, stream)


def outcomes(scenarios: Scenarios, paths: Paths, returns: Mapping[str, Array]) -> Outcomes:
    """`returns` are each asset's along the paths."""
    year = paths.periods_per_year
    years = paths.steps // year
    assumed, parts = _layers(scenarios)
    replaced = {
        name for part in parts if not part.key.startswith(("assumptions", "assets")) for name in part.kinds
    }
    asked = [each for each in (_asked_of(assumed) if assumed else ()) if each.series not in replaced]
    asked += [each for part in parts for each in part.asked]
    # A part's other series are its workings.
    hidden = {name for part in parts for name in part.kinds if name != part.key.partition(".")[2]}
    hidden |= {name for curve in paths.curves.values() for name in curve.series}
    spreads = [name for part in parts for name in part.kinds if part.key == f"spreads.{name}"]
    shown = {name: values[::year] for name, values in paths.series.items() if name not in hidden}
    yields = {
        f"{name}, {LONG:g} years": rate_along(name, paths, LONG)[::year]
        for name, curve in paths.curves.items()
        if curve.series and set(curve.series) <= set(paths.series)
    }
    yields |= {name: shown[name] for name in shown if paths.kinds[name] == "yield" and name not in spreads}
    indices = {name: values for name, values in shown.items() if paths.kinds[name] == "level"}
    compound = {name: _compound_returns(values, years) for name, values in returns.items()}
    return Outcomes(
        paths=paths.count,
        years=years,
        comparisons=[_compared(each, paths) for each in asked if (each.years or 0) <= years],
        compound_returns=pd.DataFrame(compound).T if compound else None,
        yields={name: _fan(values) for name, values in yields.items()},
        inflation={name: _fan(values[1:] / values[:-1] - 1, 1) for name, values in indices.items()},
        spreads={name: _fan(shown[name]) for name in spreads},
    )


def _layers(scenarios: Scenarios) -> tuple[Assumed | None, tuple[Part, ...]]:
    """The table that the model was made from, and the parts laid over it."""
    base = scenarios.dynamics if isinstance(scenarios, Simulation) else None
    parts: tuple[Part, ...] = ()
    if isinstance(base, WithParts):
        parts = base.parts
        base = base.base
    return base.assumed if isinstance(base, RandomWalk) else None, parts


def _asked_of(assumed: Assumed) -> Iterator[Asked]:
    for name, kind in assumed.kinds.items():
        if kind != "yield":
            geometric = assumed.options.average == "geometric"
            yield Asked(
                name, "compound" if geometric else "mean", assumed.stated[name], over=assumed.over.get(name)
            )
        yield Asked(name, "volatility", assumed.volatility[name])


def _compared(asked: Asked, paths: Paths) -> Comparison:
    years = 1
    if asked.statistic in ("level", "compound"):
        years = asked.years or paths.steps // paths.periods_per_year
    found, error = _measured(asked, paths.rows(0, years * paths.periods_per_year), years)
    return Comparison(
        series=asked.series,
        statistic=asked.statistic,
        years=years,
        maturity=asked.maturity,
        over=None if asked.over is None else rate_name(asked.over),
        asked=asked.value,
        found=found,
        error=error,
    )


def _measured(asked: Asked, paths: Paths, years: int) -> tuple[float, float]:
    """The figure at the paths' end, and its standard error."""
    if asked.maturity is not None:
        values = term_structure(asked.series, paths).rates([asked.maturity])[:, 0]
    else:
        values = paths.series[asked.series]
    if asked.statistic == "level":
        return _mean(values[-1])
    if asked.maturity is not None or paths.kinds[asked.series] == "yield":
        changes = values[-1] - values[0]
        return _volatility(changes) if asked.statistic == "volatility" else _mean(changes / years)
    logs = paths.increments(asked.series).sum(axis=0) / years
    if asked.statistic == "volatility":
        return _volatility(np.expm1(logs))
    interest = np.zeros(paths.count)
    if asked.over is not None:
        interest = np.log1p(rate_along(asked.over, paths, 1 / paths.periods_per_year)[:-1]).mean(axis=0)
    if asked.statistic == "mean":
        return _mean(np.exp(logs) - np.exp(interest))
    growth = np.exp(logs.mean())
    return float(growth - np.exp(interest.mean())), float(growth * _mean(logs - interest)[1])


def _mean(sample: Array) -> tuple[float, float]:
    return float(sample.mean()), float(sample.std() / np.sqrt(max(len(sample) - 1, 1)))


def _volatility(sample: Array) -> tuple[float, float]:
    variance, error = _mean((sample - sample.mean()) ** 2)
    return variance**0.5, error / (2 * variance**0.5) if variance else 0.0


def _compound_returns(returns: Array, years: int) -> dict[str, float]:
    """One path that loses everything would otherwise leave no figure at all."""
    logs = np.log(np.maximum(1 + returns, 1e-9)).sum(axis=0) / years
    mean, error = _mean(logs)
    low, high = np.expm1(np.quantile(logs, [0.05, 0.95]))
    return {"compound": np.expm1(mean), "error": np.exp(mean) * error, "low": low, "high": high}


def _fan(values: Array, first: int = 0) -> pd.DataFrame:
    return pd.DataFrame(np.quantile(values, QUANTILES, axis=1).T, first + np.arange(len(values)), QUANTILES)
