"""Scenarios from the table of assumptions."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.market.assumptions import Assumed
from almkit.market.correlations import nearest_correlation
from almkit.market.frequency import PER_YEAR, Frequency
from almkit.market.market import Market
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.shocks import Shocks
from almkit.scenarios.simulation import SimulatedModel
from almkit.scenarios.walk import NoSeries, RandomWalk


class FromAssumptions(SimulatedModel):
    """Independent periods whose yearly means, volatilities and correlations are those assumed."""

    model: Literal["assumptions"] = "assumptions"
    frequency: Frequency = "yearly"
    """Of the steps."""

    @override
    def dynamics(self, market: Market) -> Dynamics:
        assumed = market.assumed
        if assumed is None and market.moves:
            nothing = Shocks(np.zeros((0, 0)))
            return NoSeries(
                kinds={}, periods_per_year=PER_YEAR[self.frequency], start=np.zeros(0), shocks=nothing
            )
        if assumed is None:
            raise InputError("this model needs [assumptions]")
        options = assumed.options
        per_year = PER_YEAR[self.frequency]
        freedom = options.degrees_of_freedom if options.distribution == "t" else None
        grows = np.array([kind != "yield" for kind in assumed.kinds.values()])
        kept = np.array(
            [1 - options.yields[n].reversion if n in options.yields else 1 for n in assumed.kinds]
        )
        persistence = kept ** (1 / per_year)
        covariance, drift = _per_period(assumed, grows, persistence, per_year, freedom)
        covariance, warnings = _attainable(covariance)
        stated = [name for name, given in options.yields.items() if given.start is not None]
        warnings += market.overruled(stated)
        start = [
            market.opening.get(name, assumed.start(name)) if kind == "yield" else float(kind == "level")
            for name, kind in assumed.kinds.items()
        ]
        walk = RandomWalk(
            kinds=assumed.kinds,
            periods_per_year=per_year,
            start=np.array(start),
            shocks=Shocks(covariance, freedom),
            drift=np.where(grows, drift, (1 - persistence) * assumed.mean),
            persistence=persistence,
            logarithmic=options.distribution == "lognormal",
            warnings=warnings,
        )
        latest = None if market.history is None else walk.state_at(market.history)
        if latest is None:
            return walk
        return replace(walk, start=np.where(pd.Index(assumed.kinds).isin(stated), walk.start, latest))


def _per_period(
    assumed: Assumed, grows: np.ndarray, persistence: Array, per_year: int, freedom: float | None
) -> tuple[Array, Array]:
    """The covariance of a period's shocks, and the drift of what grows, that give the yearly figures."""
    growth = np.where(grows, 1 + assumed.mean, 1)
    relative = assumed.moments.covariance.to_numpy() / np.outer(growth, growth)
    both = np.outer(grows, grows)
    # How much of each period's shock, or pair of shocks, is left at the year's end.
    lasting = sum(np.outer(persistence, persistence) ** period for period in range(per_year))
    if relative[both].min(initial=0) <= -1:
        raise InputError("the assumptions are too volatile for their negative correlations")
    logs = np.where(both, np.log1p(np.where(both, relative, 0)), relative) / lasting
    if assumed.options.distribution == "lognormal":
        covariance = logs
        drift = np.log(growth) / per_year - np.diag(logs) / 2
    else:
        each = growth ** (1 / per_year)
        covariance = np.where(both, np.expm1(logs), logs) * np.outer(each, each)
        drift = each - 1
        if assumed.options.average == "geometric":
            log_growth = np.log(growth) / per_year - np.diag(logs) / 2
            drift = _compounding_at(log_growth, np.sqrt(np.diag(covariance)), freedom)
    return covariance, drift


def _compounding_at(log_growth: Array, sizes: Array, freedom: float | None) -> Array:
    """The means at which normal or t returns, short of a total loss, have these mean logarithms."""
    chances = (np.arange(20_000) + 0.5) / 20_000
    scores = stdtrit(freedom, chances) * np.sqrt(1 - 2 / freedom) if freedom else ndtri(chances)
    shocks = np.outer(sizes, scores)
    growth = np.exp(log_growth)
    for _ in range(20):
        outcomes = growth[:, None] + shocks
        mean_log = np.nanmean(np.log(np.where(outcomes > 0, outcomes, np.nan)), axis=1)
        growth = growth * np.exp(log_growth - mean_log)
    return np.asarray(growth - 1)


def _attainable(covariance: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    """Extreme correlations of returns may have no counterpart in their logarithms."""
    sizes = np.sqrt(np.diag(covariance))
    scale = np.where(sizes > 0, sizes, 1)
    correlation = covariance / np.outer(scale, scale) + np.diag(sizes == 0)
    if np.linalg.eigvalsh(correlation)[0] >= -1e-12:
        return covariance, ()
    nearest = nearest_correlation(correlation)
    change = np.abs(nearest - correlation).max()
    warning = (
        f"this distribution cannot quite have the assumed correlations; they moved by up to {change:.3f}."
    )
    return nearest * np.outer(sizes, sizes), (warning,) if change >= 5e-4 else ()
