"""A trading problem as a staged program that minimises the negated objective."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from almkit.arrays import Array
from almkit.solvers.staged.program import Node, Staged, end_to_end
from almkit.solvers.tree.problem import Reward, Stage, Trading
from almkit.solvers.tree.scaling import usual_wealth
from almkit.solvers.tree.whole import Whole

TANGENTS = 161
SPREAD = 4.0
"""Tangents touch from 1/SPREAD to SPREAD times a node's usual wealth."""


def by_decision(trading: Trading, rewards: Sequence[Reward]) -> Staged:
    """A node for each decision, which also holds what its children earn. Its holdings come first."""
    whole = Whole(trading)
    usual = usual_wealth(trading)
    nodes: list[Node] = []
    for date, (stage, reward) in enumerate(zip(trading.stages, rewards, strict=True)):
        starts = np.searchsorted(stage.parent, np.arange(whole.firsts[date + 1] - whole.firsts[date] + 1))
        for index in range(len(starts) - 1):
            trade = _trade(whole, date, index)
            children = slice(starts[index], starts[index + 1])
            earn = _earn(stage, reward, children, usual[date][children], stage.probability[children])
            parent = -1
            chance = 1.0
            held = inherited = 0
            if date:
                before = trading.stages[date - 1]
                parent = int(whole.firsts[date - 1] + before.parent[index])
                chance = before.probability[index]
                held = nodes[parent].inherited
                inherited = nodes[parent].rows.shape[1]
            nodes.append(_joined(parent, chance, inherited, [(trade, held), (earn, inherited)]))
    return Staged(nodes)


def by_node(trading: Trading, rewards: Sequence[Reward]) -> Staged:
    """A node for each of the tree's, leaves included, so that all of a stage have one shape."""
    whole = Whole(trading)
    usual = usual_wealth(trading)
    nodes = [_joined(-1, 1.0, 0, [(_trade(whole, 0, 0), 0)])]
    for date, (stage, reward) in enumerate(zip(trading.stages, rewards, strict=True), 1):
        for index, parent in enumerate((whole.firsts[date - 1] + stage.parent).tolist()):
            alone = slice(index, index + 1)
            parts = [_trade(whole, date, index)] if date < len(rewards) else []
            parts.append(_earn(stage, reward, alone, usual[date - 1][alone], np.ones(1)))
            linked = [(part, nodes[parent].inherited) for part in parts]
            nodes.append(_joined(parent, stage.probability[index], nodes[parent].rows.shape[1], linked))
    return Staged(nodes)


def netted(program: Staged, netting: Array) -> Staged:
    """With today's first columns each an asset's net holding, in place of the part of it that is lent."""
    assets, holdings = netting.shape
    if assets == holdings:
        return program
    lent, owed = np.nonzero(netting[:, assets:])
    nodes = []
    for node in program.nodes:
        # Holdings have neither costs nor bounds of their own, so only the rows change.
        size = node.rows.shape[1]
        change = sparse.eye_array(size) - sparse.csr_array(
            (np.ones(len(lent)), (lent, assets + owed)), (size, size)
        )
        nodes.append(replace(node, rows=sparse.csr_array(node.rows @ change)))
    return Staged(nodes)


def _joined(parent: int, chance: float, inherited: int, parts: list[tuple[Node, int]]) -> Node:
    """One node from parts. Each inherits only some holdings, and is paired with their place on the path."""
    data = []
    columns = []
    lengths = []
    first = inherited
    for part, held in parts:
        indices = part.rows.indices
        columns.append(indices + np.where(indices < part.inherited, held, first - part.inherited))
        data.append(part.rows.data)
        lengths.append(np.diff(part.rows.indptr))
        first += len(part.cost)
    cost, least, most, lower, upper = end_to_end([part for part, _ in parts])
    starts = np.cumsum(np.concatenate([[0], *lengths]))
    rows = sparse.csr_array((np.concatenate(data), np.concatenate(columns), starts), (len(lower), first))
    square = np.concatenate([part.squares for part, _ in parts])
    return Node(
        parent, float(chance), cost, least, most, rows, lower, upper, square if square.any() else None
    )


def _trade(whole: Whole, date: int, index: int) -> Node:
    """One node's trades, given its parent's holdings."""
    trading = whole.trading
    size = whole.trading.size
    rows, lower, upper, _ = whole.block(date)
    right = np.zeros(len(rows))
    carried = np.zeros((len(rows), size))
    if date:
        stage = trading.stages[date - 1]
        carried[:size] = -np.diag(stage.growth[:, index])
        right[size] = stage.arrival[index] + stage.inflow[index]
    else:
        right[:size] = trading.opening
        right[size] = trading.inflow
    zero = np.zeros(whole.width)
    matrix = sparse.csr_array(np.hstack([carried, rows]))
    least = np.where(np.arange(whole.width) < size, -np.inf, 0)
    return Node(-1, 1.0, zero, least, zero + np.inf, matrix, lower + right, upper + right)


def _tangents(reward: Reward, usual: Array) -> Iterator[tuple[Array, Array]]:
    """The slope and intercept of each tangent to a steep curve, by node."""
    a = reward.aversion
    curve = Reward(curve=reward.curve, aversion=a)
    for ratio in np.geomspace(1 / SPREAD, SPREAD, TANGENTS):
        level = ratio * reward.scale * usual
        slope = level**-a if reward.curve == "power" else a * np.exp(-a * level)
        yield slope, curve.of(level) - slope * level


def _earn(stage: Stage, reward: Reward, nodes: slice, usual: Array, weight: Array) -> Node:
    """What some siblings earn, given their parent's holdings. Columns and rows come in sets of one a node."""
    reward = reward.at(nodes)
    size = len(stage.growth)
    count = len(weight)
    each = np.arange(count)
    zero = np.zeros(count)
    columns: list[tuple[float, float, float]] = []
    rows: list[tuple[list[tuple[np.ndarray | int, Array | float]], Array | float, Array | float]] = []

    def add_columns(cost: float, square: float = 0.0, least: float = -np.inf) -> np.ndarray:
        columns.append((cost, square, least))
        return size + (len(columns) - 1) * count + each

    level = add_columns(-reward.slope)
    arrival = reward.scale * stage.arrival[nodes]
    rows.append(([(level, 1), *enumerate(-reward.scale * stage.growth[:, nodes])], arrival, arrival))
    if reward.floor is not None:
        rows.append(([(level, 1)], reward.floor, np.inf))
    if reward.penalised:
        short = add_columns(reward.linear, 2 * reward.quadratic, 0.0)
        rows.append(([(level, 1), (short, 1)], reward.target, np.inf))
    if reward.curve == "quadratic":
        miss = add_columns(0, 2 * reward.aversion)
        rows.append(([(level, 1), (miss, -1)], reward.target, reward.target))
    if reward.curve == "power":
        rows.append(([(level, 1)], 0, np.inf))
    if reward.steep:
        utility = add_columns(-1)
        for slope, intercept in _tangents(reward, usual):
            rows.append(([(utility, 1), (level, -slope)], -np.inf, intercept))
    terms = []
    for k, (entries, _, _) in enumerate(rows):
        terms += [(k * count + each, 0 * each + column, zero + value) for column, value in entries]
    down, across, data = map(np.concatenate, zip(*terms, strict=True))
    matrix = sparse.csr_array((data, (down, across)), (len(rows) * count, size + len(columns) * count))
    lower = np.concatenate([zero + end for _, end, _ in rows])
    upper = np.concatenate([zero + end for _, _, end in rows])
    cost, square, least = np.repeat(np.array(columns, float).T, count, axis=1)
    weights = np.tile(weight, len(columns))
    return Node(-1, 1.0, weights * cost, least, weights + np.inf, matrix, lower, upper, weights * square)
