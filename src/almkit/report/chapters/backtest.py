"""How the strategies did on history that they had not seen."""

from collections.abc import Iterable

import pandas as pd

from almkit.analyses.backtest.differences import FEWEST_IN_TAIL
from almkit.analyses.backtest.performance import CollateralHistory, Conventions, Performance, Scores
from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Chart, Table, Text, as_rows
from almkit.report.chapters.findings import verdict
from almkit.report.money import money_style, money_unit
from almkit.study.top_record import StudyResults

_STYLES = {"percent": "fine_percent", "ratio": "fine_ratio", "rank": "count"}
_SUMMARY = {
    "yearly_return": ("Return a year", "fine_percent"),
    "turnover": ("Turnover a year", "percent"),
    "costs": ("Costs a year", "fine_percent"),
    "decisions": ("Decisions", "count"),
    "fallbacks": ("Fall-backs", "count"),
    "lowest_funding_ratio": ("Lowest funding ratio", "percent"),
    "closing_funding_ratio": ("Closing funding ratio", "percent"),
}
_PAID_IN = {"contributions": "Contributions", "resets": "Net paid in by resets"}


def chapter(backtest: Performance, results: StudyResults) -> Chapter:
    """The series, the measures, whether the leads are real, and each decision."""
    pens = charts.pens(results.strategies)
    blocks: list[Block] = [
        Text(_design(backtest)),
        *_series(backtest, pens),
        measures(backtest, backtest.conventions, "Measures"),
        *_differences(backtest, pens),
        *_collateral(backtest.collateral, results, pens),
        _trading(backtest, results),
        *_decisions(backtest),
        *_holding_periods(backtest),
        _conventions(backtest, results),
    ]
    return Chapter("Backtest", blocks)


def _series(backtest: Performance, pens: charts.Pens) -> list[Chart]:
    drawn = []
    for frame, title, y_title, style in (
        (backtest.funding_ratio, "Funding ratio", "Assets over liabilities", "percent"),
        (backtest.contribution_rate, "Projected contribution rate", "Share of salaries", "percent"),
        (backtest.growth, "Growth of the assets", "Value of 1 invested", "number"),
        (backtest.drawdown, "Drawdown of the assets", "Fall from the peak", "percent"),
    ):
        if frame is not None:
            log = frame is backtest.growth and frame.max(axis=None) > 10 * frame.min(axis=None) > 0
            drawn.append(
                charts.lines(
                    Table(title, frame, style), pens, f"{y_title} (log scale)" if log else y_title, log
                )
            )
    return drawn


def _trading(backtest: Performance, results: StudyResults) -> Table:
    money = {key: (label + money_unit(results), money_style(results)) for key, label in _PAID_IN.items()}
    columns = _SUMMARY | money
    summary = as_rows(backtest.summary)
    summary = summary.drop(columns=[key for key in _PAID_IN if key in summary and not summary[key].any()])
    summary = summary.rename(columns=lambda key: columns[key][0])
    return Table("Trading and fall-backs", summary, dict(columns.values()), "Turnover is half of all trades.")


def _conventions(backtest: Performance, results: StudyResults) -> Table:
    conventions = backtest.conventions
    frame = pd.DataFrame({"Better": conventions.better, "Convention": conventions.convention})
    surplus = (
        "The surplus return is the opening funding ratio times the asset return, less the liability return."
        if results.valuation
        else "With no liabilities the surplus return is the asset return, so ratios are measured from zero, not from cash."
    )
    note = f"The tail confidence is {backtest.options.tail_confidence * 100:g}%. {surplus}"
    return Table("Conventions", frame.rename(index=conventions.label), note=note)


def _design(backtest: Performance) -> str:
    options = backtest.options
    seen = (
        f"the {options.estimation_months} months before"
        if options.window == "rolling"
        else "all earlier history"
    )
    every = options.rebalance_months
    rebalancing = {None: "every period", 0: "only at those decisions"}.get(every, f"every {every} months")
    text = (
        f"From {backtest.start} to {backtest.end}, each strategy chose a mix every "
        f"{options.holding_months} months from {seen}, and traded back to it {rebalancing}."
    )
    if backtest.holding_periods:
        text += f" Plans ({', '.join(backtest.holding_periods)}) traded only at their own stages."
    if options.reset:
        when = "each decision" if options.reset is True else "the dates given"
        text += f" At {when}, money was paid in or taken out to reset the funding ratio."
    return text


def measures(scores: Scores, conventions: Conventions, title: str, folded: bool = False) -> Table:
    """The scorecard, with the best on each measure marked."""
    labels = conventions.label
    frame = scores.measures.astype(object)
    frame.loc["dominance_rank"] = frame.loc["dominance_rank"].map(lambda r: "no ranking" if pd.isna(r) else r)
    styles = {labels[key]: _STYLES[style] for key, style in conventions.style.items()}
    best = scores.ranks == 1
    note = "The best on each measure is in bold."
    return Table(title, frame.rename(index=labels), styles, note, by_row=True, best=best, folded=folded)


def _differences(backtest: Performance, pens: charts.Pens) -> list[Block]:
    differences = backtest.differences
    if not differences or not differences.pairs:
        return []
    pairs = pd.DataFrame([lead.entries() for lead in differences.pairs])
    labels = backtest.conventions.label
    frame = pairs[["margin", "low", "high"]].rename(columns=str.capitalize)
    frame["Verdict"] = [verdict(lead) for lead in differences.pairs]
    frame.index = pairs["leader"] + " over " + pairs["other"]
    note = (
        f"{backtest.options.interval_confidence * 100:g}% intervals from {differences.resamples:,} "
        f"resamples in blocks of {differences.block_periods} periods. "
        "A lead whose interval reaches zero could be noise. "
        "Each interval stands alone: among many pairs, a few will look clear by chance."
    )
    blocks: list[Block] = []
    sharpe = pairs[pairs["measure"] == "sharpe_ratio"]
    if len(sharpe):
        led = sharpe[sharpe["leader"] == sharpe["leader"].iloc[0]]
        table = Table("Is the winner's lead real?", frame.iloc[led.index], "ratio", note)
        colours = [pens[name]["color"] for name in led["other"]]
        blocks.append(charts.intervals(table, "Lead in Sharpe ratio", "ratio", colours))
    if short := dict.fromkeys(labels[lead.measure] for lead in differences.pairs if lead.too_short):
        blocks.append(Text(too_short(short)))
    frame = frame.set_axis(pairs["measure"].map(labels) + ": " + frame.index)
    return [*blocks, Table("Leads on five measures, for every pair", frame, "fine_ratio", note, folded=True)]


def too_short(measures: Iterable[str]) -> str:
    """Why some gaps have no interval."""
    return (
        f"The sample is too short for an interval on some gaps ({'; '.join(measures)}), so they get no verdict. "
        f"A tail needs at least {FEWEST_IN_TAIL} periods in it, which a longer backtest or a lower "
        "tail_confidence gives."
    )


def _collateral(
    collateral: CollateralHistory | None, results: StudyResults, pens: charts.Pens
) -> list[Block]:
    if collateral is None:
        return []
    forced = collateral.forced
    totals = pd.DataFrame(
        {
            "Calls": (forced > 0).sum(),
            "Collateral ran out": collateral.exhausted.sum(),
            "Forced sales": forced.sum(),
        }
    )
    money = money_style(results)
    return [
        Table(
            f"Calls for collateral{money_unit(results)}",
            totals,
            dict.fromkeys(totals, "count") | {"Forced sales": money},
        ),
        Table("Forced sales, by date", forced[forced.any(axis=1)], money, folded=True),
        charts.lines(
            Table("Collateral after each date's trades", collateral.headroom, "count"),
            pens,
            "Rise in rates covered, basis points",
        ),
        charts.lines(
            Table("Rate risk hedged", collateral.ratio, "percent"), pens, "Share of the liabilities' risk"
        ),
    ]


def _decisions(backtest: Performance) -> tuple[Chart, Table]:
    frames = {}
    notes = {}
    for name, decisions in backtest.decisions.items():
        frames[name] = pd.DataFrame(
            {date: decision.weights.to_dict() for date, decision in decisions.items()}
        ).T
        for date, decision in decisions.items():
            notes[f"{name} {date}"] = (decision.status, " ".join(decision.warnings))
    table = Table(
        "The mix chosen at each decision", pd.concat(frames.values()).set_axis(list(notes)), "percent"
    )
    statuses = pd.DataFrame(notes, ["Status", "Warning"]).T
    return charts.mixes_over_time(table, frames, {"type": "date"}), Table(
        "Status of each decision", statuses, folded=True
    )


def _holding_periods(backtest: Performance) -> list[Table]:
    tables = []
    for name, periods in (backtest.holding_periods or {}).items():
        rows = {}
        for date, period in periods.items():
            rows[f"{date[:7]} weight"] = {"The fund": 1.0} | backtest.decisions[name][date].weights.to_dict()
            rows[f"{date[:7]} return"] = period.assets.to_dict() | {"The fund": period.fund}
        note = "Returns run to the next decision, in the home currency. The fund's is after costs."
        title = f"{name}: decisions, and the returns that followed"
        tables.append(Table(title, pd.DataFrame(rows).T, "percent", note, folded=len(periods) > 12))
    return tables
