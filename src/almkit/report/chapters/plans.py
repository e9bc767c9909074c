"""Each multistage plan: today's trades, and what follows."""

from typing import Any

import pandas as pd

from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Table, Text, words
from almkit.report.chapters.market_model import arbitrage
from almkit.report.chapters.summary import money_style, money_unit
from almkit.study import Results

_ALTERNATIVES = {
    "one_period": "Today's decision looks one stage ahead",
    "perfect_information": "The future is known",
}


def chapter(results: Results) -> Chapter:
    blocks: list[Block] = []
    for name, strategy in results["strategies"].items():
        if plan := strategy["details"].get("plan"):
            blocks += _plan(name, plan, results)
    return Chapter("Plans", blocks)


def _plan(name: str, plan: dict[str, Any], results: Results) -> list[Block]:
    weights = {asset: pd.DataFrame(own) for asset, own in plan["weights"].items()}
    mean = pd.DataFrame({asset: own["mean"] for asset, own in weights.items()})
    fund = f"Fund{money_unit(results)}"
    blocks: list[Block] = [
        Text(
            f"{name} plans {len(mean)} decision{'s' * (len(mean) > 1)} on a tree of {plan['scenarios']:,} scenarios. "
            "Only today's decision is acted on. The figures below are on the plan's own scenarios, so they flatter it."
        ),
        Table(
            f"{name}: today's trades{money_unit(results)}",
            words(pd.DataFrame(plan["trades"])),
            money_style(results),
        ),
        charts.fans(
            f"{name}: the fund along the plan",
            {name: pd.DataFrame(plan["wealth"])},
            None,
            fund,
            money_style(results),
        ),
    ]
    if "funding_ratio" in plan:
        ratio = {name: pd.DataFrame(plan["funding_ratio"])}
        blocks.append(
            charts.fans(f"{name}: the funding ratio along the plan", ratio, None, "Funding ratio", "percent")
        )
    if plan["response"]:
        what = "Funding ratio" if "funding_ratio" in plan else "Fund, over today's"
        frames = {
            f"in year {year}": pd.DataFrame(own)
            .rename(index=lambda ratio: f"{float(ratio):.1%}")
            .groupby(level=0, sort=False)
            .mean()
            for year, own in plan["response"].items()
        }
        note = "The nodes of a date are put in order and cut into bands of like probability. A column is a band's mean mix."
        blocks += [
            charts.mixes_over_time(
                Table(f"{name}: the mean mix at each decision", mean, "percent"),
                {name: mean},
                charts.axis("Years from today", type="category"),
            ),
            charts.fans(f"{name}: the range of each weight", weights, None, "Share of the fund", "percent"),
            charts.mixes_over_time(
                Table(f"{name}: how the mix responds", charts.stacked(frames), "percent", note),
                frames,
                charts.axis(what, type="category"),
            ),
        ]
    if found := plan.get("alternatives"):
        frame = pd.DataFrame(found, dtype=float).T.rename(index=_ALTERNATIVES)
        note = (
            "Gains are over this plan, in expected utility. As wealth, a gain is the share by which the fund would have to "
            "be larger in every scenario to match it. The error is from sampling the scenarios of a very large tree."
        )
        blocks.append(
            Table(
                f"{name}: what planning is worth",
                words(frame),
                dict.fromkeys(words(frame), "fine_ratio") | {"As wealth": "fine_percent"},
                note,
            )
        )
    return [*blocks, arbitrage(plan["arbitrage"], f"{name}: nodes with an arbitrage")]
