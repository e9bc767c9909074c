"""How much interest-rate and inflation risk each mix hedges, and where its funding risk comes from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from almkit.fund.ledger import share
from almkit.fund.position import Position
from almkit.liabilities.exposures import TENORS
from almkit.study.preparation import Prepared

HELD = "today's holdings"


def mixes(prepared: Prepared, positions: Mapping[str, Position]) -> dict[str, Position]:
    """The mix that is held today, and each strategy's."""
    setting = prepared.setting
    held = {} if setting.holdings is None else {HELD: Position(setting.holdings / setting.fund)}
    return held | dict(positions)


def hedging(prepared: Prepared, positions: Mapping[str, Position]) -> dict[str, Any]:
    """Each mix's hedge ratios and, if the study has a view of markets, its funding risk."""
    setting = prepared.setting
    exposures = prepared.today.outlook.exposures
    total = setting.fund / setting.funding_ratio
    owed = exposures.of_liabilities
    found: dict[str, Any] = {}
    for name, held in mixes(prepared, positions).items():
        bonds = setting.funding_ratio * exposures.of_assets @ held.weights.to_numpy()
        physical = share(bonds.sum(axis=1), owed.sum(axis=1))
        swaps = np.array(held.swaps)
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
        if setting.model is not None:
            found[name]["risk"] = prepared.risk_sample.attribution(held)
    slopes = pd.DataFrame(exposures.of_assets.sum(axis=1).T, list(setting.universe.assets), ["pv01", "ie01"])
    slopes = slopes[slopes.any(axis=1) & (True if setting.holdings is None else setting.holdings != 0)]
    money = np.nan if setting.holdings is None else setting.holdings[slopes.index]
    return {"mixes": found, "bonds": slopes.mul(money, axis=0).assign(duration=1e4 * slopes["pv01"])}
