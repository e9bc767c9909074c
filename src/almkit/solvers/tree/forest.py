"""Some subtrees that share one parent. Only a small matrix and vectors cross their edge."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from almkit.arrays import Array
from almkit.solvers.tree import layout, passes
from almkit.solvers.tree.layout import Nodes, Rules
from almkit.solvers.tree.problem import Reward, Stage, Trading

LANES = 64
_CURVES = {
    "none": layout.NONE,
    "quadratic": layout.QUADRATIC,
    "exponential": layout.EXPONENTIAL,
    "power": layout.POWER,
}


def bytes_needed(holdings: int, limits: int, nodes: Sequence[int]) -> float:
    """For a tree with so many nodes at each stage, the problem's own data included."""
    triangle = holdings * (holdings + 1) / 2
    deciding = (layout.HOLDING_ENTRIES + 7) * holdings + 5 * (limits + 3 * holdings) + 2 * triangle
    return 8.0 * (sum(nodes[:-1]) * deciding + sum(nodes) * (4 * holdings + layout.WEALTH_ENTRIES + 25))


def branches(
    trading: Trading, rewards: Sequence[Reward], first: int, last: int
) -> tuple[Trading, list[Reward]]:
    """The subtrees below a run of the first stage's nodes."""
    stages, own, offset = [], [], 0
    for index, (stage, reward) in enumerate(zip(trading.stages, rewards, strict=True)):
        if index:
            offset, (first, last) = first, np.searchsorted(stage.parent, [first, last])
        span = slice(first, last)
        parts = (stage.probability[span], stage.growth[:, span], stage.arrival[span], stage.inflow[span])
        stages.append(Stage(stage.parent[span] - offset, *parts))
        own.append(reward.at(span))
    return replace(trading, stages=stages), own


class Forest:
    """The stages of `trading` in the kernels' layout or, as the `root`, today's node alone."""

    def __init__(
        self, trading: Trading, rewards: Sequence[Reward], weight: float, root: bool = False
    ) -> None:
        if root:
            today = Stage(
                np.zeros(1, np.intp),
                np.ones(1),
                np.ones((trading.size, 1)),
                np.zeros(1),
                np.full(1, trading.inflow),
            )
            trading, rewards = replace(trading, stages=[today]), [Reward()]
        self.sizes = [len(stage.parent) for stage in trading.stages]
        self.lanes = LANES if max(self.sizes) > 4 else 4
        self.rules = _rules(trading, rewards, weight, first_date=0 if root else 1)
        self.nodes = _nodes(trading, rewards, self.lanes, len(self.sizes) - (not root))
        self._deciding = len(self.sizes) - (not root)

    def start(self, parent: Array, mix: Array, barrier: float) -> None:
        nodes = self.nodes
        if nodes.above.any():  # an earlier attempt has left its steps behind
            for part in (
                nodes.wealth[:, layout.LEVEL :],
                nodes.wealth_rows,
                nodes.holdings,
                nodes.rows,
                nodes.budget,
                nodes.below,
            ):
                part[:] = 0
        nodes.above[-1] = parent
        passes.start(self.nodes, self.rules, mix, barrier)

    def up(self, fresh: bool, centre: float, below: Array | None = None) -> tuple[Array, Array]:
        """The totals, and what goes to the parent. The root is given what its children sent."""
        if below is not None:
            self.nodes.below[0] = below
        self.nodes.below[-1] = 0
        return passes.up(self.nodes, self.rules, fresh, float(centre)), self.nodes.below[-1].copy()

    def down(self, step: Array, final: bool) -> float:
        self.nodes.above[-1] = step
        return float(passes.down(self.nodes, self.rules, final))

    def handed_down(self) -> Array:
        """The first node's holdings after `start`, or their step after `down`."""
        return self.nodes.above[0].copy()

    def holdings(self) -> list[Array]:
        held, edges = self.nodes.holdings[:, layout.HELD], self.nodes.first_block
        return [
            held[edges[stage] : edges[stage + 1]]
            .transpose(1, 0, 2)
            .reshape(held.shape[1], -1)[:, : self.sizes[stage]]
            for stage in range(self._deciding)
        ]


def _rules(trading: Trading, rewards: Sequence[Reward], weight: float, first_date: int) -> Rules:
    rows = sparse.csr_array(trading.rows)
    costs, turnover = np.array([trading.terms(first_date + stage) for stage in range(len(rewards))]).swapaxes(
        0, 1
    )
    used = [(r.penalised, r.linear > 0, r.floor is not None or r.curve == "power") for r in rewards]
    return Rules(
        row_starts=rows.indptr.astype(np.int64),
        row_columns=rows.indices.astype(np.int64),
        row_values=rows.data.astype(float),
        shares=np.array(trading.shares, float),
        costs=costs.copy(),
        turnover=np.where(np.isfinite(turnover), turnover, 0.0).copy(),
        reward=np.array(
            [(weight * r.slope, weight * r.linear, weight * r.quadratic, r.aversion) for r in rewards], float
        ),
        curve=np.array([_CURVES[reward.curve] for reward in rewards], np.int64),
        weight=float(weight),
        used=np.array(used, float),
    )


def _nodes(trading: Trading, rewards: Sequence[Reward], lanes: int, deciding_stages: int) -> Nodes:
    n, edges = (
        trading.size,
        np.cumsum([0, *(-(-len(stage.parent) // lanes) for stage in trading.stages)], dtype=np.int64),
    )
    blocks, deciding = edges[-1], edges[deciding_stages]
    nodes = Nodes(
        first_block=edges,
        filled=np.zeros(blocks, np.int64),
        parent=np.zeros((blocks, lanes), np.int64),
        growth=np.empty((blocks, n, lanes)),
        wealth=np.zeros((blocks, layout.WEALTH_ENTRIES, lanes)),
        wealth_rows=np.zeros((blocks, 5, 3, lanes)),
        holdings=np.zeros((deciding, layout.HOLDING_ENTRIES, n, lanes)),
        rows=np.zeros((deciding, 5, len(trading.shares) + 3 * n, lanes)),
        budget=np.zeros((deciding, 4, lanes)),
        factor=np.zeros((deciding, (n + 1) * (n + 2) // 2, lanes)),
        below=np.zeros((deciding * lanes + 1, n * (n + 1) // 2 + 2 * n)),
        above=np.zeros((deciding * lanes + 1, n)),
    )
    for index, (stage, reward, reach) in enumerate(
        zip(trading.stages, rewards, trading.reached(), strict=True)
    ):
        span, size = slice(edges[index], edges[index + 1]), len(stage.parent)
        places = np.arange((span.stop - span.start) * lanes).reshape(-1, lanes)
        real = places < size
        places = np.where(real, places, places[:, :1])
        nodes.filled[span] = real.sum(axis=1)
        nodes.parent[span] = edges[index - 1] * lanes + stage.parent[places] if index else deciding * lanes
        nodes.growth[span] = stage.growth[:, places].swapaxes(0, 1)
        floor = (
            0.0
            if reward.floor is None
            else np.maximum(reward.floor, 0 if reward.curve == "power" else -np.inf)
        )
        entries = (stage.probability, reach, reward.scale, stage.arrival, stage.inflow, reward.target, floor)
        for entry, values in enumerate(entries):
            nodes.wealth[span, entry] = np.broadcast_to(values, size)[places]
        nodes.wealth[span, layout.REACH] *= real
    return nodes
