"""What every model of liabilities offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from typing_extensions import override

from almkit.arrays import Array
from almkit.market import Paths


@dataclass(frozen=True)
class Pricing:
    """What a contribution rate is worked out from. Arrays are (steps + 1, paths)."""

    standard_rate: Array
    """The cost of a year's accrual, as a share of salaries."""
    net_rate: Array
    """The discount rate net of salary growth."""
    salary_growth: Array
    actives_per_payroll: Array
    """The actives' liability as a multiple of a year's salaries."""
    active_share: Array


@dataclass(frozen=True)
class Flows:
    """What changes hands at the start of each period, in the unit of the liabilities' value."""

    benefits: Array
    """(steps, paths), as are the others."""
    accrual: Array
    """The value of the benefits newly earned."""
    payroll: Array
    net_rate: Array
    """The yearly rate at which a deficit is spread: the discount rate, net of any salary growth."""
    salary_growth: Array | float = 0.0
    """That growth."""
    smoothing: Array | float = 1.0
    """The price of a pension on the rates that set contributions, over its price on the day's."""

    def scaled(self, factor: float | Array) -> "Flows":
        """With the money multiplied by a factor."""
        return replace(
            self,
            benefits=self.benefits * factor,
            accrual=self.accrual * factor,
            payroll=self.payroll * factor,
        )


@dataclass(frozen=True)
class LiabilityPaths:
    """value[t + 1] = (value[t] + accrual[t] − benefits[t])·(1 + returns[t])."""

    value: Array
    """(steps + 1, paths)."""
    returns: Array
    """(steps, paths), for all groups together."""
    shares: Array
    """(steps + 1, groups, paths), or with one column for all paths."""
    pricing: Pricing | None = None
    flows: Flows | None = None
    rate_returns: Array | None = None
    """The returns, had expected payments not changed: what a nominal hedge earns."""
    durations: Array | None = None
    """To interest rates and to inflation, (steps, 2, paths)."""
    spread: float = 0.0
    """The yearly part of the returns that is the discount rate's margin over the market. No swap earns it."""
    groups: Sequence[str] = ()
    """The names that go with `shares`."""
    longevity_returns: Array | None = None
    """Beside `rate_returns`, the part of the returns that comes from surprises in longevity. No swap earns it."""

    @property
    def market_returns(self) -> Array:
        """The returns without that part."""
        return self.returns if self.longevity_returns is None else self.returns - self.longevity_returns

    @classmethod
    def compounding(
        cls, returns: Array, shares: Array, pricing: Pricing | None = None, flows: Flows | None = None
    ) -> "LiabilityPaths":
        """From 1, by each group's returns (steps, groups, paths), and flows that are shares of the value."""
        total = (returns * shares[:-1]).sum(axis=1)
        growth = (1 + total) * (1 if flows is None else np.maximum(1 + flows.accrual - flows.benefits, 0))
        value = np.cumprod(np.vstack([np.ones(total.shape[1]), growth]), axis=0)
        return cls(value, total, shares, pricing, None if flows is None else flows.scaled(value[:-1]))

    def opening_at(self, total: float) -> "LiabilityPaths":
        """In money, given the opening value."""
        factor = total / self.value[0, 0] if self.value[0, 0] else 1.0
        return replace(self, value=self.value * factor, flows=self.flows and self.flows.scaled(factor))


class Liabilities(ABC):
    """What a scheme owes, ready to be valued on any paths."""

    @property
    @abstractmethod
    def groups(self) -> list[str]:
        """The names of its groups of members, in the order of every axis of groups."""

    @abstractmethod
    def group_returns(self, paths: Paths) -> Array:
        """Each group's returns, (steps, groups, paths): what strategies estimate from."""

    @abstractmethod
    def project(
        self, paths: Paths, first: int = 0, flows: bool = False, hedged: bool = False
    ) -> LiabilityPaths:
        """The liabilities from row `first` on.

        Without `flows` the scheme keeps its shape, and nothing is paid or earned. With `hedged`, a model
        that is valued on rates also gives its durations and rate returns.
        """

    def after(self, past: Paths) -> "Liabilities":
        """The same liabilities, for paths that carry on from this one, if they remember its rates."""
        return self

    def aged(self, paths: Paths, flows: bool) -> "Liabilities":
        """The liabilities as they are known at the end of one path."""
        return self

    def as_cash_flows(self, today: Paths) -> "Liabilities | None":
        """The same liabilities as `CashFlows`, up to their scale, if they are valued on rates."""
        return None

    def follows(self, group: str) -> str | None:
        """The series whose returns are a group's, if there is one."""
        return None


class NoLiabilities(Liabilities):
    """A fund that owes nothing, so that its surplus return is its asset return."""

    @property
    @override
    def groups(self) -> list[str]:
        return []

    @override
    def group_returns(self, paths: Paths) -> Array:
        return np.zeros((paths.steps, 0, paths.count))

    @override
    def project(
        self, paths: Paths, first: int = 0, flows: bool = False, hedged: bool = False
    ) -> LiabilityPaths:
        paths = paths.rows(first)
        return LiabilityPaths.compounding(self.group_returns(paths), np.zeros((paths.steps + 1, 0, 1)))


def known_by(valuations: Sequence[Any], paths: Paths) -> list[Any]:
    """The valuations that have been made by the paths' last date."""
    return [valuation for valuation in valuations if paths.row_of(valuation.date) <= paths.steps]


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
