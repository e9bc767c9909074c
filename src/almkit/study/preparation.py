"""Reading a study's data and checking that its parts fit, before anything is solved."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from almkit.errors import InputError, listing, located
from almkit.fund.setting import Setting
from almkit.liabilities.base import NoLiabilities
from almkit.market.frequency import frequency_name
from almkit.market.history import periods_in
from almkit.strategies import Situation
from almkit.study.study import Study


@dataclass(frozen=True)
class Prepared:
    """A study that is ready to run."""

    study: Study
    setting: Setting
    today: Situation
    inputs: dict[str, Any]
    """How the study was understood."""
    warnings: list[str]


def prepare(study: Study) -> Prepared:
    history = study.history.load()
    stated = [asset.holding for asset in study.assets.values() if asset.holding]
    if stated and sum(stated) <= 0:
        raise InputError("assets: the holdings must add up to a positive fund")
    setting = Setting(
        history=history.path,
        assets=study.assets,
        currencies=study.currencies,
        liabilities=study.liabilities or NoLiabilities(),
        region=study.limits.region(study.assets),
        funding=study.funding,
        strategies=study.strategies,
        fund=study.scheme.assets or sum(stated) or 1.0,
        funding_ratio=study.scheme.funding_ratio or 1.0,
    )
    today = _today(study, setting)
    warnings = [*study._warnings, *history.warnings, *_sample_warnings(today.returns)]
    if study.assets:
        setting.region.require_feasible()
    for name, strategy in study.strategies.items():
        with located(f"strategies.{name}"):
            strategy.check(today)
    if study.backtest:
        window = study.backtest.timetable(setting).window
        if window and study.backtest.estimation_months != study.history.estimation_months:
            warnings += [f"backtest: {note}" for note in _too_few(window, today.returns.shape[1])]
    return Prepared(study, setting, today, _inputs(study, setting, today, history.description), warnings)


def _today(study: Study, setting: Setting) -> Situation:
    last, window = setting.history.steps, None
    if study.history.estimation_months:
        with located("history.estimation_months"):
            window = periods_in(study.history.estimation_months, setting.history.periods_per_year)
            if window > last:
                raise InputError(f"the history is too short: it has {last} periods, not {window}")
    shares = setting.liabilities_from(last).shares[0, :, 0]
    return setting.situation(last, window, setting.holdings, setting.funding_ratio, shares)


def _too_few(observations: int, series: int) -> list[str]:
    note = (
        f"{observations} observations are too few for {series} assets and liability groups: some mixes "
        "will look riskless by chance. Lengthen the history or use fewer assets."
    )
    return [note] if observations <= series else []


def _sample_warnings(returns: pd.DataFrame) -> list[str]:
    """What in the sample will mislead an optimiser."""
    warnings = _too_few(*returns.shape)
    constant = returns.columns[np.ptp(returns.to_numpy(), axis=0) < 1e-12]
    if len(constant):
        warnings.append(f"constant returns, which are taken as riskless: {listing(constant)}.")
    alike: dict[bytes, list[str]] = {}
    for name, values in returns.items():
        alike.setdefault((values.to_numpy().round(12) + 0.0).tobytes(), []).append(name)
    for names in alike.values():
        if len(names) > 1:
            warnings.append(f"duplicate returns, so the split among them is arbitrary: {listing(names)}.")
    return warnings


def _inputs(study: Study, setting: Setting, today: Situation, series: pd.DataFrame) -> dict[str, Any]:
    moments, year = today.moments, today.periods_per_year
    deviations = np.sqrt(np.diag(moments.covariance))
    scale = np.where(deviations > 1e-12, deviations, np.nan)
    holdings = today.holdings if today.holdings is not None else today.by_asset({}) * np.nan
    limits = {"each asset": study.limits.each_asset} | {
        f"{what} {name}": bounds
        for what, named in (("asset", study.limits.assets), ("class", study.limits.classes))
        for name, bounds in named.items()
    }
    return {
        "history": {
            "frequency": frequency_name(year),
            "first": setting.past.index[0],
            "last": setting.past.index[-1],
            "periods": len(setting.past),
            "series": series,
        },
        "estimation": {
            "first": today.past.index[0],
            "last": today.past.index[-1],
            "periods": len(today.past),
            "moments": pd.DataFrame({"mean": moments.mean * year, "volatility": deviations * year**0.5}),
            "correlation": moments.covariance / np.outer(scale, scale),
        },
        "assets": {
            "class": {name: asset.class_ for name, asset in study.assets.items()},
            "holding": holdings,
            "weight": holdings / setting.fund,
            "cost": {name: asset.cost for name, asset in study.assets.items()},
        },
        "limits": pd.DataFrame(limits, ["least", "most"]).T,
    }
