"""Summaries of samples that merge, so that memory does not grow with the number of paths."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from almkit.arrays import Array
from almkit.workers.pieces import storable

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
"""Those that every fan of outcomes shows."""


@storable
@dataclass(frozen=True)
class Digest:
    """Weighted values, (rows, values): a sample itself, or the means of slices of it."""

    values: Array
    weights: Array

    @classmethod
    def of(cls, sample: Array) -> Self:
        """A whole sample, (rows, paths), with equal weights."""
        return cls(sample, np.ones_like(sample))

    def merged(self, other: "Digest") -> "Digest":
        """Both samples as one, with nothing lost."""
        return Digest(np.hstack([self.values, other.values]), np.hstack([self.weights, other.weights]))

    def _sorted(self) -> tuple[Array, Array, Array]:
        """The values in order, with the share of the weight and of the sum up to each edge between them."""
        order = np.argsort(self.values, axis=1)
        values, weights = (np.take_along_axis(part, order, axis=1) for part in (self.values, self.weights))
        weights = weights / weights.sum(axis=1, keepdims=True)
        edges, sums = (np.pad(part.cumsum(axis=1), ((0, 0), (1, 0))) for part in (weights, weights * values))
        return values, edges, sums

    def _sums_to(self, shares: Array) -> Array:
        _, edges, sums = self._sorted()
        return np.array([np.interp(shares, *row) for row in zip(edges, sums, strict=True)])

    def compressed(self, size: int) -> "Digest":
        """In so many slices, the thinnest in the tails."""
        if self.values.shape[1] <= size:
            return self
        cuts = (1 - np.cos(np.linspace(0, np.pi, size + 1))) / 2
        widths = np.diff(cuts)
        return Digest(np.diff(self._sums_to(cuts)) / widths, np.outer(self.weights.sum(axis=1), widths))

    def quantiles(self, levels: Array) -> Array:
        """(rows, levels), with each value at the middle of its share."""
        values, edges, _ = self._sorted()
        middles = (edges[:, 1:] + edges[:, :-1]) / 2
        return np.array([np.interp(levels, *row) for row in zip(middles, values, strict=True)])

    def upper_tail_mean(self, level: float) -> Array:
        """For each row, the mean of the values above the quantile at that level."""
        return np.diff(self._sums_to(np.array([level, 1])))[:, 0] / (1 - level)


@dataclass
class Batches:
    """The mean of estimates from independent batches, and its standard error."""

    batches: int = 0
    weight: float = 0.0
    mean: Array | float = 0.0
    squares: Array | float = 0.0

    def add(self, estimate: Array, weight: float) -> None:
        """Take in one batch's estimate, by West's weighted update."""
        gap = estimate - self.mean
        self.batches = self.batches + 1
        self.weight = self.weight + weight
        self.mean = self.mean + gap * weight / self.weight
        self.squares = self.squares + weight * gap * (estimate - self.mean)

    @property
    def error(self) -> Array:
        """The standard error of the mean; NaN with fewer than two batches."""
        return np.sqrt(np.maximum(self.squares, 0) / (self.weight * (self.batches - 1) or np.nan))
