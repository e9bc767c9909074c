"""What paths must know of a price index to give its expected inflation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel
from typing_extensions import override

from almkit.arrays import Array
from almkit.market.curves import Curve
from almkit.market.gaussian import Accrual


@dataclass(frozen=True, kw_only=True)
class WedgeCurve(Curve):
    """The mean wedge to each maturity (Vasicek 1977). Its nodes are the long-run wedge and today's."""

    reversion: float
    variance: Accrual
    """What the second index adds to the variance of discounted prices."""

    @override
    def loadings(self, times: ArrayLike) -> Array:
        left = exprel(-self.reversion * np.asarray(times, float))
        return np.stack([1 - left, left], axis=-1)

    @override
    def rates(self, nodes: Array, times: Array) -> Array:
        convexity = self.variance.over(times) / (2 * np.where(times > 0, times, 1))
        return np.asarray(super().rates(nodes, times) - convexity[:, None])


@dataclass(frozen=True)
class Expectation:
    """An index's expected inflation is that of a first index, less any wedge."""

    first: str
    """The index that it follows, or else itself."""
    inflation: Any
    """That first index's rate as the study states it, or None. Rates rest on paths, so its type cannot be named here."""
    wedge: Curve | None = None
    """As it is today."""
    series: str | None = None
    """The series that gives the wedge at other dates, if it varies."""
