"""The redesign's figures."""

from dataclasses import replace
from typing import Any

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
from almkit.scenarios.source import blocks
from almkit.strategies.base import decide
from almkit.workers.parallel import spread

_SERIES = ("funding_ratio", "contribution_rate", "first_section_rate", "asset_return")
_MOST_ERRORS = 4.5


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


def run(case: Case) -> dict[str, Any] | None:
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
    figures, (first, *others) = _Figures(open_scheme, statistics), options.designs
    found = {
        "paths": options.paths,
        "years": options.years,
        "money_unit": options.money_unit,
        "liabilities": open_scheme.liabilities,
        "funding_ratio": today.funding_ratio,
        "scaled_by": open_scheme.factors,
        "cohorts": figures.cohorts,
        "funds": {name: {own: figures.fund(name, own) for own in decisions} for name in options.designs},
        "changes": {
            name: {
                "by_strategy": {own: figures.change(first, name, own) for own in decisions},
                "by_rule": figures.by_rule(name),
                "pension_at_65": figures.cohorts_of(
                    _ratio(figures.mean("at_65", name), figures.mean("at_65", first)) - 1
                ),
            }
            for name in others
        },
    }
    if any(fund["dry"] for funds in found["funds"].values() for fund in funds.values()):
        caution("redesign: on some paths the fund runs dry, and the sponsor then pays the pensions.")
    if ("martingale",) not in statistics.estimates:
        caution("redesign: this market model has no risk-neutral form, so values are at riskless rates only.")
        return found
    found["martingale"] = martingale = figures.martingale()
    if not martingale["passed"]:
        caution(
            "redesign: discounted assets fail the martingale check, so distrust the market-consistent values."
        )
    return found


def _ratio(part: Array, whole: Array) -> Array:
    return part / np.where(whole != 0, np.abs(whole), np.nan)


class _Figures:
    def __init__(self, open_scheme: OpenScheme, statistics: RunningStatistics) -> None:
        self.open_scheme, self.statistics, options, rows = open_scheme, statistics, open_scheme.options, {}
        first, last = options.entrants.ages
        joining = np.maximum(options.entrants.mean + options.entrants.rise * np.arange(options.years), 0)
        for group, bands in zip(open_scheme.groups, open_scheme.bands, strict=True):
            ages, heads = group.ages[:, None] + np.arange(options.years), group.heads.sum(axis=0)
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

    def cohorts_of(self, values: Array) -> pd.Series:
        return pd.Series(values, self.cohorts.index)

    def fund(self, design: str, strategy: str) -> dict[str, Any]:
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
            key[3]: float(own.mean)
            for key, own in self.statistics.estimates.items()
            if key[:3] == ("paid", design, strategy)
        }
        return {
            "by_year": by_year,
            "mix": mix,
            "summary": summary,
            "dry": self.mean("dry", design, strategy).item(),
            "contributions": paid,
        }

    def change(self, first: str, design: str, strategy: str) -> dict[str, Any]:
        found, parties = {}, [*self.cohorts.index, "sponsor", "all members"]
        heads = np.r_[self.cohorts["heads"].to_numpy(float), np.nan, np.nan]
        for measure in ("market_consistent", "riskless"):
            if (change := self.statistics.estimates.get(("change", design, strategy, measure))) is None:
                continue
            before, mean = self.mean("value", first, strategy, measure), np.asarray(change.mean)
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
                    own = ("value", name, strategy, measure)
                    columns[key] = np.r_[_ratio(self.deviation(*own), self.mean(*own)), np.nan]
            found[measure] = pd.DataFrame(columns, parties)
        return found

    def by_rule(self, design: str) -> pd.DataFrame:
        groups, rows = self.cohorts["group"].to_numpy(), {}
        for key, found in self.statistics.estimates.items():
            if key[:2] == ("rule", design):
                mean = np.asarray(found.mean)
                rows[key[2]] = {name: mean[:-2][groups == name].sum() for name in dict.fromkeys(groups)}
                rows[key[2]] |= {"sponsor": mean[-2], "error": found.error[-2]}
        return pd.DataFrame(rows).T

    def martingale(self) -> dict[str, Any]:
        found, names = (
            self.statistics.estimates["martingale",],
            list(self.open_scheme.scheme.balance_sheet.assets),
        )
        years, (weight, squared) = range(1, self.open_scheme.options.years + 1), self.mean("deflators")
        gains = {
            f"{key[1]}, {key[2]}": {"mean": float(own.mean), "error": float(own.error)}
            for key, own in self.statistics.estimates.items()
            if key[0] == "gains" and key[-1] == "market_consistent"
        }
        return {
            "mean": pd.DataFrame(found.mean, years, names),
            "error": pd.DataFrame(found.error, years, names),
            "passed": bool(
                (np.abs(np.asarray(found.mean)[-1] - 1) <= _MOST_ERRORS * found.error[-1] + 1e-9).all()
            ),
            "investment_gains": pd.DataFrame(gains).T,
            "deflators": self.open_scheme.options.deflators,
            "effective_paths": self.open_scheme.options.paths * weight**2 / squared if squared else 0.0,
        }
