"""The parts of a market model that give price indices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, listing, located, unknown
from almkit.market.gaussian import Factors, decayed, overlap
from almkit.market.indices import PriceIndex
from almkit.market.linking import Links
from almkit.market.market import Market
from almkit.market.paths import Kind
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.observed import rates_at
from almkit.scenarios.parts import Asked, Observed, Part

_ROUNDING = 1e-14


@dataclass(frozen=True, kw_only=True)
class _IndexPart(Part):
    """The state is the level, then any wedge."""

    period: float
    """A step, in years."""
    drift: float
    """Of the logarithm, a step."""
    sizes: Array
    """What each shock adds to the logarithm."""


@dataclass(frozen=True, kw_only=True)
class FirstIndex(_IndexPart):
    """Rises by the integral of the short end of expected inflation."""

    market: Market
    index: PriceIndex
    legs: Mapping[str, float]
    """The moving curves in that inflation, with their signs."""

    @override
    def step(self, state: Array, shocks: Array, before: Observed, after: Observed) -> Array:
        rise = self.period * (self._unintegrated(before) + self._unintegrated(after)) / 2
        for curve, sign in self.legs.items():
            rise = rise + sign * np.log1p(after[f"{curve}.cash"])
        return np.asarray(state * np.exp(rise + self.drift + self.sizes @ shocks))

    def _unintegrated(self, series: Observed) -> Array:
        """The short rate, less that of the moving curves, whose own integrals are exact."""
        assert self.index.inflation is not None
        rate = rates_at(self.index.inflation, self.market, series, [0.0])[0]
        for curve, sign in self.legs.items():
            rate = rate - sign * rates_at(curve, self.market, series, [0.0])[0]
        return np.asarray(rate)


@dataclass(frozen=True, kw_only=True)
class SecondIndex(_IndexPart):
    """Rises with another index, less the integral of a wedge."""

    follows: str
    mean: float
    """Of the wedge, compounded continuously."""
    reversion: float
    wedge_sizes: Array
    """What each shock adds to the wedge."""

    @cached_property
    def _varies(self) -> bool:
        return len(self.kinds) > 1

    @override
    def step(self, state: Array, shocks: Array, before: Observed, after: Observed) -> Array:
        gap = np.log1p(state[1]) - self.mean if self._varies else 0.0
        lost = self.mean * self.period + gap * decayed(self.reversion, self.period)
        growth = after[self.follows] / before[self.follows] * np.exp(self.drift + self.sizes @ shocks - lost)
        wedge = self.mean + gap * np.exp(-self.reversion * self.period) + self.wedge_sizes @ shocks
        return np.vstack([state[0] * growth, np.expm1(wedge)])[: len(state)]


def index_parts(market: Market, base: Dynamics, earlier: Sequence[Part]) -> list[Part]:
    """A part for each of `[indices]`, with those that follow another last."""
    links = Links(market.indices, market.moving)
    kinds = {**base.kinds, **{name: kind for part in earlier for name, kind in part.kinds.items()}}
    period = 1 / base.periods_per_year
    parts: list[Part] = []
    for name in sorted(market.indices, key=lambda name: market.indices[name].follows is not None):
        follows = market.indices[name].follows
        with located(f"indices.{name}"):
            if kinds.get(name, "level") != "level":
                raise InputError(f"the market model has a {kinds[name]} of that name. Rename one")
            levels = [series for series, kind in kinds.items() if kind == "level"]
            if follows is not None and follows not in levels:
                raise InputError(f"follows: {unknown('index', follows, levels)}")
            if follows is None:
                _require_rate(market, name, kinds)
            parts.append((_second if follows else _first)(name, market, links, period))
        kinds[name] = "level"
    return parts


def _require_rate(market: Market, name: str, kinds: Mapping[str, Kind]) -> None:
    rate = market.indices[name].inflation
    assert rate is not None
    with located("inflation"):
        rates_at(rate, market, {series: np.zeros(1) for series in kinds if kinds[series] == "yield"}, [0.0])


def _first(name: str, market: Market, links: Links, period: float) -> Part:
    index = market.indices[name]
    legs = links.legs(name)
    drift = float(links.lacking(name).over(period)) / 2
    for curve, sign in legs.items():
        if not links.curves[curve].motion.keeps_shape:
            drift += sign * _unexplained(links, links.marking(curve), period) / 2
    sizes = {
        name: index.volatility * np.sqrt(period),
        f"{name}.within": np.sqrt(_unexplained(links, links.exposure(name), period)),
    }
    shocks = tuple(shock for shock, size in sizes.items() if size)
    return FirstIndex(
        key=f"indices.{name}",
        kinds={name: "level"},
        start=np.array([_latest(market, name, 1.0)]),
        shocks=shocks,
        correlation=_pairs(name, links, period),
        warnings=_replaced(name, market) + _unpaired(name, links),
        asked=_asked(name, index),
        period=period,
        drift=drift,
        sizes=np.array([sizes[shock] for shock in shocks]),
        market=market,
        index=index,
        legs=legs,
    )


def _second(name: str, market: Market, links: Links, period: float) -> Part:
    index = market.indices[name]
    assert index.follows is not None
    wedge = index.reverting
    series = f"{name}.wedge"
    factor = Factors((wedge.reversion,), ((wedge.volatility**2,),))
    size = float(np.sqrt(factor.variance(period)[0, 0]))
    explained = float(factor.with_integral(period)[0]) / size if size else 0.0
    within, shared = _within(name, links, period)
    sizes = {
        name: index.volatility * np.sqrt(period),
        series: -explained,
        f"{name}.within": within,
    }
    shocks = tuple(shock for shock in sizes if sizes[shock])
    kinds: dict[str, Kind] = {name: "level"}
    start = [_latest(market, name, 1.0)]
    if wedge.varies:
        kinds[series] = "yield"
        start.append(_latest(market, series, wedge.today))
    return SecondIndex(
        key=f"indices.{name}",
        kinds=kinds,
        start=np.array(start),
        shocks=shocks,
        correlation=_pairs(name, links, period) + (_shared_pairs(name, links, period) if shared else []),
        warnings=_replaced(name, market),
        asked=(Asked(series, "volatility", float(np.sqrt(factor.variance(1)[0, 0]))),) if size else (),
        period=period,
        drift=-period * links.added(name)[1] / 2,
        sizes=np.array([sizes[shock] for shock in shocks]),
        follows=index.follows,
        mean=float(np.log1p(wedge.mean)),
        reversion=wedge.reversion,
        wedge_sizes=np.array([size * (shock == series) for shock in shocks]),
    )


def _unexplained(links: Links, exposure: Array, period: float) -> float:
    """The variance of a step's integrals, less that of their regressions on where their own factors end."""
    speeds = np.array([speed or 0.0 for speed in links.reversions.values()])
    slopes = exposure.copy()
    for name in (*links.curves, *(f"{index}.wedge" for index in links.indices)):
        own = links.marking(name) > 0
        factors = Factors.of(speeds[own], links.covariance[np.ix_(own, own)])
        slopes[own] *= np.linalg.pinv(factors.variance(period), hermitian=True) @ factors.with_integral(
            period
        )
    explained = slopes @ Factors.of(speeds, links.covariance).variance(period) @ slopes
    left = float(links.variance((1, exposure)).over(period) - explained)
    return left if left > _ROUNDING else 0.0


def _within(name: str, links: Links, period: float) -> tuple[float, float]:
    """The size of a second index's unexplained part, and its correlation with the first index's."""
    exposure = links.exposure(name)
    followed = links.exposure(links.indices[name].follows or name)
    first = _unexplained(links, followed, period)
    own = _unexplained(links, exposure - followed, period)
    if not (first and own):
        return float(np.sqrt(own)), 0.0
    covariance = (_unexplained(links, exposure, period) - first - own) / 2
    return float(np.sqrt(own)), float(np.clip(covariance / np.sqrt(first * own), -1, 1))


def _shared_pairs(name: str, links: Links, period: float) -> list[tuple[str, str, float]]:
    """That correlation, and those which it implies with the first index's earlier followers."""
    follows = links.indices[name].follows
    shared = _within(name, links, period)[1]
    pairs = [(f"{name}.within", f"{follows}.within", shared)]
    for other in takewhile(name.__ne__, links.indices):
        if links.indices[other].follows == follows and (theirs := _within(other, links, period)[1]):
            pairs.append((f"{name}.within", f"{other}.within", shared * theirs))
    return pairs


def _pairs(name: str, links: Links, period: float) -> list[tuple[str, str, float]]:
    """An index's correlations over a step."""
    speeds = {shock: speed or 0.0 for shock, speed in links.reversions.items()}
    return [
        (first, second, value * float(overlap(speeds[first], speeds.get(second, 0.0), period)))
        for first, second, value in links.indices[name].pairs(name)
        if links.volatilities.get(second) != 0
    ]


def _latest(market: Market, series: str, otherwise: float) -> float:
    if market.history is None or series not in market.history.series:
        return otherwise
    kind: Kind = "level" if series in market.indices else "yield"
    return float(market.history.of_kind(series, kind)[-1, 0])


def _asked(name: str, index: PriceIndex) -> tuple[Asked, ...]:
    return (Asked(name, "mean", index.inflation),) if isinstance(index.inflation, float) else ()


def _replaced(name: str, market: Market) -> tuple[str, ...]:
    if market.assumed is None or name not in market.assumed.kinds:
        return ()
    return (f"indices.{name}: it takes the place of '{name}' in [assumptions], whose figures are not used.",)


def _unpaired(name: str, links: Links) -> tuple[str, ...]:
    """The warning for an inflation curve that moves with others, none of which is named as the nominal one."""
    legs = links.legs(name)
    if not legs or links.nominal(name):
        return ()
    own = links.exposure(name) != 0
    others = [
        curve
        for curve in links.curves
        if curve not in legs and links.covariance[np.ix_(own, links.marking(curve) > 0)].any()
    ]
    note = (
        f"indices.{name}: it is correlated with {listing(others)}. If linked bonds are priced on such a curve "
        "less this inflation, name it as `nominal`, or they will earn a premium that was not asked for."
    )
    return (note,) if others else ()
