"""Dynamics in which each step's changes are a constant plus a shock."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from typing_extensions import override

from almkit.arrays import Array
from almkit.market import Paths
from almkit.market.assumptions import Assumed
from almkit.scenarios.dynamics import Dynamics

TOTAL_LOSS = -1 + 1e-9


@dataclass(frozen=True, kw_only=True)
class RandomWalk(Dynamics):
    """The state is the series themselves. Yields keep a share of their value and add their change."""

    drift: Array
    persistence: Array
    """Of each yield."""
    logarithmic: bool
    """Whether the changes of returns and levels are logarithms."""
    worst: float = TOTAL_LOSS
    """The lowest that they can be otherwise."""
    assumed: Assumed | None = None
    """The table that it was made from, if it was."""

    @cached_property
    def _is(self) -> dict[str, np.ndarray]:
        return {kind: np.array([k == kind for k in self.kinds.values()]) for kind in ("yield", "level")}

    def grown(self, changes: Array) -> Array:
        """Simple returns. A normal or t change can fall past a total loss; an asset cannot."""
        return np.expm1(changes) if self.logarithmic else np.maximum(changes, self.worst)

    def score(self, name: str, returns: Array) -> Array:
        """The shocks behind a series' log-normal returns, in standard deviations."""
        place = list(self.kinds).index(name)
        changes = np.log1p(returns)
        return np.asarray(
            (changes - self.drift[place]) / (np.sqrt(self.shocks.covariance[place, place]) or 1)
        )

    @override
    def step(self, state: Array, shocks: Array) -> Array:
        changes = self.drift[:, None] + shocks
        moved = self.grown(changes)
        yields = self._is["yield"]
        levels = self._is["level"]
        moved[yields] = self.persistence[yields, None] * state[yields] + changes[yields]
        moved[levels] = state[levels] * (1 + moved[levels])
        return moved

    @override
    def observe(self, state: Array) -> Array:
        return state

    @override
    def state_at(self, history: Paths) -> Array | None:
        known = [history.kinds.get(name) == kind != "return" for name, kind in self.kinds.items()]
        last = [history.series[name][-1, 0] if name in history.series else 0 for name in self.kinds]
        return np.where(known, last, self.start)


@dataclass(frozen=True, kw_only=True)
class NoSeries(Dynamics):
    """Steps alone, for a market that is all parts."""

    @override
    def step(self, state: Array, shocks: Array) -> Array:
        return state

    @override
    def observe(self, state: Array) -> Array:
        return state
