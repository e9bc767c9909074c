"""What every model of liabilities offers."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from almkit.arrays import Array
from almkit.market import Paths
from almkit.schema import Spec


@dataclass(frozen=True)
class Pricing:
    """What a contribution rate is worked out from. Arrays are (steps + 1, paths)."""

    standard_rate: Array
    """The cost of a year's accrual, as a share of salaries."""
    net_rate: Array
    """The discount rate net of salary growth."""
    actives_per_payroll: Array
    """The actives' liability as a multiple of a year's salaries."""
    active_share: Array


@dataclass(frozen=True)
class LiabilityPaths:
    """The liabilities along paths, as a multiple of their opening value."""

    value: Array
    """(steps + 1, paths)."""
    returns: Array
    """(steps, paths), for all groups together."""
    shares: Array
    """(steps + 1, groups, paths), or with one column for all paths."""
    pricing: Pricing | None = None

    @classmethod
    def compounding(cls, returns: Array, shares: Array, pricing: Pricing | None = None) -> "LiabilityPaths":
        """From each group's returns, (steps, groups, paths), weighted by the opening shares."""
        total = (returns * shares[:-1]).sum(axis=1)
        value = np.cumprod(np.vstack([np.ones(total.shape[1]), 1 + total]), axis=0)
        return cls(value, total, shares, pricing)


class LiabilityModel(Spec):
    """The `[liabilities]` section."""

    @property
    @abstractmethod
    def groups(self) -> list[str]: ...

    @abstractmethod
    def group_returns(self, paths: Paths) -> Array:
        """Each group's returns, (steps, groups, paths): what strategies estimate from."""

    @abstractmethod
    def project(self, paths: Paths, first: int = 0) -> LiabilityPaths:
        """The liabilities from row `first` of the paths onward."""


class NoLiabilities(LiabilityModel):
    """A fund that owes nothing, so that its surplus return is its asset return."""

    @property
    def groups(self) -> list[str]:
        return []

    def group_returns(self, paths: Paths) -> Array:
        return np.zeros((paths.steps, 0, paths.count))

    def project(self, paths: Paths, first: int = 0) -> LiabilityPaths:
        paths = paths.rows(first)
        return LiabilityPaths.compounding(self.group_returns(paths), np.zeros((paths.steps + 1, 0, 1)))


def in_force(opening: Any, valuations: Sequence[Any], key: str, paths: Paths) -> list[Any]:
    """The value of an option at each row: the opening one, until a valuation changes it."""
    values = [getattr(opening, key)] * (paths.steps + 1)
    for valuation in valuations:
        if getattr(valuation, key) is not None:
            row = paths.row_of(valuation.date)
            values[row:] = [getattr(valuation, key)] * len(values[row:])
    return values


def shares_in_force(opening: Any, valuations: Sequence[Any], groups: list[str], paths: Paths) -> Array:
    """(steps + 1, groups, 1)."""
    rows = in_force(opening, valuations, "shares", paths)
    return np.array([[shares.get(group, 0) for group in groups] for shares in rows], float)[:, :, None]
