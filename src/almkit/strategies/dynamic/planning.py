"""A fund on a scenario tree, as a trading problem for the solvers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.market import Paths
from almkit.scenarios.tree import Tree
from almkit.solvers.tree.problem import Plan, Stage, Trading
from almkit.strategies.dynamic.horizons import Horizon
from almkit.strategies.dynamic.stage_flows import Boldest, borrowing_spreads, given_flows, safest_asset
from almkit.strategies.situation import Situation

_CHUNK = 20_000


@dataclass(frozen=True)
class Prospect:
    """What lies ahead of a fund on a tree: growth, cash flows and liabilities, as multiples of today's fund.

    A stage's first cash flow falls at the node that opens it. The others earn a return until its end, which
    is part of the stage's `growth` and `arrival`: see `stage_flows`.
    """

    trading: Trading
    liabilities: list[Array]
    """At each stage's nodes; 1 for a fund that owes nothing."""
    years: Array
    """When each stage ends."""

    @classmethod
    def on(cls, situation: Situation, tree: Tree) -> Self:
        """The fund as it stands, set at the root of a tree."""
        stretches = [_Stretch.of(situation, tree, index) for index in range(len(tree.layers))]
        inflows = [
            np.bincount(layer.parent, stretch.opening * layer.probability)
            / np.bincount(layer.parent, layer.probability)
            for layer, stretch in zip(tree.layers, stretches, strict=True)
        ]
        region = situation.region
        sold = pd.Series(situation.to_sell, dtype=float) / situation.fund
        proceeds = sum(held - situation.left_out[str(name)].cost * abs(held) for name, held in sold.items())
        size = np.array([1 - sold.sum() + proceeds])
        within = any(stretch.carried.any() for stretch in stretches)
        safest = safest_asset(situation, tree.rows[1]) if within else 0
        stages = []
        for index, (layer, stretch) in enumerate(zip(tree.layers, stretches, strict=True)):
            # A safe fund that has run dry says nothing of the plan's size, which must cover the payments.
            size = np.maximum((size + inflows[index])[layer.parent], np.maximum(stretch.paid_out, 0.01))
            growth = stretch.growth + (stretch.carried - stretch.boldly) / size
            inflow = inflows[index + 1] if index + 1 < len(inflows) else np.zeros(len(size))
            stages.append(Stage(layer.parent, layer.probability, growth, stretch.boldly, inflow))
            size = size * growth[safest] + stretch.boldly
        if situation.holdings is None:
            opening = np.full(region.size, 1 / region.size)
        else:
            opening = situation.holdings.to_numpy() / situation.fund
        trading = Trading(
            opening=opening,
            inflow=float(inflows[0][0] + proceeds),
            costs=np.array([asset.cost for asset in situation.assets.values()]),
            rows=region.rows,
            shares=region.bounds,
            labels=region.labels,
            turnover=situation.limits.turnovers(situation.assets),
            stages=stages,
            free=0 if situation.holdings is None else None,
        )
        return cls(trading, [stretch.owed for stretch in stretches], tree.years)

    @classmethod
    def along(cls, situation: Situation, paths: Paths) -> Self:
        """With one decision, today's."""
        return cls.on(situation, Tree.fan(paths, [paths.steps]))


@dataclass(frozen=True)
class StageNodes:
    """Where a plan stands at one stage's nodes. Arrays have a value a node, and money is a multiple of today's fund."""

    chances: Array
    wealth: Array
    inflow: Array
    funding_ratio: Array
    mixes: Array
    """(assets, nodes); with no rows at the leaves."""

    def sampled(self, most: int, random: np.random.Generator) -> Self:
        """At most so many of the nodes, which share the probability of all."""
        if len(self.chances) <= most:
            return self
        nodes = random.choice(len(self.chances), most, replace=False)
        sample = type(self)(*(values[..., nodes] for values in vars(self).values()))
        return replace(sample, chances=sample.chances * self.chances.sum() / sample.chances.sum())

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One stage's nodes from all the parts of a split tree."""
        return cls(*map(np.hstack, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass(frozen=True)
class Planning:
    """The problem that a plan solves: a prospect, over what is left of the horizon, with borrowing priced in.

    In `trading`, an asset that costs more to borrow than it earns is two holdings: lent, and owed.
    """

    prospect: Prospect
    horizon: Horizon
    trading: Trading
    netting: Array
    """(assets, holdings): adds the two up."""

    @classmethod
    def of(cls, situation: Situation, prospect: Prospect, horizon: Horizon) -> Self:
        """The prospect, with a further holding for each asset that may be borrowed at a spread."""
        return cls(prospect, horizon, *with_borrowing(situation, prospect))

    @property
    def months(self) -> list[int]:
        """When each stage ends."""
        return in_months(self.prospect.years)

    def apart(self, mixes: Array) -> Array:
        """From weights by asset to weights by holding."""
        return apart(self.netting, mixes)

    def reached(self, plan: Plan) -> list[StageNodes]:
        """Where the plan stands at the end of each stage."""
        trading = self.trading
        by_stage = zip(
            trading.stages, trading.reached(), plan.wealth(trading), self.prospect.liabilities, strict=True
        )
        stages = []
        for date, (stage, chances, wealth, owed) in enumerate(by_stage, 1):
            mixes = self.mixes(plan, date) if date < len(plan.holdings) else np.empty((0, len(wealth)))
            stages.append(StageNodes(chances, wealth, stage.inflow, wealth * per_liability(owed), mixes))
        return stages

    def mixes(self, plan: Plan, date: int) -> Array:
        """(assets, deciding nodes)."""
        held = self.netting @ plan.holdings[date]
        return held / np.maximum(held.sum(axis=0), 1e-12)


def borrowable(situation: Situation) -> dict[int, float]:
    """The assets that may be borrowed at a spread, by place, with the lowest weight of each."""
    eye = np.eye(len(situation.assets))
    charged = np.flatnonzero(borrowing_spreads(situation))
    lowest = {int(k): float(situation.region.maximise(-eye[k])[k]) for k in charged}
    return {k: weight for k, weight in lowest.items() if weight < -1e-9}


def with_borrowing(situation: Situation, prospect: Prospect) -> tuple[Trading, Array]:
    """The problem with a further holding for each debt that bears a spread, and the netting of its holdings."""
    plain = prospect.trading
    eye = np.eye(plain.size)
    spreads = borrowing_spreads(situation)
    split = list(borrowable(situation))
    if not split:
        return plain, eye
    source = np.r_[np.arange(plain.size), split]
    signs = np.eye(plain.size + len(split))
    extra = np.r_[np.zeros(plain.size), spreads[split]]
    opening = plain.opening[source]
    opening[split] = np.maximum(plain.opening[split], 0)
    opening[plain.size :] = np.minimum(plain.opening[split], 0)
    lengths = zip(plain.stages, np.diff(prospect.years, prepend=0), strict=True)
    trading = replace(
        plain,
        opening=opening,
        costs=plain.costs[source],
        rows=np.vstack([plain.rows[:, source], -signs[split], signs[plain.size :]]),
        shares=np.r_[plain.shares, np.zeros(2 * len(split))],
        labels=plain.labels + ("borrowing",) * (2 * len(split)),
        turnover=plain.turnover[source],
        stages=[replace(s, growth=s.growth[source] * (1 + extra[:, None]) ** years) for s, years in lengths],
    )
    return trading, eye[:, source]


def apart(netting: Array, mixes: Array) -> Array:
    """From weights by asset to weights by holding, lent or owed."""
    held = netting.T @ mixes
    assets = len(mixes)
    if len(held) > assets:
        held[assets:] = np.minimum(held[assets:], 0)
        held[:assets] -= netting[:, assets:] @ held[assets:]
    return held


def in_months(years: Array) -> list[int]:
    """Times in years, to the nearest whole month."""
    return [round(12 * time) for time in years]


def per_liability(owed: Array) -> Array:
    """Turns wealth into a funding ratio. Capped, or liabilities that have run off would swamp all else."""
    return 1 / np.maximum(owed, 0.01)


@dataclass(frozen=True)
class _Stretch:
    """The way to a stage's nodes. Arrays end in a value a node."""

    growth: Array
    owed: Array
    opening: Array
    """The first cash flow."""
    carried: Array
    """What the later ones become in each asset."""
    boldly: Array
    """And in the boldest mix."""
    paid_out: Array
    """The sum of those that leave the fund."""

    @classmethod
    def of(cls, situation: Situation, tree: Tree, stage: int) -> Self:
        nodes = np.arange(len(tree.layers[stage].parent))
        boldest = cache(lambda: Boldest.between(situation, *tree.rows[stage : stage + 2]))

        def chunk(some: np.ndarray) -> tuple[Array, ...]:
            returns = situation.information.balance_sheet.returns(tree.segments[stage].select(some))
            owed, flows = given_flows(situation, tree.paths(stage, some))
            flows = flows[tree.rows[stage] :] / situation.fund
            carried = np.zeros(returns.shape[1:])
            boldly = np.zeros(len(some))
            if flows[1:].any():
                carried = boldest().carried(returns, flows[1:])
                boldly = boldest().weights @ carried
            paid_out = np.maximum(-flows[1:], 0).sum(axis=0)
            return (1 + returns).prod(axis=0), owed[-1] / situation.fund, flows[0], carried, boldly, paid_out

        chunks = [chunk(nodes[first : first + _CHUNK]) for first in nodes[::_CHUNK]]
        return cls(*(np.concatenate(field, axis=-1) for field in zip(*chunks, strict=True)))
