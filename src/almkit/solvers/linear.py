"""Linear programs on HiGHS."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from almkit.arrays import Array
from almkit.errors import SolverError


@dataclass(frozen=True)
class Polytope:
    """{x : lower ≤ rows·x ≤ upper, least ≤ x ≤ most}. `rows` may be sparse."""

    rows: Any
    lower: Array
    upper: Array
    least: Array | float = -np.inf
    most: Array | float = np.inf


class LinearProgram:
    """A minimisation that can grow, and is re-solved from its last basis."""

    def __init__(self, cost: Array, polytope: Polytope) -> None:
        self.highs = new_highs()
        if len(cost) < 500:  # presolve takes longer than a small problem does
            self.highs.setOptionValue("presolve", "off")
        self.size = 0
        self.add_variables(cost, polytope.least, polytope.most)
        self.add_rows(polytope.rows, polytope.lower, polytope.upper)

    def add_variables(
        self, cost: Array, least: Array | float, most: Array | float, whole: bool = False
    ) -> np.ndarray:
        places = np.arange(self.size, self.size + len(cost), dtype=np.int32)
        self.highs.addVars(len(cost), least + np.zeros(len(cost)), most + np.zeros(len(cost)))
        self.highs.changeColsCost(len(cost), places, np.asarray(cost, float))
        if whole:
            self.highs.changeColsIntegrality(len(cost), places, np.ones(len(cost), np.uint8))
        self.size += len(cost)
        return places

    def add_rows(self, rows: Any, lower: Array | float, upper: Array | float) -> None:
        matrix = sparse.csr_array(rows)
        bounds = (bound + np.zeros(matrix.shape[0]) for bound in (lower, upper))
        self.highs.addRows(
            matrix.shape[0], *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def add_row(self, places: np.ndarray, values: Array, lower: float, upper: float = np.inf) -> None:
        self.highs.addRow(lower, upper, len(places), places.astype(np.int32), values)

    def solve(self) -> Array | None:
        """The solution, or None if there is no feasible point."""
        statuses = highspy.HighsModelStatus
        for _ in range(2):
            self.highs.run()
            status = self.highs.getModelStatus()
            if status == statuses.kInfeasible:
                return None
            if status == statuses.kOptimal:
                return np.array(self.highs.getSolution().col_value)
            if status == statuses.kTimeLimit:
                break
            self.highs.clearSolver()  # a worn basis, or presolve's doubt between two causes
            self.highs.setOptionValue("presolve", "off")
        raise SolverError(f"HiGHS stopped with the status '{self.highs.modelStatusToString(status)}'")


def minimise_linear(cost: Array, rows: Array, lower: Array, upper: Array) -> Array | None:
    """The x of least cost·x with lower ≤ rows·x ≤ upper, or None if there is no such x."""
    return LinearProgram(cost / (np.abs(cost).max() or 1), Polytope(rows, lower, upper)).solve()


def new_highs(least_entry: float = 1e-9) -> Any:
    """Silent and strict. Coefficients smaller than the least entry count as zero."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
    highs.setOptionValue("small_matrix_value", least_entry)
    return highs
