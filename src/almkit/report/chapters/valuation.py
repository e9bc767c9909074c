"""What is owed, when, and how much of its risk is hedged."""

import pandas as pd

from almkit.report import charts
from almkit.report.blocks import Block, Cards, Chapter, Table, words
from almkit.report.chapters.summary import money_style, money_unit
from almkit.study import Results

_SLOPES = {"pv01": "PV01", "ie01": "IE01"}
_NOTE = "PV01 is the rise in value if rates fall by 0.01%; IE01, if expected inflation rises by 0.01%."


def chapter(results: Results) -> Chapter:
    valuation, money, unit = results["valuation"], money_style(results), money_unit(results)
    groups = words(results.table("valuation", "groups"))
    blocks: list[Block] = [Table(f"Liabilities{unit}", groups, {"Value": money, "Share": "percent"})]
    if "duration" in valuation:
        cards = [("Duration, years", valuation["duration"], "number")]
        cards += [(f"{label}{unit}", valuation[key], "figure") for key, label in _SLOPES.items()]
        if valuation.get("payroll"):
            cards.append((f"Service cost, a year{unit}", valuation["service_cost"], money))
        flows = Table("Expected payments", results.table("valuation", "cash_flows"), money)
        blocks += [
            Cards("Sensitivity", cards),
            charts.columns(flows, "Year", f"Paid in the year{unit}", stack=True),
            Table("The liabilities by tenor", _tenors(valuation["by_tenor"]).T, "figure", _NOTE),
        ]
    if len(valuation.get("bases", {}).get("total", ())) > 1:
        frame = words(results.table("valuation", "bases").dropna(axis=1)).rename(
            columns={"Pv01": "PV01", "Ie01": "IE01"}
        )
        styles = dict.fromkeys(frame, money) | {
            "Duration": "number",
            "Funding ratio": "percent",
            "PV01": "figure",
            "IE01": "figure",
        }
        blocks.append(Table("The bases side by side", frame, styles))
    if "members" in valuation:
        facts = {f"{status.capitalize()}s": count for status, count in valuation["members"].items() if count}
        facts |= {
            f"Life expectancy at 65, {sex}": years
            for sex, years in valuation["life_expectancy_at_65"].items()
        }
        blocks.append(Table("The membership", pd.DataFrame({"Number": facts}), "figure"))
    if valuation.get("scale", 1) != 1:
        blocks.append(Cards("Formal valuation", [("Payments were scaled by", valuation["scale"], "ratio")]))
    return Chapter("Valuation", blocks)


def _tenors(part: dict[str, dict[str, float]]) -> pd.DataFrame:
    return pd.DataFrame(part).rename(columns=_SLOPES, index=lambda tenor: f"{tenor}y")


def hedging(results: Results) -> Chapter:
    found, unit = results["hedging"]["mixes"], money_unit(results)
    ratios = words(pd.DataFrame({name: own["ratios"] for name, own in found.items()}).T)
    note = (
        "The assets' sensitivity as a share of the liabilities'. A bond fund counts if it has a `duration`."
    )
    owed = _tenors(results["valuation"]["by_tenor"])
    frames = {
        f"{name}, {slope}": pd.DataFrame(
            {"liabilities": owed[slope], "assets": _tenors(own["by_tenor"])[slope]}
        )
        for slope in _SLOPES.values()
        for name, own in found.items()
        if owed[slope].any()
    }
    blocks: list[Block] = [
        Table(
            "Hedge ratios",
            ratios.loc[:, ratios.fillna(0).any() | (ratios.columns == "Rates")],
            "percent",
            note,
        ),
        charts.column_choice("Sensitivity by tenor", frames, "Tenor", f"Change in value{unit}", _NOTE),
    ]
    risks = pd.DataFrame({name: own["risk"] for name, own in found.items() if "risk" in own}).T
    if len(risks):
        note = "Yearly volatility of the surplus, as a share of the liabilities. The parts add up; a negative one offsets."
        table = Table(
            "Where funding risk comes from, in sample", words(risks.drop(columns="mean")), "percent", note
        )
        blocks.append(table)
    bonds = results.table("hedging", "bonds").dropna(axis=1)
    if len(bonds):
        blocks.append(
            Table(f"Today's bonds{unit}", bonds.rename(columns=_SLOPES | {"duration": "Duration"}), "figure")
        )
    return Chapter("Hedging", blocks)
