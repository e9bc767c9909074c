"""What the scheme owes, and how that moves with markets."""

from almkit.liabilities.benefits import Benefits
from almkit.liabilities.given import GivenReturns
from almkit.liabilities.given_flows import GivenCashFlows
from almkit.liabilities.members import Members
from almkit.liabilities.mortality import Mortality
from almkit.liabilities.population import Population
from almkit.liabilities.three_groups import ThreeGroups

__all__ = ["Benefits", "GivenCashFlows", "GivenReturns", "Members", "Mortality", "Population", "ThreeGroups"]
