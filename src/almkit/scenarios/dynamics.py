"""The one market-model interface."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, get_args

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError, require_known
from almkit.market import Paths
from almkit.market.paths import Kind
from almkit.scenarios.shocks import Shocks


@dataclass(frozen=True, kw_only=True)
class Dynamics(ABC):
    """Steps a batch of states, (state, paths), forward given shocks."""

    kinds: Mapping[str, Kind]
    """The series, in the order in which `observe` gives them."""
    periods_per_year: int
    start: Array
    shocks: Shocks
    warnings: tuple[str, ...] = ()
    findings: Mapping[str, Any] = field(default_factory=dict)

    @abstractmethod
    def step(self, state: Array, shocks: Array) -> Array:
        """The states a period later, given that period's shocks, (shocks, paths)."""

    @abstractmethod
    def observe(self, state: Array) -> Array:
        """The series, (series, paths), as `Paths` holds them."""

    def state_at(self, history: Paths) -> Array | None:
        """The state at the end of some history, or None if that history does not give it."""
        return None


def try_out(dynamics: Dynamics) -> None:
    """Refuse a user's own dynamics if a year of them shows a slip."""
    require_known("kind", dynamics.kinds.values(), get_args(Kind), "kinds")
    if dynamics.periods_per_year not in (1, 4, 12):
        raise InputError("`periods_per_year` must be 1, 4 or 12")
    values = np.linalg.eigvalsh(covariance := dynamics.shocks.covariance)
    if not np.allclose(covariance, covariance.T) or values[0] < -1e-9 * abs(values[-1]):
        raise InputError(
            "no shocks can have this covariance: it must be symmetric, with no negative eigenvalue"
        )
    state = np.repeat(dynamics.start[:, None], 200, axis=1)
    wanted = (len(dynamics.kinds), 200)
    for shocks in islice(dynamics.shocks.draw(np.random.default_rng(0), 200), dynamics.periods_per_year):
        series = dynamics.observe(state := dynamics.step(state, shocks))
        if series.shape != wanted or len(state) != len(dynamics.start):
            raise InputError(
                f"`step` must keep the shape of the state, and `observe` give (series, paths): {wanted}, not {series.shape}"
            )
        for (name, kind), path_values in zip(dynamics.kinds.items(), series, strict=True):
            if not np.isfinite(path_values).all() or path_values.min() <= (0 if kind == "level" else -1):
                raise InputError(f"'{name}' comes to {path_values.min():g}, which no {kind} can")
            if kind != "level" and np.median(path_values) > 0.7:
                raise InputError(
                    f"'{name}' is typically {np.median(path_values):.3g}. A {kind} of 1% is 0.01"
                )
