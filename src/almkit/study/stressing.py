"""The stress tests' figures."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from almkit.errors import located
from almkit.fund.collateral import Collateral
from almkit.fund.ledger import Follower, funding_ratio, roll
from almkit.strategies import Decision
from almkit.study.hedging import mixes
from almkit.study.preparation import Prepared


def stress(prepared: Prepared, decisions: Mapping[str, Decision]) -> dict[str, Any]:
    """Each mix is held without rebalancing, so that the figures are the stress's alone."""
    setting, found = prepared.setting, {}
    for name, test in prepared.study.stress.items():
        with located(f"stress.{name}"):
            world = test.world(setting, prepared.today)
        rows = {}
        for label, (decision, hedge) in mixes(prepared, decisions).items():
            collateral = Collateral(hedge, world) if hedge else None
            follower = Follower(Decision(decision.weights), every=0)
            ledger = roll(world, setting.fund * decision.weights.to_numpy(), follower, overlay=collateral)
            assets, ratios = ledger.assets[-1, 0], funding_ratio(ledger.assets, world.owed.value)[:, 0]
            rows[label] = {
                "assets": assets,
                "funding_ratio": ratios[-1],
                "lowest_funding_ratio": ratios.min(),
                "surplus": assets - world.owed.value[-1, 0],
                "forced_sales": collateral.forced.sum() if collateral else 0.0,
            }
        found[name] = {
            "shocks": test.given(),
            "liabilities": world.owed.value[-1, 0],
            "mixes": pd.DataFrame(rows).T,
        }
    return found
