"""Who gains and who pays when the rules change."""

from collections.abc import Mapping

import pandas as pd

from almkit.analyses.redesign.result import DesignChange, DesignComparison, DesignedFund, MartingaleCheck
from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Chart, Table, Text, words
from almkit.report.chapters.findings import redesign_findings
from almkit.report.money import money_style, money_unit
from almkit.study.top_record import StudyResults

_MEASURES = {"market_consistent": "market-consistent", "riskless": "at riskless rates"}


def chapter(redesign: DesignComparison, results: StudyResults) -> Chapter:
    """The fund under each design, each change's worth by cohort, and the martingale check."""
    blocks: list[Block] = [
        Text(
            f"The open scheme is projected for {redesign.years} years on {redesign.paths:,} paths under each set of rules, "
            "and then run off. A party's value is what it receives less what it pays, from today. Rights already earned "
            "keep their rules. " + " ".join(redesign_findings(results))
        ),
        *_funds(redesign.funds),
    ]
    for name, change in redesign.changes.items():
        blocks += _change(name, change, redesign.cohorts, results)
    if check := redesign.martingale:
        blocks += _martingale(check, results)
    if redesign.scaled_by:
        blocks.append(
            Table(
                "How the members' table was scaled to the totals",
                pd.DataFrame({"Factor": redesign.scaled_by}),
                "ratio",
            )
        )
    return Chapter("Redesign", blocks)


def _funds(funds: Mapping[str, Mapping[str, DesignedFund]]) -> list[Block]:
    cases = {f"{design}, {strategy}": fund for design in funds for strategy, fund in funds[design].items()}
    colours = charts.pens(next(iter(funds.values())))
    dashes = dict(zip(funds, ["dot", "solid", "dash", "dashdot"] * len(funds), strict=False))
    pens = {
        f"{design}, {name}": pen | {"dash": dashes[design]}
        for design in funds
        for name, pen in colours.items()
    }
    blocks: list[Block] = []
    for key, title in (
        ("funding_ratio", "Mean funding ratio"),
        ("contribution_rate", "Mean contribution rate, members and sponsor"),
    ):
        frame = pd.DataFrame({name: fund.by_year[key] for name, fund in cases.items()}, dtype=float).dropna()
        blocks.append(charts.lines(Table(title, frame, "percent"), pens, title.split(",")[0]))
    mixes = {name: fund.mix for name, fund in cases.items()}
    blocks.append(
        charts.mixes_over_time(
            Table("The mean mix", charts.stacked(mixes), "percent"), mixes, charts.axis("Years from today")
        )
    )
    for part, title in (
        ("mean", "Means over all years and paths"),
        ("deviation_over_years", "Standard deviations of the mean, from year to year"),
        ("deviation_over_paths", "Standard deviations from path to path, in the mean year"),
    ):
        frame = pd.DataFrame({name: fund.summary[part] for name, fund in cases.items()}, dtype=float).dropna()
        blocks.append(Table(title, words(frame.T), "percent", folded=part != "mean"))
    return blocks


def _by_age(
    title: str,
    views: dict[str, dict[str, pd.Series]],
    cohorts: pd.DataFrame,
    y_title: str,
    style: str,
    note: str = "",
) -> Chart:
    """For each view, a line for each group and figure."""
    frames = {
        view: pd.DataFrame(
            {
                f"{group}{label}": values[bands.index].set_axis(bands["age"].astype(float))
                for group, bands in cohorts.groupby("group", sort=False)
                for label, values in figures.items()
            },
            dtype=float,
        ).sort_index()
        for view, figures in views.items()
    }
    return charts.line_choice(title, frames, "Age today", y_title, note, "general", style)


def _change(name: str, change: DesignChange, cohorts: pd.DataFrame, results: StudyResults) -> list[Block]:
    money = money_style(results)
    unit = money_unit(results)
    frames = {
        f"{strategy}, {_MEASURES[measure]}": frame.astype(float)
        for strategy, by_measure in change.by_strategy.items()
        for measure, frame in by_measure.items()
    }
    styles = dict.fromkeys(["Before", "After", "Change", "Error", "10%", "90%"], money) | {
        "Percent": "percent",
        "Per head": "money",
    }
    styles |= dict.fromkeys(["Variation before", "Variation after"], "number")
    totals = charts.stacked({view: frame.loc[["sponsor", "all members"]] for view, frame in frames.items()})
    note = (
        "The error is the simulation's. At riskless rates the assets' risk premium counts as a gain, so changes need not "
        "sum to zero. 10% and 90% are percentiles of the change."
    )
    columns = ["before", "change", "error", "percent", "10%", "90%"]
    pensions = {name: {"": change.pension_at_65.astype(float)}}
    return [
        Table(f"{name}: the change in value{unit}", words(totals[columns]), styles, note),
        *_changes_by_age(name, frames, cohorts, results),
        *_risks_by_age(name, frames, cohorts),
        _by_age(f"{name}: the pension earned by 65", pensions, cohorts, "Change", "percent"),
        Table(
            f"{name}: each rule changed alone{unit}",
            words(change.by_rule),
            money,
            f"Under {next(iter(frames))}. The interaction is what the rules do together, beyond their sum. "
            "The error is the sponsor's.",
        ),
        Table(f"{name}: every cohort's figures{unit}", words(charts.stacked(frames)), styles, folded=True),
    ]


def _changes_by_age(
    name: str, frames: Mapping[str, pd.DataFrame], cohorts: pd.DataFrame, results: StudyResults
) -> list[Chart]:
    note = "A negative age is that of members not yet born."
    drawn = []
    for column, title, y_title, style in (
        ("percent", "in percent", "Change in value", "percent"),
        ("per_head", "for each head", "Change in value, a head", "money"),
        ("change", "for each cohort", f"Change in value{money_unit(results)}", money_style(results)),
    ):
        views = {view: {"": frame[column]} for view, frame in frames.items()}
        drawn.append(_by_age(f"{name}: the change {title}", views, cohorts, y_title, style, note))
    return drawn


def _risks_by_age(name: str, frames: Mapping[str, pd.DataFrame], cohorts: pd.DataFrame) -> list[Chart]:
    ranges = {}
    variation = {}
    for view, frame in frames.items():
        if "10%" in frame:  # only values at riskless rates have a spread
            ranges[view] = {f", {key}": frame[key] / frame["before"].abs() for key in ("10%", "90%")}
            variation[view] = {f", {key}": frame[f"variation_{key}"] for key in ("before", "after")}
    return [
        _by_age(f"{name}: the range of the change", ranges, cohorts, "Change in value", "percent"),
        _by_age(
            f"{name}: how uncertain each value is", variation, cohorts, "Coefficient of variation", "number"
        ),
    ]


def _martingale(check: MartingaleCheck, results: StudyResults) -> list[Block]:
    mean = check.mean
    rows = list(dict.fromkeys([mean.index[0], *mean.index[9::10], mean.index[-1]]))
    note = f"Each should be 1, within its error; the check {'passes' if check.passed else 'fails'}."
    if check.deflators:
        note += f" The deflators leave an effective {check.effective_paths:,.0f} of the paths."
    shown = mean.loc[rows].rename(index=lambda year: f"year {year}").T
    return [
        Table(
            "Martingale check: the mean discounted value of 1 invested",
            shown,
            "ratio",
            note,
            errors=check.error.loc[rows].T,
        ),
        Table(
            f"The market-consistent value of investment gains{money_unit(results)}",
            words(check.investment_gains),
            money_style(results),
            "Each should be 0, within its error. It is left out of the values above, to which it would only add noise.",
            folded=True,
        ),
    ]
