"""Liabilities whose returns are series of the market."""

from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator

from almkit.arrays import Array
from almkit.liabilities.base import LiabilityModel, LiabilityPaths, shares_in_force
from almkit.market import Paths
from almkit.schema import Date, Shares, Spec, in_date_order


class DatedShares(Spec):
    """The shares found at a valuation."""

    date: Date
    shares: Shares


class GivenReturns(LiabilityModel):
    """Each group follows the series of its name."""

    model: Literal["returns"] = "returns"
    shares: Shares
    """Each group's part of the liabilities."""
    valuations: Annotated[list[DatedShares], AfterValidator(in_date_order)] = []
    """Later shares."""

    @property
    def groups(self) -> list[str]:
        return list({**self.shares, **{group: 0 for later in self.valuations for group in later.shares}})

    def group_returns(self, paths: Paths) -> Array:
        return np.stack([paths.of_kind(group, "return")[1:] for group in self.groups], axis=1)

    def project(self, paths: Paths, first: int = 0) -> LiabilityPaths:
        paths = paths.rows(first)
        shares = shares_in_force(self, self.valuations, self.groups, paths)
        return LiabilityPaths.compounding(self.group_returns(paths), shares)
