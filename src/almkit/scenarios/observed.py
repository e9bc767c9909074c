"""Rates within a part's step, from the series at one date."""

import numpy as np
from numpy.typing import ArrayLike

from almkit.arrays import Array
from almkit.market import Paths
from almkit.market.market import Market
from almkit.market.rates import AnyRate, term_structure
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.parts import Observed


def rates_at(rate: AnyRate, market: Market, series: Observed, times: ArrayLike) -> Array:
    """Continuous zero rates, (times, paths), before any of the market model's `bounds`."""
    rows = {name: values[None] for name, values in series.items()}
    paths = Paths(
        rows,
        dict.fromkeys(rows, "yield"),
        1,
        curves=market.curves_moved_by(rows),
        credit=market.credit,
        indices=market.expectations,
    )
    return np.asarray(term_structure(rate, paths).rates(times)[0])


def series_of(model: Dynamics, state: Array) -> Observed:
    """A model's series in some states."""
    return dict(zip(model.kinds, model.observe(state), strict=True))
