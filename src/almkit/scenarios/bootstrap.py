"""Scenarios made of pieces of history."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import ShortSampleError
from almkit.market.history import periods_in
from almkit.market.market import Market
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.shocks import Shocks
from almkit.scenarios.simulation import SimulatedModel
from almkit.scenarios.walk import RandomWalk
from almkit.schema import Count


@dataclass(frozen=True)
class _Rows(Shocks):
    """History's departures from its means, in circular blocks."""

    departures: Array = field(default_factory=lambda: np.empty(0))
    block: int = 1

    @property
    def symmetric(self) -> bool:
        return False

    def over(self, steps: int) -> Shocks:
        """Rows within a block are history's own neighbours, and blocks are independent."""
        if self.block == 1:
            return self
        whole, rest = divmod(steps, self.block)
        return Shocks((whole * self._of_run(self.block) + self._of_run(rest)) / steps)

    def _of_run(self, length: int) -> Array:
        """The covariance of the sum of so many rows in a row."""
        sums = np.zeros_like(self.departures)
        for offset in range(length):
            sums += np.roll(self.departures, -offset, axis=1)
        return sums @ sums.T / len(sums.T)

    def draw(self, random: np.random.Generator, count: int) -> Iterator[Array]:
        periods = self.departures.shape[1]
        while True:
            starts = random.integers(periods, size=count)
            for offset in range(self.block):
                yield self.departures[:, (starts + offset) % periods]


class Bootstrap(SimulatedModel):
    """Whole rows of history: returns as they were, and the changes of yields and levels."""

    model: Literal["bootstrap"] = "bootstrap"
    block_months: Count | None = None
    """Draw runs of this length, which keeps trends and calm or stormy spells. By default single rows."""

    @override
    def dynamics(self, market: Market) -> Dynamics:
        history = market.require_history()
        rows = np.hstack([history.increments(name) for name in history.series]).T
        block = periods_in(self.block_months, history.periods_per_year) if self.block_months else 1
        if 2 * block > history.steps:
            raise ShortSampleError(f"{history.steps} periods of history are too few for blocks of {block}")
        drift = rows.mean(axis=1)
        return RandomWalk(
            kinds=history.kinds,
            periods_per_year=history.periods_per_year,
            start=np.array([values[-1, 0] for values in history.series.values()]),
            shocks=_Rows(np.atleast_2d(np.cov(rows, ddof=0)), None, rows - drift[:, None], block),
            drift=drift,
            persistence=np.ones(len(rows)),
            logarithmic=True,
        )
