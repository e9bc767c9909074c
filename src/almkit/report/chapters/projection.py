"""The fund's future under each strategy."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from almkit.analyses.projection.outcomes import CollateralCalls, Horizon, Outcomes, PlanOutcome
from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Table, Text, as_rows, words
from almkit.report.money import money_style, money_unit
from almkit.study.top_record import StudyResults


def chapter(projection: Outcomes, results: StudyResults) -> Chapter:
    """The closing figures, and then the fans, chances and mixes year by year."""
    strategies = projection.strategies
    seen = "that no strategy was fitted to" if projection.unseen else "of the scenario file, in sample"
    horizons = {name: outcome.horizon for name, outcome in strategies.items()}
    blocks: list[Block] = [
        Text(f"Every strategy is rolled along the same {projection.paths:,} paths {seen}."),
        closing_table(results, horizons, f"After {projection.years} years"),
    ]
    if plans := {name: outcome.plan for name, outcome in strategies.items() if outcome.plan}:
        blocks.append(_promises(plans))
    if calls := {name: outcome.collateral for name, outcome in strategies.items() if outcome.collateral}:
        blocks.append(_calls(calls, results))
    mixes = {name: outcome.mix for name, outcome in strategies.items()}
    mix_table = Table("The mean mix at the start of each year", charts.stacked(mixes), "percent")
    by_year = {name: outcome.by_year for name, outcome in strategies.items()}
    errors = {name: outcome.by_year_errors for name, outcome in strategies.items()}
    blocks += [
        *_fans(projection, results),
        *_chances(projection, results),
        charts.mixes_over_time(mix_table, mixes, charts.axis("Years from today")),
        _by_year("Chances and tail figures by year", by_year, money_style(results)),
        _by_year("Their sampling errors", errors, money_style(results)),
    ]
    return Chapter("Projection", blocks)


def _calls(calls: Mapping[str, CollateralCalls], results: StudyResults) -> Table:
    frame = words(as_rows({name: figures.estimate for name, figures in calls.items()}))
    errors = words(as_rows({name: figures.error for name, figures in calls.items()}))
    styles = dict.fromkeys(frame, "percent") | {"Calls": "number", "Forced sales": money_style(results)}
    return Table(f"Calls for collateral, on average{money_unit(results)}", frame, styles, errors=errors)


def _fans(projection: Outcomes, results: StudyResults) -> list[Block]:
    strategies = projection.strategies
    money = money_style(results)
    unit = money_unit(results)
    fans = [
        ("funding_ratio", "Funding ratio", "percent")
        if results.valuation
        else ("assets", f"Assets{unit}", money)
    ]
    if "contribution_rate" in next(iter(strategies.values())).fans:
        fans.append(("contribution_rate", "Contributions, as a share of salaries", "percent"))
    if any(outcome.horizon.estimate.total_contributions for outcome in strategies.values()):
        fans.append(("contributions", f"Contributions a year{unit}", money))
    pens = charts.pens(results.strategies)
    blocks: list[Block] = []
    for series, title, style in fans:
        frames = {name: outcome.fans[series] for name, outcome in strategies.items()}
        if np.ptp(charts.stacked(frames).dropna().to_numpy(float)) > 1e-9:  # a fixed amount needs no chart
            blocks.append(charts.fans(f"{title}: the range of outcomes", frames, pens, title, style))
    return blocks


def _chances(projection: Outcomes, results: StudyResults) -> list[Block]:
    target = f"{projection.target:.0%}"
    level = f"{projection.tail_confidence * 100:g}%"
    loss = "deficit" if results.valuation else "loss"
    blocks: list[Block] = []
    for column, title, y_title, style in [
        ("reached_target", f"Chance of having reached {target} by each date", "Share of paths", "percent"),
        ("on_target", f"Chance of being at {target} or more at each date", "Share of paths", "percent"),
        (
            "expected_shortfall",
            f"Expected shortfall of the {loss} at {level}",
            f"Mean {loss} in the tail{money_unit(results)}",
            money_style(results),
        ),
        ("dry", "Chance that the fund has run dry", "Share of paths", "percent"),
    ]:
        frame = pd.DataFrame(
            {name: outcome.by_year[column] for name, outcome in projection.strategies.items()}
        )
        if (frame != frame.iloc[0]).any(axis=None):
            blocks.append(charts.lines(Table(title, frame, style), charts.pens(results.strategies), y_title))
    return blocks


def _by_year(title: str, frames: Mapping[str, pd.DataFrame], money: str) -> Table:
    frame = words(charts.stacked(frames))
    styles = dict.fromkeys(frame, "percent") | {"Value at risk": money, "Expected shortfall": money}
    return Table(title, frame, styles, folded=True)


def _promises(plans: Mapping[str, PlanOutcome]) -> Table:
    routes = {"rule": "by a rule set today", "replanned": "solved afresh along each path"}
    frame = as_rows(plans).reindex(columns=["route", "promised", "achieved", "excess", "error"])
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


def closing_table(results: StudyResults, horizons: Mapping[str, Horizon], title: str) -> Table:
    """The closing figures with their errors, a row for each of the horizons."""
    money = money_style(results)
    what = "funding ratio" if results.valuation else "assets"
    style = "percent" if results.valuation else money
    loss = "Deficit" if results.valuation else "Loss"
    columns = {
        "median": (f"Median {what}", style),
        "lowest_5%": ("1 in 20 below", style),
        "on_target": ("On target", "percent"),
        "value_at_risk": (f"{loss} value at risk", money),
        "expected_shortfall": (f"{loss} expected shortfall", money),
        "total_contributions": ("Mean paid in", money),
        "dry": ("Runs dry", "percent"),
    }
    headings = {key: heading for key, (heading, _) in columns.items()}
    frame = as_rows({name: horizon.estimate for name, horizon in horizons.items()})
    errors = as_rows({name: horizon.error for name, horizon in horizons.items()})
    note = (
        f"± is one standard error of the simulation; the model's own error is larger. Money{money_unit(results)} is "
        "not discounted. Expected shortfall is the mean beyond the value at risk, and is negative for a surplus."
    )
    return Table(
        title,
        frame[list(columns)].rename(columns=headings),
        dict(columns.values()),
        note,
        errors=errors[list(columns)].rename(columns=headings),
    )
