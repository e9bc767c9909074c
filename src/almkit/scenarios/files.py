"""A vendor's paths or tree."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from almkit.arrays import Array
from almkit.errors import InputError, require_known
from almkit.market import Paths
from almkit.market.curves import Curve
from almkit.market.market import Market
from almkit.market.paths import Kind, calendar
from almkit.scenarios.bounds import bound_named, factor_curves, with_bounds
from almkit.scenarios.source import MarketModel, Scenarios
from almkit.scenarios.stored import StoredPaths, StoredTree
from almkit.scenarios.tree import Nodes, Tree, layers_of
from almkit.schema import Number
from almkit.tables.cells import folded
from almkit.tables.records import read_table
from almkit.tables.source import TableFile
from almkit.tables.table import Table

CLOCKS = {"month": 12, "quarter": 4, "year": 1}
_STRUCTURE = {"path", "node", "parent", "probability", *CLOCKS}


class _ScenarioFile(MarketModel, TableFile):
    kinds: dict[str, Kind] = {}
    """The series that are not returns. Their values today stand in rows for time 0, or for node 0."""
    unit: Literal["decimal", "percent"] | None = None
    """Of returns and yields; needed unless they are decimals."""

    def _series(
        self, table: Table, today: np.ndarray, market: Market
    ) -> tuple[dict[str, Array], dict[str, Kind], dict[str, Curve]]:
        """Each column of values, a row of the table each, as decimals; their kinds; and the curves."""
        factors = {node for curve in market.curves.values() for node in curve.nodes}
        names = [name for name in table.names if folded(name) not in _STRUCTURE]
        require_known("column", self.kinds, names, "kinds")
        bounds = {name: self._bound(table, name) for name in names if bound_named(name, market.curves)}
        names = [name for name in names if name not in bounds]
        if not names:
            raise InputError(f"{table.name}: it has no series")
        kinds: dict[str, Kind] = {n: self.kinds.get(n, "yield" if n in factors else "return") for n in names}
        curves = with_bounds(market.curves_moved_by(names), bounds)
        unlimited = factor_curves({name: curve for name, curve in curves.items() if curve.floor})
        columns = {name: self._column(table, name, kinds[name], today, name in unlimited) for name in names}
        return columns, kinds, curves

    def _bound(self, table: Table, name: str) -> float:
        values = self._decimals(table, name, "yield")
        if (wrong := (values != values[0]) | (np.abs(values) > 1)).any():
            problem = (
                "{} bounds a curve, so it must be one rate, the same in every row and in the file's `unit`"
            )
            raise table.fault(name, int(wrong.argmax()), problem)
        return float(values[0])

    def _decimals(self, table: Table, name: str, kind: Kind) -> Array:
        found = table.attempt_numbers(name)
        percent = table.checked(name, found) or (self.unit == "percent" and kind != "level")
        return found.values / (100 if percent else 1)

    def _column(self, table: Table, name: str, kind: Kind, today: np.ndarray, factor: bool) -> Array:
        """The `factor` of a bounded curve is no yield, and may be of any size."""
        values = self._decimals(table, name, kind)
        if kind != "return" and not today.any():
            raise InputError(f"{table.name}: '{name}' is a {kind}, so its value today is needed, at time 0")
        faults = {
            "a number is missing": np.isnan(values) & ~(today & (kind == "return")),
            "{} stands at time 0, where a return has no value. If it is a yield or a level, say so in `kinds`":
                today & (kind == "return") & (np.nan_to_num(values) != 0),
            '{} is too low to be a decimal. If in percent, set unit = "percent"':
                (values <= -1 + (kind == "level")) & (not factor),
        }  # fmt: skip
        for problem, rows in faults.items():
            if rows.any():
                raise table.fault(name, int(rows.argmax()), problem)
        typical = np.median(np.abs(values[today if factor and kind == "yield" else ~today]))
        if self.unit is None and kind != "level" and typical > 0.5:
            raise InputError(
                f"{table.name}: '{name}' is too large for decimals. State its `unit`, or its kind in `kinds`"
            )
        return np.where(today & (kind == "return"), np.nan, values)


def _clock(table: Table) -> tuple[Nodes | None, int]:
    """Each row's step from today, if a column gives it, and the steps in a year."""
    names = [name for name in CLOCKS if name in table]
    if len(names) > 1:
        raise InputError(f"{table.name}: give time in one column, not in {' and '.join(names)}")
    if not names:
        return None, 1
    steps = table.numbers(names[0])
    if (wrong := (steps < 0) | (steps % 1 != 0) | (steps > 1900)).any():
        raise table.fault(names[0], int(wrong.argmax()), "{} is not a whole number of steps from today")
    return steps.astype(np.intp), CLOCKS[names[0]]


def _places(table: Table, column: str, owner: Nodes, steps: Nodes, rows: Nodes, first: int) -> Nodes:
    """The table's row for each step and owner, which must appear exactly once."""
    labels = np.array(table.texts(column))
    length, owners = steps.max() - first + 1, owner.max() + 1
    short = np.bincount(owner) != length
    cells = (steps - first) * owners + owner
    if not short.any():
        short = np.bincount(owner, np.bincount(cells)[cells] != 1) > 0
    if short.any() or steps.min() < first:
        name = labels[rows[np.argmax(owner == short.argmax())]]
        raise InputError(
            f"{table.name}: {column} {name} needs one row for each step from {first} to {steps.max()}"
        )
    return rows[np.argsort(cells)].reshape(length, owners)


class PathsFile(_ScenarioFile):
    """A row a path and step, with the columns `path` and `year`, `quarter` or `month`, and a column a series."""

    model: Literal["file"] = "file"
    unseen: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """The share of the paths, from the end, that strategies never see and the projection runs on."""

    def fit(self, market: Market) -> Scenarios:
        table = read_table(self, ("path", *CLOCKS))
        steps, per_year = _clock(table)
        if steps is None or not steps.any():
            raise InputError(
                f"{table.name}: a column `year`, `quarter` or `month` must count the steps from 1"
            )
        if "probability" in table:
            raise InputError(f"{table.name}: paths are equally likely; for others, give a tree")
        columns, kinds, curves = self._series(table, steps == 0, market)
        later, today, owner = np.flatnonzero(steps), np.flatnonzero(steps == 0), table.labels("path")[1]
        places = _places(
            table, "path", np.unique(owner[later], return_inverse=True)[1], steps[later], later, 1
        )
        series = {}
        for name, values in columns.items():
            if kinds[name] != "return" and np.ptp(values[today]):
                raise InputError(f"{table.name}: every path must start from the same '{name}'")
            series[name] = np.vstack(
                [np.full(places.shape[1], values[today[0]] if len(today) else np.nan), values[places]]
            )
        paths = Paths(series, kinds, per_year, calendar(market.today, per_year, len(places)), curves)
        warnings = (*table.named_warnings, *market.curve_warnings(paths))
        return StoredPaths(stored=paths, reserved=int(self.unseen * paths.count), warnings=warnings)


class TreeFile(_ScenarioFile):
    """A row a node: its `node`, `parent` (0 is today), `probability` given the parent, and the year's series.

    With a column `month`, `quarter` or `year`, a node has a row for each step that leads to it.
    """

    model: Literal["tree_file"] = "tree_file"

    def fit(self, market: Market) -> Scenarios:
        table = read_table(self, ("node", "parent", "probability"))
        (steps, per_year), (labels, owner) = _clock(table), table.labels("node")
        today = owner == (labels.index("0") if "0" in labels else -1)
        columns, kinds, curves = self._series(table, today, market)
        later = np.flatnonzero(~today)
        firsts = later[np.unique(owner[later], return_index=True)[1]] if steps is not None else later
        if not len(firsts):
            raise InputError(f"{table.name}: it has no nodes")
        layers, members = layers_of(table, firsts)
        segments, closing, row = [], np.array([today.argmax()]), 0
        for layer, nodes in zip(layers, members, strict=True):
            places = firsts[nodes][None]
            if steps is not None:
                place = np.full(len(labels), -1)
                place[owner[places[0]]] = np.arange(len(nodes))
                rows = np.flatnonzero(place[owner] >= 0)
                places = _places(table, "node", place[owner[rows]], steps[rows], rows, row + 1)
            whole = np.vstack([closing[layer.parent], places])
            dates = calendar(market.today, per_year, row + len(places))
            stretch = Paths({name: values[whole] for name, values in columns.items()}, kinds, per_year)
            segments.append(replace(stretch, dates=None if dates is None else dates[row:], curves=curves))
            closing, row = places[-1], row + len(places)
        warnings = (*table.named_warnings, *market.curve_warnings(segments[0]))
        return StoredTree(stored=Tree(layers, segments), warnings=warnings)
