"""What the scheme owes, and how that moves with markets."""

from almkit.liabilities.given import GivenReturns
from almkit.liabilities.three_groups import ThreeGroups

__all__ = ["GivenReturns", "ThreeGroups"]
