"""A fund on a scenario tree, as a trading problem for the solvers."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from almkit.arrays import Array
from almkit.market import Paths
from almkit.scenarios.tree import Layer, Tree
from almkit.solvers.tree.problem import Stage, Trading
from almkit.strategies.base import Situation

_CHUNK = 20_000


@dataclass(frozen=True)
class Prospect:
    """Money is a multiple of today's fund.

    A stage's first cash flow falls at the node that opens it, and the others arrive at its end.
    """

    trading: Trading
    liabilities: list[Array]
    """At each stage's nodes; 1 for a fund that owes nothing."""
    years: Array

    @classmethod
    def on(cls, situation: Situation, tree: Tree) -> Self:
        stages: list[Stage] = []
        liabilities, today = [], 0.0
        for index, (layer, segment) in enumerate(zip(tree.layers, tree.segments, strict=True)):
            nodes = np.arange(len(layer.parent))
            parts = [
                _stretch(situation, tree, index, nodes[first : first + _CHUNK]) for first in nodes[::_CHUNK]
            ]
            growth, owed, opening, arrival = (
                np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)
            )
            at_parent: np.ndarray = np.bincount(layer.parent, opening * layer.probability)
            if stages:
                stages[-1] = replace(stages[-1], inflow=at_parent)
            else:
                today = float(at_parent[0])
            stages.append(Stage(layer.parent, layer.probability, growth, arrival, np.zeros(segment.count)))
            liabilities.append(owed)
        region, assets = situation.region, situation.assets.values()
        trading = Trading(
            opening=np.full(region.size, 1 / region.size)
            if situation.holdings is None
            else situation.holdings.to_numpy() / situation.fund,
            inflow=today,
            costs=np.array([asset.cost for asset in assets]),
            rows=region.rows,
            shares=region.bounds,
            labels=region.labels,
            turnover=situation.limits.turnovers(situation.assets),
            stages=stages,
            free=0 if situation.holdings is None else None,
        )
        return cls(trading, liabilities, tree.years)

    @classmethod
    def along(cls, situation: Situation, paths: Paths) -> Self:
        """With one decision, today's."""
        layer = Layer(np.zeros(paths.count, np.intp), np.full(paths.count, 1 / paths.count))
        return cls.on(situation, Tree([layer], [paths]))


def _stretch(
    situation: Situation, tree: Tree, stage: int, nodes: np.ndarray
) -> tuple[Array, Array, Array, Array]:
    """For some of a stage's nodes: the assets' growth, the liabilities, and the first and later cash flows."""
    growth = (1 + situation.outlook.universe.returns(tree.segments[stage].select(nodes))).prod(axis=0)
    owed, flows = situation.outlook.funded(tree.paths(stage, nodes), situation.fund, situation.funding_ratio)
    flows = flows[tree.rows[stage] :] / situation.fund
    return growth, owed[-1] / situation.fund, flows[0], flows[1:].sum(axis=0)
