"""The part of a market model that moves a curve by its Gaussian factors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from typing_extensions import override

from almkit.arrays import Array
from almkit.market.curves import CLOCK_YEAR, by_date, years_on
from almkit.market.gaussian import decayed
from almkit.market.market import Market
from almkit.market.moves import MovingCurve
from almkit.market.paths import Kind
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.parts import Observed, Part


@dataclass(frozen=True, kw_only=True)
class CurvePart(Part):
    """The state is the clock, the factors, and the last step's return on cash."""

    moving: MovingCurve
    period: float
    """A step, in years."""

    @cached_property
    def _variance(self) -> Array:
        return self.moving.motion.factors.variance(self.period)

    @cached_property
    def _bridge(self) -> Array:
        """The regression of a step's integral of the short rate on the factors' surprises."""
        covariances = self.moving.motion.factors.with_integral(self.period)
        return np.asarray(np.linalg.pinv(self._variance, hermitian=True) @ covariances)

    @override
    def step(self, state: Array, shocks: Array, before: Observed, after: Observed) -> Array:
        motion = self.moving.motion
        elapsed = years_on(state[0])
        factors = state[1:-1]
        kept = np.exp(-self.period * np.array(motion.factors.reversions))
        sizes = np.sqrt(np.diag(self._variance))

        def drift(dates: Array) -> Array:
            return self.moving.expected(dates + self.period) - kept * self.moving.expected(dates)

        surprise = np.zeros_like(factors) + by_date(drift, elapsed[None])[0]
        surprise[sizes > 0] += sizes[sizes > 0, None] * shocks
        interest = (
            by_date(self._known_interest, elapsed[None])[0, 0]
            + decayed(motion.factors.reversions, self.period) @ factors
            + self._bridge @ surprise
        )
        clock = (elapsed + self.period) * CLOCK_YEAR
        return np.vstack([clock, kept[:, None] * factors + surprise, np.expm1(interest)])

    def _known_interest(self, elapsed: Array) -> Array:
        """What cash earns in a step while the factors are zero, (dates, 1)."""
        motion = self.moving.motion
        if motion.keeps_shape:
            return self.period * motion.central(elapsed, np.zeros(1))
        # With this, the mean discount over a step is the price of the bond that matures at its end.
        spread = self._bridge @ self._variance @ self._bridge / 2
        return np.asarray(self.period * motion.central(elapsed, np.array([self.period])) + spread)


def curve_parts(market: Market, base: Dynamics, earlier: Sequence[Part]) -> list[Part]:
    """A part for each curve that has `moves`."""
    period = 1 / base.periods_per_year
    reversions = {}
    still = set()
    for moving in market.moving.values():
        factors = moving.motion.factors
        reversions.update(zip(moving.shocks, factors.reversions, strict=True))
        still |= {name for name, size in zip(moving.shocks, factors.volatilities, strict=True) if not size}
    parts: list[Part] = []
    for name, moving in market.moving.items():
        kinds: dict[str, Kind] = dict.fromkeys(moving.curve.series, "yield")
        kinds[f"{name}.cash"] = "return"
        pairs = [
            (first, second, value * _overlap(reversions, first, second, period))
            for first, second, value in moving.pairs
            if not {first, second} & still
        ]
        parts.append(
            CurvePart(
                key=f"curves.{name}",
                kinds=kinds,
                start=np.zeros(len(kinds)),
                shocks=tuple(shock for shock in moving.shocks if shock not in still),
                correlation=pairs,
                moving=moving,
                period=period,
            )
        )
    return parts


def _overlap(reversions: Mapping[str, float], first: str, second: str, period: float) -> float:
    """The share of an instantaneous correlation that is left over a step, as two shocks die away unequally."""
    one = reversions.get(first, 0.0)
    other = reversions.get(second, 0.0)
    return float(
        decayed(one + other, period) / np.sqrt(decayed(2 * one, period) * decayed(2 * other, period))
    )
