"""The sections of a study that describe the fund and its tests."""

from almkit.analyses.backtest.tracks import Backtest
from almkit.analyses.projection.simulation import Projection
from almkit.analyses.scheme import Scheme
from almkit.analyses.stress import Stress
from almkit.ledger.funding import Funding

__all__ = ["Backtest", "Funding", "Projection", "Scheme", "Stress"]
