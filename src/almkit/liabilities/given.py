"""Liabilities whose returns are series of the market."""

from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator
from typing_extensions import override

from almkit.arrays import Array
from almkit.liabilities.base import Flows, Liabilities, LiabilityPaths, known_by, shares_in_force
from almkit.market import Paths
from almkit.schema import Date, Fraction, Shares, Spec, in_date_order


class DatedShares(Spec):
    """The shares found at a valuation."""

    date: Date
    """From which they apply."""
    shares: Shares
    """Each group's part of the liabilities."""


class GivenReturns(Spec, Liabilities):
    """Each group follows the series of its name."""

    model: Literal["returns"] = "returns"
    shares: Shares
    """Each group's part of the liabilities."""
    valuations: Annotated[list[DatedShares], AfterValidator(in_date_order)] = []
    """Later shares."""
    benefits: Fraction = 0.0
    """Paid each year, as a share of the liabilities."""
    accrual: Fraction = 0.0
    """The value of the benefits earned each year, as a share of the liabilities."""
    payroll: Fraction = 0.0
    """A year's salaries, as a share of the liabilities."""

    @property
    @override
    def groups(self) -> list[str]:
        return list({**self.shares, **{group: 0 for later in self.valuations for group in later.shares}})

    @override
    def group_returns(self, paths: Paths) -> Array:
        return np.stack([paths.of_kind(group, "return")[1:] for group in self.groups], axis=1)

    @override
    def project(
        self, paths: Paths, first: int = 0, flows: bool = False, hedged: bool = False
    ) -> LiabilityPaths:
        paths = paths.rows(first)
        shares = shares_in_force(self, self.valuations, self.groups, paths)
        rates = np.array([self.benefits, self.accrual, self.payroll, 0]) / paths.periods_per_year
        each = Flows(*np.broadcast_to(rates[:, None, None], (4, paths.steps, paths.count)))
        return LiabilityPaths.compounding(self.group_returns(paths), shares, flows=each if flows else None)

    @override
    def aged(self, paths: Paths, flows: bool) -> "GivenReturns":
        # A group that only a later valuation names keeps its place.
        shares = dict.fromkeys(self.groups, 0.0) | self.shares
        return self.model_copy(update={"shares": shares, "valuations": known_by(self.valuations, paths)})

    @override
    def follows(self, group: str) -> str:
        return group
