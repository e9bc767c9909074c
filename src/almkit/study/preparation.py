"""Reading a study's data and checking that its parts fit, before anything is solved."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from almkit.errors import InputError, listing, located
from almkit.fund.setting import Setting
from almkit.liabilities import Population
from almkit.liabilities.base import Liabilities, NoLiabilities
from almkit.liabilities.cash_flows import CashFlows
from almkit.liabilities.valued import CashFlowModel, Valued
from almkit.market import Paths
from almkit.market.history import periods_in
from almkit.redesign.scheme import OpenScheme
from almkit.scenarios import Bootstrap, FromAssumptions, PathsFile, TreeFile
from almkit.scenarios.source import Stream
from almkit.strategies import Situation
from almkit.strategies.outlook import Source, Universe
from almkit.study.markets import load_market
from almkit.study.study import Study

_WIDEST_TABLE = 60


@dataclass(frozen=True)
class Prepared:
    """A study that is ready to run."""

    study: Study
    setting: Setting
    today: Situation
    valued: Valued | None
    inputs: dict[str, Any]
    """How the study was understood."""
    warnings: list[str]
    open_scheme: OpenScheme | None


def prepare(study: Study) -> Prepared:
    market, inputs, warnings = load_market(study)
    setting = Setting(
        market=market,
        model=study.scenarios
        or (FromAssumptions() if study.assumptions else Bootstrap() if study.history else None),
        universe=Universe(study.assets, study.currencies, NoLiabilities()),
        limits=study.limits,
        funding=study.funding,
        strategies=study.strategies,
        fund=_stated_fund(study) or 1.0,
        funding_ratio=study.scheme.funding_ratio or 1.0,
        stream=Stream(study.seed),
    )
    setting = _screened(study, setting, warnings)
    liabilities: Liabilities
    if not isinstance(study.liabilities, CashFlowModel):
        liabilities, valued = study.liabilities or NoLiabilities(), None
    else:
        latest = setting.latest.rows(setting.latest.steps)
        with located("liabilities"):
            valued = study.liabilities.load(study.benefits, latest)
        warnings += valued.warnings
        liabilities = valued.main
    if isinstance(study.liabilities, CashFlowModel | Population):
        with located("liabilities"):
            total = _own_value(liabilities, setting.latest.rows(setting.latest.steps))
        fund = _fund_against(study, total, warnings)
        setting = replace(setting, fund=fund, funding_ratio=fund / total)
    setting = replace(setting, universe=replace(setting.universe, liabilities=liabilities))
    if study.scenarios or study.assumptions:
        warnings += setting.scenarios.warnings
    today, open_scheme = setting.today(_window(study, setting)), None
    if study.redesign and study.benefits:
        with located("redesign"):
            open_scheme = OpenScheme.load(study.redesign, study.benefits, setting, warnings)
        today = replace(today, redesigned=True)
    inputs |= _holdings(study, setting)
    if study.strategies:
        setting.region.require_feasible()
        inputs["estimation"] = _estimation(today.narrowed)
        warnings += _listing_warnings(setting, today) if setting.changing else []
        sources = {strategy.source or setting.source for strategy in study.strategies.values()}
        warnings += _sample_warnings(today.narrowed.returns) if "history" in sources else []
        warnings += _fixed_rate_warnings(setting, today.narrowed)
        warnings += _backtest_warnings(study, setting, sources)
    for name, strategy in study.strategies.items():
        with located(f"strategies.{name}"):
            strategy.check(today.for_strategy(strategy))
            if strategy.hedge:
                strategy.hedge.order(today.outlook.exposures.assets)
    for name, test in study.stress.items():
        with located(f"stress.{name}"):
            test.world(setting, today)
    if study.projection:
        study.projection.check(setting)
    return Prepared(study, setting, today, valued, inputs, [*study._warnings, *warnings], open_scheme)


def _screened(study: Study, setting: Setting, warnings: list[str]) -> Setting:
    if study.screen is None:
        return setting
    with located("scores"):
        scores = study.scores.load(study.assets, warnings) if study.scores else None
    with located("screen"):
        study.screen.check(study.assets, scores)
    if study.screen.ranking == "whole_sample":
        warnings.append(
            "screen: the whole-sample ranking uses scores from after each decision, which is hindsight."
        )
    return replace(setting, screen=study.screen, scores=scores)


def _listing_warnings(setting: Setting, today: Situation) -> list[str]:
    if setting.past[setting.universe.liabilities.groups].isna().any(axis=None):
        raise InputError("liabilities cannot follow a `partial` series")
    for name, asset in setting.universe.assets.items():
        if np.isnan(setting.past[name].iloc[-1]) and asset.delisting_return is None:
            raise InputError(f"assets.{name}: its series ends early, so give its `delisting_return`")
    short = [name for name in today.assets if today.past[name].isna().any()]
    return [f"these lack a full window of returns, and cannot be chosen today: {listing(short)}."] * bool(
        short
    )


def _own_value(liabilities: Liabilities, today: Paths) -> float:
    """Cash flows are valued payment by payment, which a projection is not."""
    if isinstance(liabilities, CashFlows):
        return float(liabilities.values(today).sum())
    return float(liabilities.project(today).value[0, 0])


def _stated_fund(study: Study) -> float:
    holdings = [asset.holding for asset in study.assets.values() if asset.holding]
    if holdings and sum(holdings) <= 0:
        raise InputError("assets: the holdings must add up to a positive fund")
    return study.scheme.assets or sum(holdings)


def _fund_against(study: Study, liabilities: float, warnings: list[str]) -> float:
    """The fund, when the liabilities have a value of their own."""
    stated, ratio = _stated_fund(study), study.scheme.funding_ratio
    if not liabilities > 0:
        raise InputError("liabilities: nothing is owed, since every payment is zero")
    if ratio and study.scheme.assets:
        raise InputError("scheme: give `assets` or `funding_ratio`, not both; the valuation gives the other")
    if ratio and stated:
        warnings.append("the holdings were taken as proportions, and scaled to scheme.funding_ratio.")
    if not (ratio or stated) and (study.strategies or study.stress):
        raise InputError("scheme: give `assets` or `funding_ratio`, or give the assets their holdings")
    fund = ratio * liabilities if ratio else stated or liabilities
    if not 0.02 < fund / liabilities < 20:
        raise InputError(
            f"the assets are {fund:,.6g} and the liabilities {liabilities:,.6g}. Are they in the same unit?"
        )
    return fund


def _window(study: Study, setting: Setting) -> int | None:
    if study.history is None or study.history.estimation_months is None:
        return None
    with located("history.estimation_months"):
        window = periods_in(study.history.estimation_months, setting.history.periods_per_year)
        if window > setting.history.steps:
            raise InputError(
                f"the history is too short: it has {setting.history.steps} periods, not {window}"
            )
    return window


def _backtest_warnings(study: Study, setting: Setting, sources: set[Source]) -> list[str]:
    if study.backtest is None or study.history is None:
        return []
    window, warnings = study.backtest.timetable(setting).window, []
    if "assumptions" in sources:
        warnings.append(
            'strategies use today\'s assumptions at every past date, which is hindsight; source = "history" avoids it.'
        )
    if isinstance(study.scenarios, PathsFile | TreeFile | FromAssumptions) or (
        study.assumptions and not study.scenarios
    ):
        warnings.append("strategies that use scenarios see today's at every past date, which is hindsight.")
    if window and study.backtest.estimation_months != study.history.estimation_months:
        warnings += _too_few(window, setting.past[setting.universe.names].shape[1])
    return [f"backtest: {note}" for note in warnings]


def _fixed_rate_warnings(setting: Setting, today: Situation) -> list[str]:
    unmoved = setting.has_rates and np.diag(today.moments.covariance)[len(today.assets) :].max() < 1e-12
    note = (
        "the liabilities' rates are fixed numbers, so they never move with markets, and no strategy can see a need to "
        "hedge. To model that risk, let `discount_rate` name a yield series or a curve."
    )
    return [note] if unmoved else []


def _too_few(observations: int, series: int) -> list[str]:
    note = (
        f"{observations} observations are too few for {series} assets and liability groups: some mixes "
        'will look riskless by chance. Lengthen the history, use fewer assets, or use estimator = "ledoit_wolf".'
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


def _estimation(today: Situation) -> dict[str, Any]:
    moments = today.moments
    year, deviations = moments.periods_per_year, np.sqrt(np.diag(moments.covariance))
    scale = np.where(deviations > 1e-12, deviations, np.nan)
    figures = {
        "source": today.source,
        "moments": pd.DataFrame({"mean": moments.mean * year, "volatility": deviations * year**0.5}),
    }
    if len(scale) <= _WIDEST_TABLE:
        figures["correlation"] = moments.covariance / np.outer(scale, scale)
    if today.source == "history":
        figures |= {"first": today.past.index[0], "last": today.past.index[-1], "periods": len(today.past)}
    return figures


def _holdings(study: Study, setting: Setting) -> dict[str, Any]:
    holdings = pd.Series(np.nan, list(study.assets)) if setting.holdings is None else setting.holdings
    limits = {"each asset": study.limits.each_asset} | {
        f"{what} {name}": bounds
        for what, named in (("asset", study.limits.assets), ("class", study.limits.classes))
        for name, bounds in named.items()
    }
    assets = {
        "class": {name: asset.class_ for name, asset in study.assets.items()},
        "holding": holdings,
        "weight": holdings / setting.fund,
        "cost": {name: asset.cost for name, asset in study.assets.items()},
    }
    return {"assets": assets, "limits": pd.DataFrame(limits, ["least", "most"]).T}
