"""Maximising concave functions that are known only by their values and slopes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from almkit.arrays import Array
from almkit.errors import SolverError
from almkit.solvers.linear import LinearProgram, Polytope

Oracle = Callable[[Array], Sequence[tuple[float, Array]]]
"""The values and slopes of some concave functions at a point. They read only its leading entries."""

GAP = 1e-8
_PULL = 0.7  # of each cut's point, from the master's answer towards the best so far
_SCALE = 1e3  # of each cut, so that the solver's own tolerance is well below the gap


@dataclass(frozen=True)
class Optimum:
    """The best point, its value, and the most by which any other could beat it."""

    point: Array
    value: float
    gap: float
    rounds: int


def maximise(
    polytope: Polytope, linear: Array, leading: int, terms: Oracle | None = None, floors: Oracle | None = None
) -> Optimum | None:
    """The highest linear·x + Σ terms(x) with every floors(x) ≥ 0, or None if no x is feasible.

    Cuts are made between the master problem's answer and the best point so far, which
    stops the answers from swinging between far corners when there are many variables.
    """
    master = LinearProgram(-_SCALE * linear, polytope)
    head = np.arange(leading)
    start = np.zeros(leading)
    bounds = master.add_variables(-np.ones(len(terms(start)) if terms else 0), -np.inf, np.inf)

    def cut(oracle: Oracle | None, x: Array, tops: np.ndarray | None) -> list[float]:
        planes = oracle(x[:leading]) if oracle else ()
        for k, (value, slope) in enumerate(planes):
            lower = _SCALE * float(slope @ x[:leading] - value)
            if tops is not None:
                master.add_row(np.r_[head, tops[k]], np.r_[_SCALE * slope, -1], lower)
            elif value < 0:
                master.add_row(head, _SCALE * slope, lower)
        return [value for value, _ in planes]

    cut(terms, start, bounds)
    best = None
    highest = -np.inf
    for rounds in range(1, 20_000):
        solution = master.solve()
        if solution is None:
            return None
        answer = solution[: len(linear)]
        ceiling = linear @ answer + solution[bounds].sum() / _SCALE
        points = [] if best is None else [_PULL * best + (1 - _PULL) * answer]
        # Every fourth round tests the answer itself, which is what ends a linear problem exactly.
        if best is None or rounds % 4 == 0 or floors is not None:
            points.append(answer)
        for x in points:
            feasible = min(cut(floors, x, None), default=0) >= -GAP / 10
            value = float(linear @ x) + sum(cut(terms, x, bounds))
            if feasible and value > highest:
                best = x
                highest = value
        if best is not None and ceiling - highest <= GAP:
            return Optimum(best, float(highest), float(max(ceiling - highest, 0)), rounds)
    raise SolverError("the cutting planes did not close the gap")
