"""Each multistage plan: today's trades, and what follows."""

from typing import Any

import pandas as pd

from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Table, Text, words
from almkit.report.chapters.findings import guarantee_finding
from almkit.report.chapters.market_model import arbitrage
from almkit.report.money import money_style, money_unit
from almkit.study import Results

_ALTERNATIVES = {
    "one_period": "Today's decision looks one stage ahead",
    "dynamic": "The mix may change at every node",
    "perfect_information": "The future is known",
}


def chapter(results: Results) -> Chapter:
    blocks: list[Block] = []
    for name, strategy in results["strategies"].items():
        if strategy["method"] not in ("multistage", "fixed_mix", "guarantee"):
            continue
        if plan := strategy["details"].get("plan"):
            blocks += [*_guarantee(name, strategy["details"], results), *_plan(name, plan, results)]
            if strategy["details"].get("search") == "local":
                blocks.append(Text(f"‘{name}’ is the best that a search found. A better one may exist."))
        if found := strategy["details"].get("stability"):
            blocks += _stability(name, found)
    return Chapter("Plans", blocks)


def _plan(name: str, plan: dict[str, Any], results: Results) -> list[Block]:
    weights = {asset: pd.DataFrame(own) for asset, own in plan["weights"].items()}
    mean = pd.DataFrame({asset: own["mean"] for asset, own in weights.items()})
    fund, pens = f"Fund{money_unit(results)}", charts.pens(results["strategies"])
    blocks: list[Block] = [
        Text(
            f"‘{name}’ looks at {len(mean)} decision{'s' * (len(mean) > 1)} on {plan['scenarios']:,} scenarios. "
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
            pens,
            fund,
            money_style(results),
        ),
    ]
    if "funding_ratio" in plan:
        ratio = {name: pd.DataFrame(plan["funding_ratio"])}
        blocks.append(
            charts.fans(f"{name}: the funding ratio along the plan", ratio, pens, "Funding ratio", "percent")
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
            charts.fans(
                f"{name}: the range of each weight",
                weights,
                dict.fromkeys(weights, pens[name]),
                "Share of the fund",
                "percent",
            ),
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
    if "arbitrage" in plan:
        blocks.append(arbitrage(plan["arbitrage"], f"{name}: nodes with an arbitrage"))
    return blocks


def _guarantee(name: str, details: dict[str, Any], results: Results) -> list[Block]:
    if (found := details.get("guarantee")) is None:
        return []
    frame, money = (
        pd.DataFrame(found["by_date"]).rename(index=lambda years: f"year {float(years):g}"),
        money_style(results),
    )
    columns = {
        "guaranteed": ("Guaranteed", money),
        "in_sample": ("Chance on its own tree", "percent"),
        "probability": (
            "Chance on unseen paths" if found["unseen"] else "Chance on the file's paths",
            "percent",
        ),
        "low": ("95% interval, from", "percent"),
        "high": ("to", "percent"),
        "cost": ("Expected cost to the guarantor", "figure"),
        "cost_error": ("Its standard error", "figure"),
    }
    return [
        Text(guarantee_finding(name, details)),
        Table(
            f"{name}: the guarantee{money_unit(results)}",
            frame[list(columns)].rename(columns=lambda key: columns[key][0]),
            dict(columns.values()),
            f"From {found['paths']:,} paths. The cost is the mean shortfall, not discounted: it is not a market price.",
        ),
    ]


def _stability(name: str, found: dict[str, Any]) -> list[Block]:
    smallest = found["smallest_stable"]
    verdict = (
        f"The smallest branching tried that passes is {smallest}."
        if smallest
        else "No branching tried passes."
    )
    parts = found["branchings"]
    lacking = [f"{own['without_plan']} at {shape}" for shape, own in parts.items() if own.get("without_plan")]
    if lacking:
        verdict += (
            f" Some trees allow no plan within the solvency floor and the limits: {', '.join(lacking)}. "
            "They are left out of the figures, and a branching that has any does not pass."
        )
    mean, errors = (
        pd.DataFrame({shape: own[key] for shape, own in parts.items()}, dtype=float).T
        for key in ("mean", "deviation")
    )
    mean["Largest deviation, over its mean"] = {shape: own["worst"] for shape, own in parts.items()}
    note = (
        f"The mean and ± the standard deviation of today's weights over {found['trees']} independent trees. "
        "A decision is "
        f"stable if each weight varies by 10% of its mean at most; "
        f"those under {found['ignore_below']:.0%} are left out. " + verdict
    )
    return [
        Table(
            f"{name}: is the decision stable?",
            mean.T,
            "percent",
            note,
            errors=errors.reindex(columns=mean.columns).T,
        )
    ]
