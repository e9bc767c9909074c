"""One ledger that rolls a fund along paths, and the evaluations built on it."""

from almkit.fund.backtest import Backtest
from almkit.fund.funding import Funding
from almkit.fund.projection import Projection
from almkit.fund.scheme import Scheme
from almkit.fund.stress import Stress

__all__ = ["Backtest", "Funding", "Projection", "Scheme", "Stress"]
