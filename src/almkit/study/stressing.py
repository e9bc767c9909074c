"""The stress tests' figures."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from almkit.errors import located
from almkit.fund.collateral import Collateral
from almkit.fund.ledger import Follower, roll
from almkit.fund.position import Position
from almkit.strategies import Decision
from almkit.study.hedging import mixes
from almkit.study.preparation import Prepared


def stress(prepared: Prepared, positions: Mapping[str, Position], warnings: list[str]) -> dict[str, Any]:
    """Each mix is held without rebalancing, so that the figures are the stress's alone."""
    setting, found = prepared.setting, {}
    for name, test in prepared.study.stress.items():
        with located(f"stress.{name}"):
            world = test.world(setting, prepared.today)
        rows = {}
        for label, held in mixes(prepared, positions).items():
            collateral = Collateral(held.hedge, world) if held.hedge else None
            follower = Follower(Decision(held.weights), every=0)
            ledger = roll(world, setting.fund * held.weights.to_numpy(), follower, overlay=collateral)
            assets = ledger.assets[-1, 0]
            ratios = ledger.funding_ratio[:, 0]
            if ledger.assets.min() < 0:
                warnings.append(f"stress.{name} wipes out {label}, which is left in debt.")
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
