"""The `[funding]` section: how the contribution rate is set."""

from typing import Annotated, Literal

from pydantic import Field

from almkit.arrays import Array
from almkit.liabilities.base import Pricing
from almkit.market.bonds import annuity
from almkit.schema import Fraction, Number, Spec


class Funding(Spec):
    """The cost of accrual, plus the deficit spread over some years, as a share of salaries."""

    spread_years: Annotated[Number, Field(ge=1, le=100)] = 15.0
    expenses: Fraction = 0.0
    """As a share of salaries."""
    deficit: Literal["whole", "actives"] = "whole"
    """Whose deficit is spread. The paper spreads the actives' part alone."""

    def projected_rate(self, pricing: Pricing, funding_ratio: Array) -> Array:
        """(A.1) and (A.2) of Platanakis and Sutcliffe (2017). A large surplus makes it negative."""
        liabilities = pricing.actives_per_payroll / (pricing.active_share if self.deficit == "whole" else 1)
        spread = (1 + pricing.net_rate) * annuity(pricing.net_rate, self.spread_years)
        return pricing.standard_rate + self.expenses + liabilities * (1 - funding_ratio) / spread
