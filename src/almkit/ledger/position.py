"""What a mix comes to today, once its hedge and collateral are in place."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.ledger.collateral import Collateral
from almkit.ledger.experience import Experience
from almkit.ledger.hedge import Hedge


@dataclass(frozen=True)
class Position:
    """Today's tables show it, and stresses and projections open with it."""

    weights: pd.Series
    hedge: Hedge | None = None
    swaps: tuple[float, float] = (0.0, 0.0)
    """The shares of the liabilities' rate and inflation risk that swaps hedge."""
    cut: bool = False
    """Whether the collateral is too little for the hedge that was asked for."""

    @classmethod
    def of(cls, weights: pd.Series, hedge: Hedge | None, fund: float, experience: Experience) -> Self:
        """By the ledger's own steps, where the experience opens."""
        if hedge is None:
            return cls(weights)
        today = experience.opening()
        collateral = Collateral(hedge, today)
        liabilities = today.liabilities.value[0]
        chosen: Array = weights.to_numpy()[:, None]
        mix, _ = collateral.prepare(0, fund * chosen, chosen, True, np.array([fund]), liabilities)
        collateral.gain(0, fund * mix, liabilities)
        rates, inflation = collateral.swaps[:, 0]
        return cls(
            pd.Series(mix[:, 0], weights.index), hedge, (rates, inflation), bool(collateral.calls.cut[0, 0])
        )
