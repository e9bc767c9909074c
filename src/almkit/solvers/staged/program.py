"""The statement of a staged program."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from almkit.arrays import Array
from almkit.errors import NoSolutionError, SolverError

_MOST_VIOLATION = 1e-6
_LARGEST_COST = 1e9


class InfeasibleError(NoSolutionError):
    """No point meets the constraints."""

    def __init__(
        self, message: str = "the problem is infeasible: no decisions meet the constraints in every scenario"
    ) -> None:
        super().__init__(message)


class UnboundedError(NoSolutionError):
    """The objective has no best value."""

    def __init__(
        self,
        message: str = "the problem is unbounded: its objective improves without limit. Is a bound missing?",
    ) -> None:
        super().__init__(message)


@dataclass(frozen=True)
class Node:
    """Costs constant + cost·x + square·x²/2, with least ≤ x ≤ most and lower ≤ rows·path ≤ upper.

    The path is the columns of the node's ancestors, the root's first, and then its own x.
    """

    parent: int
    """An earlier node, or −1 for the root."""
    probability: float
    """Given the parent."""
    cost: Array
    least: Array
    most: Array
    rows: Any
    """In compressed sparse rows."""
    lower: Array
    upper: Array
    square: Array | None = None
    """Not negative."""
    constant: float = 0.0

    @property
    def inherited(self) -> int:
        """The number of the ancestors' columns."""
        return int(self.rows.shape[1]) - len(self.cost)

    @property
    def squares(self) -> Array:
        """`square`, with zeros for a linear node."""
        return 0 * self.cost if self.square is None else self.square

    def value(self, x: Array) -> float:
        """The node's cost at its own columns x."""
        return float(self.constant + self.cost @ x + (0 if self.square is None else self.square @ x**2 / 2))

    def costless(self) -> "Node":
        """With its constraints alone."""
        return replace(self, cost=0 * self.cost, square=None, constant=0.0)


def end_to_end(nodes: Sequence[Node]) -> Iterator[Array]:
    """The `cost`, `least`, `most`, `lower` and `upper` of some nodes, each as one array."""
    for name in ("cost", "least", "most", "lower", "upper"):
        yield np.concatenate([getattr(node, name) for node in nodes])


@dataclass(frozen=True)
class Solution:
    """The optimum of a staged program."""

    objective: float
    values: list[Array]
    """Of each node's own columns."""
    iterations: int | None = None
    bound: float | None = None
    """What decomposition proved that the objective cannot fall below."""


@dataclass(frozen=True)
class Staged:
    """Minimise the expected sum of the nodes' costs."""

    nodes: Sequence[Node]

    def reached(self) -> Array:
        """The probability of each node."""
        chances = np.ones(len(self.nodes))
        for index, node in enumerate(self.nodes[1:], 1):
            chances[index] = chances[node.parent] * node.probability
        return chances

    @property
    def entries(self) -> int:
        """Rows, columns and coefficients together."""
        return sum(node.rows.nnz + len(node.lower) + len(node.cost) for node in self.nodes)

    def unit_of_cost(self) -> float:
        """Brings the costs to where a solver's fixed tolerances suit them. It is 1 for most problems."""
        parts = [part for node in self.nodes for part in (node.cost, node.square) if part is not None]
        sizes = np.abs(np.concatenate(parts))
        if not (sizes := sizes[sizes > 0]).size:
            return 1.0
        # Large costs are often penalties that are never paid, so they must not drown the small ones.
        unit = max(np.clip(1, sizes.min(), np.median(sizes)), sizes.max() / _LARGEST_COST)
        return float(1024 ** np.round(np.log2(unit) / 10))

    def costed_in(self, unit: float) -> "Staged":
        """With the costs in a new unit, and without the constants."""
        nodes = []
        for node in self.nodes:
            square = None if node.square is None else node.square / unit
            nodes.append(replace(node, cost=node.cost / unit, square=square, constant=0.0))
        return Staged(nodes)

    def require_ordered_bounds(self) -> None:
        """Raise an `InfeasibleError` if any lower bound exceeds its upper one."""
        for node in self.nodes:
            if (node.least > node.most).any() or (node.lower > node.upper).any():
                raise InfeasibleError("the problem is infeasible: a lower bound exceeds its upper bound")

    def checked(
        self, values: list[Array], iterations: int | None = None, bound: float | None = None
    ) -> Solution:
        """The solution, with its constraints and objective worked out afresh."""
        paths: list[Array] = []
        for node, x in zip(self.nodes, values, strict=True):
            paths.append(np.concatenate([paths[node.parent], x]) if paths else x)
            made = node.rows @ paths[-1]
            size = 1 + abs(node.rows) @ abs(paths[-1])
            by_row = np.maximum(node.lower - made, made - node.upper) / size
            by_column = np.maximum(node.least - x, x - node.most) / (1 + abs(x))
            worst = np.concatenate([by_row, by_column]).max(initial=0)
            if not worst <= _MOST_VIOLATION:
                raise SolverError(f"the solver's answer breaks a constraint by {worst:.1e} of its size")
        costs = [node.value(x) for node, x in zip(self.nodes, values, strict=True)]
        return Solution(float(self.reached() @ costs), values, iterations, bound)
