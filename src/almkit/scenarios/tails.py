"""Fat tails and clustered volatility that keep a return's yearly mean and volatility.

A step's log return is `centre + asinh(scale·w·t)`, for a Student t shock and a wandering volatility w, each of
mean square 1. With t itself as the logarithm no mean would exist, and as the return it could lose more than all.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, stdtrit

from almkit.arrays import Array
from almkit.market.assumptions import Tails

_SCORES = np.linspace(-8, 8, 1601)
_CHANCES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


@dataclass(frozen=True)
class TailLaw:
    """The shape of the shocks, for so many steps a year."""

    tails: Tails
    per_year: int

    @property
    def kept(self) -> float:
        """The share of the volatility's score that a step leaves."""
        return float(self.tails.persistence ** (1 / self.per_year))

    @cached_property
    def _fattened(self) -> Array:
        freedom = self.tails.degrees_of_freedom
        if freedom is None:
            return _SCORES
        values = -np.sign(_SCORES) * stdtrit(freedom, ndtr(-np.abs(_SCORES)))
        return np.asarray(values / np.sqrt(_CHANCES @ values**2))

    def fat(self, scores: Array) -> Array:
        """Standard normal scores as t shocks of the same rank."""
        return np.asarray(np.interp(scores, _SCORES, self._fattened))

    def volatility(self, scores: Array) -> Array:
        """As a multiple of the usual, given its standard normal score."""
        return np.exp(self.tails.clustering * scores - self.tails.clustering**2)

    @property
    def correlation(self) -> float:
        """Of a shock with the normal score that it was made from."""
        return float((_CHANCES @ (_SCORES * self._fattened)) * (_CHANCES @ self.volatility(_SCORES)))

    def fitted(self, mean: float, volatility: float, geometric: bool) -> tuple[float, float]:
        """The centre and the scale of a step that give these yearly figures."""

        def yearly_centre(growth: float) -> float:
            return float(np.log1p(mean) - (0 if geometric else np.log(growth)))

        def excess(scale: float) -> float:
            growth, square = self._moments(scale)
            return float(np.exp(2 * yearly_centre(growth)) * (square - growth**2) - volatility**2)

        scale = brentq(excess, 1e-6, 100) if excess(1e-6) < 0 else 0.0
        return yearly_centre(self._moments(scale)[0]) / self.per_year, scale

    def _moments(self, scale: float) -> tuple[float, float]:
        """A year's mean growth and mean square about a centre of zero, with the volatility as a Markov chain."""
        levels, chances, moves = self._chain
        sizes = scale * self.volatility(levels)
        means = np.hypot(1, np.outer(sizes, self._fattened[::8])) @ _CHANCES[::8] / _CHANCES[::8].sum()
        squares = 1 + 2 * sizes**2
        growth = chances @ np.linalg.matrix_power(means[:, None] * moves, self.per_year)
        square = chances @ np.linalg.matrix_power(squares[:, None] * moves, self.per_year)
        return growth.sum(), square.sum()

    @cached_property
    def _chain(self) -> tuple[Array, Array, Array]:
        """Scores of the volatility, their chances, and the chances of a step from each to each."""
        levels = np.linspace(-5, 5, 101)
        chances = np.exp(-(levels**2) / 2)
        moves = np.exp(-((levels - self.kept * levels[:, None]) ** 2) / (2 - 2 * self.kept**2))
        return levels, chances / chances.sum(), moves / moves.sum(axis=1, keepdims=True)
