"""Credit spreads as parts of the market model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, listing
from almkit.market.credit import Spread
from almkit.market.market import Market
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.parts import Asked, Observed, Part


@dataclass(frozen=True, kw_only=True)
class RevertingSpread(Part):
    """Its expected course, times a lognormal of mean 1 whose logarithm is an Ornstein-Uhlenbeck process.

    The state is that logarithm, and the share of today's gap to the long run that is left.
    """

    opening: float
    long_run: float
    persistence: float
    """The share of a gap that outlasts a step."""
    variance: float
    """Of the logarithm, in the long run."""

    @override
    def step(self, state: Array, shocks: Array, before: Observed, after: Observed) -> Array:
        moved = self.persistence * state
        if self.shocks:
            moved[0] += np.sqrt(self.variance * (1 - self.persistence**2)) * shocks[0]
        return moved

    @override
    def observe(self, state: Array) -> Array:
        logarithm, left = state
        expected = self.opening * left + self.long_run * (1 - left)
        return np.array([expected * np.exp(logarithm - self.variance * (1 - left**2) / 2)])


def spread_parts(market: Market, base: Dynamics, earlier: Sequence[Part]) -> list[Part]:
    """A part for each spread, but for those that history holds and that are left to the model."""
    past = {} if market.history is None else market.history.series
    parts: list[Part] = []
    for name, spread in market.credit.spreads.items():
        if base.kinds.get(name, "yield") != "yield" or any(name in part.kinds for part in earlier):
            raise InputError(f"spreads.{name}: another series has that name too. Rename one")
        if name in past and name in base.kinds and not spread.moves:
            continue
        # A backtest's history ends before today.
        opening = float(past[name][-1, 0]) if name in past else market.credit.today[name]
        if not opening > 0:
            raise InputError(
                f"spreads.{name}: history has it at {opening:.2%}, but a spread must be positive"
            )
        parts.append(_part(name, spread, opening, base.periods_per_year, _warnings(name, market, base)))
    return parts


def _part(name: str, spread: Spread, opening: float, per_year: int, warnings: tuple[str, ...]) -> Part:
    long_run = spread.long_run or opening
    kept = math.exp(-(spread.reversion or 0.0))

    def expected(years: int) -> float:
        return long_run + (opening - long_run) * kept**years

    asked = [Asked(name, "level", expected(years), years=years) for years in (1, 10)]
    variance = 0.0
    if spread.volatility:
        variance = np.log1p((spread.volatility / expected(1)) ** 2) / (1 - kept**2)
        asked.append(Asked(name, "volatility", spread.volatility))
    return RevertingSpread(
        key=f"spreads.{name}",
        kinds={name: "yield"},
        start=np.array([0.0, 1.0]),
        shocks=(name,) if spread.volatility else (),
        correlation=[(name, other, value) for other, value in spread.correlation.items()],
        warnings=warnings,
        asked=tuple(asked) if spread.moves else (),
        opening=opening,
        long_run=long_run,
        persistence=kept ** (1 / per_year),
        variance=variance,
    )


def _warnings(name: str, market: Market, base: Dynamics) -> tuple[str, ...]:
    spreads = market.credit.spreads
    notes = []
    if name in base.kinds:
        notes.append(
            f"spreads.{name}: it takes the place of the market model's own series '{name}', "
            "whose volatility and correlations are not used."
        )
    elif market.history is not None and name in market.history.series and not spreads[name].moves:
        notes.append(
            f"spreads.{name}: the market model does not move it, so it is held fixed. "
            "Give it a `volatility` and a `reversion`."
        )
    if spreads[name].volatility:
        apart = [
            other
            for other in list(spreads)[: list(spreads).index(name)]
            if spreads[other].volatility
            and other not in spreads[name].correlation
            and name not in spreads[other].correlation
        ]
        if apart:
            notes.append(
                f"spreads.{name}: no `correlation` with {listing(apart)} is stated, so they move independently, "
                "as credit spreads seldom do."
            )
    return tuple(notes)
