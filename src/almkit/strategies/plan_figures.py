"""A plan, summed up stage by stage."""

from typing import Any

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.scenarios.arbitrage import tree_arbitrage
from almkit.scenarios.tree import Layer
from almkit.solvers.tree.comparisons import wealth_equivalent
from almkit.solvers.tree.problem import Plan, Reward, Trading
from almkit.strategies.base import Situation
from almkit.strategies.planning import Planning, per_liability
from almkit.strategies.policies import bands

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_BANDS = 8


def spread(values: Array, chances: Array) -> dict[str, float]:
    quantiles = np.quantile(values, _LEVELS, weights=chances, method="inverted_cdf")
    return dict(zip(map(str, _LEVELS), quantiles.tolist(), strict=True)) | {"mean": float(chances @ values)}


def todays_trades(situation: Situation, planning: Planning, plan: Plan) -> pd.DataFrame:
    before = 0.0 if situation.holdings is None else situation.holdings
    after = situation.mix(planning.netting @ plan.holdings[0][:, 0] * situation.fund)
    return pd.DataFrame({"before": before, "trade": after - before, "after": after})


def plan_figures(situation: Situation, planning: Planning, plan: Plan) -> dict[str, Any]:
    trading, prospect, names = planning.trading, planning.prospect, list(situation.assets)
    years, chances = np.r_[0, prospect.years], [np.ones(1), *trading.reached()]
    wealth = [np.ones(1), *plan.wealth(trading)]
    ratios = [np.full(1, situation.funding_ratio)]
    ratios += [own * per_liability(owed) for own, owed in zip(wealth[1:], prospect.liabilities, strict=True)]
    mixes = [planning.mixes(plan, date) for date in range(len(plan.holdings))]

    def by_stage(values: list[Array]) -> pd.DataFrame:
        return pd.DataFrame(list(map(spread, values, chances)), years[: len(values)])

    responses = {}
    for date in range(1, len(mixes)):
        centres, held = bands(ratios[date], mixes[date], chances[date], _BANDS)
        responses[f"{years[date]:g}"] = pd.DataFrame(held, centres.round(4), names).groupby(level=0).mean()
    stages = prospect.trading.stages
    return {
        "scenarios": len(chances[-1]),
        "trades": todays_trades(situation, planning, plan),
        "wealth": by_stage(wealth) * situation.fund,
        **({} if situation.shares.empty else {"funding_ratio": by_stage(ratios)}),
        "weights": {name: by_stage([mix[k] for mix in mixes]) for k, name in enumerate(names)},
        "response": responses,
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
