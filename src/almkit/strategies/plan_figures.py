"""A plan, summed up stage by stage."""

from typing import Any

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.scenarios.arbitrage import tree_arbitrage
from almkit.scenarios.tree import Layer
from almkit.solvers.tree.problem import Plan
from almkit.strategies.base import Situation
from almkit.strategies.on_tree import Planning

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_BANDS = 8


def spread(values: Array, chances: Array) -> dict[str, float]:
    quantiles = np.quantile(values, _LEVELS, weights=chances, method="inverted_cdf")
    return dict(zip(map(str, _LEVELS), quantiles.tolist(), strict=True)) | {"mean": float(chances @ values)}


def bands(ratios: Array, mixes: Array, chances: Array) -> tuple[Array, Array]:
    """Nodes in bands of like probability by funding ratio: each band's mean ratio, and mean mix (bands, assets)."""
    order = np.argsort(ratios, kind="stable")
    band = np.empty(len(order), int)
    band[order] = (np.cumsum(chances[order]) - chances[order] / 2) * _BANDS
    weights = (band == np.unique(band)[:, None]) * chances
    weights /= weights.sum(axis=1, keepdims=True)
    return weights @ ratios, weights @ mixes.T


def todays_trades(situation: Situation, planning: Planning, plan: Plan) -> pd.DataFrame:
    before = 0.0 if situation.holdings is None else situation.holdings
    after = situation.mix(planning.netting @ plan.holdings[0][:, 0] * situation.fund)
    return pd.DataFrame({"before": before, "trade": after - before, "after": after})


def plan_figures(situation: Situation, planning: Planning, plan: Plan) -> dict[str, Any]:
    trading, prospect, names = planning.trading, planning.prospect, list(situation.assets)
    years, chances = np.r_[0, prospect.years], [np.ones(1), *trading.reached()]
    wealth = [np.ones(1), *plan.wealth(trading)]
    ratios = [np.full(1, situation.funding_ratio)]
    ratios += [
        own / np.maximum(owed, 0.01) for own, owed in zip(wealth[1:], prospect.liabilities, strict=True)
    ]
    mixes = [planning.mixes(plan, date) for date in range(len(plan.holdings))]

    def by_stage(values: list[Array]) -> pd.DataFrame:
        return pd.DataFrame(list(map(spread, values, chances)), years[: len(values)])

    responses = {}
    for date in range(1, len(mixes)):
        centres, held = bands(ratios[date], mixes[date], chances[date])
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
