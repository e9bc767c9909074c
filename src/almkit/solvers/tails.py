"""Concave measures of the left tail of equally likely outcomes that are linear in x."""

from dataclasses import dataclass

import numpy as np

from almkit.arrays import Array

Plane = tuple[float, Array]


@dataclass(frozen=True)
class Outcomes:
    """slopes·x + offsets, a row a scenario. Each measure is a weighted sum of them, and gives its slope too."""

    slopes: Array
    offsets: Array

    def __len__(self) -> int:
        return len(self.offsets)

    def at(self, x: Array) -> Array:
        """Each scenario's outcome."""
        return self.slopes @ x + self.offsets

    def _weighted(self, values: Array, weights: Array, less: float = 0.0) -> Plane:
        return float(weights @ values - less), weights @ self.slopes

    def mean(self, x: Array) -> Plane:
        """The expected outcome."""
        return self._weighted(self.at(x), np.full(len(self), 1 / len(self)))

    def worst(self, x: Array, among: np.ndarray | None = None) -> Plane:
        """The lowest outcome, of all scenarios or of those marked in `among`."""
        values = self.at(x)
        row = np.argmin(values if among is None else np.where(among, values, np.inf))
        return float(values[row]), self.slopes[row]

    def tail_mean(self, x: Array, share: float) -> Plane:
        """The mean of the worst share of the outcomes, the last of them counted in part."""
        values = self.at(x)
        size = share * len(self)
        whole = min(int(size), len(self) - 1)
        order = np.argpartition(values, whole)
        weights = np.zeros(len(self))
        weights[order[:whole]] = 1 / size
        weights[order[whole]] = (size - whole) / size
        return self._weighted(values, weights)

    def shortfall(self, x: Array, target: float) -> Plane:
        """Minus the expected shortfall below a target."""
        values = self.at(x)
        return self._weighted(values - target, (values < target) / len(self))


class Dominance:
    """gap_k = (sum of the k worst outcomes − the same of the target) / k, or / S if unscaled."""

    def __init__(self, outcomes: Outcomes, target: Array, scaled: bool, epsilon: float) -> None:
        self.outcomes = outcomes
        self.epsilon = epsilon
        count = len(outcomes)
        self.factors = 1 / np.arange(1, count + 1) if scaled else np.full(count, 1 / count)
        self.sums = np.cumsum(np.sort(target))
        # The i-th worst outcome is in every gap from the i-th on.
        self.in_total = epsilon * np.cumsum(self.factors[::-1])[::-1]

    def __call__(self, x: Array) -> list[Plane]:
        """The worst gap, and epsilon times the sum of the gaps."""
        values = self.outcomes.at(x)
        order = np.argsort(values)
        gaps = (np.cumsum(values[order]) - self.sums) * self.factors
        worst = int(gaps.argmin())
        weights = np.zeros((2, len(values)))
        weights[0, order[: worst + 1]] = self.factors[worst]
        weights[1, order] = self.in_total
        slopes = weights @ self.outcomes.slopes
        return [(float(gaps[worst]), slopes[0]), (float(self.epsilon * gaps.sum()), slopes[1])]
