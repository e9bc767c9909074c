"""What is owed, and when."""

import pandas as pd

from almkit.report import charts
from almkit.report.blocks import Block, Cards, Chapter, Table, words
from almkit.report.money import money_style, money_unit
from almkit.study import Results

SLOPES = {"pv01": "PV01", "ie01": "IE01"}
SLOPES_NOTE = "PV01 is the rise in value if rates fall by 0.01%; IE01, if expected inflation rises by 0.01%."


def chapter(results: Results) -> Chapter:
    valuation, money, unit = results["valuation"], money_style(results), money_unit(results)
    groups = words(results.as_stored("valuation", "groups"))
    blocks: list[Block] = [Table(f"Liabilities{unit}", groups, {"Value": money, "Share": "percent"})]
    if "duration" in valuation:
        cards = [
            ("Single discount rate", valuation["discount_rate"], "fine_percent"),
            ("Duration, years", valuation["duration"], "number"),
        ]
        cards += [(f"{label}{unit}", valuation[key], "figure") for key, label in SLOPES.items()]
        if valuation.get("payroll"):
            cards.append((f"Service cost, a year{unit}", valuation["service_cost"], money))
        note = "Each group is one average member, so its payments start and stop all at once." * (
            valuation["model"] == "three_groups"
        )
        flows = Table("Expected payments", results.as_stored("valuation", "cash_flows"), money, note)
        blocks += [
            Cards("Rate and sensitivity", cards),
            charts.columns(flows, "Year", f"Paid in the year{unit}", stack=True),
            Table("The liabilities by tenor", tenors(valuation["by_tenor"]).T, "figure", SLOPES_NOTE),
        ]
    if len(valuation.get("bases", {}).get("total", ())) > 1:
        frame = words(results.as_stored("valuation", "bases").dropna(axis=1)).rename(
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


def tenors(part: dict[str, dict[str, float]]) -> pd.DataFrame:
    return pd.DataFrame(part).rename(columns=SLOPES, index=lambda tenor: f"{tenor}y")
