"""The fund's future under each strategy."""

from typing import Any

import numpy as np
import pandas as pd

from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Table, Text, words
from almkit.report.chapters.findings import horizon
from almkit.report.money import money_style, money_unit
from almkit.study import Results


def chapter(results: Results) -> Chapter:
    projection, pens = results["projection"], charts.pens(results["strategies"])
    strategies, money, unit = projection["strategies"], money_style(results), money_unit(results)
    first, owes = next(iter(strategies.values())), "valuation" in results
    seen = "that no strategy was fitted to" if projection["unseen"] else "of the scenario file, in sample"
    blocks: list[Block] = [
        Text(f"Every strategy is rolled along the same {projection['paths']:,} paths {seen}."),
        closing_table(results, strategies, f"After {projection['years']} years"),
    ]
    if plans := {name: found["plan"] for name, found in strategies.items() if "plan" in found}:
        blocks.append(_promises(plans))
    if calls := {name: found["collateral"] for name, found in strategies.items() if "collateral" in found}:
        frame, errors = (
            words(pd.DataFrame({n: own[part] for n, own in calls.items()}).T)
            for part in ("estimate", "error")
        )
        styles = dict.fromkeys(frame, "percent") | {"Calls": "number", "Forced sales": money}
        blocks.append(Table(f"Calls for collateral, on average{unit}", frame, styles, errors=errors))
    fans = [("funding_ratio", "Funding ratio", "percent") if owes else ("assets", f"Assets{unit}", money)]
    if "contribution_rate" in first["fans"]:
        fans.append(("contribution_rate", "Contributions, as a share of salaries", "percent"))
    if any(found["horizon"]["estimate"]["total_contributions"] for found in strategies.values()):
        fans.append(("contributions", f"Contributions a year{unit}", money))
    for key, title, style in fans:
        frames = {name: pd.DataFrame(found["fans"][key]) for name, found in strategies.items()}
        if np.ptp(charts.stacked(frames).dropna().to_numpy(float)) > 1e-9:  # a fixed amount needs no chart
            blocks.append(charts.fans(f"{title}: the range of outcomes", frames, pens, title, style))
    target, level = f"{projection['target']:.0%}", f"{projection['tail_confidence'] * 100:g}%"
    loss = "deficit" if owes else "loss"
    for key, title, y_title, style in [
        ("reached_target", f"Chance of having reached {target} by each date", "Share of paths", "percent"),
        ("on_target", f"Chance of being at {target} or more at each date", "Share of paths", "percent"),
        (
            "expected_shortfall",
            f"Expected shortfall of the {loss} at {level}",
            f"Mean {loss} in the tail{unit}",
            money,
        ),
        ("dry", "Chance that the fund has run dry", "Share of paths", "percent"),
    ]:
        frame = pd.DataFrame({name: found["by_year"][key] for name, found in strategies.items()})
        if (frame != frame.iloc[0]).any(axis=None):
            blocks.append(charts.lines(Table(title, frame, style), pens, y_title))
    mixes = {name: pd.DataFrame(found["mix"]) for name, found in strategies.items()}
    table = Table("The mean mix at the start of each year", charts.stacked(mixes), "percent")
    blocks.append(charts.mixes_over_time(table, mixes, charts.axis("Years from today")))
    for part, title in (
        ("by_year", "Chances and tail figures by year"),
        ("by_year_errors", "Their sampling errors"),
    ):
        frame = charts.stacked({name: pd.DataFrame(found[part]) for name, found in strategies.items()})
        frame = words(frame)
        styles = dict.fromkeys(frame, "percent") | {"Value at risk": money, "Expected shortfall": money}
        blocks.append(Table(title, frame, styles, folded=True))
    return Chapter("Projection", blocks)


def _promises(plans: dict[str, Any]) -> Table:
    routes = {"rule": "by a rule set today", "replanned": "solved afresh along each path"}
    frame = pd.DataFrame(plans).T.reindex(columns=["route", "promised", "achieved", "excess", "error"])
    frame["route"] = frame["route"].map(routes)
    frame.columns = [
        "Carried out",
        "Promised, in sample",
        "Achieved here",
        "Excess of the promise",
        "Standard error",
    ]
    note = (
        "Figures are expected utilities. A plan learns its own tree's accidents, so it promises more than it achieves. "
        "There is no result where the projection ends before the plan does."
    )
    return Table("What the plans promised, and achieved", frame, "fine_ratio", note)


def closing_table(results: Results, strategies: dict[str, Any], title: str) -> Table:
    money, owes = money_style(results), "valuation" in results
    what, style, loss = ("funding ratio", "percent", "Deficit") if owes else ("assets", money, "Loss")
    columns = {
        "median": (f"Median {what}", style),
        "lowest_5%": ("1 in 20 below", style),
        "on_target": ("On target", "percent"),
        "value_at_risk": (f"{loss} value at risk", money),
        "expected_shortfall": (f"{loss} expected shortfall", money),
        "total_contributions": ("Mean paid in", money),
        "dry": ("Runs dry", "percent"),
    }
    frame, errors = (
        horizon(strategies, part)[list(columns)].rename(columns=lambda key: columns[key][0])
        for part in ("estimate", "error")
    )
    note = (
        f"± is one standard error of the simulation; the model's own error is larger. Money{money_unit(results)} is "
        "not discounted. Expected shortfall is the mean beyond the value at risk, and is negative for a surplus."
    )
    return Table(title, frame, dict(columns.values()), note, errors=errors)
