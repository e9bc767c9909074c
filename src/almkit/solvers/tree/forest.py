"""Some subtrees that share one parent. Only a small matrix and vectors cross their edge."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from almkit.arrays import Array
from almkit.solvers.tree import layout, passes
from almkit.solvers.tree.layout import Nodes, Rules
from almkit.solvers.tree.problem import Reward, Stage, Trading
from almkit.solvers.tree.scaling import Scaled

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
    stages = []
    branch_rewards = []
    offset = 0
    for index, (stage, reward) in enumerate(zip(trading.stages, rewards, strict=True)):
        if index:
            offset = first
            first, last = np.searchsorted(stage.parent, [first, last])
        span = slice(first, last)
        stages.append(stage.at(span, stage.parent[span] - offset))
        branch_rewards.append(reward.at(span))
    return replace(trading, stages=stages), branch_rewards


class Forest:
    """The stages of `trading` in the kernels' layout or, as the `root`, today's node alone.

    `money` is about what the whole tree has to invest today. Inside, each node has its own unit.
    """

    def __init__(self, trading: Trading, rewards: Sequence[Reward], money: float, root: bool = False) -> None:
        scaled = Scaled.of(trading, [] if root else rewards, money)
        trading = scaled.trading
        rewards = scaled.rewards
        self._units = scaled.units if root else scaled.units[1:]
        if root:
            today = Stage(
                np.zeros(1, np.intp),
                np.ones(1),
                np.ones((trading.size, 1)),
                np.zeros(1),
                np.full(1, trading.inflow),
            )
            trading = replace(trading, stages=[today])
            rewards = [Reward()]
        self.sizes = [len(stage.parent) for stage in trading.stages]
        self.lanes = LANES if max(self.sizes) > 4 else 4
        self.rules = _rules(trading, rewards, first_date=0 if root else 1)
        self._deciding = len(self.sizes) if root else len(self.sizes) - 1
        self.nodes = _nodes(trading, rewards, self.lanes, self._deciding)
        self._rewards = [
            replace(reward, target=w[:, layout.TARGET], log_weight=w[:, layout.LOG_WEIGHT].copy())
            for reward, w in zip(rewards, self._by_stage(), strict=True)
        ]
        self._limits = self.rules.shares.copy(), self.rules.turnover.copy()

    def start(self, parent: Array, mix: Array, barrier: float) -> None:
        """Begin afresh from the parent's holdings, with one mix at every node."""
        nodes = self.nodes
        if nodes.above.any():  # an earlier attempt has left its steps behind
            for working in (
                nodes.wealth[:, layout.LEVEL :],
                nodes.wealth_rows,
                nodes.holdings,
                nodes.rows,
                nodes.budget,
                nodes.below,
            ):
                working[:] = 0
        nodes.above[-1] = parent
        passes.start(self.nodes, self.rules, mix, barrier)

    def stiffness(self) -> float:
        """The highest relative risk aversion of a loss that decays, at the usual levels; 0 if there is none."""
        return max((reward.aversion for reward in self._rewards if reward.decays), default=0.0)

    def log_steepness(self, share: float) -> float:
        """Where the last step leads, with the rewards tempered by a share."""
        by_stage = []
        for reward, w in zip(self._rewards, self._by_stage(), strict=True):
            level = w[:, layout.LEVEL] + w[:, layout.PRIMAL_STEP] * w[:, layout.D_LEVEL]
            by_stage.append(reward.tempered(share).log_steepness(level, w[:, layout.REACH]))
        return float(np.logaddexp.reduce(by_stage))

    def weigh(self, share: float, log_factor: float, prices: float) -> None:
        """Temper the rewards by a share, put a factor on the objective, and multiply the multipliers."""
        for stage, (reward, w) in enumerate(zip(self._rewards, self._by_stage(), strict=True)):
            weighed = reward.tempered(share).times(log_factor)
            self.rules.reward[stage] = weighed.slope, weighed.linear, weighed.quadratic, weighed.aversion
            w[:, layout.LOG_WEIGHT] = weighed.log_weight
        if prices != 1:
            for rows in (self.nodes.rows, self.nodes.wealth_rows):
                rows[:, layout.PRICE] *= prices
                rows[:, layout.D_PRICE] *= prices
            self.nodes.budget[:, layout.MULTIPLIER] *= prices
            self.nodes.budget[:, layout.D_MULTIPLIER] *= prices

    def _by_stage(self) -> list[Array]:
        return np.split(self.nodes.wealth, self.nodes.first_block[1:-1])

    def up(
        self, fresh: bool, centre: float, leeway: float, below: Array | None = None
    ) -> tuple[Array, Array]:
        """The totals, and what goes to the parent. The root is given what its children sent.

        Every limit is eased by the `leeway`.
        """
        shares, turnover = self._limits
        self.rules.shares[:] = shares + leeway
        self.rules.turnover[:] = turnover + leeway * (turnover > 0)
        if below is not None:
            self.nodes.below[0] = below
        self.nodes.below[-1] = 0
        return passes.up(self.nodes, self.rules, fresh, float(centre)), self.nodes.below[-1].copy()

    def down(self, step: Array, final: bool) -> float:
        """Substitute back from the parent's step, and return the gap that the step would leave."""
        self.nodes.above[-1] = step
        return float(passes.down(self.nodes, self.rules, final))

    def handed_down(self) -> Array:
        """The first node's holdings after `start`, or their step after `down`."""
        return self.nodes.above[0].copy()

    def holdings(self) -> list[Array]:
        """After trading, in the problem's money: (holdings, nodes) for each deciding stage."""
        held = self.nodes.holdings[:, layout.HELD]
        edges = self.nodes.first_block
        by_stage = []
        for stage in range(self._deciding):
            blocks = held[edges[stage] : edges[stage + 1]]
            by_lane = blocks.transpose(1, 0, 2).reshape(held.shape[1], -1)
            by_stage.append(by_lane[:, : self.sizes[stage]] * self._units[stage])
        return by_stage


def _rules(trading: Trading, rewards: Sequence[Reward], first_date: int) -> Rules:
    rows = sparse.csr_array(trading.rows)
    terms = np.array([trading.terms(first_date + stage) for stage in range(len(rewards))])
    costs, turnover = terms.swapaxes(0, 1)
    used = [(r.penalised, r.linear > 0, r.floor is not None or r.curve == "power") for r in rewards]
    return Rules(
        row_starts=rows.indptr.astype(np.int64),
        row_columns=rows.indices.astype(np.int64),
        row_values=rows.data.astype(float),
        shares=np.array(trading.shares, float),
        costs=costs.copy(),
        turnover=np.where(np.isfinite(turnover), turnover, 0.0).copy(),
        reward=np.zeros((len(rewards), 4)),
        curve=np.array([_CURVES[reward.curve] for reward in rewards], np.int64),
        used=np.array(used, float),
    )


def _nodes(trading: Trading, rewards: Sequence[Reward], lanes: int, deciding_stages: int) -> Nodes:
    n = trading.size
    blocks_by_stage = [-(-len(stage.parent) // lanes) for stage in trading.stages]
    edges = np.cumsum([0, *blocks_by_stage], dtype=np.int64)
    blocks = edges[-1]
    deciding = edges[deciding_stages]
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
        span = slice(edges[index], edges[index + 1])
        size = len(stage.parent)
        places = np.arange((span.stop - span.start) * lanes).reshape(-1, lanes)
        real = places < size
        places = np.where(real, places, places[:, :1])
        nodes.filled[span] = real.sum(axis=1)
        nodes.parent[span] = edges[index - 1] * lanes + stage.parent[places] if index else deciding * lanes
        nodes.growth[span] = stage.growth[:, places].swapaxes(0, 1)
        least_level = 0 if reward.curve == "power" else -np.inf
        floor = 0.0 if reward.floor is None else np.maximum(reward.floor, least_level)
        entries = (stage.probability, reach, reward.scale, stage.arrival, stage.inflow, reward.target, floor)
        for entry, values in enumerate(entries):
            nodes.wealth[span, entry] = np.broadcast_to(values, size)[places]
        nodes.wealth[span, layout.LOG_WEIGHT] = np.broadcast_to(reward.log_weight, size)[places]
        nodes.wealth[span, layout.REACH] *= real
    return nodes
