"""Linear programs on HiGHS."""

import highspy
import numpy as np
from scipy import sparse

from almkit.arrays import Array
from almkit.errors import SolverError


def minimise_linear(cost: Array, rows: Array, lower: Array, upper: Array) -> Array | None:
    """The x of least cost·x with lower ≤ rows·x ≤ upper, or None if there is no such x."""
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("primal_feasibility_tolerance", 1e-9)
    solver.setOptionValue("dual_feasibility_tolerance", 1e-9)
    solver.setOptionValue("presolve", "off")  # it takes longer than these small problems do
    size, matrix = len(cost), sparse.csr_array(rows)
    solver.addVars(size, np.full(size, -np.inf), np.full(size, np.inf))
    solver.changeColsCost(size, np.arange(size, dtype=np.int32), cost / (np.abs(cost).max() or 1))
    solver.addRows(len(rows), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    solver.run()
    status = solver.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        return None
    if status != highspy.HighsModelStatus.kOptimal:
        raise SolverError(f"HiGHS stopped with the status '{solver.modelStatusToString(status)}'")
    return np.array(solver.getSolution().col_value)
