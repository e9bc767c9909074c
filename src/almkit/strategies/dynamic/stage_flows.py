"""What the cash flows within a stage have become by its end, in a form that is linear in the holdings.

A flow is spread over the fund's mix, so the flows come to Σ x·F / V, where F is what they would become in
each asset alone and V = Σ x. That is not linear where V depends on earlier decisions, so a plan takes

    B + Σ x·(F − B) / S,

where B is what they become in the boldest mix, and S is the size of a fund that has held the safest asset.
The error is (V/S − 1) times the flows' gain over B, and so is nothing for a plan at either extreme.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.ledger.experience import Experience
from almkit.ledger.fund import Fund
from almkit.ledger.funding import Funding
from almkit.market import Asset, Paths
from almkit.scenarios.source import Block
from almkit.strategies.situation import Situation

_SAMPLE = 400


def given_flows(situation: Situation, paths: Paths) -> tuple[Array, Array]:
    """The liabilities, and contributions less benefits, that a plan takes as given along paths.

    Contributions under the policy depend on the plan's own results. These are those of a fund that
    earns just what its liabilities do.
    """
    funding = situation.information.funding
    total = situation.fund / situation.funding_ratio
    owed = situation.information.balance_sheet.owed_in_money(paths, total, flows=funding is not None)
    if funding is None or (owed.flows is None and funding == Funding()):
        return owed.value, np.zeros((paths.steps, paths.count))
    matched = Experience(
        owed.returns[:, None], owed, {"": Asset()}, paths.closing_dates(), paths.periods_per_year
    )
    ledger = Fund(matched, situation.fund, funding=funding).run(pd.Series({"": 1.0}))
    return owed.value, ledger.contributions - ledger.paid - ledger.unpaid


def borrowing_spreads(situation: Situation) -> Array:
    """Each asset's."""
    return np.array([asset.borrowing_spread for asset in situation.assets.values()])


@dataclass(frozen=True)
class Boldest:
    """The mix within the limits that is expected to grow most over a stage."""

    weights: Array
    leader: int
    """The asset in it that grows most."""
    spreads: Array
    """Each asset's charge for a step, if the mix borrows it."""

    @classmethod
    def between(cls, situation: Situation, first: int, last: int) -> Self:
        """For the stage from one row of the paths to another."""
        paths = _sample(situation, last).rows(first)
        growth = (1 + situation.information.balance_sheet.returns(paths)).prod(axis=0).mean(axis=1)
        spreads = (1 + borrowing_spreads(situation)) ** (1 / paths.periods_per_year) - 1
        half = growth * ((1 + spreads) ** paths.steps - 1) / 2
        weights = situation.region.maximise(growth + half, half)
        leader = int(np.where(weights > 1e-6, growth, -np.inf).argmax())
        return cls(weights, leader, spreads * (weights < 0))

    def carried(self, returns: Array, flows: Array) -> Array:
        """F, (assets, nodes), from a stage's returns and the flows that open its steps after the first."""
        alone = np.zeros(returns.shape[1:])
        for earned, flow in zip(returns[1:], flows, strict=True):
            alone = (alone + flow) * (1 + earned)
        # A mix drifts within a stage. The leader takes the small difference, which makes this mix's sum exact.
        grown = self.weights @ np.cumprod((1 + returns) * (1 + self.spreads[:, None]), axis=0)
        solvent = grown.min(axis=0) > 0
        together = grown[-1] * (flows / np.where(solvent, grown[:-1], 1)).sum(axis=0)
        alone[self.leader] += solvent * (together - self.weights @ alone) / self.weights[self.leader]
        return alone


def safest_asset(situation: Situation, steps: int) -> int:
    """The one that keeps the funding ratio steadiest over so many steps."""
    paths = _sample(situation, steps)
    growth = (1 + situation.information.balance_sheet.returns(paths)).prod(axis=0)
    owed = given_flows(situation, paths)[0][-1]
    return int((growth / np.where(owed > 0, owed, situation.fund)).std(axis=1).argmin())


def _sample(situation: Situation, steps: int) -> Paths:
    """Not the tree's own paths, since the parts of a split tree must agree."""
    scenarios = situation.information.scenarios
    count = min(scenarios.available(False) or _SAMPLE, _SAMPLE)
    return scenarios.block(steps, Block(0, count, situation.information.stream.child("stage flows", steps)))
