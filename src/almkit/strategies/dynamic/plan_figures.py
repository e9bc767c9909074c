"""A plan, summed up stage by stage."""

from typing import Any

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.measures.digest import QUANTILES
from almkit.scenarios.arbitrage import tree_arbitrage
from almkit.scenarios.tree import Layer
from almkit.solvers.tree.comparisons import wealth_equivalent
from almkit.solvers.tree.problem import Plan, Reward, Trading
from almkit.strategies.dynamic.planning import Planning, Reached
from almkit.strategies.dynamic.policies import bands
from almkit.strategies.situation import Situation

_BANDS = 8


def spread(values: Array, chances: Array) -> dict[str, float]:
    quantiles = np.quantile(values, QUANTILES, weights=chances, method="inverted_cdf")
    return dict(zip(map(str, QUANTILES), quantiles.tolist(), strict=True)) | {"mean": float(chances @ values)}


def stage_figures(
    situation: Situation, holdings: Array, years: Array, stages: list[Reached]
) -> dict[str, Any]:
    """From today's holdings after trading, and the stages' nodes or a sample of them."""
    names, years, one = list(situation.assets), np.r_[0, years], np.ones(1)
    stages = [
        Reached(one, one, 0 * one, situation.funding_ratio * one, holdings[:, None] / holdings.sum()),
        *stages,
    ]

    def by_stage(values: list[Array]) -> pd.DataFrame:
        return pd.DataFrame(
            list(map(spread, values, (stage.chances for stage in stages))), years[: len(values)]
        )

    responses = {}
    for date, stage in list(enumerate(stages))[1:-1]:
        centres, held = bands(stage.funding_ratio, stage.mixes, stage.chances, _BANDS)
        responses[f"{years[date]:g}"] = pd.DataFrame(held, centres.round(4), names).groupby(level=0).mean()
    before, after = (
        0.0 if situation.holdings is None else situation.holdings,
        situation.mix(holdings * situation.fund),
    )
    return {
        "trades": pd.DataFrame({"before": before, "trade": after - before, "after": after}),
        "wealth": by_stage([stage.wealth for stage in stages]) * situation.fund,
        **(
            {}
            if situation.shares.empty
            else {"funding_ratio": by_stage([stage.funding_ratio for stage in stages])}
        ),
        "weights": {
            name: by_stage([stage.mixes[k] for stage in stages[:-1]]) for k, name in enumerate(names)
        },
        "response": responses,
    }


def plan_figures(situation: Situation, planning: Planning, plan: Plan) -> dict[str, Any]:
    today, stages = planning.netting @ plan.holdings[0][:, 0], planning.prospect.trading.stages
    return stage_figures(situation, today, planning.prospect.years, planning.reached(plan)) | {
        "scenarios": len(stages[-1].parent),
        "arbitrage": tree_arbitrage(
            [Layer(s.parent, s.probability) for s in stages], [s.growth for s in stages]
        ),
    }


def alternatives(
    trading: Trading, rewards: list[Reward], plan: Plan, gains: dict[str, tuple[float, float]]
) -> dict[str, Any]:
    """Other ways to run the fund, from their gains over a plan and the gains' standard errors."""
    value, wealth = plan.value(trading, rewards), plan.wealth(trading)
    worth = {
        name: {
            "objective": value + gain,
            "gain": gain,
            "error": error,
            "as_wealth": wealth_equivalent(trading, rewards, wealth, gain),
        }
        for name, (gain, error) in gains.items()
    }
    return {"alternatives": worth}
