"""What the two models that yield cash flows share: a basis, other bases, and scaling."""

from abc import abstractmethod
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, replace
from typing import Literal, Self

import pandas as pd
from pydantic import model_validator

from almkit.errors import InputError, located, unknown
from almkit.liabilities.benefits import Benefits, Increase, Indexation
from almkit.liabilities.cash_flows import CashFlows
from almkit.liabilities.mortality import Mortality
from almkit.market import Paths
from almkit.market.rates import AnyRate, MarketRate
from almkit.merging import merged, part_of, remove
from almkit.notices import caution
from almkit.schema import Positive, Spec


class RateChange(MarketRate):
    """What differs from the main basis's rate. With no `series` or `curve`, that one's stays."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        return self  # checked once it is merged with the main basis's


class _Demographics(Spec):
    salary_growth: Increase | None = None
    """For members: a fixed rate, or { margin = 0.01 } above inflation."""
    mortality: Mortality | None = None
    """For members."""
    measure: Literal["projected_unit", "accrued_benefit"] = "projected_unit"
    """For members: allow for future pay, or value actives as if they left today."""


class FullBasis(_Demographics):
    """All the assumptions of a valuation."""

    discount_rate: AnyRate
    """A rate, a yield series, or a curve, with any spread."""
    inflation: AnyRate | None = None
    """Expected inflation: a rate, a series, a curve, or { curve = "nominal", less = "real" }."""


class Basis(_Demographics):
    """Assumptions for a valuation. Under `bases`, those left out are the main basis's, at every depth."""

    discount_rate: AnyRate | RateChange | None = None
    """A rate, a yield series, or a curve, with any spread."""
    inflation: AnyRate | RateChange | None = None
    """Expected inflation: a rate, a series, a curve, or { curve = "nominal", less = "real" }."""
    remove: list[str] = []
    """Dotted keys of the main basis to do without, such as "mortality.improvement"."""

    def applied_to(self, main: FullBasis) -> tuple[FullBasis, list[str]]:
        """The main basis so edited, and what a table with a source of its own keeps of the main one's."""
        values = part_of(FullBasis, main)
        for key in self.remove:
            remove(values, key)
        changes = part_of(FullBasis, self)
        found = merged(values, changes)
        kept = [
            f"{name}.{key}"
            for name, change in changes.items()
            if isinstance(change, dict) and change.keys() & {"series", "curve", "file", "law"}
            for key in found[name]
            if key not in change
        ]
        return FullBasis.parse(found), kept


class FormalValuation(Spec):
    """The last formal valuation."""

    value: Positive
    """The liabilities that it found."""
    basis: str | None = None
    """The basis that it was made on, if not the main one."""


@dataclass(frozen=True)
class Valued:
    """Cash flows on the main basis and on each named one."""

    main: CashFlows
    bases: Mapping[str, CashFlows]
    scale: float
    """By which every payment was multiplied, to meet the formal valuation."""
    members: pd.Series | None = None
    """How many there are of each status, if the liabilities come from member records."""
    life_expectancy_at_65: dict[str, float] | None = None
    """Theirs, by sex, on the main basis."""


@dataclass(frozen=True)
class LiabilityData:
    """A model's files, read once for all its bases. The facts about members are those of `Valued`."""

    cash_flows_on: Callable[[FullBasis], CashFlows]
    members: pd.Series | None = None
    life_expectancy_at_65: dict[str, float] | None = None


class CashFlowModel(FullBasis):
    """Liabilities that are valued as expected payments. Its own keys are the main basis."""

    price_index: str | None = None
    """The price index that increases follow on a path. Without one, expected inflation comes true.

    If it is one of `[indices]`, `inflation` is by default that index's.
    """
    money_unit: Positive = 1.0
    """The study's unit of money, in that of the file: 1e6 if the fund is in millions and the file in pounds."""
    bases: dict[str, Basis] = {}
    """Other bases, valued side by side."""
    scale_to: FormalValuation | None = None
    """Scale every payment so that the value agrees with the last formal valuation."""

    @model_validator(mode="after")
    def _known_basis(self) -> Self:
        if self.scale_to and self.scale_to.basis not in (None, *self.bases):
            raise ValueError(f"scale_to: {unknown('basis', self.scale_to.basis, self.bases)}")
        if "main" in self.bases:
            raise ValueError("bases.main: that name is kept for the main basis")
        return self

    @abstractmethod
    def _read(self, benefits: Benefits | None, today: Paths) -> LiabilityData:
        """Read the model's files."""

    def expected_inflation(self, indices: Container[str]) -> AnyRate | None:
        """As stated or else, if the `price_index` is one of these indices, that index's."""
        if self.inflation is None and self.price_index is not None and self.price_index in indices:
            return MarketRate(curve=f"{self.price_index}.inflation")
        return self.inflation

    def load(self, benefits: Benefits | None, today: Paths) -> Valued:
        """The cash flows on every basis, scaled to any formal valuation and in the study's unit of money."""
        data = self._read(benefits, today)
        main: FullBasis = self
        if self.inflation is None and (inflation := self.expected_inflation(today.indices)):
            main = self.model_copy(update={"inflation": inflation})
        by_basis = {"main": self._checked(data.cash_flows_on(main), main)}
        for name, changes in self.bases.items():
            with located(f"bases.{name}"):
                basis, kept = changes.applied_to(main)
                if kept:
                    caution(
                        f"bases.{name} keeps the main basis's {', '.join(kept)}. "
                        "State each in the basis, or list it under the basis's `remove`."
                    )
                by_basis[name] = self._checked(data.cash_flows_on(basis), basis)
                by_basis[name].values(today)  # so that a fault in its rates is reported under its name
        scale = self._scale(by_basis, today)
        scaled = {
            name: replace(flows.scaled(scale / self.money_unit), with_longer_lives=flows.with_longer_lives)
            for name, flows in by_basis.items()
        }
        return Valued(scaled.pop("main"), scaled, scale, data.members, data.life_expectancy_at_65)

    def _scale(self, by_basis: Mapping[str, CashFlows], today: Paths) -> float:
        """The formal valuation over the value found here on its basis; 1 if there is none."""
        if self.scale_to is None:
            return 1.0
        value = by_basis[self.scale_to.basis or "main"].values(today).sum()
        scale = self.scale_to.value * self.money_unit / value if value else 1.0
        if abs(scale - 1) > 0.1:
            caution(
                f"the liabilities were scaled by {scale:.3g} to meet the formal valuation. Check the data."
            )
        return float(scale)

    def _checked(self, flows: CashFlows, basis: FullBasis) -> CashFlows:
        rules = [rule for tranche in flows.tranches for rule in tranche.rules]
        followed = {rule.index for rule in rules if isinstance(rule, Indexation)}
        if basis.inflation is None and followed & {None, self.price_index}:
            raise InputError("some benefits follow inflation, so give `inflation`")
        return replace(flows, inflation=basis.inflation or 0.0, price_index=self.price_index)
