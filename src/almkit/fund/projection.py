"""The `[projection]` section: every strategy rolled along the same unseen paths."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from almkit.arrays import Array
from almkit.errors import InputError, located
from almkit.fund.collateral import Collateral
from almkit.fund.ledger import Follower, Investor, Ledger, World, roll, share
from almkit.fund.position import Position
from almkit.fund.replanning import Replanner
from almkit.fund.setting import Setting
from almkit.fund.tally import Summary, Tally
from almkit.machine import MOST_PATHS
from almkit.market import Paths
from almkit.market.history import periods_in
from almkit.measures.digest import QUANTILES, Digest
from almkit.progress import Progress, silent
from almkit.scenarios.simulation import Simulation
from almkit.scenarios.source import BLOCK_PATHS, Block, blocks
from almkit.schema import FundingRatio, Probability, Spec, is_built_in
from almkit.strategies import Decision, Multistage
from almkit.workers.seam import spread

_EXACT_PATHS = 20_000


class Projection(Spec):
    """The fund's future under each strategy, on paths that none of them was fitted to."""

    years: Annotated[int, Field(gt=0, le=150)] = 10
    """How far ahead."""
    paths: Annotated[int, Field(ge=20, le=MOST_PATHS)] | None = None
    """By default 5,000, or all that a scenario file offers."""
    rebalance_months: Annotated[int, Field(ge=0)] | None = None
    """The time between trades back to the mix: every period by default, and 0 for never."""
    target: FundingRatio = 1.0
    """The funding ratio whose chance is reported; without liabilities, a multiple of today's fund."""
    tail_confidence: Probability = 0.95
    """For the value at risk and expected shortfall of the deficit."""
    replan: bool | None = None
    """Solve multistage plans afresh along every path, or follow a rule fitted to today's plan.

    By default they are solved afresh on up to 100 paths, if the market model is simulated.
    """

    def replans(self, setting: Setting, name: str) -> bool:
        simulated = isinstance(setting.scenarios, Simulation)
        wanted = simulated and self.count(setting) <= 100 if self.replan is None else self.replan
        return wanted and isinstance(setting.strategies[name], Multistage)

    def count(self, setting: Setting) -> int:
        return self.paths or setting.scenarios.available(unseen=True) or 5000

    def rebalance(self, periods_per_year: int) -> int:
        with located("projection.rebalance_months"):
            return 1 if self.rebalance_months is None else periods_in(self.rebalance_months, periods_per_year)

    def market(self, setting: Setting, block: Block) -> tuple[Paths, World]:
        steps = self.years * setting.scenarios.today.periods_per_year
        with located("projection"):
            paths = setting.scenarios.block(steps, block, unseen=True)
            return paths, setting.world(paths)

    def check(self, setting: Setting) -> None:
        _, world = self.market(setting, Block(self.count(setting) - 2, 2, setting.stream))
        self.rebalance(world.periods_per_year)
        setting.funding.sponsor(world)
        if self.replan and not isinstance(setting.scenarios, Simulation):
            raise InputError("projection.replan: a scenario file cannot grow new trees along its paths")

    def run(
        self,
        setting: Setting,
        decisions: Mapping[str, Decision],
        positions: Mapping[str, Position],
        progress: Progress = silent,
    ) -> dict[str, Tally]:
        count = self.count(setting)
        tallies = {name: Tally(exact=count <= _EXACT_PATHS) for name in decisions}
        slow = any(self.replans(setting, name) for name in decisions)
        pieces = list(blocks(count, setting.stream.child("projection"), 4 if slow else BLOCK_PATHS))
        for block, summaries in zip(
            pieces, spread(self._piece, (setting, decisions, positions), pieces), strict=True
        ):
            for name, summary in summaries.items():
                tallies[name].add(summary)
            progress("Projection", block.first + block.count, count)
        return tallies

    def _piece(
        self, shared: tuple[Setting, Mapping[str, Decision], Mapping[str, Position]], block: Block
    ) -> dict[str, Summary]:
        """One block of paths, which depends on no other."""
        setting, decisions, positions = shared
        (paths, world), summaries = self.market(setting, block), {}
        for name, decision in decisions.items():
            # A built-in strategy reports its own breaches.
            watched = None if is_built_in(setting.strategies[name]) else setting.limits_today
            investor: Investor = Follower(decision, self.rebalance(world.periods_per_year), region=watched)
            sponsor, own = setting.funding.sponsor(world), {}
            if self.replans(setting, name):
                investor = Replanner(
                    setting, setting.strategies[name], decision, paths, world, block, sponsor
                )
                sponsor = investor.pay
            with located(f"strategies.{name}, in the projection"):
                hedge = setting.strategies[name].hedge
                collateral = Collateral(hedge, world) if hedge else None
                opening = setting.holdings
                if opening is None:
                    opening = setting.fund * positions[name].weights
                ledger = roll(world, opening.to_numpy(), investor, sponsor, collateral)
            if isinstance(investor, Replanner):
                own["plan failures"] = np.array(investor.failures / block.count)
            if isinstance(investor, Follower) and watched:
                own["strayed"] = np.array(investor.strayed.mean())
            if decision.promise and decision.promise.months[-1] <= 12 * self.years:
                rows = np.array(decision.promise.months) * world.periods_per_year // 12
                own["plan utility"] = decision.promise.utility(
                    ledger.assets[rows], world.owed.value[rows]
                ).mean()
            summaries[name] = self._summary(setting, world, ledger, collateral)
            summaries[name].estimates.update(own)
        return summaries

    def _summary(
        self, setting: Setting, world: World, ledger: Ledger, collateral: Collateral | None
    ) -> Summary:
        year, owed = world.periods_per_year, world.owed

        def by_year(flows: Array) -> Array:
            return flows.reshape(self.years, year, -1).sum(axis=1)

        contributions = by_year(ledger.contributions)
        ratio = ledger.funding_ratio
        samples = {
            "assets": ledger.assets[::year],
            "deficit": (ledger.owed - ledger.assets)[::year],
            "contributions": contributions,
        }
        if setting.has_liabilities:
            samples["funding_ratio"] = ratio[::year]
        if owed.flows is not None and owed.flows.payroll[0].any():
            samples["contribution_rate"] = (
                share(contributions, by_year(owed.flows.payroll)) + setting.funding.expenses
            )
        on_target = ratio >= self.target * (1 - 1e-12)
        dry = np.vstack([np.zeros_like(ratio[:1]), ledger.unpaid]) > 1e-9 * setting.fund
        means = {f"mean {key}": values.mean(axis=1) for key, values in samples.items()} | {
            "on_target": on_target[::year].mean(axis=1),
            "reached_target": np.maximum.accumulate(on_target)[::year].mean(axis=1),
            "dry": np.maximum.accumulate(dry)[::year].mean(axis=1),
            "mix": ledger.mixes[::year],
            "total_contributions": contributions.sum(axis=0).mean(),
            "total_unpaid": ledger.unpaid.sum(axis=0).mean(),
            "total_costs": ledger.costs.sum(axis=0).mean(),
        }
        if "contribution_rate" in samples and owed.flows is not None:
            means["salaried"] = (by_year(owed.flows.payroll) > 0).mean(axis=1)
        if setting.has_liabilities:
            means["run_off"] = (owed.value[::year] <= 0).mean(axis=1)
        if collateral is not None:
            means |= {
                "collateral calls": (collateral.forced > 0).sum(axis=0).mean(),
                "collateral chance_of_a_call": collateral.forced.any(axis=0).mean(),
                "collateral chance_exhausted": collateral.exhausted.any(axis=0).mean(),
                "collateral chance_hedge_is_cut": collateral.cut.any(axis=0).mean(),
                "collateral forced_sales": collateral.forced.sum(axis=0).mean(),
            }
        digests = {key: Digest.of(values) for key, values in samples.items()}
        own = tail_estimates(digests, self.tail_confidence)
        if self.count(setting) > _EXACT_PATHS:
            digests = {key: digest.compressed(200) for key, digest in digests.items()}
        return Summary(ratio.shape[1], means | own, digests)


def tail_estimates(digests: Mapping[str, Digest], confidence: float) -> dict[str, Array]:
    """The figures that are not means, and so cannot be averaged over blocks."""
    return {f"quantiles {key}": digest.quantiles(np.array(QUANTILES)) for key, digest in digests.items()} | {
        "value_at_risk": digests["deficit"].quantiles(np.array([confidence]))[:, 0],
        "expected_shortfall": digests["deficit"].upper_tail_mean(confidence),
    }
