"""The factors of longevity, as series of the market model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.market.market import Market
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.parts import Asked, Observed, Part


@dataclass(frozen=True, kw_only=True)
class _RandomWalks(Part):
    """The state is the logarithms of the series."""

    sizes: Array
    """(series, shocks): a step's response to each."""

    @override
    def step(self, state: Array, shocks: Array, before: Observed, after: Observed) -> Array:
        return state + self.sizes @ shocks

    @override
    def observe(self, state: Array) -> Array:
        return np.exp(state)


def longevity_parts(market: Market, base: Dynamics, earlier: Sequence[Part]) -> list[Part]:
    """One part, if the study has [longevity]."""
    factors = market.longevity
    if factors is None:
        return []
    for name in factors.names:
        if name in base.kinds or any(name in part.kinds for part in earlier):
            raise InputError(f"longevity: another series is named '{name}'. Rename that one")
    sizes = _triangular_root(factors.covariance / base.periods_per_year)
    moving = np.diag(sizes) > 0
    if factors.correlation and not moving[0]:
        raise InputError("longevity.correlation: with no `volatility` there is nothing to correlate")
    variance = factors.covariance[0, 0]
    volatility = np.sqrt(np.exp(variance) * np.expm1(variance))  # of the series, and not of its logarithm
    part = _RandomWalks(
        key="longevity",
        kinds=dict.fromkeys(factors.names, "level"),
        start=np.zeros(len(sizes)),
        shocks=tuple(name for name, moves in zip(factors.names, moving, strict=True) if moves),
        correlation=[("longevity", other, value) for other, value in factors.correlation.items()],
        asked=(Asked("longevity", "volatility", float(volatility)),),
        sizes=sizes[:, moving],
    )
    return [part]


def _triangular_root(covariance: Array) -> Array:
    """Cholesky's factor, with a column of zeros for a series that has no risk of its own."""
    root = np.zeros_like(covariance)
    for place in range(len(root)):
        left = (covariance - root @ root.T)[place:, place]
        if left[0] > 1e-12 * covariance[place, place]:
            root[place:, place] = left / np.sqrt(left[0])
    return root
