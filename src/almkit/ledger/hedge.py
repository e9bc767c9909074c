"""A leveraged hedge that any strategy may carry."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from almkit.arrays import Array
from almkit.errors import require_known
from almkit.market import Asset
from almkit.schema import Margin, NonNegative, Number, Positive, Spec

Ratio = Annotated[Number, Field(ge=0, le=1.5)]


class Hedge(Spec):
    """Swaps that mirror the liabilities, topping up what the bonds hedge, with collateral behind them."""

    ratio: Ratio
    """The share of the liabilities' interest-rate risk to hedge, bonds included."""
    inflation_ratio: Ratio | None = None
    """By default the same."""
    of: Literal["liabilities", "assets"] = "liabilities"
    """With "assets", the ratios are multiplied by the funding ratio, which steadies it rather than the deficit."""
    collateral: str
    """The asset that gains and losses are settled in. The swaps pay the return on cash."""
    financing_cost: Margin = 0.0
    """Paid a year on the amount hedged, on top of that."""
    buffer_basis_points: Annotated[Positive, Field(ge=1)] = 250.0
    """The rise in rates that the collateral is topped up to withstand."""
    call_basis_points: NonNegative | None = None
    """When it could withstand less than this, more is called. By default 60% of the buffer."""
    sell: list[str] = []
    """The assets sold to meet a call, in order; by default all others, the cheapest to trade first."""
    forced_sale_cost: Annotated[NonNegative, Field(le=0.5)] = 0.0
    """Lost on what is sold for a call, on top of the asset's own cost."""

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if (self.call_basis_points or 0) > self.buffer_basis_points:
            raise ValueError("`call_basis_points` is above `buffer_basis_points`")
        if self.collateral in self.sell:
            raise ValueError("the collateral cannot be sold to refill itself")
        return self

    def order(self, assets: Mapping[str, Asset]) -> list[int]:
        """The places of the collateral, then of the assets to sell."""
        others = sorted(
            (name for name in assets if name != self.collateral), key=lambda name: (assets[name].cost, name)
        )
        names = [self.collateral, *dict.fromkeys(self.sell or others)]
        require_known("asset", names, assets, "hedge")
        return [list(assets).index(name) for name in names]

    def financed_by(self, assets: Mapping[str, Asset]) -> str | None:
        """The asset whose return the swaps pay, or None for the short end of the discount rate.

        To pay a risky asset's return would be to sell it short. Collateral that follows a series
        is taken to be a cash fund, if the study has no other cash.
        """
        cash = [name for name, asset in assets.items() if asset.cash is not None and asset.currency is None]
        if self.collateral in cash:
            return self.collateral
        if len(cash) == 1:
            return cash[0]
        posted = assets[self.collateral]
        return None if posted.hedges or posted.currency else self.collateral

    def swaps(self, physical: Array, funding_ratio: Array | float) -> Array:
        """The shares of rate and inflation risk that swaps hedge, given those that bonds do, (2, ...)."""
        wanted = np.array([self.ratio, self.ratio if self.inflation_ratio is None else self.inflation_ratio])
        scale = np.minimum(funding_ratio, 1.5) if self.of == "assets" else 1
        return np.maximum(wanted.reshape(2, *[1] * (physical.ndim - 1)) * scale - physical, 0)
