"""Long-run means of a linear model in which some series may wander without limit."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import EstimationError, listing
from almkit.scenarios.autoregression import Autoregression

HALF_LIFE_YEARS = 5
"""Of the reversion that a rate is given when it has a long-run mean and no pull toward it."""

_FAR = 2**18
_SETTLED = 1e-6

Model = TypeVar("Model", bound=Autoregression)


def _far_ahead(model: Autoregression, steps: int) -> tuple[Array, Array]:
    """The variables after so many steps without shocks, and their derivatives by the intercept."""
    count = len(model.kinds)
    size = model.coefficients.shape[1]
    pushes = np.eye(count) - model.intercept[:, None]
    entry = Autoregression.step(model, np.zeros((size, count)), pushes)
    step = np.block([[model.transition(), entry], [np.zeros((count, size)), np.eye(count)]])
    far = np.linalg.matrix_power(step, steps)[:count]
    return far @ np.r_[model.start[:size], model.intercept], far[:, size:]


def _explodes(model: Autoregression) -> bool:
    return model.largest_root() > 1 + 1e-6


def _grows(model: Autoregression) -> Array:
    return np.array([kind != "yield" for kind in model.kinds.values()])


def long_run_means(model: Autoregression) -> pd.Series:
    """Where the path without shocks settles, as yearly figures; NaN for a series that never does."""
    means = np.full(len(model.kinds), np.nan)
    if not _explodes(model):
        far, farther = (_far_ahead(model, steps)[0] for steps in (_FAR, 2 * _FAR))
        means = np.where(np.abs(far - farther) < _SETTLED, far, np.nan)
    with np.errstate(over="ignore"):
        yearly = np.where(_grows(model), np.expm1(means * model.periods_per_year), means)
    return pd.Series(yearly, list(model.kinds))


def side_effects(means: pd.DataFrame, named: Collection[str]) -> tuple[str, ...]:
    """The warning for series that were given no mean, and that the others' means move by over a point."""
    moved = means[(means["used"] - means["fitted"]).abs() > 0.01].drop(index=list(named), errors="ignore")
    changes = [f"{name} from {mean.fitted:.1%} to {mean.used:.1%}" for name, mean in moved.iterrows()]
    note = (
        f"scenarios.long_run also moves the means of {listing(changes)}. To hold them, name them there too."
    )
    return (note,) if changes else ()


def anchored(model: Model, long_run: Mapping[str, float]) -> Model:
    """The model with those series' intercepts moved so that they tend to these yearly means."""
    if _explodes(model):
        raise EstimationError(
            f"the model explodes (its largest root is {model.largest_root():.4f}), so it has no long-run means to "
            "set. Give every rate a mean, or keep fewer terms with a lower `significance`"
        )
    rows = [list(model.kinds).index(name) for name in long_run]
    yearly = pd.Series(long_run, dtype=float)
    wanted = np.where(_grows(model)[rows], np.log1p(yearly) / model.periods_per_year, yearly)
    own, slopes = _far_ahead(model, _FAR)
    intercept = model.intercept.copy()
    intercept[rows] += np.linalg.lstsq(slopes[np.ix_(rows, rows)], wanted - own[rows], rcond=1e-10)[0]
    moved = replace(model, intercept=intercept)
    reached = (long_run_means(moved)[yearly.index] - yearly).abs() < 10 * _SETTLED
    if not reached.all():
        raise EstimationError(
            f"no constant makes {listing(yearly.index[~reached])} tend to that. Rates hold one another back, so give "
            "every rate a mean; and an index that reverts to a level cannot grow, so leave it out"
        )
    return moved
