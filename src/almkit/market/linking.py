"""The drifts that leave no arbitrage between fixed and index-linked bonds (Jarrow and Yildirim 2003).

Prices discounted at the nominal short rate are lognormal. A linked bond's price is their mean, so
each drift is half of a variance of their logarithm.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.market.curves import Curve
from almkit.market.expectations import Expectation, WedgeCurve
from almkit.market.gaussian import Accrual
from almkit.market.indices import PriceIndex
from almkit.market.moves import MovingCurve
from almkit.market.rates import MarketRate


@dataclass(frozen=True)
class Links:
    """A study's price indices beside its moving curves. Arrays run over all their shocks."""

    indices: Mapping[str, PriceIndex]
    curves: Mapping[str, MovingCurve]

    @cached_property
    def reversions(self) -> dict[str, float | None]:
        """By shock; None for an index's own."""
        found: dict[str, float | None] = {}
        for curve in self.curves.values():
            found.update(zip(curve.shocks, curve.motion.factors.reversions, strict=True))
        for name, index in self.indices.items():
            found[name] = None
            found[f"{name}.wedge"] = index.reverting.reversion
        return found

    @cached_property
    def volatilities(self) -> dict[str, float]:
        """By shock."""
        found: dict[str, float] = {}
        for curve in self.curves.values():
            found.update(zip(curve.shocks, curve.motion.factors.volatilities, strict=True))
        for name, index in self.indices.items():
            found[name] = index.volatility
            found[f"{name}.wedge"] = index.reverting.volatility
        return found

    @cached_property
    def covariance(self) -> Array:
        """Instantaneous, a year."""
        names = list(self.reversions)
        pairs = [pair for curve in self.curves.values() for pair in curve.pairs]
        pairs += [pair for name, index in self.indices.items() for pair in index.pairs(name)]
        correlation = np.eye(len(names))
        for first, second, value in pairs:
            if first in names and second in names and first != second:
                correlation[names.index(first), names.index(second)] = value
                correlation[names.index(second), names.index(first)] = value
        sizes = list(self.volatilities.values())
        return np.asarray(correlation * np.outer(sizes, sizes))

    def marking(self, name: str | None) -> Array:
        """1 for the shock of this name, or for each of a moving curve's; otherwise 0."""
        shocks = self.curves[name].shocks if name and name in self.curves else [name]
        return np.array([shock in shocks for shock in self.reversions], float)

    def variance(self, *terms: tuple[float, Array]) -> Accrual:
        """A sum of variances, each given by its weight and its exposure to every shock."""
        weights = sum(weight * np.outer(exposure, exposure) for weight, exposure in terms)
        return Accrual.of(list(self.reversions.values()), self.covariance * weights)

    def legs(self, name: str) -> dict[str, float]:
        """The moving curves that make up a first index's expected inflation, each with its sign."""
        rate = self.indices[name].inflation
        if isinstance(rate, MarketRate):
            named = [(rate.curve or rate.series, 1.0), (rate.less, -1.0)] if rate.maturity is None else []
        else:
            named = [(rate, 1.0)] if isinstance(rate, str) else []
        return {curve: sign for curve, sign in named if curve is not None and curve in self.curves}

    def nominal(self, name: str) -> str | None:
        """The curve whose short rate discounts a first index's bonds."""
        index = self.indices[name]
        if isinstance(index.inflation, MarketRate) and index.inflation.less:
            return index.inflation.curve
        return index.nominal

    def exposure(self, name: str) -> Array:
        """Of an index's logarithm. That of a level which the model gives is not known, and is left at zero."""
        if name not in self.indices:
            return self.marking(None)
        follows = self.indices[name].follows
        if follows is not None:
            return self.exposure(follows) + self.marking(name) - self.marking(f"{name}.wedge")
        return self.marking(name) + sum(sign * self.marking(curve) for curve, sign in self.legs(name).items())

    def _discounted(self, name: str) -> Array:
        """The same, less the nominal short rate's integral."""
        first = (name in self.indices and self.indices[name].follows) or name
        return self.exposure(name) - self.marking(self.nominal(first) if first in self.indices else None)

    def lacking(self, name: str) -> Accrual:
        """The variance that a first index's drift needs, beyond what its curves allow for on their own."""
        own = ((-sign, self.marking(curve)) for curve, sign in self.legs(name).items())
        return self.variance((1, self.marking(self.nominal(name))), (-1, self._discounted(name)), *own)

    def added(self, name: str) -> tuple[Accrual, float]:
        """The variance that a second index adds: what bends its term structure, and the rest, a year."""
        first = self._discounted(self.indices[name].follows or name)
        whole = self.variance((1, self._discounted(name)), (-1, first))
        direct = np.array([speed is None for speed in whole.reversions])
        steady = np.array(whole.weights) * np.outer(direct, direct)
        return Accrual.of(whole.reversions, whole.weights - steady), float(steady.sum())

    def linked_curves(self) -> dict[str, MovingCurve]:
        """The curves, with each index's drift on the real or inflation curve that prices its bonds."""
        curves = dict(self.curves)
        for name in self.indices:
            for curve, sign in self.legs(name).items():
                if curve == self.nominal(name):
                    continue
                if curves[curve].motion.linked:
                    raise InputError(
                        f"indices.{name}: the curve '{curve}' already prices another index's bonds. "
                        "Let this index follow that one, with `follows` and a `wedge`"
                    )
                lacking = self.lacking(name)
                linked = Accrual.of(lacking.reversions, sign * np.array(lacking.weights))
                curves[curve] = replace(curves[curve], motion=replace(curves[curve].motion, linked=linked))
        return curves

    def expectation(self, name: str) -> Expectation:
        """What gives an index's expected inflation on any paths."""
        index = self.indices[name]
        if index.follows is None:
            return Expectation(name, index.inflation)
        inflation = self.indices[index.follows].inflation if index.follows in self.indices else None
        wedge = index.reverting
        variance = self.added(name)[0]
        if not (wedge.varies or np.any(variance.weights)):
            return Expectation(index.follows, inflation, Curve((wedge.mean,), (0.0,)))
        curve = WedgeCurve((wedge.mean, wedge.today), reversion=wedge.reversion, variance=variance)
        return Expectation(index.follows, inflation, curve, f"{name}.wedge" if wedge.varies else None)
