"""The `[projection]` section: every strategy rolled along the same unseen paths."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from almkit.analyses.projection.replanning import Replanner
from almkit.analyses.scheme_model import SchemeModel
from almkit.analyses.sizes import require_blocks
from almkit.arrays import Array, share
from almkit.errors import InputError, located
from almkit.ledger.accounts import Ledger
from almkit.ledger.experience import Experience
from almkit.ledger.fund import Fund
from almkit.ledger.rules import Rebalancer
from almkit.machine import MOST_PATHS
from almkit.market import Paths
from almkit.market.history import periods_in
from almkit.measures.digest import QUANTILES, Digest
from almkit.measures.running import RunningStatistics, Summary
from almkit.progress import Progress, silent
from almkit.scenarios.simulation import Simulation
from almkit.scenarios.source import BLOCK_PATHS, Block, blocks
from almkit.schema import FundingRatio, Probability, Spec, is_built_in
from almkit.strategies import Decision, Multistage
from almkit.workers.parallel import spread

_EXACT_PATHS = 20_000
_MOST_REPLANNED_PATHS = 1_000_000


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

    def replans(self, scheme: SchemeModel, name: str) -> bool:
        """Whether this strategy is solved afresh along each path."""
        simulated = isinstance(scheme.scenarios, Simulation)
        wanted = simulated and self.count(scheme) <= 100 if self.replan is None else self.replan
        return wanted and isinstance(scheme.strategies[name], Multistage)

    def count(self, scheme: SchemeModel) -> int:
        """The number of paths."""
        return self.paths or scheme.scenarios.available(unseen=True) or 5000

    def rebalance(self, periods_per_year: int) -> int:
        """The periods between trades back to the mix; 0 for never."""
        with located("projection.rebalance_months"):
            return 1 if self.rebalance_months is None else periods_in(self.rebalance_months, periods_per_year)

    def market(self, scheme: SchemeModel, block: Block) -> tuple[Paths, Fund]:
        """One block of unseen paths, and the fund along them."""
        steps = self.years * scheme.scenarios.today.periods_per_year
        with located("projection"):
            paths = scheme.scenarios.block(steps, block, unseen=True)
            return paths, scheme.fund_along(paths)

    def check(self, scheme: SchemeModel) -> None:
        """Try two paths, and refuse sizes that would not fit."""
        _, fund = self.market(scheme, Block(self.count(scheme) - 2, 2, scheme.stream))
        self.rebalance(fund.experience.periods_per_year)
        fund.sponsor()
        if self.replan and not isinstance(scheme.scenarios, Simulation):
            raise InputError("projection.replan: a scenario file cannot grow new trees along its paths")
        count = self.count(scheme)
        if count > _MOST_REPLANNED_PATHS and any(self.replans(scheme, name) for name in scheme.strategies):
            raise InputError(
                f"projection.paths: with `replan` the limit is {_MOST_REPLANNED_PATHS:,}, not {count:,}"
            )
        require_blocks("projection", scheme.scenarios, self.years, count)

    def run(
        self,
        scheme: SchemeModel,
        decisions: Mapping[str, Decision],
        progress: Progress = silent,
    ) -> dict[str, RunningStatistics]:
        """Each strategy's statistics, added up block by block."""
        count = self.count(scheme)
        outcomes = {name: RunningStatistics(exact=count <= _EXACT_PATHS) for name in decisions}
        slow = any(self.replans(scheme, name) for name in decisions)
        pieces = list(blocks(count, scheme.stream.child("projection"), 4 if slow else BLOCK_PATHS))
        for block, summaries in zip(pieces, spread(self._piece, (scheme, decisions), pieces), strict=True):
            for name, summary in summaries.items():
                outcomes[name].add(summary)
            progress("Projection", block.first + block.count, count)
        return outcomes

    def _piece(self, shared: tuple[SchemeModel, Mapping[str, Decision]], block: Block) -> dict[str, Summary]:
        """One block of paths, which depends on no other."""
        scheme, decisions = shared
        paths, fund = self.market(scheme, block)
        summaries = {}
        for name, decision in decisions.items():
            strategy = scheme.strategies[name]
            hedged = fund.hedged_by(strategy.hedge)
            with located(f"strategies.{name}, in the projection"):
                if self.replans(scheme, name):
                    planner = Replanner(
                        scheme, strategy, decision, paths, fund.experience, block, fund.sponsor()
                    )
                    ledger = hedged.follow(planner, decision.weights, planner.pay)
                    extras = {"plan failures": np.array(planner.failures / block.count)}
                else:
                    # A built-in strategy reports its own breaches.
                    watched = None if is_built_in(strategy) else scheme.limits_today
                    every = self.rebalance(paths.periods_per_year)
                    rebalancer = Rebalancer(decision.weights, decision.rule, every, region=watched)
                    ledger = hedged.follow(rebalancer, decision.weights)
                    extras = {"strayed": np.array(rebalancer.strayed.mean())} if watched else {}
            if decision.promise and decision.promise.months[-1] <= 12 * self.years:
                rows = np.array(decision.promise.months) * paths.periods_per_year // 12
                owed = fund.experience.liabilities.value[rows]
                extras["plan utility"] = decision.promise.utility(ledger.assets[rows], owed).mean()
            summaries[name] = self._summary(scheme, fund.experience, ledger)
            summaries[name].estimates.update(extras)
        return summaries

    def _summary(self, scheme: SchemeModel, experience: Experience, ledger: Ledger) -> Summary:
        collateral = ledger.calls
        year = experience.periods_per_year
        owed = experience.liabilities

        def by_year(flows: Array) -> Array:
            return flows.reshape(self.years, year, -1).sum(axis=1)

        contributions = by_year(ledger.contributions)
        ratio = ledger.funding_ratio
        samples = {
            "assets": ledger.assets[::year],
            "deficit": (ledger.owed - ledger.assets)[::year],
            "contributions": contributions,
        }
        if scheme.has_liabilities:
            samples["funding_ratio"] = ratio[::year]
        if owed.flows is not None and owed.flows.payroll[0].any():
            samples["contribution_rate"] = (
                share(contributions, by_year(owed.flows.payroll)) + scheme.funding.expenses
            )
        on_target = ratio >= self.target * (1 - 1e-12)
        dry = np.vstack([np.zeros_like(ratio[:1]), ledger.unpaid]) > 1e-9 * scheme.fund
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
        if scheme.has_liabilities:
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
        tails = tail_estimates(digests, self.tail_confidence)
        if self.count(scheme) > _EXACT_PATHS:
            digests = {key: digest.compressed(200) for key, digest in digests.items()}
        return Summary(ratio.shape[1], means | tails, digests)


def tail_estimates(digests: Mapping[str, Digest], confidence: float) -> dict[str, Array]:
    """The figures that are not means, and so cannot be averaged over blocks."""
    return {f"quantiles {key}": digest.quantiles(np.array(QUANTILES)) for key, digest in digests.items()} | {
        "value_at_risk": digests["deficit"].quantiles(np.array([confidence]))[:, 0],
        "expected_shortfall": digests["deficit"].upper_tail_mean(confidence),
    }
