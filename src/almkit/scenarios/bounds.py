"""Floors and caps on yields and curves: as a study states them, and as a scenario file holds them."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from almkit.errors import InputError
from almkit.market import Paths
from almkit.market.curves import MATURITIES, Curve
from almkit.market.rates import shift_at, term_structure

Points = tuple[tuple[float, float], ...]
"""(maturity, rate), joined by straight lines and flat beyond."""


def stated_lines(name: str, lines: tuple[float | dict[float, float], ...]) -> tuple[Points, Points]:
    """A floor and a cap, which may not cross."""
    floor, cap = (tuple(line.items()) if isinstance(line, dict) else ((0.0, line),) for line in lines)
    corners = np.array([maturity for maturity, _ in (*floor, *cap)])
    if not floor or not cap or (shift_at(floor, corners) > shift_at(cap, corners)).any():
        raise InputError(f"bounds.{name}: give a floor, then a cap above it")
    return floor, cap


def bound_columns(curves: Mapping[str, Curve]) -> dict[str, float]:
    """The curves' bounds as columns: NAME.floor, or NAME.floor.20 for each maturity if it varies."""
    return {
        f"{name}.{side}" + (f".{maturity:.12g}" if len(points) > 1 else ""): rate
        for name, curve in curves.items()
        for side, points in (("floor", curve.floor), ("cap", curve.cap))
        for maturity, rate in points
    }


def bound_named(column: str, curves: Mapping[str, Curve]) -> tuple[str, str, float] | None:
    """The curve, the side and the maturity, if a column is one of `bound_columns`."""
    found = re.fullmatch(r"(.+)\.(floor|cap)(?:\.(\d+(?:\.\d+)?))?", column)
    return (found[1], found[2], float(found[3] or 0)) if found and found[1] in curves else None


def with_bounds(curves: Mapping[str, Curve], columns: Mapping[str, float]) -> dict[str, Curve]:
    """The curves, held within the bounds that these columns give."""
    points = sorted((*bound_named(column, curves), rate) for column, rate in columns.items())  # type: ignore[misc]

    def line(*wanted: str) -> Points:
        return tuple((maturity, rate) for name, side, maturity, rate in points if (name, side) == wanted)

    return {name: replace(c, floor=line(name, "floor"), cap=line(name, "cap")) for name, c in curves.items()}


def require_finite(paths: Paths) -> None:
    """Refuse paths that have run away. A curve's factor is no yield, so the curve's rates are judged."""
    factors = factor_curves(paths.curves)
    for name, values in paths.series.items():
        opening_return = paths.kinds[name] == "return" and not paths.steps
        if not opening_return and not np.isfinite(values[-1]).all():
            raise InputError(f"scenarios: '{name}' explodes. Simplify the model")
        if paths.kinds[name] != "yield" or values.min() > -1:
            continue
        if name not in factors or term_structure(factors[name], paths).rates(MATURITIES).min() <= -1:
            raise InputError(
                f"scenarios: '{name}' explodes. Simplify the model, or set `bounds` on '{factors.get(name, name)}'"
            )


def factor_curves(curves: Mapping[str, Curve]) -> dict[str, str]:
    """For each series that is a factor or a clock, and no yield, its curve."""
    return {node: name for name, curve in curves.items() if not curve.of_yields for node in curve.series}
