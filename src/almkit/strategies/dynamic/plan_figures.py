"""A plan, summed up stage by stage."""

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.measures.digest import QUANTILES
from almkit.record import Figure, Frame, Record
from almkit.scenarios.arbitrage import tree_arbitrage
from almkit.scenarios.tree import Layer
from almkit.solvers.tree.comparisons import wealth_equivalent
from almkit.solvers.tree.problem import Plan, Reward, Trading
from almkit.strategies.dynamic.planning import Planning, StageNodes
from almkit.strategies.dynamic.policies import bands
from almkit.strategies.situation import Situation

_BANDS = 8


class Alternative(Record):
    """Another way to run the fund, against a plan."""

    objective: Figure
    """Its expected utility."""
    gain: Figure
    """Over the plan's."""
    error: Figure
    """The gain's standard error, where a large tree's scenarios were sampled."""
    as_wealth: Figure
    """The share by which the fund would have to be larger in every scenario to match the gain."""


class PlanFigures(Record):
    """A plan on its own scenarios. A fan has a row a date, in years, and a column a quantile or the `mean`."""

    trades: Frame
    """Today's money in each asset: `before`, `trade` and `after`."""
    wealth: Frame
    """The fund's fan, in money."""
    funding_ratio: Frame | None = None
    """Its fan, if there are liabilities."""
    weights: dict[str, Frame]
    """Each asset's fan."""
    response: dict[str, Frame]
    """By date in years, the mean mix in each band of the funding ratio."""
    scenarios: int
    """At the last stage."""
    arbitrage: Frame | None = None
    """By stage, the `nodes`, how many were `tested`, and the `share` of those with an arbitrage."""
    alternatives: dict[str, Alternative] | None = None
    """Any of `one_period`, `dynamic` and `perfect_information`."""


def spread(values: Array, chances: Array) -> dict[str, float]:
    """The quantiles and the mean of values with these probabilities: one row of a fan."""
    quantiles = np.quantile(values, QUANTILES, weights=chances, method="inverted_cdf")
    return dict(zip(map(str, QUANTILES), quantiles.tolist(), strict=True)) | {"mean": float(chances @ values)}


def stage_figures(
    situation: Situation, holdings: Array, years: Array, stages: list[StageNodes], scenarios: int
) -> PlanFigures:
    """From today's holdings after trading, and the stages' nodes or a sample of them."""
    names = list(situation.assets)
    years = np.r_[0, years]
    one = np.ones(1)
    today = StageNodes(one, one, 0 * one, situation.funding_ratio * one, holdings[:, None] / holdings.sum())
    stages = [today, *stages]

    def by_stage(values: list[Array]) -> pd.DataFrame:
        return pd.DataFrame(
            list(map(spread, values, (stage.chances for stage in stages))), years[: len(values)]
        )

    responses = {}
    for date, stage in list(enumerate(stages))[1:-1]:
        centres, held = bands(stage.funding_ratio, stage.mixes, stage.chances, _BANDS)
        responses[f"{years[date]:g}"] = pd.DataFrame(held, centres.round(4), names).groupby(level=0).mean()
    before = 0.0 if situation.holdings is None else situation.holdings
    after = situation.mix(holdings * situation.fund)
    ratios = [stage.funding_ratio for stage in stages]
    return PlanFigures(
        trades=pd.DataFrame({"before": before, "trade": after - before, "after": after}),
        wealth=by_stage([stage.wealth for stage in stages]) * situation.fund,
        funding_ratio=None if situation.shares.empty else by_stage(ratios),
        weights={name: by_stage([stage.mixes[k] for stage in stages[:-1]]) for k, name in enumerate(names)},
        response=responses,
        scenarios=scenarios,
    )


def plan_figures(situation: Situation, planning: Planning, plan: Plan) -> PlanFigures:
    """Those of a plan whose whole tree is at hand, and so can be tested for arbitrage."""
    today = planning.netting @ plan.holdings[0][:, 0]
    stages = planning.prospect.trading.stages
    nodes = planning.reached(plan)
    figures = stage_figures(situation, today, planning.prospect.years, nodes, len(stages[-1].parent))
    layers = [Layer(stage.parent, stage.probability) for stage in stages]
    arbitrage = tree_arbitrage(layers, [stage.growth for stage in stages])
    return figures.model_copy(update={"arbitrage": arbitrage})


def with_alternatives(
    figures: PlanFigures,
    trading: Trading,
    rewards: list[Reward],
    plan: Plan,
    gains: dict[str, tuple[float, float]],
) -> PlanFigures:
    """With other ways to run the fund, from their gains over the plan and the gains' standard errors."""
    value = plan.value(trading, rewards)
    wealth = plan.wealth(trading)
    alternatives = {
        name: Alternative(
            objective=value + gain,
            gain=gain,
            error=error,
            as_wealth=wealth_equivalent(trading, rewards, wealth, gain),
        )
        for name, (gain, error) in gains.items()
    }
    return figures.model_copy(update={"alternatives": alternatives})
