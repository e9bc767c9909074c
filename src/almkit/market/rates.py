"""A yearly rate in a study: a number, a yield series or a curve, with or without a spread."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from almkit.arrays import Array
from almkit.errors import InputError, located, unknown
from almkit.market.curves import Curve
from almkit.market.expectations import Expectation
from almkit.market.paths import Paths
from almkit.schema import Margin, NonNegative, Rate, Spec


class MarketRate(Spec):
    """A yield series or a curve, plus a spread."""

    series: str | None = None
    """A yield series."""
    curve: str | None = None
    """One of `[curves]`."""
    less: str | None = None
    """Another series or curve to divide by: nominal less real is the inflation that markets imply."""
    maturity: NonNegative | tuple[int, int] | None = None
    """One point of the curve, or the mean of its yearly points from one maturity to another."""
    spread: Margin | str = 0.0
    """Added to the rate: a number, one of `[spreads]`, or a yield series."""
    includes: str | None = None
    """One of `[spreads]` that today's `curve` holds already, as a published AA curve does. Its moves are added."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.series is None) == (self.curve is None):
            raise ValueError("give either `series` or `curve`")
        if isinstance(self.maturity, tuple) and not 0 <= self.maturity[0] <= self.maturity[1]:
            raise ValueError("a range of maturities is [first, last]")
        if self.includes and (self.curve is None or isinstance(self.spread, str)):
            raise ValueError("`includes` goes with a `curve`, and any `spread` beside it must be a number")
        return self


AnyRate = Rate | str | MarketRate

Shift = tuple[tuple[float, float], ...]
"""Points (maturity, change in the yearly rate), joined by straight lines and flat beyond."""


@dataclass(frozen=True)
class TermStructure:
    """A rate for every maturity, on every date and path."""

    curve: Curve
    factors: Array
    """(rows, nodes, paths), continuously compounded."""
    less: "TermStructure | None" = None
    spread: float = 0.0
    shift: Shift | None = None
    credit: Array | None = None
    """A further spread that moves, (rows, paths)."""

    def shifted(self, shift: Shift | None) -> "TermStructure":
        """With this shift to its yearly rates; unchanged if there is none."""
        return replace(self, shift=shift) if shift else self

    @property
    def flat(self) -> bool:
        """Whether, before any shift, every maturity has the same rate."""
        return self.curve.flat and (self.less is None or self.less.flat)

    def rates(self, times: ArrayLike, rows: slice = slice(None)) -> Array:
        """Continuous zero rates, (rows, times, paths)."""
        times = np.asarray(times, float)
        rates = self.curve.rates(self.factors[rows], times)
        if self.less is not None:
            rates = rates - self.less.rates(times, rows)
        if self.shift is None and self.credit is None and not self.spread:
            return rates
        yearly = np.exp(rates) + self.spread
        if self.credit is not None:
            yearly = yearly + self.credit[rows, None]
        if self.shift is not None:
            yearly = yearly + shift_at(self.shift, times)[:, None]
        return np.log(yearly)

    def discount(self, times: ArrayLike, rows: slice = slice(None)) -> Array:
        """The value of 1 due after each time, (rows, times, paths)."""
        return np.exp(self.rates(times, rows) * -np.asarray(times, float)[:, None])


def spread_of(rate: AnyRate) -> float:
    """The fixed margin that is added to a market rate; zero for any other."""
    return rate.spread if isinstance(rate, MarketRate) and not isinstance(rate.spread, str) else 0.0


def rate_name(rate: AnyRate) -> str:
    """What a report calls it."""
    if isinstance(rate, MarketRate):
        return rate.curve or rate.series or ""
    return rate if isinstance(rate, str) else f"{rate:.2%}"


def credit_of(rate: AnyRate | None) -> str | None:
    """The name of the credit spread that a rate moves with, if any."""
    if not isinstance(rate, MarketRate):
        return None
    return rate.spread if isinstance(rate.spread, str) else rate.includes


def spread_along(name: str, paths: Paths) -> Array:
    """A credit spread at each date, (steps + 1, paths)."""
    if name in paths.series:
        return paths.of_kind(name, "yield")
    if name not in paths.credit.today:
        yields = [series for series, kind in paths.kinds.items() if kind == "yield"]
        raise InputError(unknown("spread", name, dict.fromkeys([*paths.credit.today, *yields])))
    return _node(paths.credit.today[name], paths)


def _added_credit(rate: MarketRate, paths: Paths) -> Array | None:
    """The whole of a named `spread`, or the move since today in one that the curve `includes`."""
    if rate.includes is None:
        return spread_along(rate.spread, paths) if isinstance(rate.spread, str) else None
    if rate.includes not in paths.credit.today:
        raise InputError(f"includes: {unknown('spread', rate.includes, paths.credit.today)}")
    if rate.curve not in paths.curves:
        raise InputError("`includes` is for one of `[curves]`")
    curve = paths.curves[rate.curve or ""]
    if curve.series and curve.motion is None:
        raise InputError(
            f"includes: the curve '{rate.curve}' follows series that hold its spread's moves already, so they "
            f'would count twice. Remove `includes`, or add spread = "{rate.includes}" to a government curve'
        )
    return spread_along(rate.includes, paths) - paths.credit.today[rate.includes]


def shift_at(shift: Shift | None, times: Array | float) -> Array:
    """The shift at each time: straight between its points, and flat beyond them."""
    points = np.array(shift or ((0, 0),))
    return np.asarray(np.interp(times, points[:, 0], points[:, 1]))


def term_structure(rate: AnyRate, paths: Paths) -> TermStructure:
    """A whole curve if the rate names one without a maturity, and otherwise a flat one."""
    if isinstance(rate, MarketRate):
        if rate.curve is not None and not _is_curve(rate.curve, paths):
            raise InputError(unknown("curve", rate.curve, paths.curves))
        if rate.maturity is not None:
            return TermStructure(Curve((0.0,), (0.0,)), np.log1p(rate_along(rate, paths))[:, None])
        base = term_structure(rate.curve or rate.series or "", paths)
        if rate.less and base.less:
            raise InputError("`less` divides one of `[curves]` or a series, and not an index's inflation")
        less = term_structure(rate.less, paths) if rate.less else base.less
        return TermStructure(
            base.curve, base.factors, less, spread_of(rate), credit=_added_credit(rate, paths)
        )
    if index := _index_behind(rate, paths):
        return _expected(index, paths)
    curve = paths.curves[rate] if isinstance(rate, str) and rate in paths.curves else Curve((rate,), (0.0,))
    nodes = np.stack([_node(node, paths) for node in curve.nodes], axis=1)
    return TermStructure(curve, np.log1p(nodes) if curve.of_yields else nodes)


def inflation_beside(
    name: str | None, main: str | None, inflation: TermStructure, paths: Paths
) -> TermStructure:
    """An index's expected inflation, given that of the `main` index.

    Where only wedges part the two, it keeps its distance from that view. Otherwise it is the index's own.
    """
    if name is None or name == main:
        return inflation
    own = paths.indices.get(name, Expectation(name, None))
    other = paths.indices.get(main or "", Expectation(main or "", None))
    if own.first != other.first:
        return _expected(name, paths)
    if added := _wedge(other, paths):
        inflation = replace(added, less=_negated(inflation))
    if taken := _wedge(own, paths):
        inflation = _negated(replace(taken, less=inflation))
    return inflation


def inflation_of(index: str | None, otherwise: AnyRate, paths: Paths) -> AnyRate:
    """The inflation that a bond's payments are expected to follow: none, or its index's own if that is known."""
    if index is None:
        return 0.0
    known = index in paths.indices and paths.indices[index].inflation is not None
    return f"{index}.inflation" if known else otherwise


def _is_curve(rate: float | str, paths: Paths) -> bool:
    return rate in paths.curves or _index_behind(rate, paths) is not None


def _index_behind(rate: AnyRate | None, paths: Paths) -> str | None:
    """The price index whose expected inflation goes by this name."""
    return next((name for name in paths.indices if rate == f"{name}.inflation"), None)


def _expected(name: str, paths: Paths) -> TermStructure:
    """The inflation that is expected of one of `[indices]`. Its own spread is free to be set."""
    if name not in paths.indices:
        raise InputError(
            f"the price index '{name}' has no expected inflation. State it under [indices.{name}]"
        )
    index = paths.indices[name]
    if index.inflation is None:
        return _expected(index.first, paths)
    with located(f"indices.{index.first}.inflation"):
        inflation = term_structure(index.inflation, paths)
    wedge = _wedge(index, paths)
    return _negated(replace(wedge, less=inflation) if wedge else _negated(inflation))


def _wedge(index: Expectation, paths: Paths) -> TermStructure | None:
    """At today's value, on paths that lack its series."""
    if index.wedge is None:
        return None
    nodes = index.wedge.nodes
    if index.series is not None and index.series in paths.series:
        nodes = (nodes[0], index.series)
    return TermStructure(index.wedge, np.log1p(np.stack([_node(node, paths) for node in nodes], axis=1)))


def _negated(structure: TermStructure) -> TermStructure:
    zeros = np.broadcast_to(0.0, structure.factors[:, :1].shape)
    return TermStructure(Curve((0.0,), (0.0,)), zeros, less=structure)


def _node(node: str | float, paths: Paths) -> Array:
    if isinstance(node, str):
        return paths.of_kind(node, "yield")
    return np.broadcast_to(node, (paths.steps + 1, paths.count))


def rate_along(rate: AnyRate, paths: Paths, maturity: float | None = None) -> Array:
    """One rate at each date, (steps + 1, paths), compounded yearly. `maturity` serves a curve that has none."""
    if not isinstance(rate, MarketRate) and not _is_curve(rate, paths):
        return _node(rate, paths)
    wanted: float | tuple[int, int] | None = maturity
    if isinstance(rate, MarketRate) and rate.maturity is not None:
        wanted = rate.maturity
        rate = rate.model_copy(update={"maturity": None})
    structure = term_structure(rate, paths)
    if wanted is None and not structure.flat:
        raise InputError('one rate is needed here, not a curve: write { curve = "...", maturity = 20 }')
    times = np.arange(wanted[0], wanted[1] + 1) if isinstance(wanted, tuple) else [wanted or 0]
    return np.expm1(structure.rates(times)).mean(axis=1)
