"""The paths and trees that are written once, above any dynamics."""

import datetime as dt
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Self

import numpy as np
from threadpoolctl import threadpool_limits
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError, unknown
from almkit.machine import cores, require_memory
from almkit.market import Paths
from almkit.market.credit import Credit
from almkit.market.curves import MATURITIES, Curve
from almkit.market.expectations import Expectation
from almkit.market.market import Market
from almkit.market.paths import calendar
from almkit.market.rates import term_structure
from almkit.scenarios.bounds import require_finite, stated_lines
from almkit.scenarios.dynamics import Dynamics, try_out
from almkit.scenarios.laying import with_parts
from almkit.scenarios.shocks import Siblings
from almkit.scenarios.source import Block, MarketModel, Scenarios, Stream, blocks
from almkit.scenarios.tree import Layer, Tree, TreeShape
from almkit.schema import ByYears, Rate, is_built_in

Line = Rate | ByYears[Rate]


class SimulatedModel(MarketModel):
    """A market model that is simulated from its dynamics."""

    antithetic: bool = False
    """Draw flat paths in opposite pairs. In a tree, so are the children of a node."""
    moment_matching: bool | None = None
    """Give the shocks exactly the model's means and covariances: by default in trees, but not flat paths."""
    bounds: dict[str, tuple[Line, Line]] = {}
    """[floor, cap] for a yield series or a curve. A curve's may vary, as { 1 = 0.004, 20 = 0.038 }."""

    @abstractmethod
    def dynamics(self, market: Market) -> Dynamics:
        """How the series move, fitted to what is known."""

    @override
    def fit(self, market: Market) -> "Simulation":
        dynamics = self.dynamics(market)
        if not is_built_in(self):
            try_out(dynamics)
        dynamics = with_parts(market, dynamics)
        curves = market.curves_moved_by(dynamics.kinds)
        bounds = {}
        yields = [name for name, kind in dynamics.kinds.items() if kind == "yield"]
        for name, lines in self.bounds.items():
            if name not in (*curves, *yields):
                raise InputError(f"bounds: {unknown('yield or curve', name, [*curves, *yields])}")
            floor, cap = stated_lines(name, lines)
            if name in curves:
                curves[name] = replace(curves[name], floor=floor, cap=cap)
            elif len(floor) > 1 or len(cap) > 1:
                raise InputError(f"bounds.{name}: a single yield has no maturities, so give two numbers")
            else:
                bounds[name] = (floor[0][1], cap[0][1])
        fitted = Simulation(
            dynamics=dynamics,
            options=self,
            curves=curves,
            credit=market.credit,
            indices=market.expectations,
            bounds=bounds,
            date=market.today,
            findings=dynamics.findings,
        )
        notes = market.curve_warnings(fitted.today) + self._clipped_today(fitted, market)
        return replace(fitted, warnings=dynamics.warnings + notes)

    def _clipped_today(self, fitted: "Simulation", market: Market) -> tuple[str, ...]:
        if not self.bounds:
            return ()
        free = replace(fitted, bounds={}, curves=market.curves_moved_by(fitted.dynamics.kinds)).today
        notes = []
        for name in self.bounds:
            if name in free.curves and not set(free.curves[name].series) <= set(free.series):
                continue
            bounded, unbounded = (
                term_structure(name, paths).rates(MATURITIES) for paths in (fitted.today, free)
            )
            if (gap := np.abs(bounded - unbounded).max()) > 1e-6:
                notes.append(
                    f"scenarios.bounds.{name}: today's rates lie outside, so the scenarios start up to {gap:.2%} away."
                )
        return tuple(notes)


@dataclass(frozen=True, kw_only=True)
class Simulation(Scenarios):
    """Paths and trees that are drawn from dynamics, with yields kept within their bounds."""

    dynamics: Dynamics
    options: SimulatedModel
    curves: Mapping[str, Curve]
    credit: Credit
    indices: Mapping[str, Expectation] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]]
    date: dt.date | None

    @property
    @override
    def today(self) -> Paths:
        return self.calm(0)

    def restarted(self, state: Array, date: dt.date | None) -> Self:
        """The same model from another state."""
        return replace(self, dynamics=replace(self.dynamics, start=state), date=date)

    def calm(self, steps: int) -> Paths:
        """The path without shocks."""
        values = self._empty(steps, 1)
        self._fill(values, self._states(1), np.zeros((steps, len(self.dynamics.shocks.covariance), 1)))
        return self._labelled(values, self.date)

    @override
    def block(self, steps: int, block: Block, unseen: bool = False) -> Paths:
        values = self._empty(steps, block.count)
        self._fill(values, self._states(block.count), self._flat_shocks(block))
        return self._labelled(values, self.date)

    @override
    def paths(self, steps: int, count: int, stream: Stream, unseen: bool = False) -> Paths:
        values = self._empty(steps, count)

        def fill(block: Block) -> None:
            part = values[..., block.first : block.first + block.count]
            self._fill(part, self._states(block.count), self._flat_shocks(block))

        with threadpool_limits(1, "blas"), ThreadPoolExecutor(cores()) as pool:
            list(pool.map(fill, blocks(count, stream)))
        return self._labelled(values, self.date)

    def states(self, steps: int, block: Block) -> Iterator[Array]:
        """The states behind a block's paths, today's first."""
        state = self._states(block.count)
        yield state
        for shocks in islice(self._flat_shocks(block), steps):
            state = self.dynamics.step(state, shocks)
            yield state

    def mirrored(self, steps: int, block: Block) -> Paths:
        """Each step of a block's paths as it would have been with the opposite shocks: one step, by step and path."""
        values = self._empty(1, steps * block.count).reshape(-1, 2, steps, block.count)
        state = self._states(block.count)
        for step, shocks in enumerate(islice(self._flat_shocks(block), steps)):
            self._fill(values[:, :, step], state, [-shocks])
            state = self.dynamics.step(state, shocks)
        return self._labelled(values.reshape(len(values), 2, -1), self.date)

    @override
    def require_tree(self, shape: TreeShape) -> None:
        sizes = shape.sizes()
        steps = shape.steps(len(sizes), self.dynamics.periods_per_year)
        numbers = sum(size * (length + 1) for size, length in zip(sizes, steps, strict=True))
        require_memory(f"a tree of {sizes[-1]:,} scenarios", 8 * 4 * numbers * len(self.dynamics.kinds))

    @override
    def tree(self, shape: TreeShape, stream: Stream) -> Tree:
        self.require_tree(shape)
        layers = shape.layers()
        return self.grow(layers, shape.steps(len(layers), self.dynamics.periods_per_year), stream)[0]

    def subtrees(self, shape: TreeShape, stream: Stream, run: tuple[int, int] | None) -> Tree:
        """A run of the first stage's nodes and all below them, drawn without the rest. With no run, that stage alone."""
        assert isinstance(shape.branching, list)
        width, *later = shape.branching
        steps = shape.steps(len(shape.branching), self.dynamics.periods_per_year)
        top, states = self.grow(TreeShape(branching=[width]).layers(), steps[:1], stream)
        if run is None:
            return top
        nodes = slice(*run)
        segment = top.segments[0]
        first, *layers = TreeShape(branching=[run[1] - run[0], *later]).layers()
        restarted = replace(self, date=segment.closing_dates()[-1])
        below = restarted.grow(layers, steps[1:], stream.child("below", run[0]), states[:, nodes])[0]
        return Tree(
            [Layer(first.parent, top.layers[0].probability[nodes]), *layers],
            [segment.select(nodes), *below.segments],
        )

    def grow(
        self, layers: list[Layer], steps: list[int], stream: Stream, states: Array | None = None
    ) -> tuple[Tree, Array]:
        """A tree from today's state or from others, and the states at its leaves."""
        law = self.dynamics.shocks
        state = self._states(1) if states is None else states
        segments = []
        date = self.date
        for stage, (layer, length) in enumerate(zip(layers, steps, strict=True)):
            draws = law.draw(stream.child(stage).generator(), len(layer.parent))
            shocks = np.array(list(islice(draws, length)))
            siblings = Siblings.of(layer)
            if self.options.antithetic:
                siblings.mirror(shocks)
            if self.options.moment_matching is not False:
                siblings.match(shocks, law)
            values = self._empty(length, len(layer.parent))
            state = self._fill(values, state[:, layer.parent], shocks)
            segments.append(self._labelled(values, date))
            date = segments[-1].closing_dates()[-1]
        return Tree(layers, segments), state

    def _flat_shocks(self, block: Block) -> Iterator[Array]:
        law = self.dynamics.shocks
        count = block.count
        weights = np.full((1, count), 1 / count)
        drawn = -(-count // 2) if self.options.antithetic else count
        for shocks in law.draw(block.stream.generator(), drawn):
            if self.options.antithetic:
                shocks = np.hstack([shocks, -shocks])[:, :count]
            if self.options.moment_matching and count > 1:
                shocks = law.matched(shocks[None], weights)[0]
            yield shocks

    def _states(self, count: int) -> Array:
        return np.repeat(self.dynamics.start[:, None], count, axis=1)

    def _empty(self, steps: int, count: int) -> Array:
        size = (len(self.dynamics.kinds), steps + 1, count)
        require_memory(f"{count:,} paths of {steps} steps", 8 * size[0] * size[1] * size[2])
        return np.empty(size)

    def _fill(self, values: Array, state: Array, shocks: Iterable[Array]) -> Array:
        """Write the series along the steps, and return the last state."""
        with np.errstate(over="ignore", invalid="ignore"):
            values[:, 0] = self.dynamics.observe(state)
            for row, step in enumerate(islice(shocks, values.shape[1] - 1), 1):
                state = self.dynamics.step(state, step)
                values[:, row] = self.dynamics.observe(state)
        return state

    def _labelled(self, values: Array, date: dt.date | None) -> Paths:
        kinds = self.dynamics.kinds
        per_year = self.dynamics.periods_per_year
        series = dict(zip(kinds, values, strict=True))
        for name, bounds in self.bounds.items():
            series[name].clip(*bounds, out=series[name])
        for name, kind in kinds.items():
            if kind == "return":
                series[name][0] = np.nan
        paths = Paths(
            series,
            kinds,
            per_year,
            calendar(date, per_year, values.shape[1] - 1),
            self.curves,
            credit=self.credit,
            indices=self.indices,
        )
        require_finite(paths)
        return paths
