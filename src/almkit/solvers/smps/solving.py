"""Reading and solving an SMPS problem."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from almkit.errors import InputError, located, unknown
from almkit.notices import gathering
from almkit.solvers.smps.reading import read_smps
from almkit.solvers.staged.benders import Watcher, solve_benders
from almkit.solvers.staged.whole import solve_whole

_METHODS = ("whole", "benders")


def solve_smps(
    files: tuple[Path, Path | None, Path | None],
    method: str,
    on_bounds: Watcher | None,
    on_warning: Callable[[str], None] | None,
) -> dict[str, Any]:
    """The answer as plain values, with the objective and its bounds in the files' own sense."""
    if method not in _METHODS:
        raise InputError(unknown("method", method, _METHODS))
    with gathering() as notices:
        problem = read_smps(*files)
    if on_warning:
        for warning in notices:
            on_warning(warning)

    def ends(lower: float, upper: float) -> list[float]:
        return sorted(problem.sense * end + 0.0 for end in (lower, upper))

    def watch(iteration: int, lower: float, upper: float) -> None:
        if on_bounds:
            on_bounds(iteration, *ends(lower, upper))

    start = time.perf_counter()
    program = problem.program
    with located(str(files[0])):
        solution = solve_whole(program) if method == "whole" else solve_benders(program, watch)
    answer: dict[str, Any] = {
        "name": problem.name,
        "method": method,
        "sense": "minimise" if problem.sense > 0 else "maximise",
        "objective": problem.sense * solution.objective + 0.0,
        "first_stage": dict(zip(problem.first_columns, (solution.values[0] + 0.0).tolist(), strict=True)),
        "size": {
            "stages": problem.stages,
            "scenarios": problem.scenarios,
            "nodes": len(program.nodes),
            "rows": sum(len(node.lower) for node in program.nodes),
            "columns": sum(len(node.cost) for node in program.nodes),
        },
        "warnings": list(notices),
        "solve_seconds": time.perf_counter() - start,
    }
    if solution.bound is not None:
        answer |= {"iterations": solution.iterations, "bounds": ends(solution.bound, solution.objective)}
    return answer
