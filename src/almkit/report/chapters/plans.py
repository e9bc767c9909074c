"""Each multistage plan: today's trades, and what follows."""

from collections.abc import Mapping

import pandas as pd

from almkit.analyses.allocation import Allocation
from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Table, Text, as_rows, words
from almkit.report.chapters.findings import guarantee_finding
from almkit.report.chapters.market_model import arbitrage
from almkit.report.money import money_style, money_unit
from almkit.strategies.dynamic.guarantee import GuaranteeFigures
from almkit.strategies.dynamic.plan_figures import Alternative, PlanFigures
from almkit.strategies.dynamic.stability import StabilityTrial
from almkit.study.top_record import StudyResults

_ALTERNATIVES = {
    "one_period": "Today's decision looks one stage ahead",
    "dynamic": "The mix may change at every node",
    "perfect_information": "The future is known",
}


def chapter(strategies: Mapping[str, Allocation], results: StudyResults) -> Chapter:
    """Each plan's guarantee, trades, fans and stability."""
    blocks: list[Block] = []
    for name, strategy in strategies.items():
        details = strategy.details_if("multistage", "fixed_mix", "guarantee")
        if details.guarantee:
            blocks += _guarantee(name, details.guarantee, bool(details.met), results)
        if details.plan:
            blocks += _plan(name, details.plan, results)
            if details.search == "local":
                blocks.append(Text(f"‘{name}’ is the best that a search found. A better one may exist."))
        if details.stability:
            blocks += _stability(name, details.stability)
    return Chapter("Plans", blocks)


def _plan(name: str, plan: PlanFigures, results: StudyResults) -> list[Block]:
    count = len(next(iter(plan.weights.values())))
    decisions = "1 decision" if count == 1 else f"{count} decisions"
    money = money_style(results)
    unit = money_unit(results)
    pens = charts.pens(results.strategies)
    blocks: list[Block] = [
        Text(
            f"‘{name}’ looks at {decisions} on {plan.scenarios:,} scenarios. "
            "Only today's decision is acted on. The figures below are on the plan's own scenarios, so they flatter it."
        ),
        Table(f"{name}: today's trades{unit}", words(plan.trades), money),
        charts.fans(f"{name}: the fund along the plan", {name: plan.wealth}, pens, f"Fund{unit}", money),
    ]
    if plan.funding_ratio is not None:
        title = f"{name}: the funding ratio along the plan"
        blocks.append(charts.fans(title, {name: plan.funding_ratio}, pens, "Funding ratio", "percent"))
    if plan.response:
        blocks += _later_mixes(name, plan, pens)
    if plan.alternatives:
        blocks.append(_alternatives(name, plan.alternatives))
    if plan.arbitrage is not None:
        blocks.append(arbitrage(plan.arbitrage, f"{name}: nodes with an arbitrage"))
    return blocks


def _later_mixes(name: str, plan: PlanFigures, pens: charts.Pens) -> list[Block]:
    mean = pd.DataFrame({asset: fan["mean"] for asset, fan in plan.weights.items()})
    what = "Fund, over today's" if plan.funding_ratio is None else "Funding ratio"
    frames = {}
    for year, bands in plan.response.items():
        labelled = bands.rename(index=lambda ratio: f"{float(ratio):.1%}")
        frames[f"in year {year}"] = labelled.groupby(level=0, sort=False).mean()
    note = "The nodes of a date are put in order and cut into bands of like probability. A column is a band's mean mix."
    return [
        charts.mixes_over_time(
            Table(f"{name}: the mean mix at each decision", mean, "percent"),
            {name: mean},
            charts.axis("Years from today", type="category"),
        ),
        charts.fans(
            f"{name}: the range of each weight",
            plan.weights,
            dict.fromkeys(plan.weights, pens[name]),
            "Share of the fund",
            "percent",
        ),
        charts.mixes_over_time(
            Table(f"{name}: how the mix responds", charts.stacked(frames), "percent", note),
            frames,
            charts.axis(what, type="category"),
        ),
    ]


def _alternatives(name: str, alternatives: Mapping[str, Alternative]) -> Table:
    frame = words(as_rows(alternatives).rename(index=_ALTERNATIVES))
    note = (
        "Gains are over this plan, in expected utility. As wealth, a gain is the share by which the fund would have to "
        "be larger in every scenario to match it. The error is from sampling the scenarios of a very large tree."
    )
    styles = dict.fromkeys(frame, "fine_ratio") | {"As wealth": "fine_percent"}
    return Table(f"{name}: what planning is worth", frame, styles, note)


def _guarantee(name: str, guarantee: GuaranteeFigures, met: bool, results: StudyResults) -> list[Block]:
    frame = guarantee.by_date.rename(index=lambda years: f"year {float(years):g}")
    money = money_style(results)
    columns = {
        "guaranteed": ("Guaranteed", money),
        "in_sample": ("Chance on its own tree", "percent"),
        "probability": (
            "Chance on unseen paths" if guarantee.unseen else "Chance on the file's paths",
            "percent",
        ),
        "low": ("95% interval, from", "percent"),
        "high": ("to", "percent"),
        "cost": ("Expected cost to the guarantor", "figure"),
        "cost_error": ("Its standard error", "figure"),
    }
    return [
        Text(guarantee_finding(name, guarantee, met)),
        Table(
            f"{name}: the guarantee{money_unit(results)}",
            frame[list(columns)].rename(columns=lambda key: columns[key][0]),
            dict(columns.values()),
            f"From {guarantee.paths:,} paths. The cost is the mean shortfall, not discounted: it is not a market price.",
        ),
    ]


def _stability(name: str, stability: StabilityTrial) -> list[Block]:
    smallest = stability.smallest_stable
    verdict = (
        f"The smallest branching tried that passes is {smallest}."
        if smallest
        else "No branching tried passes."
    )
    trials = stability.branchings
    lacking = [f"{trial.without_plan} at {shape}" for shape, trial in trials.items() if trial.without_plan]
    if lacking:
        verdict += (
            f" Some trees allow no plan within the solvency floor and the limits: {', '.join(lacking)}. "
            "They are left out of the figures, and a branching that has any does not pass."
        )
    mean = pd.DataFrame({shape: trial.mean for shape, trial in trials.items()}, dtype=float).T
    errors = pd.DataFrame({shape: trial.deviation for shape, trial in trials.items()}, dtype=float).T
    mean["Largest deviation, over its mean"] = {shape: trial.worst for shape, trial in trials.items()}
    note = (
        f"The mean and ± the standard deviation of today's weights over {stability.trees} independent trees. "
        "A decision is "
        f"stable if each weight varies by 10% of its mean at most; "
        f"those under {stability.ignore_below:.0%} are left out. " + verdict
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
