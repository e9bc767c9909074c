"""History, assets, bond returns and estimators of moments."""

from almkit.market.assets import Asset, Bond, Currency
from almkit.market.history import History
from almkit.market.moments import Moments
from almkit.market.paths import Paths
from almkit.market.series import Series

__all__ = ["Asset", "Bond", "Currency", "History", "Moments", "Paths", "Series"]
