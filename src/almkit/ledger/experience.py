"""What happens to a fund along paths, whatever it does."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from almkit.arrays import Array
from almkit.liabilities.base import LiabilityPaths
from almkit.market import Asset


@dataclass(frozen=True)
class Experience:
    """The assets' returns and the liabilities. The last three fields are only for hedges."""

    returns: Array
    """(steps, assets, paths)."""
    liabilities: LiabilityPaths
    """In money."""
    assets: Mapping[str, Asset]
    dates: Sequence[dt.date | None]
    periods_per_year: int
    """0 if no time passes."""
    durations: Array | None = None
    """The assets', to interest rates and to inflation, (steps, 2, assets, paths)."""
    short_returns: Array | None = None
    """A period's interest at the short end of the discount rate, without its spread: (steps, paths)."""
    spread_returns: Array | None = None
    """What that spread adds to it, and what its moves do. The liabilities earn this, and no swap does."""

    @property
    def period(self) -> float:
        """A step's length in years."""
        return 1 / self.periods_per_year if self.periods_per_year else 0.0

    def opening(self) -> Self:
        """The first step of the first path: all that is needed to put a hedge in place."""

        def first(values: Array | None) -> Array | None:
            return None if values is None else values[:1, ..., :1]

        owed = self.liabilities
        owed = replace(
            owed,
            value=owed.value[:2, :1],
            returns=owed.returns[:1, :1],
            rate_returns=first(owed.rate_returns),
            durations=first(owed.durations),
            longevity_returns=first(owed.longevity_returns),
        )
        return replace(
            self,
            returns=self.returns[:1, :, :1],
            liabilities=owed,
            durations=first(self.durations),
            short_returns=first(self.short_returns),
            spread_returns=first(self.spread_returns),
        )

    def with_idle(self, assets: Mapping[str, Asset]) -> Self:
        """With further assets, which earn nothing: holdings that are only there to be sold."""

        def padded(values: Array) -> Array:
            return np.concatenate(
                [values, np.zeros((*values.shape[:-2], len(assets), values.shape[-1]))], axis=-2
            )

        durations = None if self.durations is None else padded(self.durations)
        return replace(
            self, returns=padded(self.returns), assets={**self.assets, **assets}, durations=durations
        )
