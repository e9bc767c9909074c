"""What in a study may mislead its strategies."""

import numpy as np
import pandas as pd

from almkit.analyses.scheme_model import SchemeModel
from almkit.errors import InputError, listing
from almkit.market.rates import MarketRate, spread_of
from almkit.scenarios import FromAssumptions, PathsFile, TreeFile
from almkit.strategies import Shortfall, Situation
from almkit.strategies.information import Source
from almkit.study.study import Study


def cautions(study: Study, scheme: SchemeModel, today: Situation) -> list[str]:
    sources = {own.source or scheme.source for own in study.strategies.values() if own.uses_moments}
    warnings = _listing_warnings(scheme, today) if scheme.changing else []
    warnings += _sample_warnings(today.narrowed.returns) if "history" in sources else []
    warnings += _fixed_rate_warnings(study, scheme, today.narrowed) + _linked_bond_warnings(study)
    warnings += _start_warnings(study, scheme)
    return warnings + _backtest_warnings(study, scheme, sources)


def _start_warnings(study: Study, scheme: SchemeModel) -> list[str]:
    """Scenarios from a file or from assumptions may open on other yields than history closes with."""
    if not (study.history and (study.scenarios or study.assumptions) and scheme.has_rates):
        return []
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
    return [f"the scenarios start with {listing(gaps, 3)}. {effect}"] if gaps else []


def _listing_warnings(scheme: SchemeModel, today: Situation) -> list[str]:
    if scheme.past[scheme.balance_sheet.liabilities.groups].isna().any(axis=None):
        raise InputError("liabilities cannot follow a `partial` series")
    for name, asset in scheme.balance_sheet.assets.items():
        if np.isnan(scheme.past[name].iloc[-1]) and asset.delisting_return is None:
            raise InputError(f"assets.{name}: its series ends early, so give its `delisting_return`")
    short = [name for name in today.assets if today.past[name].isna().any()]
    return [f"these lack a full window of returns, and cannot be chosen today: {listing(short)}."] * bool(
        short
    )


def _backtest_warnings(study: Study, scheme: SchemeModel, sources: set[Source]) -> list[str]:
    if study.backtest is None or study.history is None:
        return []
    window, warnings = study.backtest.timetable(scheme).window, []
    if "assumptions" in sources:
        warnings.append(
            'strategies use today\'s assumptions at every past date, which is hindsight; source = "history" avoids it.'
        )
    on_scenarios = "scenarios" in sources or any(
        own.plans_trades or (isinstance(own, Shortfall) and own.outcomes == "scenarios")
        for own in study.strategies.values()
    )
    if on_scenarios and isinstance(scheme.market_model, PathsFile | TreeFile | FromAssumptions):
        warnings.append("strategies that use scenarios see today's at every past date, which is hindsight.")
    if window and study.backtest.estimation_months != study.history.estimation_months:
        warnings += _too_few(window, scheme.past[scheme.balance_sheet.names].shape[1])
    return [f"backtest: {note}" for note in warnings]


def _fixed_rate_warnings(study: Study, scheme: SchemeModel, today: Situation) -> list[str]:
    constant = isinstance(getattr(study.liabilities, "discount_rate", None), float)
    unmoved = scheme.has_rates and (
        constant or np.diag(today.moments.covariance)[len(today.assets) :].max() < 1e-12
    )
    cure = (
        "let `discount_rate` name a yield series or a curve"
        if constant
        else "the series or curve that it follows needs a history, or a volatility under [assumptions]"
    )
    note = (
        "the discount rate is fixed, so only hedge ratios and stresses move it, and no strategy can see a need to "
        f"hedge. To model that risk, {cure}."
    )
    return [note] if unmoved else []


def _linked_bond_warnings(study: Study) -> list[str]:
    def market(rate: object) -> object:
        return (None if rate.less else rate.series or rate.curve) if isinstance(rate, MarketRate) else rate

    bonds = {name: asset.bond for name, asset in study.assets.items() if asset.bond}
    nominal = {market(bond.yield_) for bond in bonds.values() if not bond.price_index}
    return [
        f"assets.{name}: an index-linked bond needs a real yield, but '{market(bond.yield_)}' also prices a fixed bond."
        for name, bond in bonds.items()
        if bond.price_index
        and isinstance(bond.yield_, str | MarketRate)
        and not spread_of(bond.yield_)
        and market(bond.yield_) in nominal - {None}
    ]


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
