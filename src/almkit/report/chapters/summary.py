"""The first screen, for a trustee."""

from typing import Any

import pandas as pd

from almkit.report import charts
from almkit.report.blocks import Block, Cards, Chapter, Table, Text
from almkit.report.chapters.findings import bad_case_style, findings, horizon, in_years, quoted
from almkit.report.chapters.hedging import uses_swaps
from almkit.report.money import money_style, money_unit
from almkit.study import Results


def chapter(results: Results) -> Chapter:
    blocks: list[Block] = (
        [position(results)] if results["scheme"]["in_money"] or "valuation" in results else []
    )
    if results["strategies"]:
        blocks += [Text(sentence) for sentence in findings(results)]
        classes = pd.DataFrame({name: found["classes"] for name, found in results["strategies"].items()})
        blocks += [comparison(results), charts.mixes(Table("Today's mixes by class", classes, "percent"))]
    return Chapter("Summary", blocks)


def position(results: Results) -> Cards:
    scheme, unit, money = results["scheme"], money_unit(results), money_style(results)
    items: list[tuple[str, Any, str]] = (
        [(f"Assets{unit}", scheme["assets"], money)] if scheme["assets"] else []
    )
    if valuation := results.get("valuation"):
        items.append((f"Liabilities{unit}", valuation["total"], money))
        if (gap := valuation.get("surplus")) is not None:
            items.append((f"{'Deficit' if gap < 0 else 'Surplus'}{unit}", abs(gap), money))
            items.append(("Funding ratio", valuation["funding_ratio"], "percent"))
        if "contribution_rate" in valuation:
            items.append(("Contribution rate", valuation["contribution_rate"], "percent"))
    elif redesign := results.get("redesign"):
        items += [
            (f"Liabilities{unit}", redesign["liabilities"], money),
            ("Funding ratio", redesign["funding_ratio"], "percent"),
        ]
    return Cards("The scheme" + (f" at {scheme['date']}" if scheme["date"] else " today"), items)


def comparison(results: Results) -> Table:
    """The strategies side by side."""
    expected = pd.DataFrame({name: found["expected"] for name, found in results["strategies"].items()}).T
    against = "Surplus" if "valuation" in results else "Asset"
    sharpe = f"Backtest {against.lower()} Sharpe ratio"
    styles = {sharpe: "ratio"}
    columns = {
        "Expected return (in sample)": expected["asset_return"],
        f"{against} risk (in sample)": expected["surplus_volatility"],
    }
    note = "Return and risk are yearly, and estimated from the same data that chose the mixes."
    note += " Both count the swaps." * uses_swaps(results)
    if hedges := results.get("hedging", {}).get("mixes"):
        columns["Rate risk hedged"] = pd.Series(
            {name: hedges[name]["ratios"]["rates"] for name in expected.index}
        )
    if "backtest" in results:
        summary, measures = (
            results.as_stored("backtest", "summary"),
            results.as_stored("backtest", "measures"),
        )
        columns |= {
            "Backtest return a year": summary.loc["yearly_return"],
            sharpe: measures.loc["sharpe_ratio"],
            "Backtest worst fall in assets": measures.loc["maximum_drawdown"],
        }
        if "lowest_funding_ratio" in summary.index:
            columns["Backtest lowest funding ratio"] = summary.loc["lowest_funding_ratio"]
        if any("which is hindsight" in warning for warning in results["warnings"]):
            note += " Some backtest decisions had hindsight; the warnings say which."
        else:
            note += " Backtest figures come from periods that each decision had not seen."
    if projection := results.get("projection"):
        closing = horizon(projection["strategies"], "estimate")
        years = in_years(projection["years"])
        columns[f"Chance on target in {years}"] = closing["on_target"]
        what = "Funding ratio" if "valuation" in results else f"Assets{money_unit(results)}"
        bad_case = f"{what} in {years}, 1 in 20 below"
        columns[bad_case] = closing["lowest_5%"]
        styles[bad_case] = bad_case_style(results)
        if closing["dry"].any():
            columns["Chance of running dry"] = closing["dry"]
        note += " Projected figures have sampling errors, given in their chapter."
    frame = pd.DataFrame(columns)
    if fallen := [name for name, found in results["strategies"].items() if found["status"] == "fallback"]:
        note += f" Today's mix is a fall-back for {quoted(fallen)}; the warnings say why."
    return Table("The strategies side by side", frame, dict.fromkeys(columns, "percent") | styles, note)
