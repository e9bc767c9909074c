"""Linear programs on HiGHS."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from almkit.arrays import Array
from almkit.errors import SolverError

Status = highspy.HighsModelStatus

# Every status that HiGHS has but kOptimal, kInfeasible and kModelEmpty, by name: not every version has all.
LIMITS = {
    "kTimeLimit": "it ran out of time",
    "kIterationLimit": "it ran out of iterations",
    "kMemoryLimit": "it ran out of memory",
    "kSolutionLimit": "it reached its limit on solutions",
    "kObjectiveBound": "it reached its bound on the objective",
    "kObjectiveTarget": "it reached its target for the objective",
    "kInterrupt": "it was interrupted",
    "kHighsInterrupt": "it was interrupted",
}
"""Another attempt would meet them again."""
FAILURES = {
    "kUnbounded": "the objective improves without limit",
    "kUnboundedOrInfeasible": "it could not tell whether any point is feasible",
    "kUnknown": "rounding kept it from its tolerances",
    "kPresolveError": "it failed while simplifying the problem",
    "kSolveError": "it failed while solving",
    "kPostsolveError": "it failed while restoring the problem",
    "kNotset": "it did not start",
    "kLoadError": "it could not load the problem",
    "kModelError": "it refused the problem's numbers",
}

# For a worn basis or presolve's doubt between two causes, and then by other methods.
_RETRIES: tuple[dict[str, Any], ...] = ({"presolve": "off"}, {"simplex_strategy": 4}, {"solver": "ipm"})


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
        """Add a column for each cost, integer if `whole`, and return their places."""
        places = np.arange(self.size, self.size + len(cost), dtype=np.int32)
        self.highs.addVars(len(cost), least + np.zeros(len(cost)), most + np.zeros(len(cost)))
        self.highs.changeColsCost(len(cost), places, np.asarray(cost, float))
        if whole:
            self.highs.changeColsIntegrality(len(cost), places, np.ones(len(cost), np.uint8))
        self.size += len(cost)
        return places

    def add_rows(self, rows: Any, lower: Array | float, upper: Array | float) -> None:
        """Require lower ≤ rows·x ≤ upper."""
        matrix = sparse.csr_array(rows)
        bounds = (bound + np.zeros(matrix.shape[0]) for bound in (lower, upper))
        self.highs.addRows(
            matrix.shape[0], *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def add_row(self, places: np.ndarray, values: Array, lower: float, upper: float = np.inf) -> None:
        """Require lower ≤ values·x[places] ≤ upper."""
        self.highs.addRow(lower, upper, len(places), places.astype(np.int32), values)

    def solve(self) -> Array | None:
        """The solution, or None if there is no feasible point."""
        status = settled(self.highs)
        if status == Status.kInfeasible:
            return None
        if status != Status.kOptimal:
            raise stopped(self.highs, status)
        return np.array(self.highs.getSolution().col_value)


def settled(highs: Any) -> Any:
    """Solve, by one method after another while the status settles nothing, and return that status."""
    highs.run()
    if highs.getModelStatus() == Status.kOptimal:
        return Status.kOptimal
    kept = {name: highs.getOptionValue(name)[1] for name in ("simplex_strategy", "solver")}
    for options in _RETRIES:
        status = highs.getModelStatus()
        if status.name in LIMITS or status in (Status.kOptimal, Status.kInfeasible, Status.kModelEmpty):
            break
        if status == Status.kUnbounded and options is not _RETRIES[0]:
            break
        highs.clearSolver()
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.run()
    status = highs.getModelStatus()
    for name, value in kept.items():
        highs.setOptionValue(name, value)
    if status == Status.kModelEmpty:  # with no columns, every row is 0
        program = highs.getLp()
        holds = max(program.row_lower_, default=0) <= 0 <= min(program.row_upper_, default=0)
        return Status.kOptimal if holds else Status.kInfeasible
    return status


def stopped(highs: Any, status: Any) -> SolverError:
    """The error for a status that is no answer."""
    reason = (LIMITS | FAILURES).get(status.name, "it gave no answer")
    return SolverError(f"HiGHS stopped with the status '{highs.modelStatusToString(status)}': {reason}")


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
