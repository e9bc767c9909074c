"""Scenario trees and their shapes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from almkit.arrays import Array
from almkit.errors import InputError, located
from almkit.machine import MOST_SCENARIOS, MOST_YEARS
from almkit.market import Paths
from almkit.market.history import periods_in
from almkit.market.paths import calendar
from almkit.schema import Count, Spec
from almkit.tables.records import read_table
from almkit.tables.source import TableFile
from almkit.tables.table import Table

Nodes = NDArray[np.intp]
TREE_COLUMNS = ("node", "parent", "probability")
_WHOLE = re.compile(r"(\d+)(?:[.,]0+)?")


@dataclass(frozen=True)
class Layer:
    """The nodes of one stage. Siblings are adjacent, in the order of their parents."""

    parent: Nodes
    """A place in the layer before; today is place 0 of a layer of one."""
    probability: Array
    """Given the parent."""


@dataclass(frozen=True)
class Tree:
    """For each stage, its nodes and the stretch of market path that leads to each."""

    layers: Sequence[Layer]
    segments: Sequence[Paths]

    @classmethod
    def fan(cls, paths: Paths, steps: Sequence[int]) -> "Tree":
        """Flat paths, cut into stages: they part today and never branch again."""
        each = np.arange(paths.count)
        rows = np.cumsum([0, *steps])
        layers = [Layer(0 * each, np.full(paths.count, 1 / paths.count))]
        layers += [Layer(each, np.ones(paths.count))] * (len(steps) - 1)
        return cls(layers, [paths.rows(first, last) for first, last in pairwise(rows)])

    @property
    def rows(self) -> list[int]:
        """The row of a whole path at which each stage ends, led by 0."""
        return np.cumsum([0, *(segment.steps for segment in self.segments)]).tolist()

    @property
    def years(self) -> Array:
        """When each stage ends."""
        return np.array(self.rows[1:]) / self.segments[0].periods_per_year

    def probabilities(self) -> list[Array]:
        """Of reaching each node from today."""
        reached: list[Array] = [np.ones(1)]
        for layer in self.layers:
            reached.append(reached[-1][layer.parent] * layer.probability)
        return reached[1:]

    def paths(self, stage: int, nodes: Nodes) -> Paths:
        """The whole way from today to some nodes of a stage, counted from 0."""
        parts = []
        for index in range(stage, -1, -1):
            parts.append(self.segments[index].select(nodes))
            nodes = self.layers[index].parent[nodes]
        first, *later = reversed(parts)
        series = {
            name: np.vstack([values, *(part.series[name][1:] for part in later)])
            for name, values in first.series.items()
        }
        today = first.closing_dates()[0]
        return replace(
            first, series=series, dates=calendar(today, first.periods_per_year, self.rows[stage + 1])
        )


def _factors(value: Any) -> Any:
    if isinstance(value, str):
        if not re.fullmatch(r"\d+(\.\d+)*", value):
            raise ValueError(f'write a branching such as "128.16.2.2", not {value!r}')
        return [int(factor) for factor in value.split(".")]
    return value


Branching = Annotated[
    Annotated[list[Count], Field(min_length=1)] | TableFile,
    BeforeValidator(_factors, json_schema_input_type=str | list[int] | TableFile),
]


class TreeShape(Spec):
    """How a tree branches, and when."""

    branching: Branching | None = None
    """Each node's children by stage, as "128.16.2.2", or a table of node, parent and probability."""
    stage_months: Count | list[Count] = 12
    """The time between decisions: one length, or one a stage."""

    def layers(self) -> list[Layer]:
        """Each stage's nodes, with their parents and probabilities."""
        if self.branching is None:
            raise InputError('give a `branching`, such as "32.8.4"')
        if isinstance(self.branching, TableFile):
            return read_layers(self.branching)
        parents = np.cumprod([1, *self.branching[:-1]])
        return [
            Layer(np.repeat(np.arange(above), children), np.full(above * children, 1 / children))
            for above, children in zip(parents, self.branching, strict=True)
        ]

    def sizes(self) -> list[int]:
        """The nodes of each stage, found without building them."""
        if isinstance(self.branching, list):
            sizes = [1]
            for children in self.branching:
                sizes.append(sizes[-1] * children)
                if sizes[-1] > MOST_SCENARIOS:
                    raise InputError(
                        f"branching: no memory holds a tree of over {MOST_SCENARIOS:,} scenarios"
                    )
            return sizes[1:]
        return [len(layer.parent) for layer in self.layers()]

    def months(self, stages: int) -> list[int]:
        """Each stage's length in months."""
        return self.stage_months if isinstance(self.stage_months, list) else [self.stage_months] * stages

    def steps(self, stages: int, periods_per_year: int) -> list[int]:
        """Each stage's length in periods of the market model."""
        months = self.months(stages)
        with located("stage_months"):
            if len(months) != stages:
                raise InputError(f"it has {len(months)} lengths, for {stages} stages")
            if sum(months) > 12 * MOST_YEARS:
                raise InputError(
                    f"the stages last {sum(months):,} months, and the limit is {MOST_YEARS:,} years"
                )
            return [periods_in(length, periods_per_year) for length in months]


def read_layers(spec: TableFile) -> list[Layer]:
    """A tree's shape from a table."""
    table = read_table(spec, ("node", "parent"))
    today = links_of(table)[0] == "0"
    if "probability" in table:
        today &= table.numbers("probability", blank=1.0) == 1
    if today.all():
        raise InputError(f"{table.name}: it has no nodes")
    layers = layers_of(table, np.flatnonzero(~today))[0]
    used = [column for column in TREE_COLUMNS if column in table]
    table.taken_as(f"the shape of {describe(table, layers)}", used)
    return layers


def describe(table: Table, layers: Sequence[Layer]) -> str:
    """What a table of nodes was taken to be."""
    chances = "their probabilities given the parent" if "probability" in table else "siblings equally likely"
    return f"a tree with {', '.join(f'{len(layer.parent):,}' for layer in layers)} nodes by stage, {chances}"


def links_of(table: Table) -> tuple[NDArray[np.str_], NDArray[np.str_]]:
    """Each row's node and parent. 3.0 is the node 3, unless names such as 3.0 and 3.1 are in use."""
    nodes, node_codes = table.labels("node")
    parents, parent_codes = table.labels("parent")
    plain = {name: found[1] for name in (*nodes, *parents) if (found := _WHOLE.fullmatch(name))}
    known = set(nodes)
    if known <= plain.keys() and len({plain[name] for name in known}) == len(known):
        nodes = [plain[name] for name in nodes]
        known = set(nodes)
    parents = [name if name in known else plain.get(name, name) for name in parents]
    return np.array(nodes)[node_codes], np.array(parents)[parent_codes]


def layers_of(table: Table, rows: Nodes) -> tuple[list[Layer], list[Nodes]]:
    """The layers of a table with a row a node, and for each layer its nodes' places among those rows."""
    nodes, parents = (names[rows] for names in links_of(table))
    given = table.numbers("probability", blank=np.nan)[rows] if "probability" in table else None
    names, first = np.unique(nodes, return_index=True)
    if len(names) < len(nodes):
        raise table.fault(
            "node", rows[np.setdiff1d(np.arange(len(nodes)), first)[0]], "the node {} appears twice"
        )
    found = np.minimum(np.searchsorted(names, parents), len(names) - 1)
    if (orphans := (names[found] != parents) & (parents != "0")).any():
        raise table.fault("parent", rows[orphans.argmax()], "{} is not a node; today is 0")
    above = np.where(parents == "0", len(nodes), first[found])
    layers = []
    members = []
    current = np.array([len(nodes)])
    while True:
        place = np.full(len(nodes) + 1, -1)
        place[current] = np.arange(len(current))
        children = np.flatnonzero(place[above] >= 0)
        if not len(children):
            break
        children = children[np.argsort(place[above[children]], kind="stable")]
        parent = place[above[children]]
        counts = np.bincount(parent, minlength=len(current))
        if not counts.all():
            raise table.fault(
                "node", rows[current[counts.argmin()]], "the node {} ends before the last stage"
            )
        chance = 1 / counts[parent] if given is None else given[children]
        totals = np.bincount(parent, chance)[parent]
        if (wrong := ~(chance > 0) | ~(np.abs(totals - 1) <= 1e-3)).any():
            problem = f"{{}} and its siblings must be positive and sum to 1, not {totals[wrong.argmax()]:g}"
            raise table.fault("probability", rows[children[wrong.argmax()]], problem)
        if np.abs(totals - 1).max() > 1e-9:
            table.warnings.append("probabilities that missed 1 by rounding were scaled to it.")
        layers.append(Layer(parent, chance / totals))
        members.append(current := children)
    if sum(map(len, members)) < len(nodes):
        raise InputError(f"{table.name}: some nodes do not lead back to today, which is the parent 0")
    return layers, members
