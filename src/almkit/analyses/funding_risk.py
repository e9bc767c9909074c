"""The return and risk of a mix with its swaps, and where that risk comes from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from almkit.analyses.case import Case
from almkit.analyses.scheme_model import SchemeModel
from almkit.arrays import Array
from almkit.ledger.collateral import financing
from almkit.ledger.experience import Experience
from almkit.ledger.position import Position
from almkit.market import Paths
from almkit.market.rates import spread_along
from almkit.record import Figure, Record


class Expectations(Record):
    """A mix's yearly figures, in sample. Those of the surplus are shares of the liabilities."""

    asset_return: Figure
    """The arithmetic mean."""
    asset_volatility: Figure
    """The standard deviation."""
    surplus_return: Figure
    """The funding ratio times the asset return, less the liability return."""
    surplus_volatility: Figure
    """Its standard deviation."""


class RiskSources(Record):
    """The yearly volatility of the surplus, as a share of the liabilities, in parts that add up."""

    rates: Figure
    """From interest rates."""
    inflation: Figure
    """From inflation."""
    credit_spreads: Figure | None = None
    """From named credit spreads, through the matching assets and the liabilities, if any follows one."""
    growth_assets: Figure
    """From the assets that neither hedge nor are cash."""
    curve_and_credit: Figure
    """From what else parts the matching assets and the liabilities."""
    currency: Figure | None = None
    """From exchange rates, if any asset is foreign."""
    longevity: Figure | None = None
    """From surprises in how long members live, if the study has [longevity]."""
    total: Figure
    """The volatility itself."""
    mean: Figure
    """The mean surplus return."""


@dataclass(frozen=True)
class RiskSample:
    """The returns behind today's moments: history's periods, or a year of each scenario."""

    scheme: SchemeModel
    paths: Paths
    assets: Array
    """(observations, assets)."""
    liabilities: Array

    @classmethod
    def of(cls, case: Case) -> Self:
        """The sample from which today's moments are taken. Ask for it with `case.once`."""
        scheme = case.scheme
        today = case.today
        if scheme.source == "history":
            sample = today.past
            paths = scheme.history.rows(scheme.history.steps - len(sample))
        else:
            paths, sample = today.information.sample(scheme.source)
        # An asset that lacks some returns cannot be chosen today, and adds nothing.
        assets = sample[list(today.assets)].fillna(0).to_numpy()
        return cls(scheme, paths, assets, (sample[today.shares.index] @ today.shares).to_numpy())

    @property
    def _per_year(self) -> int:
        return self.paths.periods_per_year if self.scheme.source == "history" else 1

    @cached_property
    def _experience(self) -> Experience:
        return self.scheme.experience(self.paths, flows=False, hedged=True)

    def _observed(self, returns: Array) -> Array:
        """From (steps, paths) to a return an observation."""
        return returns[:, 0] if self.scheme.source == "history" else (1 + returns).prod(axis=0) - 1

    @cached_property
    def _drivers(self) -> Array:
        """The liabilities' return in two parts, from rates and from inflation: (observations, 2)."""
        owed = self._experience.liabilities
        assert owed.rate_returns is not None
        inflation = self._observed(owed.market_returns) - self._observed(owed.rate_returns)
        return np.c_[self.liabilities - self._longevity - inflation, inflation]

    @cached_property
    def _longevity(self) -> Array:
        """The rest of their return."""
        owed = self._experience.liabilities
        return self._observed(owed.returns) - self._observed(owed.market_returns)

    @cached_property
    def _causes(self) -> Array:
        """The `_drivers` clear of credit, then the move in each named spread: (observations, 2 + spreads)."""
        causes = self._drivers.copy()
        spreads = self.scheme.balance_sheet.spreads
        if not spreads:
            return causes
        returns = self._experience.liabilities.rate_returns
        from_spread = self._experience.spread_returns
        assert returns is not None and from_spread is not None
        causes[:, 0] -= self._observed(returns) - self._observed(returns - from_spread)
        moves = [np.diff(spread_along(name, self.paths), axis=0) for name in spreads]
        observed = [move[:, 0] if self.scheme.source == "history" else move.sum(axis=0) for move in moves]
        return np.column_stack([causes, *observed])

    @cached_property
    def _currency(self) -> Array:
        """The part of each asset's return that comes from its exchange rate, (observations, assets)."""
        parts = np.zeros_like(self.assets)
        for place, (name, asset) in enumerate(self.scheme.balance_sheet.assets.items()):
            if asset.currency:
                local = asset.model_copy(update={"currency": None}).returns(name, self.paths, {})
                parts[:, place] = np.nan_to_num(self.assets[:, place] - self._observed(local))
        return parts

    def _extras(self, held: Position) -> Array:
        """The swaps' gains less the spread paid on debts, as a share of the fund."""
        spreads = np.array([asset.borrowing_spread for asset in self.scheme.balance_sheet.assets.values()])
        debts = np.maximum(-held.weights.to_numpy(), 0)
        extras = -(1 + self.assets) @ (debts * ((1 + spreads) ** (1 / self._per_year) - 1))
        if held.hedge is None:
            return extras
        paid = held.swaps[0] * self._observed(financing(held.hedge, self._experience))
        return extras + (self._drivers @ held.swaps - paid) / self.scheme.funding_ratio

    def volatility(self, asset: str) -> float:
        """Of one asset's returns, a year."""
        return float(
            self.assets[:, self.scheme.balance_sheet.asset_names.get_loc(asset)].std() * self._per_year**0.5
        )

    def expectations(self, held: Position) -> Expectations:
        """The yearly mean and volatility, of the assets with their swaps and of the surplus."""
        earned = self.assets @ held.weights.to_numpy() + self._extras(held)
        surplus = self.scheme.funding_ratio * earned - self.liabilities
        return Expectations(
            asset_return=earned.mean() * self._per_year,
            asset_volatility=earned.std(ddof=1) * self._per_year**0.5,
            surplus_return=surplus.mean() * self._per_year,
            surplus_volatility=surplus.std(ddof=1) * self._per_year**0.5,
        )

    def attribution(self, held: Position) -> RiskSources:
        """Each source's covariance with the surplus return over its volatility, so that the parts add up."""
        assets = self.scheme.balance_sheet.assets.values()
        ratio = self.scheme.funding_ratio
        exposure = ratio * held.weights.to_numpy()
        matching = np.array([asset.hedges or asset.cash is not None for asset in assets])
        local = self.assets - self._currency
        rest = local @ (exposure * matching) + ratio * self._extras(held) - self.liabilities + self._longevity
        drivers = self._causes - self._causes.mean(axis=0)
        drivers = drivers * (drivers.std(axis=0) > 1e-12)
        explained = drivers * np.linalg.lstsq(drivers, rest - rest.mean())[0]
        parts = {
            "rates": explained[:, 0],
            "inflation": explained[:, 1],
            "growth_assets": local @ (exposure * ~matching),
            "curve_and_credit": rest - explained.sum(axis=1),
        }
        if self.scheme.balance_sheet.spreads:
            parts["credit_spreads"] = explained[:, 2:].sum(axis=1)
        if any(asset.currency for asset in assets):
            parts["currency"] = self._currency @ exposure
        if self._longevity.any():
            parts["longevity"] = -self._longevity
        surplus = np.sum(list(parts.values()), axis=0)
        volatility = surplus.std(ddof=1)
        yearly = self._per_year**0.5
        shares = {
            key: yearly * np.cov(part, surplus)[0, 1] / (volatility or 1) for key, part in parts.items()
        }
        return RiskSources(**shares, total=yearly * volatility, mean=self._per_year * surplus.mean())
