"""The statement of a trading problem on a tree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from almkit.arrays import Array


@dataclass(frozen=True)
class Stage:
    """The nodes at which one stage ends. Siblings are adjacent, in the order of their parents."""

    parent: np.ndarray
    probability: Array
    """Given the parent."""
    growth: Array
    """(holdings, nodes): what 1 held at the parent has become."""
    arrival: Array
    """Money that has come in, or gone out, on the way. Wealth is the holdings plus this."""
    inflow: Array
    """Money that comes in once wealth is measured and before trading. Leaves ignore it."""


@dataclass(frozen=True)
class Trading:
    """Every node but a leaf trades its holdings h to x, which sum to v. Money is of the order of 1.

    v + Σ costs·|x − h| = Σh + arrival + inflow
    rows·x ≤ shares·v + amounts
    |x − h| ≤ turnover·v
    """

    opening: Array
    inflow: float
    """Today's."""
    costs: Array
    rows: Array
    shares: Array
    amounts: Array
    labels: tuple[str, ...]
    """Of the rows."""
    turnover: Array
    """Infinite for no limit."""
    stages: Sequence[Stage]
    free_start: bool = False
    """Today's trades have no cost and no turnover limit, as for a fund that is all new money."""

    @property
    def size(self) -> int:
        return len(self.opening)

    def reached(self) -> list[Array]:
        """The probability of each stage's nodes."""
        found: list[Array] = [np.ones(1)]
        for stage in self.stages:
            found.append(found[-1][stage.parent] * stage.probability)
        return found[1:]
