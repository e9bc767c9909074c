"""A curve beyond its last maturity: a flat forward rate, or Smith-Wilson."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.optimize import brentq

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.schema import Number, Positive, Rate, Spec

_LEAST_ALPHA = 0.05
_MOST_ALPHA = 2.0
_CLOSE = 1e-4
"""How near the forward rate must come to the ultimate one, by EIOPA's rule."""


class SmithWilson(Spec):
    """Forward rates that tend smoothly to an ultimate rate, as in Solvency II."""

    ultimate_forward_rate: Rate
    """Compounded yearly."""
    last_liquid_point: Positive | None = None
    """In years. Rates at longer maturities are set aside; by default none are."""
    alpha: Annotated[Number, Field(ge=0.01, le=_MOST_ALPHA)] | None = None
    """The speed of convergence. By default the least, from 0.05, that brings today's forward rate within a basis
    point of the ultimate one at the `convergence_point`."""
    convergence_point: Positive | None = None
    """In years; by default 40 beyond the last liquid point, and at least 60."""


@dataclass(frozen=True)
class Extension:
    """Gives the rates beyond the last of some maturities from the rates at them."""

    maturities: tuple[float, ...]
    method: SmithWilson | None = None
    """With none, the forward rate between the last two maturities goes on for ever."""

    @classmethod
    def of(cls, stated: Literal["flat_forward"] | SmithWilson, maturities: tuple[float, ...]) -> "Extension":
        """For a curve that is known at these maturities."""
        if not isinstance(stated, SmithWilson):
            if len(maturities) < 2:
                raise InputError("a flat forward rate needs a `file` or `points` with two maturities or more")
            return cls(maturities[-2:])
        liquid = tuple(years for years in maturities if 0 < years <= (stated.last_liquid_point or np.inf))
        if not liquid:
            raise InputError("it needs a `file` or `points` with a maturity up to the last liquid point")
        if stated.last_liquid_point not in (None, liquid[-1]):
            raise InputError(
                f"`last_liquid_point` must be one of the curve's maturities, such as {liquid[-1]:g}"
            )
        if stated.convergence_point and stated.alpha:
            raise InputError("`convergence_point` serves to find `alpha`, so give only one of them")
        if (stated.convergence_point or np.inf) <= liquid[-1]:
            raise InputError(
                f"`convergence_point` must lie beyond the last liquid point, {liquid[-1]:g} years"
            )
        return cls(liquid, stated)

    def rates(self, known: Array, times: Array) -> Array:
        """Continuous zero rates, (rows, times, paths), from those at the maturities, (rows, maturities, paths)."""
        years = times[:, None]
        if self.method is None:
            before, last = self.maturities
            forward = (last * known[:, 1:] - before * known[:, :1]) / (last - before)
            return np.asarray(forward + (known[:, 1:] - forward) * last / years)
        assert self.method.alpha is not None
        limit, passing = self._wilson(known, self.method.alpha)
        prices = limit - passing * np.exp(-self.method.alpha * years)
        if (prices <= 0).any():
            raise InputError(
                "Smith-Wilson gives a negative price where the last forward rates are far above the ultimate "
                'one. Raise `extend.alpha`, or set extend = "flat_forward"'
            )
        return np.asarray(np.log1p(self.method.ultimate_forward_rate) - np.log(prices) / years)

    def converging(self, known: Array) -> "Extension":
        """With alpha by EIOPA's rule, for one curve's continuous zero rates at the maturities."""
        assert self.method is not None
        point = self.method.convergence_point or max(self.maturities[-1] + 40, 60)

        def miss(alpha: float) -> float:
            limit, passing = (part.item() for part in self._wilson(known[None, :, None], alpha))
            passing *= np.exp(-alpha * point)
            return float(alpha * abs(passing) - _CLOSE * (limit - passing))

        tried = np.arange(_LEAST_ALPHA, _MOST_ALPHA, 0.01)
        first = next((place for place, alpha in enumerate(tried) if miss(alpha) <= 0), None)
        if first is None:
            raise InputError(
                f"forward rates cannot converge by {point:g} years. Set a later `convergence_point`"
            )
        alpha = brentq(miss, tried[first - 1], tried[first], xtol=1e-10) if first else _LEAST_ALPHA
        return replace(self, method=self.method.model_copy(update={"alpha": float(alpha)}))

    def _wilson(self, known: Array, alpha: float) -> tuple[Array, Array]:
        """A later price, over that at the ultimate rate, is the first less the second times exp(−alpha·t)."""
        assert self.method is not None
        years = np.array(self.maturities)
        shorter = alpha * np.minimum.outer(years, years)
        kernel = shorter - np.exp(-alpha * np.maximum.outer(years, years)) * np.sinh(shorter)
        weights = np.linalg.solve(kernel, np.c_[alpha * years, np.sinh(alpha * years)]).T
        sums = weights @ np.expm1(years[:, None] * (np.log1p(self.method.ultimate_forward_rate) - known))
        return 1 + sums[:, :1], sums[:, 1:]
