"""Quadratic and cone programs on Clarabel.

Clarabel is called directly: for problems of this size a modelling layer costs more than the solve.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from almkit.arrays import Array
from almkit.errors import SolverError

_CONES = {"zero": "ZeroConeT", "nonnegative": "NonnegativeConeT", "second_order": "SecondOrderConeT"}

# Every status that Clarabel has is an answer, a proof that there is none, or a reason to try again.
SOLVED = ("Solved", "AlmostSolved")
INFEASIBLE = "PrimalInfeasible"
NEARLY_INFEASIBLE = "AlmostPrimalInfeasible"
FAILURES = {
    "DualInfeasible": "the objective seems to improve without limit",
    "AlmostDualInfeasible": "the objective seems to improve without limit",
    "InsufficientProgress": "its steps became too short",
    "NumericalError": "rounding spoilt its equations",
    "MaxIterations": "it ran out of iterations",
    "MaxTime": "it ran out of time",
    "CallbackTerminated": "it was interrupted",
    "Unsolved": "it did not start",
}

# Each takes another path to the same tolerances, and rounding seldom blocks them all.
_ATTEMPTS: tuple[dict[str, float], ...] = (
    {},
    {"max_step_fraction": 0.8},
    {"max_step_fraction": 0.9, "equilibrate_enable": False, "min_switch_step_length": 1e-3, "max_iter": 500},
    {
        "max_step_fraction": 0.7,
        "static_regularization_constant": 1e-11,
        "min_switch_step_length": 1e-3,
        "max_iter": 500,
    },
    {
        "max_step_fraction": 0.5,
        "equilibrate_enable": False,
        "min_terminate_step_length": 1e-7,
        "max_iter": 1000,
    },
)


class Cone(NamedTuple):
    """rows·x + constant is zero, is not negative, or has a first entry no less than the rest's norm.

    Or it is triples (x, y, z), with y·exp(x/y) ≤ z or, for a power cone, x^exponent·y^(1 − exponent) ≥ |z|.
    """

    kind: Literal["zero", "nonnegative", "second_order", "exponential", "power"]
    rows: Any
    constant: Array | float = 0.0
    exponent: float | None = None

    def for_clarabel(self) -> list[Any]:
        """Clarabel's cones for these rows: one, or one for each triple."""
        if self.kind in _CONES:
            return [getattr(clarabel, _CONES[self.kind])(self.rows.shape[0])]
        triple = clarabel.PowerConeT(self.exponent) if self.kind == "power" else clarabel.ExponentialConeT()
        return [triple] * (self.rows.shape[0] // 3)


def minimise_conic(quadratic: Any, linear: Array, cones: Sequence[Cone]) -> Array | None:
    """The x of least x'·quadratic·x/2 + linear·x, or None if the cones leave no x."""
    stack: Any = sparse.vstack if any(sparse.issparse(cone.rows) for cone in cones) else np.vstack
    upper = sparse.triu(quadratic, format="csc") if sparse.issparse(quadratic) else np.triu(quadratic)
    problem = (
        sparse.csc_matrix(upper),
        linear,
        sparse.csc_matrix(-stack([cone.rows for cone in cones])),
        np.concatenate([np.broadcast_to(cone.constant, cone.rows.shape[0]) for cone in cones]),
        [part for cone in cones for part in cone.for_clarabel()],
    )
    statuses = []
    for changes in _ATTEMPTS:
        solution = clarabel.DefaultSolver(*problem, _settings(changes)).solve()
        statuses.append(str(solution.status))
        if statuses[-1] in SOLVED:
            return np.array(solution.x)
        if statuses[-1] == INFEASIBLE:
            return None
    # A near proof stands only once no attempt has found a point.
    if NEARLY_INFEASIBLE in statuses:
        return None
    reason = FAILURES.get(statuses[0], "it gave no answer")
    raise SolverError(f"Clarabel stopped with the status '{statuses[0]}': {reason}")


def _settings(changes: dict[str, float]) -> Any:
    """Aim at 1e-10, and count a solve that stalls as done only within 1e-7."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    for name, value in changes.items():
        setattr(settings, name, value)
    for name in ("tol_gap_abs", "tol_gap_rel", "tol_feas"):
        setattr(settings, name, 1e-10)
        setattr(settings, f"reduced_{name}", 1e-7)
    return settings
