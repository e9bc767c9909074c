"""Dynamics that are linear in their variables: log returns, log growth of levels, and yields."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from typing_extensions import override

from almkit.arrays import Array
from almkit.market import Paths
from almkit.market.paths import Kind
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.findings import Findings


def variables(history: Paths, names: Sequence[str]) -> Array:
    """(dates, series): a yield itself, and the logarithmic change of anything else.

    The opening date has no changes, so it counts only where all the series are yields.
    """
    if all(history.kinds.get(name) == "yield" for name in names):
        return np.hstack([history.series[name] for name in names])
    return np.hstack(
        [history.series[n][1:] if history.kinds.get(n) == "yield" else history.increments(n) for n in names]
    )


def opening_state(kinds: Mapping[str, Kind], lags: int, history: Paths) -> Array | None:
    """The state at the end of a history, or None if that lacks a series or is shorter than the lags."""
    if any(history.kinds.get(name) != kind for name, kind in kinds.items()):
        return None
    known = variables(history, list(kinds))
    if len(known) < lags:
        return None
    levels = [np.log(history.series[name][-1, 0]) for name, kind in kinds.items() if kind == "level"]
    return np.r_[known[::-1][:lags].ravel(), levels]


@dataclass(frozen=True, kw_only=True)
class Autoregression(Dynamics):
    """x′ = intercept + coefficients·state + shock.

    The state is the latest x, then each earlier x, then the logarithm of each level.
    """

    intercept: Array
    coefficients: Array
    """(series, state)."""

    @cached_property
    def _levels(self) -> np.ndarray:
        return np.flatnonzero([kind == "level" for kind in self.kinds.values()])

    @cached_property
    def _cumulated(self) -> np.ndarray:
        """The series whose running sums are in the state; the levels come first."""
        return self._levels

    @cached_property
    def _yields(self) -> np.ndarray:
        return np.flatnonzero([kind == "yield" for kind in self.kinds.values()])

    @property
    def lags(self) -> int:
        """How many past periods each equation looks at."""
        return (self.coefficients.shape[1] - len(self._cumulated)) // len(self.kinds)

    @override
    def step(self, state: Array, shocks: Array) -> Array:
        latest = self.coefficients @ state
        latest += shocks
        latest += self.intercept[:, None]
        if len(state) == len(latest):
            return latest
        recent = self.lags * len(latest)
        return np.vstack([latest, state[: recent - len(latest)], state[recent:] + latest[self._cumulated]])

    @override
    def observe(self, state: Array) -> Array:
        count = len(self.kinds)
        series = np.expm1(state[:count])
        series[self._yields] = state[self._yields]
        series[self._levels] = np.exp(state[self.lags * count : self.lags * count + len(self._levels)])
        return series

    @override
    def state_at(self, history: Paths) -> Array | None:
        return opening_state(self.kinds, self.lags, history)

    def transition(self) -> Array:
        """The matrix that steps the state when there is no intercept and no shock."""
        size = self.coefficients.shape[1]
        calm = np.repeat(-self.intercept[:, None], size, axis=1)
        return Autoregression.step(self, np.eye(size), calm)

    def largest_root(self) -> float:
        """The largest eigenvalue's modulus, leaving out indices that only add up their growth."""
        size = self.coefficients.shape[1]
        felt = (np.arange(size) < size - len(self._cumulated)) | self.coefficients.any(axis=0)
        return float(np.abs(np.linalg.eigvals(self.transition()[np.ix_(felt, felt)])).max())

    def impulse_responses(self, steps: int) -> dict[str, pd.DataFrame]:
        """By shocked series, each variable's response to one standard deviation (Pesaran and Shin 1998).

        The other shocks take their expected values given that one, so the series' order does not matter.
        """
        count = len(self.kinds)
        covariance = self.shocks.covariance
        sizes = np.sqrt(np.diag(covariance))
        impulse = covariance / np.where(sizes > 0, sizes, 1) - self.intercept[:, None]
        state = Autoregression.step(self, np.zeros((self.coefficients.shape[1], count)), impulse)
        transition = self.transition()
        responses = np.empty((steps + 1, count, count))
        for step in range(steps + 1):
            responses[step] = state[:count]
            state = transition @ state
        return {
            name: pd.DataFrame(responses[..., k], columns=list(self.kinds))
            for k, name in enumerate(self.kinds)
        }

    def assessment(self) -> tuple[Findings, tuple[str, ...]]:
        """The findings and warnings that every linear model has."""
        root = self.largest_root()
        responses = self.impulse_responses(5 * self.periods_per_year)
        findings = Findings(largest_root=root, stable=root < 1 - 1e-9, impulse_responses=responses)
        if findings.stable:
            return findings, ()
        fate = "explodes" if root > 1 + 1e-9 else "wanders without limit"
        return findings, (
            f"the market model is not stable (its largest root is {root:.4f}), so in time it {fate}.",
        )
