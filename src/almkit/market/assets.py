"""What each asset is, and the return it earns along any paths."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from almkit.arrays import Array
from almkit.errors import InputError, located, unknown
from almkit.market.bonds import bond_returns
from almkit.market.paths import Paths
from almkit.market.rates import (
    AnyRate,
    TermStructure,
    credit_of,
    inflation_of,
    rate_along,
    spread_along,
    term_structure,
)
from almkit.schema import Date, Fraction, NonNegative, Number, Positive, Rate, Spec, small_decimal


class Bond(Spec):
    """A bond of constant maturity, replaced each period."""

    yield_: AnyRate = Field(alias="yield")
    """A flat yield, or a curve, down which the bond then rolls."""
    maturity: Annotated[Positive, Field(le=200)]
    """In years."""
    coupons: Literal[0, 1, 2, 4, 12] = 1
    """Payments a year of a bond issued at par; 0 for a zero-coupon bond."""

    price_index: str | None = None
    """A price index that the payments follow; the yield is then a real one."""

    def payments(self, structure: TermStructure, rows: slice = slice(None)) -> tuple[Array, Array]:
        """The times of a new bond's payments, and their amounts, (rows, times, paths), for a price of 1."""
        count = int(np.ceil(self.maturity * self.coupons - 1e-9)) or 1
        times = self.maturity - np.arange(count)[::-1] / (self.coupons or 1)
        values = structure.discount(times, rows)
        if not self.coupons:
            return times, 1 / values
        spans = np.diff(times, prepend=0)[:, None]
        # Where a par bond's coupon would be negative, it pays none and costs more than par.
        amounts = spans * np.maximum(1 - values[:, -1:], 0) / (spans * values).sum(axis=1, keepdims=True)
        amounts[:, -1] += 1
        return times, amounts / np.maximum(values[:, -1:], 1)

    def credit_losses(self, paths: Paths) -> Array:
        """The continuous yearly rate at which defaults and changes of rating cost it value, (steps + 1, paths).

        A bond whose rating changes is sold at once, on its new spread, and replaced.
        """
        losses = np.zeros((paths.steps + 1, paths.count))
        own = credit_of(self.yield_)
        if own is None:
            return losses
        structure = term_structure(self.yield_, paths)
        rerated = []
        for other, intensity in paths.credit.migrations(own).items():
            gap = spread_along(other, paths) - spread_along(own, paths)
            rerated.append((intensity, replace(structure, credit=gap + structure.credit)))
        stride = max(1, 20_000 // paths.count)
        for row in range(0, len(losses) if rerated else 0, stride):
            rows = slice(row, row + stride)
            times, amounts = self.payments(structure, rows)
            for intensity, other_curve in rerated:
                losses[rows] += intensity * (1 - (amounts * other_curve.discount(times, rows)).sum(axis=1))
        return losses + paths.credit.default_loss(own)

    def returns(self, paths: Paths) -> Array:
        """Of a bond that is bought new at each period's start and sold at its end, (steps, paths)."""
        period = 1 / paths.periods_per_year
        if self.maturity < period:
            raise InputError("the bond matures within one period of the data; use `cash` instead")
        structure = term_structure(self.yield_, paths)
        if structure.flat and float(self.maturity * self.coupons).is_integer():
            yields = rate_along(self.yield_, paths)
            returns = bond_returns(yields, self.maturity, self.coupons, paths.periods_per_year)
        else:
            returns = np.empty((paths.steps, paths.count))
            stride = max(1, 20_000 // paths.count)
            for row in range(0, paths.steps, stride):
                end = min(row + stride, paths.steps)
                times, amounts = self.payments(structure, slice(row, end))
                left = times - period  # a coupon already paid earns the closing short rate
                later = np.exp(-left[:, None] * structure.rates(np.maximum(left, 0), slice(row + 1, end + 1)))
                returns[row:end] = (amounts * later).sum(axis=1) - 1
        if credit_of(self.yield_):
            losses = self.credit_losses(paths)
            returns = (1 + returns) * np.exp(-period * (losses[:-1] + losses[1:]) / 2) - 1
        if self.price_index is None:
            return returns
        prices = paths.of_kind(self.price_index, "level")
        return (1 + returns) * prices[1:] / prices[:-1] - 1


class Currency(Spec):
    """A foreign currency, seen from the scheme's own."""

    series: str
    """The exchange rate, a `level`."""
    over: str | None = None
    """A second exchange rate to divide by, which makes a cross rate."""
    quote: Literal["home_per_foreign", "foreign_per_home"]
    """Which way round the exchange rate is."""
    home_rate: AnyRate | None = None
    """The short rate at home, which prices a hedge."""
    foreign_rate: AnyRate | None = None
    """The short rate abroad."""

    def appreciation(self, paths: Paths) -> Array:
        """The foreign currency's gain against the scheme's in each period, (steps, paths)."""
        rate = paths.of_kind(self.series, "level") / (paths.of_kind(self.over, "level") if self.over else 1)
        return (rate[1:] / rate[:-1] if self.quote == "home_per_foreign" else rate[:-1] / rate[1:]) - 1

    def forward_premium(self, paths: Paths) -> Array:
        """Forward over spot less one, by covered interest parity at each period's opening rates."""
        if self.home_rate is None or self.foreign_rate is None:
            raise InputError("a hedge needs the currency's `home_rate` and `foreign_rate`")
        period = 1 / paths.periods_per_year
        home, foreign = (rate_along(rate, paths, period) for rate in (self.home_rate, self.foreign_rate))
        return ((1 + home) / (1 + foreign))[:-1] ** period - 1


class Asset(Spec):
    """An investment. It follows the series of its own name unless `series`, `bond` or `cash` is given."""

    series: str | None = None
    """A series of returns or prices."""
    bond: Bond | None = None
    """A bond that is priced from a yield or a curve."""
    cash: AnyRate | None = None
    """A short rate, earned from the start of each period."""
    duration: Annotated[Positive, Field(le=100)] | None = None
    """For a bond fund that follows a series: its modified duration, so that it counts as a hedge."""
    index_linked: bool = False
    """Whether that fund also follows inflation."""
    inflation_duration: Annotated[Positive, Field(le=100)] | None = None
    """Its gain for a rise in expected inflation, if that is not the whole `duration` of an `index_linked` fund."""
    rate: AnyRate | None = None
    """The yield or curve that its `duration` is to. By default, that which discounts the liabilities."""
    spread_duration: Annotated[Positive, Field(le=100)] | None = None
    """Its loss for a rise in its credit `spread`."""
    spread: str | None = None
    """The credit spread that it follows: one of `[spreads]`, or a yield series."""
    class_: str | None = Field(None, alias="class")
    """The class under which limits apply."""
    holding: Number | None = None
    """Today's holding, in money."""
    cost: Annotated[NonNegative, small_decimal(0.2)] = 0.0
    """The cost of buying or selling, as a share of the amount traded."""
    borrowing_spread: Annotated[NonNegative, Field(le=0.5)] = 0.0
    """What a negative holding costs each year, beyond the asset's return."""
    extra_return: Rate = 0.0
    """Earned each year on top, and compounded: dividends that a price index lacks or, if negative, fees and defaults."""
    excess_over: AnyRate | None = None
    """A short rate to add, if the series is of excess returns."""
    delisting_return: Annotated[Number, Field(ge=-1, le=1)] | None = None
    """Earned in the period in which a `partial` series ends: 0 to sell at the last price, −1 to lose all."""
    currency: str | None = None
    """One of `[currencies]`, if the asset's series is in a foreign one."""
    hedged: Fraction = 0.0
    """The share of the opening value that is sold forward each period."""
    hedged_from: Date | None = None
    """The date at which the hedge starts."""

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if sum(source is not None for source in (self.series, self.bond, self.cash)) > 1:
            raise ValueError("give only one of `series`, `bond` and `cash`")
        if (self.duration and (self.bond or self.cash is not None)) or (
            self.index_linked and not self.duration
        ):
            raise ValueError(
                "`duration` is for an asset that follows a series, and `index_linked` goes with it"
            )
        if not self.duration and (self.inflation_duration or self.rate is not None):
            raise ValueError("`inflation_duration` and `rate` go with a `duration`")
        if (self.spread_duration is None) != (self.spread is None):
            raise ValueError("give `spread_duration` and the `spread` that it follows together")
        if self.spread and (self.bond or self.cash is not None):
            raise ValueError("`spread` is for an asset that follows a series; a bond's goes in its `yield`")
        if self.hedged and self.currency is None:
            raise ValueError("`hedged` needs a `currency`")
        if self.hedged_from and not self.hedged:
            raise ValueError("`hedged_from` needs a share that is `hedged`, such as hedged = 1")
        return self

    @property
    def hedges(self) -> bool:
        """Whether its value follows interest rates at home."""
        return self.duration is not None or (self.bond is not None and self.currency is None)

    @property
    def to_inflation(self) -> float:
        """A fund's duration to expected inflation."""
        return self.inflation_duration or (self.duration or 0.0) * self.index_linked

    def durations(self, paths: Paths, inflation: AnyRate) -> Array:
        """To nominal rates and to expected `inflation`, at the start of each period: (steps, 2, paths)."""
        durations = np.full((paths.steps, 2, paths.count), self.duration or 0.0)
        durations[:, 1] = self.to_inflation
        if self.bond is None or not self.hedges:
            return durations
        linked = self.bond.price_index is not None
        structure = term_structure(self.bond.yield_, paths)
        prices = term_structure(inflation_of(self.bond.price_index, inflation, paths), paths)
        for row in range(paths.steps):
            now = slice(row, row + 1)
            times, amounts = self.bond.payments(structure, now)
            rates = structure.rates(times, now)[0]
            values = amounts[0] * np.exp(-times[:, None] * rates - prices.rates(times, now)[0])
            durations[row] = times @ (values * np.exp(-rates)), linked * times @ values
        return durations

    def follows(self, name: str) -> str | None:
        """The series whose returns are this asset's, unaltered."""
        derived = self.bond or self.cash is not None or self.extra_return or self.currency or self.excess_over
        return None if derived else self.series or name

    def returns(self, name: str, paths: Paths, currencies: Mapping[str, Currency]) -> Array:
        """Returns in the home currency, (steps, paths)."""
        period = 1 / paths.periods_per_year
        if self.bond is not None:
            local = self.bond.returns(paths)
        elif self.cash is not None:
            local = (1 + rate_along(self.cash, paths, period)[:-1]) ** period - 1
        else:
            local = paths.of_kind(self.series or name, "return")[1:]
        if self.excess_over is not None:
            short = (1 + rate_along(self.excess_over, paths, period)[:-1]) ** period - 1
            local = np.maximum(local + short, -1)
        if self.extra_return:
            local = (1 + local) * (1 + self.extra_return) ** period - 1
        if self.currency is None:
            return local
        if self.currency not in currencies:
            raise InputError(unknown("currency", self.currency, currencies))
        currency = currencies[self.currency]
        with located(f"currencies.{self.currency}"):
            appreciation = currency.appreciation(paths)
            home = (1 + local) * (1 + appreciation) - 1
            if self.hedged:
                first = paths.row_of(self.hedged_from) if self.hedged_from else 0
                home[first:] += self.hedged * (currency.forward_premium(paths) - appreciation)[first:]
        return home


def names_and_classes(assets: Mapping[str, Asset]) -> list[str]:
    """All that may stand for some of the assets."""
    return [*assets, *(asset.class_ for asset in assets.values() if asset.class_)]


def classes_of(assets: Mapping[str, Asset]) -> np.ndarray:
    """Each asset's class; one with none is a class of its own."""
    return np.array([asset.class_ or name for name, asset in assets.items()])


def asset_returns(assets: Mapping[str, Asset], currencies: Mapping[str, Currency], paths: Paths) -> Array:
    """Every asset's returns, (steps, assets, paths)."""
    returns = np.empty((paths.steps, len(assets), paths.count))
    for column, (name, asset) in enumerate(assets.items()):
        with located(f"assets.{name}"):
            returns[:, column] = asset.returns(name, paths, currencies)
    return returns
