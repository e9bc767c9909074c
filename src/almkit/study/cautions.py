"""What in a study may mislead its strategies."""

import numpy as np
import pandas as pd

from almkit.analyses.scheme_model import SchemeModel
from almkit.errors import InputError, listing
from almkit.liabilities.benefits import Indexation
from almkit.liabilities.cash_flows import CashFlows
from almkit.market.rates import AnyRate, MarketRate, rate_along, spread_of
from almkit.notices import caution
from almkit.scenarios import FromAssumptions, PathsFile, TreeFile
from almkit.strategies import Shortfall, Situation
from almkit.strategies.information import Source
from almkit.study.study import Study

# A standard deviation of a rate at the horizon that is enough to upset a premium over it.
_WANDERING = 0.015


def cautions(study: Study, scheme: SchemeModel, today: Situation) -> None:
    """Warn of thin or repeated data, of risks that the model cannot show, and of hindsight."""
    sources = {
        strategy.source or scheme.source for strategy in study.strategies.values() if strategy.uses_moments
    }
    if scheme.changing:
        _listings(scheme, today)
    if "history" in sources:
        _sample(today.narrowed.returns)
    _fixed_discount_rate(study, scheme, today.narrowed)
    _linked_bonds(study)
    _absolute_means(study, scheme)
    _excess_twice(study, scheme)
    _funds_without_rates(scheme)
    _swaps_on_limited_increases(scheme)
    _opening_yields(study, scheme)
    _backtest(study, scheme, sources)


def decides_on_paths(study: Study) -> bool:
    """Whether some strategy chooses its mix on paths of the market model."""
    return any(
        strategy.plans_trades or (isinstance(strategy, Shortfall) and strategy.outcomes == "scenarios")
        for strategy in study.strategies.values()
    )


def _opening_yields(study: Study, scheme: SchemeModel) -> None:
    """Scenarios from a file or from assumptions may open on other yields than history closes with."""
    if not (study.history and (study.scenarios or study.assumptions) and scheme.has_rates):
        return
    opening = scheme.scenarios.today
    gaps = [
        f"{name} at {opening.series[name][0, 0]:.2%}, where history ends at {values[-1, 0]:.2%}"
        for name, values in scheme.history.series.items()
        if scheme.history.kinds[name] == opening.kinds.get(name) == "yield"
        and abs(opening.series[name][0, 0] - values[-1, 0]) > 5e-5
    ]
    effect = (
        "The benefits are the same on both, so a projection opens at another funding ratio than today's."
        if scheme.in_money
        else "A projection opens at today's funding ratio all the same."
    )
    if gaps:
        caution(f"the scenarios start with {listing(gaps, 3)}. {effect}", place="scenarios")


def _absolute_means(study: Study, scheme: SchemeModel) -> None:
    """Where rates wander and a mean does not, the premium over them wanders too, and a plan can trade on that."""
    assumed = scheme.market.assumed
    if assumed is None or not study.projection or not isinstance(scheme.market_model, FromAssumptions):
        return
    followed = {
        asset.series or name
        for name, asset in study.assets.items()
        if asset.bond is None and asset.cash is None and asset.excess_over is None
    }
    absolute = [name for name in assumed.kinds if name in followed - {*assumed.over, *scheme.market.funds}]
    rates: list[AnyRate | None] = [asset.cash for asset in study.assets.values()]
    rates.append(getattr(study.liabilities, "discount_rate", None))
    moving = [rate for rate in rates if isinstance(rate, str | MarketRate)]
    if not (absolute and moving):
        return
    years = study.projection.years
    steps = years * scheme.scenarios.today.periods_per_year
    last = scheme.scenarios.paths(steps, 200, scheme.stream.child("wandering")).rows(steps)
    spread = max(float(rate_along(rate, last, 1).std()) for rate in moving)
    if spread > _WANDERING:
        caution(
            f"assumptions: the means of {listing(absolute)} stay fixed while interest rates wander, by about "
            f"{spread:.1%} in {years} years, so their premium shrinks wherever rates rise. To keep it, state "
            "the means in excess of cash, and name the cash asset or its rate in assumptions.over.",
            place="assumptions",
        )


def _excess_twice(study: Study, scheme: SchemeModel) -> None:
    over = scheme.market.assumed.over if scheme.market.assumed else {}
    for name, asset in study.assets.items():
        if asset.excess_over is not None and over.get(asset.series or name):
            caution(
                f"assets.{name}: its mean is stated over a rate in [assumptions], and `excess_over` adds a rate "
                "again. Keep one of the two.",
                place=f"assets.{name}",
            )


def _funds_without_rates(scheme: SchemeModel) -> None:
    if not isinstance(scheme.market_model, FromAssumptions):
        return
    for fund in scheme.market.funds.values():
        if fund.duration and fund.rate is None:
            caution(
                f"assets.{fund.asset}: the liabilities have no discount rate for its `duration` to follow, so it "
                "does not move with yields. Name a yield or a curve as its `rate`.",
                place=f"assets.{fund.asset}",
            )
        if fund.inflation_duration and fund.inflation is None:
            caution(
                f"assets.{fund.asset}: the liabilities state no `inflation` for it to follow, so along paths it "
                "moves as a nominal fund. Give liabilities.inflation.",
                place=f"assets.{fund.asset}",
            )


def _swaps_on_limited_increases(scheme: SchemeModel) -> None:
    liabilities = scheme.balance_sheet.liabilities
    if not (scheme.hedged and isinstance(liabilities, CashFlows)):
        return
    rules = [rule for tranche in liabilities.tranches for rule in tranche.rules]
    limited = any(isinstance(rule, Indexation) and rule.is_limited for rule in rules)
    if limited and (liabilities.price_index or not isinstance(liabilities.inflation, float)):
        caution(
            "caps and floors on increases are valued as if expected inflation were certain, and the swaps mirror "
            "that value. So a hedged mix's expected return is understated near a cap, and overstated near a floor.",
            place="liabilities",
        )


def _listings(scheme: SchemeModel, today: Situation) -> None:
    if scheme.past[scheme.balance_sheet.liabilities.groups].isna().any(axis=None):
        raise InputError("liabilities cannot follow a `partial` series")
    for name, asset in scheme.balance_sheet.assets.items():
        if np.isnan(scheme.past[name].iloc[-1]) and asset.delisting_return is None:
            raise InputError(f"assets.{name}: its series ends early, so give its `delisting_return`")
    if short := [name for name in today.assets if today.past[name].isna().any()]:
        caution(
            f"these lack a full window of returns, and cannot be chosen today: {listing(short)}.",
            place="history",
        )


def _backtest(study: Study, scheme: SchemeModel, sources: set[Source]) -> None:
    if study.backtest is None or study.history is None:
        return
    window = study.backtest.timetable(scheme).window
    if "assumptions" in sources:
        caution(
            "backtest: strategies use today's assumptions at every past date, which is hindsight; "
            'source = "history" avoids it.',
            place="backtest",
        )
    on_scenarios = "scenarios" in sources or decides_on_paths(study)
    if on_scenarios and isinstance(scheme.market_model, PathsFile | TreeFile | FromAssumptions):
        caution(
            "backtest: strategies that use scenarios see today's at every past date, which is hindsight.",
            place="backtest",
        )
    series = len(scheme.balance_sheet.names)
    if window and window <= series and study.backtest.estimation_months != study.history.estimation_months:
        caution(f"backtest: {_too_few(window, series)}", place="backtest.estimation_months")


def _fixed_discount_rate(study: Study, scheme: SchemeModel, today: Situation) -> None:
    if not scheme.has_rates:
        return
    if isinstance(getattr(study.liabilities, "discount_rate", None), float):
        cure = "let `discount_rate` name a yield series, or a curve with `moves`"
    elif np.diag(today.moments.covariance)[len(today.assets) :].max() < 1e-12:
        cure = (
            "give its curve `moves`, such as moves = { volatility = 0.009, reversion = 0.03 }; "
            "a series needs a history, or a volatility under [assumptions]"
        )
        if today.source == "history" and scheme.market.moves:
            caution(
                "the discount rate is fixed throughout history, so a strategy that estimates on history sees no "
                'need to hedge. Give it source = "scenarios", where curves follow their `moves`.',
                place="liabilities.discount_rate",
            )
            return
    else:
        return
    caution(
        "the discount rate is fixed, so only hedge ratios and stresses move it, and no strategy can see a need to "
        f"hedge. To model that risk, {cure}.",
        place="liabilities.discount_rate",
    )


def _linked_bonds(study: Study) -> None:
    def followed(rate: object) -> object:
        if not isinstance(rate, MarketRate):
            return rate
        return None if rate.less else rate.series or rate.curve

    bonds = {name: asset.bond for name, asset in study.assets.items() if asset.bond}
    nominal = {followed(bond.yield_) for bond in bonds.values() if not bond.price_index} - {None}
    for name, bond in bonds.items():
        at_market = isinstance(bond.yield_, str | MarketRate) and not spread_of(bond.yield_)
        if bond.price_index and at_market and followed(bond.yield_) in nominal:
            caution(
                f"assets.{name}: an index-linked bond needs a real yield, "
                f"but '{followed(bond.yield_)}' also prices a fixed bond.",
                place=f"assets.{name}",
            )


def _too_few(observations: int, series: int) -> str:
    return (
        f"{observations} observations are too few for {series} assets and liability groups: some mixes "
        'will look riskless by chance. Lengthen the history, use fewer assets, or use estimator = "ledoit_wolf".'
    )


def _sample(returns: pd.DataFrame) -> None:
    """What in the sample will mislead an optimiser."""
    observations, series = returns.shape
    if observations <= series:
        caution(_too_few(observations, series), place="history")
    constant = returns.columns[np.ptp(returns.to_numpy(), axis=0) < 1e-12]
    if len(constant):
        caution(f"constant returns, which are taken as riskless: {listing(constant)}.", place="history")
    alike: dict[bytes, list[str]] = {}
    for name, values in returns.items():
        alike.setdefault((values.to_numpy().round(12) + 0.0).tobytes(), []).append(name)
    for names in alike.values():
        if len(names) > 1:
            caution(
                f"duplicate returns, so the split among them is arbitrary: {listing(names)}.", place="history"
            )
