"""The kinds of part that a study may state, in the order in which they are stepped."""

from collections.abc import Callable, Sequence

from almkit.market.market import Market
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.longevity import longevity_parts
from almkit.scenarios.moving_curves import curve_parts
from almkit.scenarios.parts import Part, WithParts
from almkit.scenarios.price_indices import index_parts
from almkit.scenarios.returns import return_parts
from almkit.scenarios.spreads import spread_parts

Maker = Callable[[Market, Dynamics, Sequence[Part]], Sequence[Part]]
"""Gives the parts of its kind, from what is known, the model and the earlier parts."""

_MAKERS: tuple[Maker, ...] = (
    # Curves.
    curve_parts,
    # Price indices.
    index_parts,
    # Credit.
    spread_parts,
    # Assets' own returns.
    return_parts,
    # Longevity.
    longevity_parts,
)


def with_parts(market: Market, base: Dynamics) -> Dynamics:
    """A model with every part that the market states."""
    parts: list[Part] = []
    for make in _MAKERS:
        parts += make(market, base, parts)
    return WithParts.of(base, parts)
