"""Credit spreads as a study states them, and the moves between the ratings that they stand for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.linalg import logm

from almkit.arrays import Array
from almkit.errors import InputError, require_known
from almkit.schema import Fraction, Number, Positive, Spec, small_decimal

DEFAULT = "default"
"""The rating that no bond leaves."""

_Level = Annotated[Positive, small_decimal(0.25)]


class Spread(Spec):
    """A credit spread: a positive series that reverts, and the rating of the bonds that earn it."""

    start: _Level | None = None
    """Today's, unless history has a yield series of this name."""
    long_run: _Level | None = None
    """The level that it is expected to return to; by default today's."""
    reversion: Annotated[Number, Field(ge=0.001, le=5)] | None = None
    """The speed at which the gap to that level dies away, a year: at 0.35 it halves in two years."""
    volatility: Annotated[Positive, small_decimal(0.1)] | None = None
    """The standard deviation of the spread a year from today: 0.003 for 30 basis points."""
    correlation: dict[str, Annotated[Number, Field(ge=-1, le=1)]] = {}
    """Of its shock with other series, curves or spreads, as { equity = -0.4 }. The rest are zero."""
    defaults: Annotated[Fraction, Field(lt=0.5)] = 0.0
    """The chance that a bond on this spread defaults within a year."""
    recovery: Fraction | None = None
    """The share of its value that a bond keeps when it defaults."""
    migration: dict[str, Fraction] = {}
    """The chance that such a bond is on another of `[spreads]` a year later, as { a = 0.08, aaa = 0.005 }."""

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if bool(self.volatility or self.long_run) != (self.reversion is not None):
            raise ValueError("`reversion` goes with a `volatility` or a `long_run`, and each needs it")
        if self.correlation and not self.volatility:
            raise ValueError("`correlation` needs a `volatility`")
        if bool(self.defaults) != (self.recovery is not None):
            raise ValueError("`defaults` and `recovery` go together, as defaults = 0.002, recovery = 0.4")
        if self.defaults + sum(self.migration.values()) >= 0.5:
            raise ValueError(
                "`migration` and `defaults` are yearly chances of leaving this rating, as decimals, "
                "and must add up to less than 0.5"
            )
        return self

    @property
    def moves(self) -> bool:
        """Whether it states a course of its own."""
        return self.reversion is not None


@dataclass(frozen=True)
class Credit:
    """A study's spreads: what paths must know of them, beyond their series."""

    spreads: Mapping[str, Spread] = field(default_factory=dict)
    today: Mapping[str, float] = field(default_factory=dict)
    """The value of each. Paths that lack its series hold it there."""

    @classmethod
    def of(cls, spreads: Mapping[str, Spread], observed: Mapping[str, float] | None = None) -> Self:
        """Each spread opens at its `start`, or else at the value that history has `observed` today."""
        observed = observed or {}
        today = {}
        for name, spread in spreads.items():
            if name == DEFAULT:
                raise InputError(f"spreads.{name}: that name is kept for bonds that have defaulted")
            others = [other for other in spreads if other != name]
            require_known("other spread", spread.migration, others, f"spreads.{name}.migration")
            if spread.start is not None and name in observed:
                raise InputError(f"spreads.{name}.start: history gives today's value, so leave this out")
            if spread.start is None and name not in observed:
                raise InputError(f"spreads.{name}: give its `start`, or a yield series '{name}' in [history]")
            today[name] = spread.start or observed[name]
        return cls(spreads, today)

    @cached_property
    def generator(self) -> pd.DataFrame:
        """The yearly intensity of a move from each rating (a row) to each other, or to default.

        It is the logarithm of the yearly matrix, with the diagonal adjustment of Israel, Rosenthal and Wei (2001).
        """
        ratings = [*self.spreads, DEFAULT]
        chances = np.zeros((len(ratings), len(ratings)))
        for row, spread in enumerate(self.spreads.values()):
            chances[row] = [*(spread.migration.get(name, 0.0) for name in self.spreads), spread.defaults]
        np.fill_diagonal(chances, 1 - chances.sum(axis=1))
        # Each rating is more often kept than left, so the logarithm is real.
        intensities: Array = np.real(logm(chances))
        intensities[intensities < 1e-14] = 0
        np.fill_diagonal(intensities, -intensities.sum(axis=1))
        return pd.DataFrame(intensities, ratings, ratings).drop(index=DEFAULT)

    def migrations(self, name: str) -> dict[str, float]:
        """The intensity of each move that a bond on this spread may make to another."""
        if name not in self.spreads:
            return {}
        return {to: float(rate) for to, rate in self.generator.loc[name].drop(DEFAULT).items() if rate > 0}

    def default_loss(self, name: str) -> float:
        """What defaults cost a bond on this spread, as a continuous yearly rate."""
        if name not in self.spreads:
            return 0.0
        recovery = self.spreads[name].recovery
        if recovery is None:  # the logarithm can leave a trace of defaults where none are stated
            recovery = min(
                (own.recovery for own in self.spreads.values() if own.recovery is not None), default=0
            )
        return float(self.generator.loc[name, DEFAULT]) * (1 - recovery)
