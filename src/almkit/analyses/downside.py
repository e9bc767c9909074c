"""Next year's left tail under every strategy: Tables 1 to 3 of Alwohaibi and Roman (2018)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from almkit.analyses.allocation import choices
from almkit.analyses.case import Case
from almkit.analyses.scheme_model import SchemeModel
from almkit.arrays import Array
from almkit.errors import located
from almkit.ledger.fund import Fund
from almkit.measures import returns
from almkit.record import Figure, Frame, Record
from almkit.strategies import Decision
from almkit.strategies.downside.dominance import TAIL
from almkit.strategies.downside.one_year import OneYear

_UNSEEN = 20_000
_BATCHES = 10


class YearAhead(Record):
    """Next year's outcomes on one set of scenarios, a column a strategy."""

    statistics: Frame
    """Of the fund's return and its funding ratio, a row a statistic."""
    errors: Frame
    """Their standard errors."""
    tails: Frame
    """The funding ratio's quantiles, a row a probability."""


class Downside(Record):
    """Next year's left tail."""

    level: Figure
    """The funding ratio from which a shortfall is measured."""
    targets: Frame
    """The tails that strategies aim for, a column a strategy."""
    from_ledger: bool = False
    """Whether costs, borrowing and swaps are included."""
    in_sample: YearAhead
    """On the scenarios that chose the mixes."""
    unseen: YearAhead | None = None
    """On fresh ones, if the market model has any."""


def run(case: Case) -> Downside | None:
    """The statistics of next year's outcomes, if any strategy is chosen on them."""
    today = case.today
    scheme = case.scheme
    strategies = scheme.strategies
    if not any(isinstance(strategy, OneYear) for strategy in strategies.values()):
        return None
    decisions = {name: choice.decision for name, choice in case.once(choices).items()}
    fitted = {
        name: strategy.fitted_on(today.own_copy(strategy.source))
        for name, strategy in strategies.items()
        if isinstance(strategy, OneYear)
    }
    targets = {
        name: decisions[name].details["target"] for name in fitted if "target" in decisions[name].details
    }
    level = next((float(target[0]) for target in targets.values() if np.ptp(target) == 0), 1.0)
    funds = {name: scheme.fund_along(paths) for name, paths in fitted.items()}
    first = next(iter(funds.values()))

    def year_ahead(funds: Mapping[str, Fund]) -> YearAhead:
        drawn = {name: _outcomes(scheme, funds[name], name, decision) for name, decision in decisions.items()}
        return YearAhead(
            statistics=pd.DataFrame({name: _statistics(*pair, level) for name, pair in drawn.items()}),
            errors=pd.DataFrame({name: _errors(*pair, level) for name, pair in drawn.items()}),
            tails=pd.DataFrame(
                {name: np.quantile(ratios, TAIL) for name, (_, ratios) in drawn.items()}, TAIL
            ),
        )

    unseen = None
    if today.information.scenarios.has_unseen:
        unseen = scheme.fund_along(today.information.year_ahead(_UNSEEN, unseen=True))
    return Downside(
        level=level,
        targets=pd.DataFrame(targets, TAIL),
        from_ledger=True,
        in_sample=year_ahead({name: funds.get(name, first) for name in decisions}),
        unseen=None if unseen is None else year_ahead(dict.fromkeys(decisions, unseen)),
    )


def _outcomes(scheme: SchemeModel, fund: Fund, name: str, decision: Decision) -> tuple[Array, Array]:
    """The fund's returns and its funding ratios, with the mix left to drift unless a rule moves it."""
    with located(f"strategies.{name}, a year ahead"):
        hedged = fund.hedged_by(scheme.strategies[name].hedge)
        ledger = hedged.run(decision.weights, decision.rule, rebalance_every=0)
    return (1 + ledger.returns).prod(axis=0) - 1, ledger.funding_ratio[-1]


def _statistics(earned: Array, ratios: Array, level: float) -> pd.Series:
    statistics = {
        "scenarios": len(ratios),
        "expected_return": earned.mean(),
        "sharpe_ratio": returns.sharpe_ratio(earned),
        "sortino_ratio": returns.sortino_ratio(earned),
        "value_at_risk_5%": returns.value_at_risk(earned, 0.95),
        "conditional_value_at_risk_5%": returns.conditional_value_at_risk(earned, 0.95),
        "expected_funding_ratio": ratios.mean(),
        "lowest_funding_ratio": ratios.min(),
        "expected_shortfall": returns.lower_partial_moment(ratios, 1, level),
    }
    statistics |= {
        f"mean_of_worst_{share}%": -returns.conditional_value_at_risk(ratios, 1 - share / 100)
        for share in (1, 5, 10, 15, 20, 25)
    }
    return pd.Series(statistics, dtype=float)


def _errors(earned: Array, ratios: Array, level: float) -> pd.Series:
    """From the spread between batches. A minimum has no such error."""
    batches = np.array_split(np.arange(len(ratios)), min(_BATCHES, max(len(ratios) // 2, 1)))
    by_batch = pd.DataFrame(
        [_statistics(earned[rows], ratios[rows], level) for rows in batches if len(rows) > 1]
    )
    errors = by_batch.std() / len(batches) ** 0.5
    return errors.where(~errors.index.isin(["scenarios", "lowest_funding_ratio"]))
