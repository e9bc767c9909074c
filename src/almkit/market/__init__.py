"""History, assumptions, assets, yield curves and estimators of moments."""

from almkit.market.assets import Asset, Bond, Currency
from almkit.market.assumptions import Assumptions
from almkit.market.credit import Spread
from almkit.market.history import History
from almkit.market.indices import PriceIndex
from almkit.market.moments import Moments
from almkit.market.paths import Paths
from almkit.market.series import Series
from almkit.market.yield_curves import YieldCurve

__all__ = [
    "Asset",
    "Assumptions",
    "Bond",
    "Currency",
    "History",
    "Moments",
    "Paths",
    "PriceIndex",
    "Series",
    "Spread",
    "YieldCurve",
]
