"""The `[assumptions]` section: a table of means, volatilities and correlations."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from almkit.errors import InputError, listing, located, require_known, unknown
from almkit.market.assumption_tables import (
    HEADINGS,
    AssumptionColumns,
    Figures,
    read_correlations,
    read_figures,
)
from almkit.market.correlations import from_pairs, nearest_correlation, require_valid
from almkit.market.moments import Moments
from almkit.market.paths import Kind
from almkit.market.rates import AnyRate
from almkit.notices import caution, gathering, repeat
from almkit.schema import ByName, Fraction, Number, Rate, Spec
from almkit.tables.records import read_table
from almkit.tables.source import FileSpec, TableFile

Distribution = Literal["normal", "lognormal", "t"]
Pairs = list[tuple[str, str, Number]]


class AssumedYield(Spec):
    """A yield that moves from its start toward its mean. Its volatility is that of a year's change."""

    start: Rate | None = None
    """By default its mean."""
    reversion: Fraction = 0.0
    """The share of the gap to the mean that closes each year."""


class Tails(Spec):
    """Fat tails and spells of high volatility for some returns, whose means and volatilities stay as stated."""

    series: Annotated[list[str], Field(min_length=1)]
    """The returns that have them."""
    degrees_of_freedom: Annotated[Number, Field(ge=3)] | None = None
    """Of each step's Student t shock: the fewer, the fatter the tails."""
    clustering: Annotated[Number, Field(ge=0, le=0.6)] = 0.0
    """How far their volatility wanders: the standard deviation of its logarithm, such as 0.3."""
    persistence: Annotated[Number, Field(ge=0, lt=1)] = 0.5
    """The share of a rise in that logarithm that is left a year later."""

    @model_validator(mode="after")
    def _has_effect(self) -> Self:
        if not (self.degrees_of_freedom or self.clustering):
            raise ValueError("give `degrees_of_freedom`, `clustering` or both")
        if "persistence" in self.model_fields_set and not self.clustering:
            raise ValueError("`persistence` goes with `clustering`")
        return self


class RateAndNoise(Spec):
    """Karcher's (2006) liability return: a part that moves with bonds, and noise that leans on equities."""

    mean: Rate
    """The yearly return."""
    bonds: str
    """The series that it moves with."""
    rate_volatility: Fraction
    """Of the part that moves with the bonds."""
    noise_volatility: Fraction = 0.0
    """Of the rest."""
    equities: str | None = None
    """The series that the noise leans on."""
    noise_correlation: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    """With the equities."""

    def added(self, name: str, covariance: pd.DataFrame) -> pd.DataFrame:
        """The covariance matrix with a row and a column for this series."""
        loadings = pd.Series(0.0, covariance.index)
        leaning = self.noise_volatility * self.noise_correlation
        for series, size in ((self.bonds, self.rate_volatility), (self.equities, leaning)):
            if size and (series not in covariance or not covariance.at[series, series]):
                raise InputError(f"{name}: {unknown('risky series', series, covariance)}")
            if size:
                loadings[series] += size / covariance.at[series, series] ** 0.5
        cross = covariance @ loadings
        variance = cross @ loadings + self.noise_volatility**2 - leaning**2
        return pd.concat(
            [
                covariance.assign(**{name: cross}),
                pd.DataFrame([[*cross, variance]], [name], [*cross.index, name]),
            ]
        )


@dataclass(frozen=True)
class Assumed:
    """Yearly arithmetic assumptions, checked and complete."""

    options: "Assumptions"
    mean: pd.Series
    volatility: pd.Series
    correlation: pd.DataFrame
    kinds: dict[str, Kind]
    repairs: pd.DataFrame
    warnings: tuple[str, ...] = ()
    """Those that were raised in reading them."""
    stated: pd.Series = field(kw_only=True)
    """The means as they were given, which may be geometric."""
    over: Mapping[str, AnyRate] = field(kw_only=True)
    """By series, the rate that its mean is still to be added to."""
    unstated: frozenset[frozenset[str]] = field(kw_only=True)
    """The pairs whose correlation was not given."""

    def at_rates(self, rates: Mapping[str, float]) -> "Assumed":
        """With absolute means, given the value of the rate that each series is stated over."""
        stated = self.stated + pd.Series(rates, self.stated.index, float).fillna(0)
        return replace(self, stated=stated, mean=_arithmetic(stated, self.volatility, self.options), over={})

    def start(self, name: str) -> float:
        """A yield's opening value."""
        given = self.options.yields[name].start
        return self.mean[name] if given is None else given

    @property
    def moments(self) -> Moments:
        """Of the first year's changes."""
        mean = self.mean.copy()
        for name, options in self.options.yields.items():
            mean[name] = options.reversion * (self.mean[name] - self.start(name))
        covariance = self.correlation * np.outer(self.volatility, self.volatility)
        return Moments(mean, covariance, 1, self.options.sample_years)


def _arithmetic(means: pd.Series, deviations: pd.Series, options: "Assumptions") -> pd.Series:
    if options.average == "arithmetic":
        return means
    # Exact for a log-normal return: (1 + mean)² solves x² = (1 + g)²·(x + σ²).
    growth = (1 + means) ** 2
    arithmetic = np.sqrt((growth + np.sqrt(growth**2 + 4 * growth * deviations**2)) / 2) - 1
    return means.where(means.index.isin(options.yields), arithmetic)


class Assumptions(FileSpec):
    """Yearly figures, inline or from a table with the columns name, mean and volatility.

    In a table, a further column for each name holds the correlations; one triangle is enough.
    """

    mean: ByName = {}
    """By series."""
    volatility: ByName = {}
    """By series, the standard deviation of a year."""
    correlation: Pairs | TableFile = []
    """Entries such as ["stocks", "bonds", 0.35], or a table of their own."""
    columns: AssumptionColumns = AssumptionColumns()
    """The file's headings, where they cannot be told from their words."""
    unit: Literal["decimal", "percent"] = "decimal"
    """Of the means and volatilities in the file, unless their headings say."""
    average: Literal["arithmetic", "geometric"] = "arithmetic"
    """Which kind the means are, unless their heading says."""
    over: AnyRate | None = None
    """What every return's mean is in excess of: a cash asset, a yield, a curve's short end or a number."""
    each_over: dict[str, AnyRate] = {}
    """The same for single series, in place of `over`. A mean that is over 0 is absolute."""
    tails: Tails | None = None
    """Fat tails and clustered volatility for some returns."""
    distribution: Distribution = "lognormal"
    """Of the scenarios drawn from them."""
    degrees_of_freedom: Annotated[Number, Field(gt=2)] = 5.0
    """For the t distribution."""
    repair: bool = False
    """Replace correlations that cannot all hold by the nearest that can."""
    yields: dict[str, AssumedYield] = {}
    """The series that are yields. Others are returns."""
    levels: list[str] = []
    """The series that are indices, such as prices; their mean is their growth."""
    rate_and_noise: dict[str, RateAndNoise] = {}
    """Further series, for liabilities, built from the others."""
    sample_years: Annotated[int, Field(ge=3)] | None = None
    """How many years of data the figures are worth, for strategies that weigh estimation error."""

    @model_validator(mode="after")
    def _has_figures(self) -> Self:
        if self.file is None and not self.mean:
            raise ValueError("give `mean` and `volatility`, or a `file`")
        if self.file is None and self.unit != "decimal":
            raise ValueError("figures in the study are decimals; `unit` is for a file")
        if self.file is None and self.columns != AssumptionColumns():
            raise ValueError("`columns` is for a file")
        return self

    def load(
        self,
        rates: Collection[str] = (),
        cash: Mapping[str, AnyRate] | None = None,
        funds: Collection[str] = (),
    ) -> Assumed:
        """Read and check the figures.

        The series in `rates` make up curves, and so are yields unasked. `cash` has the rate of each cash asset,
        and `funds` are the series that have durations.
        """
        with gathering() as notices:
            assumed = self._read(rates, cash or {}, funds)
        repeat(*notices.values())
        return replace(assumed, warnings=tuple(notices))

    def _read(self, rates: Collection[str], cash: Mapping[str, AnyRate], funds: Collection[str]) -> Assumed:
        figures = self._from_file()
        mean = figures.mean | self.mean
        volatility = figures.volatility | self.volatility
        average = figures.average or self.average
        pairs = figures.pairs
        if isinstance(self.correlation, TableFile):
            pairs = read_correlations(read_table(self.correlation, list(mean)), mean)
        else:
            stated = {frozenset(pair[:2]) for pair in self.correlation}
            pairs = [pair for pair in pairs if frozenset(pair[:2]) not in stated] + self.correlation
        self._check(mean, volatility)
        yields = {name: AssumedYield() for name in mean if name in rates} | self.yields
        means = pd.Series(mean)
        deviations = pd.Series(volatility)[list(mean)]
        kinds: dict[str, Kind] = dict.fromkeys(mean, "return")
        kinds |= dict.fromkeys(self.levels, "level")
        kinds |= dict.fromkeys(yields, "yield")
        with located("correlation"):
            given = from_pairs(list(mean), pairs)
            correlation, repairs = self._correlation(given, deviations, funds)
        for name, recipe in self.rate_and_noise.items():
            if name in kinds:
                raise InputError(f"rate_and_noise: '{name}' has a mean of its own already")
            with located("rate_and_noise"):
                covariance = recipe.added(name, correlation * np.outer(deviations, deviations))
            means[name] = recipe.mean
            deviations[name] = covariance.at[name, name] ** 0.5
            kinds[name] = "return"
            scale = deviations.where(deviations > 0, 1)
            correlation = covariance / np.outer(scale, scale) + np.diag(deviations == 0)
        options = self.model_copy(update={"yields": yields, "average": average})
        returns = [name for name, kind in kinds.items() if kind == "return"]
        self._check_tails(returns)
        return Assumed(
            options,
            _arithmetic(means, deviations, options),
            deviations,
            correlation,
            kinds,
            repairs,
            stated=means,
            over=self._over(means[returns], cash),
            unstated=frozenset(frozenset(pair) for pair in combinations(mean, 2) if np.isnan(given.at[pair])),
        )

    def _over(self, returns: pd.Series, cash: Mapping[str, AnyRate]) -> dict[str, AnyRate]:
        """The rate that each return is stated over. A return that serves as one stands for its own mean."""
        require_known("return", self.each_over, list(returns.index), "each_over")
        stated = {} if self.over is None else {name: self.over for name in returns.index if name != self.over}
        stated |= self.each_over
        rates: dict[str, AnyRate] = {}
        for name, rate in stated.items():
            if not isinstance(rate, str) or rate not in returns.index:
                rates[name] = cash.get(rate, rate) if isinstance(rate, str) else rate
            elif rate in stated:
                raise InputError(
                    f"{name} is stated over '{rate}', which is itself stated over a rate. Name that rate instead"
                )
            else:
                rates[name] = float(returns[rate])
        return rates

    def _check_tails(self, returns: list[str]) -> None:
        if self.tails is None:
            return
        require_known("return", self.tails.series, returns, "tails.series")
        if self.distribution != "lognormal":
            raise InputError("`tails` reshapes log-normal returns, so remove it or `distribution`")

    def _stated(self, key: str) -> Any:
        return getattr(self, key) if key in self.model_fields_set else None

    def _from_file(self) -> Figures:
        if self.file is None:
            return Figures({}, {}, None, [])
        table = read_table(self, [*HEADINGS, *filter(None, self.columns.model_dump().values())])
        matrix = not isinstance(self.correlation, TableFile)
        over = self.over is not None or bool(self.each_over)
        figures = read_figures(
            table, self.columns, self._stated("unit"), self._stated("average"), matrix, over
        )
        inline = [name for name in (*self.mean, *self.rate_and_noise) if name not in self.yields]
        if figures.average == "geometric" and not self._stated("average") and inline:
            raise InputError(
                f"{table.name}: its means are geometric, and the study gives more, for {listing(inline)}. "
                'State those as geometric too, and set average = "geometric"'
            )
        return figures

    def _check(self, mean: dict[str, float], volatility: dict[str, float]) -> None:
        for key, names in (("volatility", volatility), ("yields", self.yields), ("levels", self.levels)):
            require_known("series", names, mean, key)
        if lacking := [name for name in mean if name not in volatility]:
            raise InputError(f"volatility: none is given for {listing(lacking)}")
        for name in mean:
            if abs(mean[name]) > 0.5 or not 0 <= volatility[name] <= 1.5:
                raise InputError(
                    f"{name} has a mean of {mean[name]:g} and a volatility of {volatility[name]:g}. These are "
                    'decimals, and a volatility is not negative; for a file in percent, set unit = "percent"'
                )

    def _correlation(
        self, given: pd.DataFrame, deviations: pd.Series, funds: Collection[str]
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        names = given.index
        upper = [(one, other) for k, one in enumerate(names) for other in names[k + 1 :]]
        blank = [
            f"{a} and {b}" for a, b in upper if np.isnan(given.at[a, b]) and deviations[a] * deviations[b]
        ]
        if blank:
            beyond = ", beyond what funds' durations give them" if set(funds) & set(names) else ""
            caution(
                f"assumptions: correlations that are not given were taken as zero{beyond}: {listing(blank, 5)}."
            )
        given = used = given.fillna(0.0)
        if self.repair and np.linalg.eigvalsh(given)[0] < -1e-10:
            used = pd.DataFrame(nearest_correlation(given.to_numpy()), names, names)
            largest = (used - given).abs().max(axis=None)
            caution(
                f"assumptions: the correlations were not valid, and were repaired by up to {largest:.3f}."
            )
        require_valid(used, ", or set repair = true")
        changes = {f"{a} and {b}": (given.at[a, b], used.at[a, b]) for a, b in upper}
        repairs = pd.DataFrame(changes, ["given", "used"]).T
        return used, repairs[(repairs["given"] - repairs["used"]).abs() > 1e-9]
