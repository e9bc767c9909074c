"""Solving CVXPY problems on Clarabel, with the outcome checked."""

import warnings
from typing import Any

from almkit.errors import SolverError

_TOLERANCES = (1e-10, 1e-8)


def solve(problem: Any) -> None:
    """Solve tightly, or else to the usual accuracy; an inaccurate answer is never used."""
    import cvxpy as cp

    for tolerance in _TOLERANCES:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Solution may be inaccurate")
            try:
                # A warm start would make an answer depend on what was solved before it.
                problem.solve(
                    solver=cp.CLARABEL,
                    warm_start=False,
                    tol_gap_abs=tolerance,
                    tol_gap_rel=tolerance,
                    tol_feas=tolerance,
                )
            except cp.SolverError:
                continue
        if problem.status == cp.OPTIMAL:
            return
    raise SolverError("Clarabel did not reach an accurate solution")
