"""How the strategies did on history that they had not seen."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from almkit.analyses.backtest.differences import FEWEST_IN_TAIL
from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Chart, Table, Text
from almkit.report.chapters.findings import verdict
from almkit.report.money import money_style, money_unit
from almkit.study import Results

_STYLES = {"percent": "fine_percent", "ratio": "fine_ratio", "rank": "count"}
_SERIES = (
    ("funding_ratio", "Funding ratio", "Assets over liabilities", "percent"),
    ("contribution_rate", "Projected contribution rate", "Share of salaries", "percent"),
    ("growth", "Growth of the assets", "Value of 1 invested", "number"),
    ("drawdown", "Drawdown of the assets", "Fall from the peak", "percent"),
)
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


def chapter(results: Results) -> Chapter:
    backtest, pens = results["backtest"], charts.pens(results["strategies"])
    blocks: list[Block] = [Text(_design(backtest))]
    for key, title, y_title, style in _SERIES:
        if key in backtest:
            table = Table(title, results.as_stored("backtest", key), style)
            log = key == "growth" and table.frame.max(axis=None) > 10 * table.frame.min(axis=None) > 0
            blocks.append(charts.lines(table, pens, y_title + " (log scale)" * bool(log), log))
    money = {key: (label + money_unit(results), money_style(results)) for key, label in _PAID_IN.items()}
    columns = _SUMMARY | money
    summary = results.as_stored("backtest", "summary").T
    summary = summary.drop(columns=[key for key in _PAID_IN if key in summary and not summary[key].any()])
    summary = summary.rename(columns=lambda key: columns[key][0])
    surplus = (
        "The surplus return is the opening funding ratio times the asset return, less the liability return."
        if "valuation" in results
        else "With no liabilities the surplus return is the asset return, so ratios are measured from zero, not from cash."
    )
    blocks += [
        measures(backtest, backtest["conventions"], "Measures"),
        *_differences(backtest, pens),
        *_collateral(results, pens),
        Table("Trading and fall-backs", summary, dict(columns.values()), "Turnover is half of all trades."),
        *_decisions(backtest),
        *_holding_periods(backtest),
        Table(
            "Conventions",
            results.as_stored("backtest", "conventions")
            .set_index("label")[["better", "convention"]]
            .rename(columns=str.capitalize),
            note=f"The tail confidence is {backtest['options']['tail_confidence'] * 100:g}%. {surplus}",
        ),
    ]
    return Chapter("Backtest", blocks)


def _design(backtest: dict[str, Any]) -> str:
    options = backtest["options"]
    seen = (
        f"the {options['estimation_months']} months before"
        if options["window"] == "rolling"
        else "all earlier history"
    )
    every = options["rebalance_months"]
    rebalancing = {None: "every period", 0: "only at those decisions"}.get(every, f"every {every} months")
    text = (
        f"From {backtest['start']} to {backtest['end']}, each strategy chose a mix every "
        f"{options['holding_months']} months from {seen}, and traded back to it {rebalancing}."
    )
    if "holding_periods" in backtest:
        text += f" Plans ({', '.join(backtest['holding_periods'])}) traded only at their own stages."
    if options["reset"]:
        when = "each decision" if options["reset"] is True else "the dates given"
        text += f" At {when}, money was paid in or taken out to reset the funding ratio."
    return text


def measures(scores: dict[str, Any], conventions: dict[str, Any], title: str, folded: bool = False) -> Table:
    labels = conventions["label"]
    frame = pd.DataFrame(scores["measures"]).astype(object)
    frame.loc["dominance_rank"] = frame.loc["dominance_rank"].map(lambda r: "no ranking" if pd.isna(r) else r)
    styles = {labels[key]: _STYLES[style] for key, style in conventions["style"].items()}
    best = pd.DataFrame(scores["ranks"]) == 1
    note = "The best on each measure is in bold."
    return Table(title, frame.rename(index=labels), styles, note, by_row=True, best=best, folded=folded)


def _differences(backtest: dict[str, Any], pens: charts.Pens) -> list[Block]:
    found = backtest.get("differences")
    if not found or not found["pairs"]:
        return []
    pairs, labels = pd.DataFrame(found["pairs"]), backtest["conventions"]["label"]
    frame = pairs[["margin", "low", "high"]].rename(columns=str.capitalize)
    frame["Verdict"] = [verdict(pair) for pair in found["pairs"]]
    frame.index = pairs["leader"] + " over " + pairs["other"]
    note = (
        f"{backtest['options']['interval_confidence'] * 100:g}% intervals from {found['resamples']:,} "
        f"resamples in blocks of {found['block_periods']} periods. "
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
    if short := dict.fromkeys(labels[pair["measure"]] for pair in found["pairs"] if pair.get("too_short")):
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


def _collateral(results: Results, pens: charts.Pens) -> list[Block]:
    if "collateral" not in results["backtest"]:
        return []
    forced, headroom, ratio = (
        results.as_stored("backtest", "collateral", key) for key in ("forced", "headroom", "ratio")
    )
    gone = results.as_stored("backtest", "collateral", "exhausted")
    totals = pd.DataFrame(
        {"Calls": (forced > 0).sum(), "Collateral ran out": gone.sum(), "Forced sales": forced.sum()}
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
            Table("Collateral after each date's trades", headroom, "count"),
            pens,
            "Rise in rates covered, basis points",
        ),
        charts.lines(Table("Rate risk hedged", ratio, "percent"), pens, "Share of the liabilities' risk"),
    ]


def _decisions(backtest: dict[str, Any]) -> tuple[Chart, Table]:
    frames, notes = {}, {}
    for name, decisions in backtest["decisions"].items():
        frames[name] = pd.DataFrame({date: found["weights"] for date, found in decisions.items()}).T
        for date, found in decisions.items():
            notes[f"{name} {date}"] = (found["status"], " ".join(found["warnings"]))
    table = Table(
        "The mix chosen at each decision", pd.concat(frames.values()).set_axis(list(notes)), "percent"
    )
    statuses = pd.DataFrame(notes, ["Status", "Warning"]).T
    return charts.mixes_over_time(table, frames, {"type": "date"}), Table(
        "Status of each decision", statuses, folded=True
    )


def _holding_periods(backtest: dict[str, Any]) -> list[Table]:
    tables = []
    for name, periods in backtest.get("holding_periods", {}).items():
        rows = {}
        for date, found in periods.items():
            rows[f"{date[:7]} weight"] = {"The fund": 1.0} | backtest["decisions"][name][date]["weights"]
            rows[f"{date[:7]} return"] = found["assets"] | {"The fund": found["fund"]}
        note = "Returns run to the next decision, in the home currency. The fund's is after costs."
        title = f"{name}: decisions, and the returns that followed"
        tables.append(Table(title, pd.DataFrame(rows).T, "percent", note, folded=len(periods) > 12))
    return tables
