"""Reading a study's data and checking that its parts fit, before anything is solved."""

import re
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from almkit.errors import InputError, located
from almkit.fund.setting import Setting, value_in_money
from almkit.liabilities.base import Liabilities, NoLiabilities
from almkit.liabilities.valued import CashFlowModel, Valued
from almkit.market.history import periods_in
from almkit.market.market import Market
from almkit.redesign.scheme import OpenScheme
from almkit.scenarios import Bootstrap, FromAssumptions
from almkit.scenarios.source import Stream
from almkit.strategies import Situation
from almkit.strategies.outlook import Universe
from almkit.study.cautions import cautions
from almkit.study.funding_cautions import funding_cautions
from almkit.study.funding_risk import RiskSample
from almkit.study.inputs import estimation, holdings_and_limits, settings
from almkit.study.markets import load_market
from almkit.study.same_scheme import same_scheme
from almkit.study.study import Study
from almkit.tables.readings import gathering_readings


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
    on_reading: int
    """How many of the first warnings are only about reading the markets' files."""

    @cached_property
    def risk_sample(self) -> RiskSample:
        """The returns from which the risk of today's mixes is measured."""
        return RiskSample.of(self.setting, self.today)


def prepare(study: Study, base: Prepared | None = None) -> Prepared:
    """Read a study's data. A sensitivity keeps the fund and the benefits of its `base`, unless it restates them."""
    with gathering_readings() as readings:
        prepared = _read(study, base)
    prepared.inputs["files"] = [asdict(reading) for reading in readings]
    return prepared


def _read(study: Study, base: Prepared | None) -> Prepared:
    market, inputs, reading = load_market(study)
    try:
        return _prepare(study, market, inputs, reading, base)
    except InputError as error:
        # A history that is too short is most often the work of one file.
        causes = [note for note in reading if note.startswith(("history starts", "history ends"))]
        if causes and re.search("too (few|short)", str(error)):
            raise type(error)("\n".join([str(error), *causes])) from error
        raise


def _prepare(
    study: Study, market: Market, inputs: dict[str, Any], reading: list[str], base: Prepared | None
) -> Prepared:
    warnings: list[str] = []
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
    keeps_scale = False
    if base is not None:
        stated = study
        study = same_scheme(stated, setting.latest, base.study, base.setting, base.valued, warnings)
        keeps_scale = study.liabilities is not stated.liabilities
        setting = replace(
            setting, fund=_stated_fund(study) or 1.0, funding_ratio=study.scheme.funding_ratio or 1.0
        )
    liabilities: Liabilities
    if not isinstance(study.liabilities, CashFlowModel):
        liabilities, valued = study.liabilities or NoLiabilities(), None
    else:
        latest = setting.latest.rows(setting.latest.steps)
        with located("liabilities"):
            valued = study.liabilities.load(study.benefits, latest)
        if base and base.valued and keeps_scale:
            valued = replace(valued, scale=base.valued.scale)
        warnings += valued.warnings
        liabilities = valued.main
    latest = setting.latest.rows(setting.latest.steps)
    with located("liabilities"):
        total = value_in_money(liabilities, latest)
    if total is not None:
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
    inputs |= holdings_and_limits(study, setting) | settings(study)
    if study.strategies:
        setting.region.require_feasible()
        inputs["estimation"] = estimation(today.narrowed)
        warnings += cautions(study, setting, today)
    warnings += funding_cautions(study, setting)
    for name, strategy in study.strategies.items():
        with located(f"strategies.{name}"):
            strategy.check(today.for_strategy(strategy))
            warnings += strategy.table_warnings()
            if strategy.hedge:
                strategy.hedge.order(today.outlook.exposures.assets)
                if strategy.hedge.collateral not in today.narrowed.assets:
                    raise InputError(
                        f"hedge: the screen leaves out its collateral, {strategy.hedge.collateral}"
                    )
    for name, test in study.stress.items():
        with located(f"stress.{name}"):
            test.world(setting, today)
    if study.projection:
        study.projection.check(setting)
    return Prepared(
        study,
        setting,
        today,
        valued,
        inputs,
        [*study._warnings, *reading, *warnings],
        open_scheme,
        len(study._warnings) + len(reading),
    )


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
            f"the assets are {fund:,.6g} and the liabilities {liabilities:,.6g}. Are they in the same unit? "
            "Cash flows and members can be converted with liabilities.money_unit"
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
