"""How much interest-rate and inflation risk each mix hedges, and where its funding risk comes from."""

from typing import Any

import numpy as np
import pandas as pd

from almkit.analyses.allocation import positions
from almkit.analyses.case import Case
from almkit.analyses.funding_risk import RiskSample
from almkit.arrays import share
from almkit.liabilities.exposures import TENORS


def run(case: Case) -> dict[str, Any] | None:
    """Each mix's hedge ratios and, if the study has a view of markets, its funding risk."""
    scheme = case.scheme
    if not (scheme.has_rates and positions(case)):
        return None
    exposures = case.today.information.exposures
    total = scheme.fund / scheme.funding_ratio
    owed = exposures.of_liabilities
    found: dict[str, Any] = {}
    for name, held in positions(case).items():
        bonds = scheme.funding_ratio * exposures.of_assets @ held.weights.to_numpy()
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
        if scheme.market_model is not None:
            found[name]["risk"] = case.once(RiskSample.of).attribution(held)
    slopes = pd.DataFrame(
        exposures.of_assets.sum(axis=1).T, list(scheme.balance_sheet.assets), ["pv01", "ie01"]
    )
    slopes = slopes[slopes.any(axis=1) & (True if scheme.holdings is None else scheme.holdings != 0)]
    money = np.nan if scheme.holdings is None else scheme.holdings[slopes.index]
    return {"mixes": found, "bonds": slopes.mul(money, axis=0).assign(duration=1e4 * slopes["pv01"])}
