"""The changes over one step that compound to the yearly assumptions."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri, stdtrit

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.market.assumptions import Assumed
from almkit.market.correlations import nearest_correlation
from almkit.scenarios.shocks import Shocks
from almkit.scenarios.tails import TailLaw
from almkit.scenarios.walk import TOTAL_LOSS

# Nothing compounds at a stated rate if it can be wiped out.
_WORST_IF_GEOMETRIC = -0.9


@dataclass(frozen=True)
class StepLaw:
    """The constants and the shocks of a `RandomWalk`."""

    drift: Array
    persistence: Array
    shocks: Shocks
    worst: float
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, assumed: Assumed, per_year: int) -> Self:
        """For so many steps a year."""
        options = assumed.options
        freedom = options.degrees_of_freedom if options.distribution == "t" else None
        grows = np.array([kind != "yield" for kind in assumed.kinds.values()])
        kept = [1 - options.yields[name].reversion if name in options.yields else 1 for name in assumed.kinds]
        persistence = np.array(kept) ** (1 / per_year)
        covariance, drift = _per_period(assumed, grows, persistence, per_year, freedom)
        covariance, warnings = _attainable(covariance / _dilution(assumed, per_year))
        return cls(
            drift=np.where(grows, drift, (1 - persistence) * assumed.mean),
            persistence=persistence,
            shocks=Shocks(covariance, freedom),
            worst=_WORST_IF_GEOMETRIC if options.average == "geometric" else TOTAL_LOSS,
            warnings=warnings,
        )


def _dilution(assumed: Assumed, per_year: int) -> Array:
    """What fat tails leave of the correlation of a series that has them with one that does not."""
    tails = assumed.options.tails
    kept = np.ones(len(assumed.kinds))
    tailed = assumed.mean.index.isin(tails.series if tails else [])
    if tails:
        kept[tailed] = TailLaw(tails, per_year).correlation
    return np.where(np.outer(tailed, tailed), 1, np.outer(kept, kept))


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
    """The means at which normal or t returns, with their floor, have these mean logarithms."""
    chances = (np.arange(20_000) + 0.5) / 20_000
    scores = stdtrit(freedom, chances) * np.sqrt(1 - 2 / freedom) if freedom else ndtri(chances)
    shocks = np.outer(sizes, scores)
    growth = np.exp(log_growth)
    for _ in range(20):
        outcomes = growth[:, None] + shocks
        mean_log = np.log(np.maximum(outcomes, 1 + _WORST_IF_GEOMETRIC)).mean(axis=1)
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
