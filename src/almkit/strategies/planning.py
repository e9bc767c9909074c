"""A fund on a scenario tree, as a trading problem for the solvers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from almkit.arrays import Array
from almkit.market import Paths
from almkit.scenarios.tree import Tree
from almkit.solvers.tree.problem import Plan, Stage, Trading
from almkit.strategies.horizons import Horizon
from almkit.strategies.situation import Situation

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
        sold = (
            1 - situation.holdings.sum() / situation.fund
            if situation.left_out and situation.holdings is not None
            else 0
        )
        trading = Trading(
            opening=np.full(region.size, 1 / region.size)
            if situation.holdings is None
            else situation.holdings.to_numpy() / situation.fund,
            inflow=today + sold,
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
        return cls.on(situation, Tree.fan(paths, [paths.steps]))


@dataclass(frozen=True)
class Reached:
    """Where a plan stands at a stage's nodes."""

    chances: Array
    wealth: Array
    inflow: Array
    funding_ratio: Array
    mixes: Array
    """(assets, nodes); with no rows at the leaves."""

    def sampled(self, most: int, random: np.random.Generator) -> Self:
        if len(self.chances) <= most:
            return self
        nodes = random.choice(len(self.chances), most, replace=False)
        own = type(self)(*(part[..., nodes] for part in vars(self).values()))
        return replace(own, chances=own.chances * self.chances.sum() / own.chances.sum())

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.hstack, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass(frozen=True)
class Planning:
    """A fund on a tree. An asset that costs more to borrow than it earns is two holdings: lent, and owed."""

    prospect: Prospect
    horizon: Horizon
    trading: Trading
    netting: Array
    """(assets, holdings): adds the two up."""

    @classmethod
    def of(cls, situation: Situation, prospect: Prospect, horizon: Horizon) -> Self:
        plain, eye = prospect.trading, np.eye(prospect.trading.size)
        spreads = np.array([asset.borrowing_spread for asset in situation.assets.values()])
        split = [k for k in np.flatnonzero(spreads) if situation.region.maximise(-eye[k])[k] < -1e-9]
        if not split:
            return cls(prospect, horizon, plain, eye)
        source, signs = np.r_[np.arange(plain.size), split], np.eye(plain.size + len(split))
        opening, extra = plain.opening[source], np.r_[np.zeros(plain.size), spreads[split]]
        opening[split], opening[plain.size :] = np.maximum(opening[split], 0), np.minimum(opening[split], 0)
        lengths = zip(plain.stages, np.diff(prospect.years, prepend=0), strict=True)
        trading = replace(
            plain,
            opening=opening,
            costs=plain.costs[source],
            rows=np.vstack([plain.rows[:, source], -signs[split], signs[plain.size :]]),
            shares=np.r_[plain.shares, np.zeros(2 * len(split))],
            labels=plain.labels + ("borrowing",) * (2 * len(split)),
            turnover=plain.turnover[source],
            stages=[
                replace(s, growth=s.growth[source] * (1 + extra[:, None]) ** years) for s, years in lengths
            ],
        )
        return cls(prospect, horizon, trading, eye[:, source])

    @property
    def months(self) -> list[int]:
        """When each stage ends."""
        return in_months(self.prospect.years)

    def apart(self, mixes: Array) -> Array:
        """From weights by asset to weights by holding."""
        held, assets = self.netting.T @ mixes, len(mixes)
        if len(held) > assets:
            held[assets:] = np.minimum(held[assets:], 0)
            held[:assets] -= self.netting[:, assets:] @ held[assets:]
        return held

    def reached(self, plan: Plan) -> list[Reached]:
        trading, found = self.trading, []
        for date, (stage, chances, wealth) in enumerate(
            zip(trading.stages, trading.reached(), plan.wealth(trading), strict=True), 1
        ):
            mixes = self.mixes(plan, date) if date < len(plan.holdings) else np.empty((0, len(wealth)))
            found.append(
                Reached(
                    chances,
                    wealth,
                    stage.inflow,
                    wealth * per_liability(self.prospect.liabilities[date - 1]),
                    mixes,
                )
            )
        return found

    def mixes(self, plan: Plan, date: int) -> Array:
        """(assets, deciding nodes)."""
        held = self.netting @ plan.holdings[date]
        return held / np.maximum(held.sum(axis=0), 1e-12)


def in_months(years: Array) -> list[int]:
    return [round(12 * own) for own in years]


def per_liability(owed: Array) -> Array:
    """Turns wealth into a funding ratio. Capped, or liabilities that have run off would swamp all else."""
    return 1 / np.maximum(owed, 0.01)


def _stretch(
    situation: Situation, tree: Tree, stage: int, nodes: np.ndarray
) -> tuple[Array, Array, Array, Array]:
    """For some of a stage's nodes: the assets' growth, the liabilities, and the first and later cash flows."""
    growth = (1 + situation.outlook.universe.returns(tree.segments[stage].select(nodes))).prod(axis=0)
    owed, flows = situation.outlook.funded(tree.paths(stage, nodes), situation.fund, situation.funding_ratio)
    flows = flows[tree.rows[stage] :] / situation.fund
    return growth, owed[-1] / situation.fund, flows[0], flows[1:].sum(axis=0)
