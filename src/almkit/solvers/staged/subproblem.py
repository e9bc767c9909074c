"""One node's linear program in a decomposition, kept in HiGHS so that each solve starts warm."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from almkit.arrays import Array
from almkit.errors import SolverError
from almkit.solvers.linear import Status, new_highs, settled, stopped
from almkit.solvers.staged.program import Node
from almkit.solvers.staged.whole import LEAST_ENTRY, accepted, loaded

TOLERANCE = 1e-9


@dataclass(frozen=True)
class Cut:
    """constant + slope·state is at most a node's cost-to-go or, for a feasibility cut, at most 0."""

    constant: float
    slope: Array
    feasibility: bool = False


def _homogeneous(bounds: Any) -> Array:
    return np.where(np.isfinite(bounds), 0.0, bounds)


class Subproblem:
    """Its columns are the state, its own, an estimate for each child, and one for each squared column.

    The state is the ancestors' columns that this node or a descendant uses. They are fixed by their bounds,
    so their reduced costs are a cut's slope. Along a ray every finite bound is 0 instead: the duals of that
    problem are feasible for the usual one, so they give valid cuts too. The node's constant is left out.
    """

    def __init__(self, node: Node, state: np.ndarray, chances: list[float]) -> None:
        self.node = node
        self.size = len(state)
        self.own = slice(self.size, self.size + len(node.cost))
        self.square = node.squares
        self.squared = np.flatnonzero(self.square)
        self.furthest = 1.0
        self.estimated = [False] * len(chances)
        self.state_places = np.arange(self.size, dtype=np.int32)
        # A child's estimate is held at 0 until its first cut.
        fixed = np.zeros(self.size)
        waiting = np.zeros(len(chances))
        curved = np.zeros(len(self.squared))
        cost = np.concatenate([fixed, node.cost, chances, curved + 1])
        self.least = np.concatenate([fixed, node.least, waiting, curved])
        self.most = np.concatenate([fixed, node.most, waiting, curved + np.inf])
        self.lower = list(node.lower)
        self.upper = list(node.upper)
        columns = np.searchsorted(np.r_[state, node.inherited : node.rows.shape[1]], node.rows.indices)
        rows = sparse.csr_array((node.rows.data, columns, node.rows.indptr), (len(node.lower), len(cost)))
        self.highs = loaded(Node(-1, 1.0, cost, self.least, self.most, rows, node.lower, node.upper))
        self.highs.setOptionValue("presolve", "off")
        self.along_ray = False
        self.point = np.zeros(len(cost))

    def solve(self, state: Array, along_ray: bool) -> Cut | None:
        """The cut at this state, leaving the solution in `point`. None if the program is unbounded."""
        highs = self.highs
        if along_ray or self.along_ray:
            self._set_bounds(highs, along_ray)
        self.along_ray = along_ray
        highs.changeColsBounds(self.size, self.state_places, state, state)
        highs.run()
        # A state on the edge of a feasibility cut can miss it by rounding, and a worn basis can stall.
        for tolerance in (1e-8, 1e-7, 1e-6, None):
            status = highs.getModelStatus()
            if status == Status.kOptimal:
                solution = highs.getSolution()
                self.point = np.array(solution.col_value)
                return self._cut(highs, solution, state)
            if status == Status.kUnbounded:
                return None
            cut = self._feasibility_cut(state)
            if cut.slope @ state + (0 if along_ray else cut.constant) > 1e-8:
                return cut
            if tolerance is not None:
                highs.clearSolver()
                highs.setOptionValue("primal_feasibility_tolerance", tolerance)
                highs.setOptionValue("simplex_strategy", 4 if tolerance == 1e-7 else 1)
                highs.run()
        raise stopped(highs, status)

    def ray(self) -> Array:
        """A point's direction of descent without limit, with the state at rest."""
        highs = self._copy()
        self._set_bounds(highs, True)
        places = np.arange(self.own.start, self.own.stop, dtype=np.int32)
        least, most = (np.clip(_homogeneous(ends[self.own]), -1, 1) for ends in (self.least, self.most))
        highs.changeColsBounds(len(places), places, least, most)
        if settled(highs) != Status.kOptimal or highs.getObjectiveValue() >= 0:
            raise SolverError("HiGHS found a node unbounded, but no direction in which it is")
        return np.array(highs.getSolution().col_value)

    def add_cut(self, child: int, places: np.ndarray, cut: Cut, point: Array, along_ray: bool) -> bool:
        """Add a child's cut, on the columns that are its state, if it cuts the point off."""
        if cut.feasibility:
            scale = np.abs(cut.slope).max(initial=0)
            scale = scale if TOLERANCE < scale < 1 else 1.0
            self._add_row(places, -cut.slope / scale, cut.constant / scale)
            return True
        column = self.own.stop + child
        value = cut.slope @ point[places] + (0 if along_ray else cut.constant)
        if not self.estimated[child]:
            self.estimated[child] = True
            self.least[column] = -np.inf
            self.most[column] = np.inf
            self.highs.changeColBounds(column, -np.inf, np.inf)
        elif value - point[column] <= TOLERANCE * max(1, abs(value)):
            return False
        self._add_row(np.append(places, column), np.append(-cut.slope, 1), cut.constant)
        return True

    def add_tangents(self, point: Array, along_ray: bool) -> bool:
        """Add a tangent to each square that the point understates. Along a ray, one further out."""
        if not len(self.squared):
            return False
        first = len(point) - len(self.squared)
        x = point[self.own][self.squared]
        square = self.square[self.squared]
        if along_ray:
            short = np.abs(x) > TOLERANCE
            self.furthest *= 2 if short.any() else 1
            x = np.sign(x) * self.furthest
        else:
            short = square * x**2 / 2 - point[first:] > TOLERANCE * np.maximum(1, point[first:])
        for k in np.flatnonzero(short):
            places = np.array([self.size + self.squared[k], first + k])
            self._add_row(places, np.array([-square[k] * x[k], 1]), -square[k] * x[k] ** 2 / 2)
        return bool(short.any())

    def _add_row(self, places: np.ndarray, values: Array, lower: float) -> None:
        accepted(self.highs.addRow(lower, np.inf, len(places), places.astype(np.int32), values))
        self.lower.append(lower)
        self.upper.append(np.inf)

    def _set_bounds(self, highs: Any, along_ray: bool) -> None:
        least, most, lower, upper = (
            _homogeneous(ends) if along_ray else np.array(ends)
            for ends in (self.least, self.most, self.lower, self.upper)
        )
        highs.changeColsBounds(len(least), np.arange(len(least), dtype=np.int32), least, most)
        for row, ends in enumerate(zip(lower, upper, strict=True)):
            highs.changeRowBounds(row, *ends)

    def _copy(self) -> Any:
        highs = new_highs(LEAST_ENTRY)
        highs.setOptionValue("presolve", "off")
        highs.passModel(self.highs.getLp())
        return highs

    def _feasibility_cut(self, state: Array) -> Cut:
        """From the least total violation of the rows."""
        highs = self._copy()
        size = len(self.least)
        count = 2 * len(self.lower)
        highs.changeColsCost(size, np.arange(size, dtype=np.int32), np.zeros(size))
        ones = np.ones(count)
        starts = np.arange(count, dtype=np.int32)
        highs.addCols(
            count, ones, 0 * ones, np.inf * ones, count, starts, starts // 2, 1.0 - 2 * (starts % 2)
        )
        if (status := settled(highs)) != Status.kOptimal:
            raise stopped(highs, status)
        cut = self._cut(highs, highs.getSolution(), state)
        return Cut(cut.constant, cut.slope, feasibility=True)

    def _cut(self, highs: Any, solution: Any, state: Array) -> Cut:
        reduced = solution.col_dual
        slope = np.array(reduced[: self.size])
        if not self.along_ray:
            return Cut(highs.getObjectiveValue() - slope @ state, slope)
        duals = np.r_[reduced[: len(self.least)], solution.row_dual]
        ends = np.where(duals > 0, np.r_[self.least, self.lower], np.r_[self.most, self.upper])
        finite = np.isfinite(ends)
        return Cut(float(duals[finite] @ ends[finite]), slope)
