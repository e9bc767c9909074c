"""The first screen, for a trustee."""

from typing import Any

import pandas as pd

from almkit.report import charts
from almkit.report.blocks import Block, Cards, Chapter, Table, Text, shown
from almkit.study import Results


def chapter(results: Results) -> Chapter:
    blocks: list[Block] = [position(results)] if results["strategies"] or "valuation" in results else []
    if results["strategies"]:
        blocks += [Text(sentence) for sentence in findings(results)]
        classes = pd.DataFrame({name: found["classes"] for name, found in results["strategies"].items()})
        blocks += [comparison(results), charts.mixes(Table("Today's mixes by class", classes, "percent"))]
    return Chapter("Summary", blocks)


def money_unit(results: Results) -> str:
    scheme = results["scheme"]
    if not scheme["in_money"]:
        return " (today's fund = 1)"
    return f" ({scheme['money']})" if scheme["money"] else ""


def money_style(results: Results) -> str:
    return "money" if (results["scheme"]["assets"] or results["valuation"]["total"]) >= 500 else "number"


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
    columns = {
        "Expected return (in sample)": expected["asset_return"],
        f"{against} risk (in sample)": expected["surplus_volatility"],
    }
    note = "Return and risk are yearly, and estimated from the same data that chose the mixes."
    if hedges := results.get("hedging", {}).get("mixes"):
        columns["Rate risk hedged"] = pd.Series(
            {name: hedges[name]["ratios"]["rates"] for name in expected.index}
        )
    if "backtest" in results:
        summary, measures = results.table("backtest", "summary"), results.table("backtest", "measures")
        columns |= {
            "Backtest return a year": summary.loc["yearly_return"],
            "Backtest Sharpe ratio": measures.loc["sharpe_ratio"],
            "Backtest worst fall in assets": measures.loc["maximum_drawdown"],
        }
        if "lowest_funding_ratio" in summary.index:
            columns["Backtest lowest funding ratio"] = summary.loc["lowest_funding_ratio"]
        note += " Backtest figures come from periods that each decision had not seen."
    if projection := results.get("projection"):
        closing, years = horizon(projection["strategies"], "estimate"), projection["years"]
        columns[f"Chance on target in {years} years"] = closing["on_target"]
        if "valuation" in results:
            columns[f"Funding ratio in {years} years, 1 in 20 below"] = closing["lowest_5%"]
        note += " Projected figures have sampling errors, given in their chapter."
    frame = pd.DataFrame(columns)
    frame["Today's mix"] = [
        "fall-back" if found["status"] == "fallback" else "as asked"
        for found in results["strategies"].values()
    ]
    styles = dict.fromkeys(columns, "percent") | {"Backtest Sharpe ratio": "ratio"}
    return Table("The strategies side by side", frame, styles, note)


def findings(results: Results) -> list[str]:
    """What differs, in plain words."""
    sentences = []
    risk = pd.Series(
        {name: found["expected"]["surplus_volatility"] for name, found in results["strategies"].items()}
    )
    if risk.max() - risk.min() > 5e-4:
        what = "The gap between assets and liabilities" if "valuation" in results else "The fund"
        base = "of the liabilities" if "valuation" in results else "of its value"
        sentences.append(
            f"{what} typically moves by {shown(risk.min(), 'percent')} {base} in a year under "
            f"‘{risk.idxmin()}’, the steadiest mix, and by {shown(risk.max(), 'percent')} under ‘{risk.idxmax()}’."
        )
    if "differences" in results.get("backtest", {}):
        sentences += _backtest_finding(results["backtest"])
    if "projection" in results:
        sentences.append(_projection_finding(results))
    return redesign_findings(results) + sentences


def redesign_findings(results: Results) -> list[str]:
    sentences = []
    for name, change in results.get("redesign", {}).get("changes", {}).items():
        strategy, measures = next(iter(change["by_strategy"].items()))
        found = next(iter(measures.values()))
        sponsor, members = (found["change"][party] for party in ("sponsor", "all members"))
        sentences.append(
            f"Under ‘{name}’, the sponsor {'gains' if sponsor > 0 else 'loses'} {shown(abs(sponsor), 'figure')} "
            f"and members {'gain' if members > 0 else 'lose'} {shown(abs(members), 'figure')}{money_unit(results)}, "
            f"if the fund follows ‘{strategy}’."
        )
    return sentences


def horizon(strategies: dict[str, Any], part: str) -> pd.DataFrame:
    """The projection's closing estimates or errors, a row a strategy."""
    return pd.DataFrame({name: found["horizon"][part] for name, found in strategies.items()}).T


def _projection_finding(results: Results) -> str:
    projection = results["projection"]
    closing = horizon(projection["strategies"], "estimate")
    chance, loss = closing["on_target"], closing["expected_shortfall"]
    goal = "funded" if "valuation" in results else "of today's size"
    text = f"In {projection['years']} years, the chance of being at least {projection['target']:.0%} {goal} "
    if len(chance) == 1:
        return f"{text}is {chance.iloc[0]:.0%}."
    text += f"runs from {chance.min():.0%} under ‘{chance.idxmin()}’ to {chance.max():.0%} under ‘{chance.idxmax()}’."
    return f"{text} When things go badly, ‘{loss.idxmin()}’ ends best and ‘{loss.idxmax()}’ worst."


def _backtest_finding(backtest: dict[str, Any]) -> list[str]:
    pairs = [pair for pair in backtest["differences"]["pairs"] if pair["measure"] == "sharpe_ratio"]
    if not pairs:
        return []
    leader = pairs[0]["leader"]
    beaten, close = (
        ", ".join(
            f"‘{pair['other']}’" for pair in pairs if pair["leader"] == leader and pair["clear"] == clear
        )
        for clear in (True, False)
    )
    ratio = backtest["measures"][leader]["sharpe_ratio"]
    text = (
        f"Tested from {backtest['start'][:4]} to {backtest['end'][:4]}, ‘{leader}’ had the best return for "
        f"its risk (a Sharpe ratio of {shown(ratio, 'ratio')}). "
    )
    if not beaten:
        text += "Its lead over each of the others is small enough to be noise: history picks no winner."
    elif not close:
        text += "Its lead over every other strategy is too large to put down to noise."
    else:
        text += f"It was clearly ahead of {beaten}, but its lead over {close} could be noise."
    return [text]
