"""How much interest-rate and inflation risk each mix hedges, and where its funding risk comes from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.fund.ledger import share
from almkit.liabilities.exposures import TENORS
from almkit.strategies import Decision
from almkit.strategies.hedge import Hedge
from almkit.study.preparation import Prepared

HELD = "today's holdings"


def mixes(prepared: Prepared, decisions: Mapping[str, Decision]) -> dict[str, tuple[Decision, Hedge | None]]:
    """The mix that is held today, and each strategy's, with its hedge."""
    setting = prepared.setting
    held = {} if setting.holdings is None else {HELD: (Decision(setting.holdings / setting.fund), None)}
    return held | {name: (decision, setting.strategies[name].hedge) for name, decision in decisions.items()}


def hedging(prepared: Prepared, decisions: Mapping[str, Decision]) -> dict[str, Any]:
    setting, exposures = prepared.setting, prepared.today.outlook.exposures
    ratio, total = setting.funding_ratio, setting.fund / setting.funding_ratio
    owed, sample = exposures.of_liabilities, _Sample.of(prepared)
    found: dict[str, Any] = {}
    for name, (decision, hedge) in mixes(prepared, decisions).items():
        weights = decision.weights.to_numpy()
        bonds = ratio * exposures.of_assets @ weights
        physical = share(bonds.sum(axis=1), owed.sum(axis=1))
        swaps = np.zeros(2) if hedge is None else hedge.swaps(physical, ratio) * (owed.sum(axis=1) > 0)
        ratios = np.where(owed.sum(axis=1) > 1e-12, physical + swaps, np.nan)
        found[name] = {
            "ratios": {
                "rates": ratios[0],
                "inflation": ratios[1],
                "rates_by_swaps": swaps[0],
                "inflation_by_swaps": swaps[1],
            },
            "by_tenor": pd.DataFrame(total * (bonds + swaps[:, None] * owed).T, TENORS, ["pv01", "ie01"]),
        }
        found[name]["risk"] = sample.attribution(prepared, weights, hedge, swaps)
    slopes = pd.DataFrame(exposures.of_assets.sum(axis=1).T, list(setting.universe.assets), ["pv01", "ie01"])
    slopes = slopes[slopes.any(axis=1) & (True if setting.holdings is None else setting.holdings != 0)]
    held = np.nan if setting.holdings is None else setting.holdings[slopes.index]
    return {"mixes": found, "bonds": slopes.mul(held, axis=0).assign(duration=1e4 * slopes["pv01"])}


@dataclass(frozen=True)
class _Sample:
    """The returns behind today's moments, with the liabilities' split into rates and inflation."""

    assets: Array
    rates: Array
    inflation: Array
    year: int
    spread: float

    @classmethod
    def of(cls, prepared: Prepared) -> "_Sample":
        setting, today = prepared.setting, prepared.today
        if setting.source == "history":
            sample = today.past
            paths = setting.history.rows(setting.history.steps - len(sample))
        else:
            paths, sample = today.outlook.sample(setting.source)
        owed = setting.universe.owed(paths, hedged=True)
        assert owed.rate_returns is not None
        inflation = owed.returns - owed.rate_returns
        inflation = inflation[:, 0] if setting.source == "history" else inflation.sum(axis=0)
        whole = (sample[today.shares.index] @ today.shares).to_numpy()
        year = paths.periods_per_year if setting.source == "history" else 1
        return cls(sample[list(today.assets)].to_numpy(), whole - inflation, inflation, year, owed.spread)

    def attribution(
        self, prepared: Prepared, weights: Array, hedge: Hedge | None, swaps: Array
    ) -> dict[str, float]:
        """Each source's covariance with the surplus return over its volatility, so that the parts add up."""
        assets, ratio = prepared.today.assets, prepared.setting.funding_ratio
        matching = np.array([asset.hedges or asset.cash is not None for asset in assets.values()])
        growth = ratio * self.assets @ (weights * ~matching)
        rest = (
            ratio * self.assets @ (weights * matching)
            - (1 - swaps[0]) * self.rates
            - (1 - swaps[1]) * self.inflation
        )
        if hedge is not None:
            rest = rest - swaps[0] * (
                self.assets[:, hedge.order(assets)[0]] + (hedge.financing_cost + self.spread) / self.year
            )
        drivers = np.c_[self.rates, self.inflation]
        drivers = drivers - drivers.mean(axis=0)
        drivers = drivers * (drivers.std(axis=0) > 1e-12)
        explained = drivers * np.linalg.lstsq(drivers, rest - rest.mean())[0]
        parts = {"rates": explained[:, 0], "inflation": explained[:, 1], "growth_assets": growth}
        parts["curve_and_credit"] = rest - explained.sum(axis=1)
        surplus = growth + rest
        spread = surplus.std(ddof=1)
        found = {
            key: np.cov(part, surplus)[0, 1] / (spread or 1) * self.year**0.5 for key, part in parts.items()
        }
        return found | {"total": spread * self.year**0.5, "mean": surplus.mean() * self.year}
