"""The redesign's figures."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from almkit.analyses.case import Case
from almkit.analyses.redesign.comparing import compare
from almkit.analyses.redesign.options import Redesign
from almkit.analyses.redesign.scheme import OpenScheme
from almkit.analyses.sizes import require_blocks
from almkit.arrays import Array
from almkit.errors import located
from almkit.liabilities import Benefits
from almkit.market.assets import classes_of
from almkit.measures.running import RunningStatistics
from almkit.notices import caution
from almkit.record import Figure, Frame, Record, Series
from almkit.scenarios.source import blocks
from almkit.strategies.base import decide
from almkit.workers.parallel import spread

_SERIES = ("funding_ratio", "contribution_rate", "first_section_rate", "asset_return")
_MOST_ERRORS = 4.5


class DesignedFund(Record):
    """The fund under one design and one strategy."""

    by_year: Frame
    """The mean `funding_ratio`, `contribution_rate`, `first_section_rate` and `asset_return`."""
    mix: Frame
    """The mean weight of each class, a row a year."""
    summary: Frame
    """Their `mean`, `deviation_over_years` and `deviation_over_paths`."""
    dry: Figure
    """The chance that the fund runs dry."""
    contributions: dict[str, Figure]
    """Their present value, by measure."""


class DesignChange(Record):
    """What the move from the first design to another is worth to each party."""

    by_strategy: dict[str, dict[str, Frame]]
    """By strategy and measure (`market_consistent`, `riskless`): the value `before` and `after`, the `change` and
    its `error`, a row a cohort, then `sponsor` and `all members`."""
    by_rule: Frame
    """The change from each rule alone, a column a party."""
    pension_at_65: Series
    """The relative change in the pension earned by 65, by cohort."""


class MartingaleCheck(Record):
    """Whether discounted assets keep their value, as market-consistent values need."""

    mean: Frame
    """The discounted value of 1 invested, a row a year and a column an asset."""
    error: Frame
    """Its standard error."""
    passed: bool
    """Whether the last year's means are 1, within their errors."""
    investment_gains: Frame
    """The `mean` and `error` of their value, which should be 0, by design and strategy."""
    deflators: bool
    """Whether the paths were weighted."""
    effective_paths: Figure
    """What the weighted paths are worth."""


class DesignComparison(Record):
    """An open scheme under each set of rules."""

    paths: int
    """How many were drawn."""
    years: int
    """Before the scheme is run off."""
    money_unit: float
    """The amount of a member's money in one unit of the results."""
    liabilities: Figure
    """Their value today."""
    funding_ratio: Figure
    """Today's."""
    scaled_by: dict[str, Figure]
    """The factors that brought the members' table to the stated totals."""
    cohorts: Frame
    """The `group`, `age` and `heads` of each."""
    funds: dict[str, dict[str, DesignedFund]]
    """By design and strategy."""
    changes: dict[str, DesignChange]
    """For each design but the first."""
    martingale: MartingaleCheck | None = None
    """If the market model has a risk-neutral form."""


def check(case: Case) -> None:
    """Read the members, and refuse designs that do not fit them."""
    if open_scheme := case.once(_open_scheme):
        require_blocks("redesign", case.scheme.scenarios, open_scheme.years, open_scheme.options.paths)


def _open_scheme(case: Case) -> OpenScheme | None:
    options = case.section(Redesign)
    benefits = case.section(Benefits)
    if options is None or benefits is None:
        return None
    with located("redesign"):
        return OpenScheme.load(options, benefits, case.scheme)


def run(case: Case) -> DesignComparison | None:
    """What each design does to the fund, and what its change is worth to each cohort and to the sponsor."""
    open_scheme = case.once(_open_scheme)
    if open_scheme is None:
        return None
    scheme = case.scheme
    options = open_scheme.options
    today = replace(case.today, funding_ratio=scheme.fund / open_scheme.liabilities)
    statistics = RunningStatistics()
    with located("redesign"):
        decisions = {name: decide(strategy, today) for name, strategy in scheme.strategies.items()}
        pieces = list(blocks(options.paths, scheme.stream.child("redesign")))
        for block, summary in zip(pieces, spread(compare, (open_scheme, decisions), pieces), strict=True):
            statistics.add(summary)
            case.progress("Redesign", block.first + block.count, options.paths)
    figures = _Figures(open_scheme, statistics)
    first, *others = options.designs
    funds = {design: figures.funds(design, decisions) for design in options.designs}
    if any(fund.dry for by_strategy in funds.values() for fund in by_strategy.values()):
        caution("redesign: on some paths the fund runs dry, and the sponsor then pays the pensions.")
    martingale = figures.martingale() if ("martingale",) in statistics.estimates else None
    if martingale is None:
        caution("redesign: this market model has no risk-neutral form, so values are at riskless rates only.")
    elif not martingale.passed:
        caution(
            "redesign: discounted assets fail the martingale check, so distrust the market-consistent values."
        )
    return DesignComparison(
        paths=options.paths,
        years=options.years,
        money_unit=options.money_unit,
        liabilities=open_scheme.liabilities,
        funding_ratio=today.funding_ratio,
        scaled_by=open_scheme.factors,
        cohorts=figures.cohorts,
        funds=funds,
        changes={design: figures.change(first, design, decisions) for design in others},
        martingale=martingale,
    )


def _ratio(part: Array, whole: Array) -> Array:
    return part / np.where(whole != 0, np.abs(whole), np.nan)


class _Figures:
    """Reads the statistics, whose keys are tuples led by what the figure is."""

    def __init__(self, open_scheme: OpenScheme, statistics: RunningStatistics) -> None:
        self.open_scheme = open_scheme
        self.statistics = statistics
        options = open_scheme.options
        rows = {}
        first, last = options.entrants.ages
        joining = np.maximum(options.entrants.mean + options.entrants.rise * np.arange(options.years), 0)
        for group, bands in zip(open_scheme.groups, open_scheme.bands, strict=True):
            ages = group.ages[:, None] + np.arange(options.years)
            heads = group.heads.sum(axis=0)
            if group.section is None:
                heads = ((ages >= first) & (ages <= last)) @ joining / (last - first + 1)
            for age, count in zip(bands.index, bands.to_numpy() @ heads, strict=True):
                label = f"{group.name}, {age} to {age + options.band_years - 1}"
                rows[label] = {"group": group.name, "age": age + (options.band_years - 1) / 2, "heads": count}
        self.cohorts = pd.DataFrame(rows).T

    def mean(self, *key: str) -> Array:
        return np.asarray(self.statistics.estimates[key].mean)

    def deviation(self, what: str, *key: str) -> Array:
        return np.sqrt(np.maximum(self.mean(f"{what} squared", *key) - self.mean(what, *key) ** 2, 0))

    def funds(self, design: str, strategies: Iterable[str]) -> dict[str, DesignedFund]:
        return {strategy: self._fund(design, strategy) for strategy in strategies}

    def _fund(self, design: str, strategy: str) -> DesignedFund:
        classes = classes_of(self.open_scheme.scheme.balance_sheet.assets)
        mix = pd.DataFrame(self.mean("mix", design, strategy).T).groupby(classes, sort=False).sum().T
        by_year = pd.DataFrame({key: pd.Series(self.mean(key, design, strategy)) for key in _SERIES})
        both = by_year.join(mix.add_prefix("weight_in_"))
        across = pd.Series({key: self.deviation(key, design, strategy).mean() for key in _SERIES})
        summary = pd.DataFrame(
            {"mean": both.mean(), "deviation_over_years": both.std(), "deviation_over_paths": across},
            both.columns,
        )
        paid = {
            key[3]: float(estimate.mean)
            for key, estimate in self.statistics.estimates.items()
            if key[:3] == ("paid", design, strategy)
        }
        dry = self.mean("dry", design, strategy).item()
        return DesignedFund(by_year=by_year, mix=mix, summary=summary, dry=dry, contributions=paid)

    def change(self, first: str, design: str, strategies: Iterable[str]) -> DesignChange:
        pensions = _ratio(self.mean("at_65", design), self.mean("at_65", first)) - 1
        return DesignChange(
            by_strategy={strategy: self._values(first, design, strategy) for strategy in strategies},
            by_rule=self._by_rule(design),
            pension_at_65=pd.Series(pensions, self.cohorts.index),
        )

    def _values(self, first: str, design: str, strategy: str) -> dict[str, pd.DataFrame]:
        tables = {}
        parties = [*self.cohorts.index, "sponsor", "all members"]
        heads = np.r_[self.cohorts["heads"].to_numpy(float), np.nan, np.nan]
        for measure in ("market_consistent", "riskless"):
            if (change := self.statistics.estimates.get(("change", design, strategy, measure))) is None:
                continue
            before = self.mean("value", first, strategy, measure)
            mean = np.asarray(change.mean)
            before = np.r_[before, before[:-1].sum()]
            columns = {"before": before, "after": before + mean, "change": mean, "error": change.error}
            columns |= {
                "percent": _ratio(mean, before),
                "per_head": self.open_scheme.options.money_unit * _ratio(mean, heads),
            }
            if measure == "riskless":
                columns["10%"], columns["90%"] = (
                    self.statistics.digests[design, strategy].quantiles(np.array([0.1, 0.9])).T
                )
                for key, name in (("variation_before", first), ("variation_after", design)):
                    value = ("value", name, strategy, measure)
                    columns[key] = np.r_[_ratio(self.deviation(*value), self.mean(*value)), np.nan]
            tables[measure] = pd.DataFrame(columns, parties)
        return tables

    def _by_rule(self, design: str) -> pd.DataFrame:
        groups = self.cohorts["group"].to_numpy()
        rows = {}
        for key, estimate in self.statistics.estimates.items():
            if key[:2] == ("rule", design):
                mean = np.asarray(estimate.mean)
                rows[key[2]] = {name: mean[:-2][groups == name].sum() for name in dict.fromkeys(groups)}
                rows[key[2]] |= {"sponsor": mean[-2], "error": estimate.error[-2]}
        return pd.DataFrame(rows).T

    def martingale(self) -> MartingaleCheck:
        options = self.open_scheme.options
        discounted = self.statistics.estimates["martingale",]
        names = list(self.open_scheme.scheme.balance_sheet.assets)
        years = range(1, options.years + 1)
        weight, squared = self.mean("deflators")
        gains = {
            f"{key[1]}, {key[2]}": {"mean": float(estimate.mean), "error": float(estimate.error)}
            for key, estimate in self.statistics.estimates.items()
            if key[0] == "gains" and key[-1] == "market_consistent"
        }
        misses = np.abs(np.asarray(discounted.mean)[-1] - 1)
        return MartingaleCheck(
            mean=pd.DataFrame(discounted.mean, years, names),
            error=pd.DataFrame(discounted.error, years, names),
            passed=bool((misses <= _MOST_ERRORS * discounted.error[-1] + 1e-9).all()),
            investment_gains=pd.DataFrame(gains).T,
            deflators=options.deflators,
            effective_paths=options.paths * weight**2 / squared if squared else 0.0,
        )
