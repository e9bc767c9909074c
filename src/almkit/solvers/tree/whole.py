"""A trading problem written out whole, for a general solver."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from almkit.arrays import Array
from almkit.solvers.linear import Polytope
from almkit.solvers.tree.problem import Trading


@dataclass(frozen=True)
class Whole:
    """Each deciding node, stage by stage, has its holdings, purchases, sales and their value, in that order."""

    trading: Trading

    @property
    def width(self) -> int:
        """The number of one deciding node's variables."""
        return 3 * self.trading.size + 1

    @cached_property
    def firsts(self) -> np.ndarray:
        """The number of each stage's first deciding node, and last the number of them all."""
        return np.cumsum([0, 1, *(len(stage.parent) for stage in self.trading.stages[:-1])])

    @property
    def variables(self) -> int:
        """The number of all nodes' variables."""
        return int(self.firsts[-1]) * self.width

    def inherited(self, index: int) -> Any:
        """The matrix from the variables to the holdings with which a stage's nodes arrive."""
        stage = self.trading.stages[index]
        size = self.trading.size
        columns = ((self.firsts[index] + stage.parent)[:, None] * self.width + np.arange(size)).ravel()
        return sparse.csr_array(
            (stage.growth.T.ravel(), (np.arange(len(columns)), columns)), (len(columns), self.variables)
        )

    def wealth(self, index: int) -> Any:
        """The matrix to the wealth of a stage's nodes, less their arrivals."""
        nodes = len(self.trading.stages[index].parent)
        totals = sparse.kron(sparse.eye_array(nodes), np.ones((1, self.trading.size)), "csr")
        return totals @ self.inherited(index)

    def block(self, date: int) -> tuple[Array, Array, Array, list[str]]:
        """One node's rows with their bounds and labels: carrying over, the budget, the value, then the limits."""
        trading = self.trading
        size = self.trading.size
        eye = np.eye(size)
        (costs, turnover) = trading.terms(date)
        held, bought, sold = (np.eye(size, self.width, part * size) for part in range(3))
        value = np.eye(1, self.width, 3 * size)
        limited = np.isfinite(turnover)
        rows = np.vstack(
            [
                held - bought + sold,
                (1 + costs) @ bought - (1 - costs) @ sold,
                held.sum(axis=0) - value,
                trading.rows @ held - trading.shares[:, None] * value,
                eye[limited] @ (bought + sold) - turnover[limited, None] * value,
            ]
        )
        upper = np.zeros(len(rows))
        lower = np.where(np.arange(len(rows)) < size + 2, 0, -np.inf)
        labels = [""] * (size + 2) + list(trading.labels) + ["turnover"] * int(limited.sum())
        return rows, lower, upper, labels

    @cached_property
    def polytope(self) -> Polytope:
        """Every node's rows, each tied to its parent's holdings."""
        trading = self.trading
        size = self.trading.size
        blocks = []
        carried = []
        lowers = []
        uppers = []
        for index, nodes in enumerate(np.diff(self.firsts)):
            rows, lower, upper, _ = self.block(index)
            right = np.zeros((nodes, len(rows)))
            if index == 0:
                right[0, :size] = trading.opening
                right[0, size] = trading.inflow
                carried.append(sparse.csr_array((len(rows), self.variables)))
            else:
                right[:, size] = trading.stages[index - 1].arrival + trading.stages[index - 1].inflow
                carried.append(
                    sparse.kron(sparse.eye_array(nodes), sparse.eye_array(len(rows), size), "csr")
                    @ self.inherited(index - 1)
                )
            blocks.append(sparse.kron(sparse.eye_array(nodes), sparse.csr_array(rows), "csr"))
            lowers.append((lower + right).ravel())
            uppers.append((upper + right).ravel())
        least = np.tile(np.r_[np.full(size, -np.inf), np.zeros(2 * size + 1)], self.firsts[-1])
        matrix = sparse.block_diag(blocks, "csr") - sparse.vstack(carried)
        return Polytope(matrix, np.concatenate(lowers), np.concatenate(uppers), least)

    def holdings(self, solution: Array) -> list[Array]:
        """By stage, (holdings, deciding nodes)."""
        held = solution[: self.variables].reshape(-1, self.width)[:, : self.trading.size]
        return [part.T for part in np.split(held, self.firsts[1:-1])]
