"""The part of a market model that moves a curve by its Gaussian factors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import listing
from almkit.market.curves import CLOCK_YEAR, by_date, years_on
from almkit.market.gaussian import decayed, overlap
from almkit.market.market import Market
from almkit.market.moves import LONG, MovingCurve
from almkit.market.paths import Kind
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.parts import Asked, Observed, Part

_ABSCISSAE, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class CurveStep:
    """The exact law of a moving curve over one step."""

    moving: MovingCurve
    period: float
    """In years."""

    @cached_property
    def kept(self) -> Array:
        """The share of each factor that outlasts the step."""
        return np.exp(-self.period * np.array(self.moving.motion.factors.reversions))

    @cached_property
    def variance(self) -> Array:
        """Of the factors' surprises: what they come to, less what is kept of them."""
        return self.moving.motion.factors.variance(self.period)

    @cached_property
    def bridge(self) -> Array:
        """The regression of the step's integral of the short rate on those surprises."""
        covariances = self.moving.motion.factors.with_integral(self.period)
        return np.asarray(np.linalg.pinv(self.variance, hermitian=True) @ covariances)

    def drift(self, elapsed: Array) -> Array:
        """The mean of the surprises, (dates, factors)."""
        return self.moving.expected(elapsed + self.period) - self.kept * self.moving.expected(elapsed)

    def known_interest(self, elapsed: Array) -> Array:
        """The logarithm of cash's growth, less what it owes to the factors and their surprises: (dates, 1)."""
        motion = self.moving.motion
        if motion.keeps_shape:
            return self.period * motion.central(elapsed, np.zeros(1))
        # With this, the mean discount over a step is the price of the bond that matures at its end.
        spread = self.bridge @ self.variance @ self.bridge / 2
        bond = self.period * motion.central(elapsed, np.array([self.period]))
        return np.asarray(bond + spread + self._course_within(elapsed)[:, None])

    def _course_within(self, elapsed: Array) -> Array:
        """What the factors' expected course adds to cash within the step, beyond what its two ends tell."""
        expected = self.moving.expected
        dates = elapsed[:, None] + self.period * (1 + _ABSCISSAE) / 2
        whole = self.period / 2 * expected(dates.ravel()).sum(axis=1).reshape(dates.shape) @ _WEIGHTS
        opening = expected(elapsed) @ decayed(self.moving.motion.factors.reversions, self.period)
        return np.asarray(whole - opening - self.drift(elapsed) @ self.bridge)

    def terms(self, elapsed: Array) -> Array:
        """The known interest and then the drift, (dates, 1 + factors). Each date's serve every block of paths."""
        for date in elapsed.tolist():
            if date not in self._terms:
                dates = np.array([date])
                self._terms[date] = np.r_[self.known_interest(dates)[0], self.drift(dates)[0]]
        return np.array([self._terms[date] for date in elapsed.tolist()])

    @cached_property
    def _terms(self) -> dict[float, Array]:
        return {}

    def over_cash(self, elapsed: Array, maturities: Array) -> Array:
        """The logarithm of the mean growth of zero-coupon bonds relative to cash, (dates, maturities)."""
        motion = self.moving.motion
        left = maturities - self.period
        roll = maturities * motion.central(elapsed, maturities) - left * motion.central(
            elapsed + self.period, left
        )
        exposure = decayed(motion.factors.reversions, left[:, None]) + self.bridge
        convexity = ((exposure @ self.variance) * exposure).sum(axis=1) / 2
        return np.asarray(roll - self.known_interest(elapsed) - self.drift(elapsed) @ exposure.T + convexity)


@dataclass(frozen=True, kw_only=True)
class CurvePart(Part):
    """The state is the clock, the factors, and the last step's return on cash."""

    law: CurveStep

    @override
    def step(self, state: Array, shocks: Array, before: Observed, after: Observed) -> Array:
        law = self.law
        elapsed = years_on(state[0])
        factors = state[1:-1]
        sizes = np.sqrt(np.diag(law.variance))
        terms = by_date(law.terms, elapsed[None])[0]
        surprise = np.zeros_like(factors) + terms[1:]
        surprise[sizes > 0] += sizes[sizes > 0, None] * shocks
        interest = (
            terms[0]
            + decayed(law.moving.motion.factors.reversions, law.period) @ factors
            + law.bridge @ surprise
        )
        clock = (elapsed + law.period) * CLOCK_YEAR
        return np.vstack([clock, law.kept[:, None] * factors + surprise, np.expm1(interest)])


def curve_parts(market: Market, base: Dynamics, earlier: Sequence[Part]) -> list[Part]:
    """A part for each curve that has `moves`."""
    period = 1 / base.periods_per_year
    reversions: dict[str, float] = {}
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
            (first, second, value * float(overlap(reversions[first], reversions.get(second, 0.0), period)))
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
                warnings=_overruled(name, market, base),
                asked=_asked(moving),
                law=CurveStep(moving, period),
            )
        )
    return parts


def _asked(moving: MovingCurve) -> tuple[Asked, ...]:
    """The long rate's volatility, and its mean after one year and after ten."""
    motion = moving.motion
    loadings = motion.factors.loadings([LONG])[0]
    volatility = np.sqrt(loadings @ motion.factors.variance(1.0) @ loadings)
    asked = [Asked(moving.name, "volatility", float(volatility), LONG)]
    for years in (1, 10):
        elapsed = np.array([float(years)])
        mean = motion.central(elapsed, np.array([LONG])) + moving.expected(elapsed) @ loadings
        asked.append(Asked(moving.name, "level", mean.item(), LONG, years))
    return tuple(asked)


def _overruled(name: str, market: Market, base: Dynamics) -> tuple[str, ...]:
    """The warning for a model that has series of its own for a curve with `moves`."""
    if not (own := [node for node in market.curves[name].series if node in base.kinds]):
        return ()
    return (
        f"curves.{name}: it follows its `moves`, and not the market model's {listing(own, 3)}. "
        "It is tied to other series only by its own `correlation`.",
    )
