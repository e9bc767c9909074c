"""Next year's left tail under every strategy: Tables 1 to 3 of Alwohaibi and Roman (2018)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.measures import returns
from almkit.strategies import Decision
from almkit.strategies.dominance import TAIL
from almkit.strategies.one_year import OneYear, Year, invested
from almkit.strategies.planning import Prospect
from almkit.study.preparation import Prepared

_UNSEEN, _BATCHES = 20_000, 10


def downside(prepared: Prepared, decisions: Mapping[str, Decision]) -> dict[str, Any]:
    today, strategies = prepared.today, prepared.study.strategies
    fitted = {name: own.year(today) for name, own in strategies.items() if isinstance(own, OneYear)}
    targets = {
        name: decisions[name].details["target"] for name in fitted if "target" in decisions[name].details
    }
    level = next((float(target[0]) for target in targets.values() if np.ptp(target) == 0), 1.0)
    years = {"in_sample": {name: fitted.get(name, next(iter(fitted.values()))) for name in decisions}}
    if today.outlook.scenarios.has_unseen:
        years["unseen"] = dict.fromkeys(
            decisions, Year(Prospect.along(today, today.outlook.year_ahead(_UNSEEN, unseen=True)))
        )
    figures: dict[str, Any] = {"level": level, "targets": pd.DataFrame(targets, TAIL)}
    for sample, own in years.items():
        drawn = {
            name: _outcomes(own[name], decision.weights.to_numpy()) for name, decision in decisions.items()
        }
        figures[sample] = {
            "statistics": pd.DataFrame({name: _statistics(*pair, level) for name, pair in drawn.items()}),
            "errors": pd.DataFrame({name: _errors(*pair, level) for name, pair in drawn.items()}),
            "tails": pd.DataFrame(
                {name: np.quantile(ratios, TAIL) for name, (_, ratios) in drawn.items()}, TAIL
            ),
        }
    return figures


def _outcomes(year: Year, weights: Array) -> tuple[Array, Array]:
    """The assets' returns and the funding ratios."""
    return weights @ year.prospect.trading.stages[0].growth - 1, year.outcomes.at(invested(year, weights))


def _statistics(earned: Array, ratios: Array, level: float) -> pd.Series:
    found = {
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
    found |= {
        f"mean_of_worst_{share}%": -returns.conditional_value_at_risk(ratios, 1 - share / 100)
        for share in (1, 5, 10, 15, 20, 25)
    }
    return pd.Series(found, dtype=float)


def _errors(earned: Array, ratios: Array, level: float) -> pd.Series:
    """From the spread between batches. A minimum has no such error."""
    batches = np.array_split(np.arange(len(ratios)), min(_BATCHES, max(len(ratios) // 2, 1)))
    found = pd.DataFrame(
        [_statistics(earned[rows], ratios[rows], level) for rows in batches if len(rows) > 1]
    )
    errors = found.std() / len(batches) ** 0.5
    return errors.where(~errors.index.isin(["scenarios", "lowest_funding_ratio"]))
