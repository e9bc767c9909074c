"""A set of weights that sum to one and keep within labelled linear limits."""

from dataclasses import dataclass, replace
from itertools import combinations
from math import comb

import numpy as np

from almkit.arrays import Array
from almkit.errors import NoSolutionError, SolverError
from almkit.solvers.linear import minimise_linear

TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Region:
    """{w : Σw = 1, rows·w ≤ bounds}. Rows that share a label are one limit."""

    rows: Array
    bounds: Array
    labels: tuple[str, ...]
    long_only: bool

    def __post_init__(self) -> None:
        self.rows.flags.writeable = self.bounds.flags.writeable = False  # all strategies share them

    @property
    def size(self) -> int:
        """The number of weights."""
        return self.rows.shape[1]

    def maximise(self, slope: Array, penalty: Array | None = None) -> Array:
        """The point of highest slope·w − penalty·|w|, for a penalty that is not negative."""
        if penalty is None or self.long_only:
            point = self._lowest(-slope if penalty is None else penalty - slope, self.rows, self.bounds)
        else:
            eye = np.eye(self.size)
            rows = np.block([[self.rows, np.zeros_like(self.rows)], [eye, -eye], [-eye, -eye]])
            point = self._lowest(np.r_[-slope, penalty], rows, np.r_[self.bounds, np.zeros(2 * self.size)])
        if point is None:
            raise NoSolutionError(self._clash_message())
        return point[: self.size]

    def among(self, places: np.ndarray) -> "Region":
        """Over some of the weights, with the others at zero. A limit on the others alone lapses."""
        kept = self.bearing_on(places)
        return replace(kept, rows=kept.rows[:, places])

    def bearing_on(self, places: np.ndarray) -> "Region":
        """Without the limits in which none of these weights has a part."""
        matters = np.asarray(self.rows[:, places].any(axis=1) | ~self.rows.any(axis=1))
        labels = tuple(label for label, kept in zip(self.labels, matters, strict=True) if kept)
        return Region(self.rows[matters], self.bounds[matters], labels, self.long_only)

    def with_row(self, row: Array, bound: float, label: str) -> "Region":
        """With the further limit row·w ≤ bound."""
        return self.with_rows(row[None], np.array([bound]), label)

    def with_rows(self, rows: Array, bounds: Array, label: str) -> "Region":
        """With the further limit rows·w ≤ bounds, under one label."""
        labels = self.labels + (label,) * len(rows)
        return Region(np.vstack([self.rows, rows]), np.r_[self.bounds, bounds], labels, self.long_only)

    def require_feasible(self) -> None:
        """Raise a `NoSolutionError` that names the limits that clash, if any do."""
        self.maximise(np.zeros(self.size))

    def broken_by(self, weights: Array) -> list[str]:
        """The labels of the limits that these weights break."""
        return self._labels_where(self.rows @ weights > self.bounds + TOLERANCE)

    def binding_at(self, weights: Array) -> list[str]:
        """The labels of the limits that these weights meet exactly."""
        return self._labels_where(np.abs(self.rows @ weights - self.bounds) <= 10 * TOLERANCE)

    def checked(self, weights: Array) -> Array:
        """A solver's answer with its dust removed, refused if it breaks a limit."""
        broken = self.broken_by(weights)
        if broken or not abs(weights.sum() - 1) <= TOLERANCE:
            raise SolverError(f"the solver's answer breaks: {'; '.join(broken) or 'weights sum to 1'}")
        weights = np.where(np.abs(weights) < 1e-8, 0, weights)
        return weights / weights.sum()

    def clash(self) -> list[str]:
        """A smallest set of limits that cannot hold together; none if the region has a point."""
        labels = list(dict.fromkeys(self.labels))
        if self._can_hold(labels):
            return []
        needed = labels
        for label in labels:
            rest = [other for other in needed if other != label]
            needed = needed if self._can_hold(rest) else rest
        # No limit of `needed` can be spared, yet a different and smaller set may clash too.
        for size in range(1, len(needed)):
            if comb(len(labels), size) > 2000:
                break
            for subset in combinations(labels, size):
                if not self._can_hold(list(subset)):
                    return list(subset)
        return needed

    def _clash_message(self) -> str:
        return "with the fund fully invested, these limits cannot all hold: " + "; ".join(self.clash())

    def _labels_where(self, chosen: np.ndarray) -> list[str]:
        return list(dict.fromkeys(self.labels[row] for row in np.flatnonzero(chosen)))

    def _can_hold(self, labels: list[str]) -> bool:
        chosen = np.isin(self.labels, labels)
        return self._lowest(np.zeros(self.size), self.rows[chosen], self.bounds[chosen]) is not None

    def _lowest(self, cost: Array, rows: Array, bounds: Array) -> Array | None:
        budget = (np.arange(len(cost)) < self.size).astype(float)
        lower = np.r_[1, np.full(len(bounds), -np.inf)]
        return minimise_linear(cost, np.vstack([budget, rows]), lower, np.r_[1, bounds])
