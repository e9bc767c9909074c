"""A staged program written out whole, and solved on HiGHS."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from almkit.errors import SolverError
from almkit.machine import require_memory
from almkit.solvers.linear import Status, new_highs, settled, stopped
from almkit.solvers.staged.program import InfeasibleError, Node, Solution, Staged, UnboundedError, end_to_end

LEAST_ENTRY = 1e-12
_BYTES_AN_ENTRY = 400


def flattened(program: Staged) -> Node:
    """The deterministic equivalent: one node with the rows and columns of all, in order."""
    require_memory("the problem written out whole", _BYTES_AN_ENTRY * program.entries)
    nodes = program.nodes
    paths: list[np.ndarray] = []
    first = 0
    for node in nodes:
        places = np.arange(first, first + len(node.cost))
        first += len(node.cost)
        paths.append(np.concatenate([paths[node.parent], places]) if paths else places)
    starts = np.cumsum(np.concatenate([[0], *(np.diff(node.rows.indptr) for node in nodes)]))
    columns = np.concatenate([path[node.rows.indices] for node, path in zip(nodes, paths, strict=True)])
    data = np.concatenate([node.rows.data for node in nodes])
    pairs = list(zip(program.reached(), nodes, strict=True))
    square = np.concatenate([reach * node.squares for reach, node in pairs])
    _, least, most, lower, upper = end_to_end(nodes)
    cost = np.concatenate([reach * node.cost for reach, node in pairs])
    rows = sparse.csr_array((data, columns, starts), (len(lower), first))
    constant = sum(reach * node.constant for reach, node in pairs)
    return Node(-1, 1.0, cost, least, most, rows, lower, upper, square if square.any() else None, constant)


def accepted(status: Any) -> None:
    """HiGHS reports a refusal only by its return value."""
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a number as too large. Rescale the problem")


def loaded(node: Node) -> Any:
    """HiGHS holding the linear part of a node that inherits nothing."""
    highs = new_highs(LEAST_ENTRY)
    size = len(node.cost)
    rows = node.rows
    accepted(highs.addVars(size, node.least, node.most))
    accepted(highs.changeColsCost(size, np.arange(size, dtype=np.int32), node.cost))
    accepted(
        highs.addRows(
            len(node.lower), node.lower, node.upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        )
    )
    return highs


def solve_whole(program: Staged) -> Solution:
    """Raises `InfeasibleError` or `UnboundedError` if there is no optimum."""
    program.require_ordered_bounds()
    whole = flattened(program.costed_in(program.unit_of_cost()))
    highs = loaded(whole)
    if whole.square is not None:
        size = len(whole.cost)
        kind = highspy.HessianFormat.kTriangular
        places = np.arange(size + 1, dtype=np.int32)
        accepted(highs.passHessian(size, size, kind, places, places[:-1], whole.square))
    highs.run()
    status = highs.getModelStatus()
    if status != Status.kOptimal:
        # Presolve cannot always tell the two causes apart. Without costs there is only one.
        plain = loaded(whole.costless())
        plain.setOptionValue("primal_feasibility_tolerance", 1e-7)
        feasibility = settled(plain)
        if feasibility == Status.kInfeasible:
            raise InfeasibleError
        highs.clearSolver()
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("primal_feasibility_tolerance", 1e-7)
        highs.setOptionValue("simplex_strategy", 4)  # the primal method finds a ray directly
        status = settled(highs)
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible) and feasibility == Status.kOptimal:
            raise UnboundedError
    if status != Status.kOptimal:
        raise stopped(highs, status)
    ends = np.cumsum([len(node.cost) for node in program.nodes])
    return program.checked(np.split(np.array(highs.getSolution().col_value), ends[:-1]))
