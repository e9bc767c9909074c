"""A yearly rate in a study: a number, a yield series, or a series plus a spread."""

import numpy as np

from almkit.arrays import Array
from almkit.market.paths import Paths
from almkit.schema import Rate, Spec


class MarketRate(Spec):
    """A yield series plus a spread."""

    series: str
    spread: Rate = 0.0


AnyRate = Rate | str | MarketRate


def rate_along(rate: AnyRate, paths: Paths) -> Array:
    """The rate at each date, (steps + 1, paths)."""
    if isinstance(rate, MarketRate):
        return paths.of_kind(rate.series, "yield") + rate.spread
    if isinstance(rate, str):
        return paths.of_kind(rate, "yield")
    return np.broadcast_to(rate, (paths.steps + 1, paths.count))
