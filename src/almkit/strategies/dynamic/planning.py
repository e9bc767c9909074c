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
    """Money is a multiple of today's fund.

    A stage's first cash flow falls at the node that opens it. The others earn a return until its end, which
    is part of the stage's `growth` and `arrival`: see `stage_flows`.
    """

    trading: Trading
    liabilities: list[Array]
    """At each stage's nodes; 1 for a fund that owes nothing."""
    years: Array

    @classmethod
    def on(cls, situation: Situation, tree: Tree) -> Self:
        stretches = [_Stretch.of(situation, tree, index) for index in range(len(tree.layers))]
        inflows = [
            np.bincount(layer.parent, stretch.opening * layer.probability)
            / np.bincount(layer.parent, layer.probability)
            for layer, stretch in zip(tree.layers, stretches, strict=True)
        ]
        region, assets = situation.region, situation.assets.values()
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
        trading = Trading(
            opening=np.full(region.size, 1 / region.size)
            if situation.holdings is None
            else situation.holdings.to_numpy() / situation.fund,
            inflow=float(inflows[0][0] + proceeds),
            costs=np.array([asset.cost for asset in assets]),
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
        return cls(prospect, horizon, *with_borrowing(situation, prospect))

    @property
    def months(self) -> list[int]:
        """When each stage ends."""
        return in_months(self.prospect.years)

    def apart(self, mixes: Array) -> Array:
        """From weights by asset to weights by holding."""
        return apart(self.netting, mixes)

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


def borrowable(situation: Situation) -> dict[int, float]:
    """The assets that may be borrowed at a spread, by place, with the lowest weight of each."""
    eye = np.eye(len(situation.assets))
    charged = np.flatnonzero(borrowing_spreads(situation))
    lowest = {int(k): float(situation.region.maximise(-eye[k])[k]) for k in charged}
    return {k: weight for k, weight in lowest.items() if weight < -1e-9}


def with_borrowing(situation: Situation, prospect: Prospect) -> tuple[Trading, Array]:
    """The problem with a further holding for each debt that bears a spread, and the netting of its holdings."""
    plain, eye = prospect.trading, np.eye(prospect.trading.size)
    spreads = borrowing_spreads(situation)
    split = list(borrowable(situation))
    if not split:
        return plain, eye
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
        stages=[replace(s, growth=s.growth[source] * (1 + extra[:, None]) ** years) for s, years in lengths],
    )
    return trading, eye[:, source]


def apart(netting: Array, mixes: Array) -> Array:
    """From weights by asset to weights by holding, lent or owed."""
    held, assets = netting.T @ mixes, len(mixes)
    if len(held) > assets:
        held[assets:] = np.minimum(held[assets:], 0)
        held[:assets] -= netting[:, assets:] @ held[assets:]
    return held


def in_months(years: Array) -> list[int]:
    return [round(12 * own) for own in years]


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
        information, nodes = situation.information, np.arange(len(tree.layers[stage].parent))
        boldest = cache(lambda: Boldest.between(situation, *tree.rows[stage : stage + 2]))

        def part(some: np.ndarray) -> tuple[Array, ...]:
            returns = information.balance_sheet.returns(tree.segments[stage].select(some))
            owed, flows = given_flows(situation, tree.paths(stage, some))
            flows = flows[tree.rows[stage] :] / situation.fund
            carried = np.zeros(returns.shape[1:])
            boldly = np.zeros(len(some))
            if flows[1:].any():
                carried = boldest().carried(returns, flows[1:])
                boldly = boldest().weights @ carried
            paid_out = np.maximum(-flows[1:], 0).sum(axis=0)
            return (1 + returns).prod(axis=0), owed[-1] / situation.fund, flows[0], carried, boldly, paid_out

        parts = [part(nodes[first : first + _CHUNK]) for first in nodes[::_CHUNK]]
        return cls(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))
