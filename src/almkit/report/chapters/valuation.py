"""What is owed, and when."""

import pandas as pd

from almkit.analyses.valuation import Valuation
from almkit.report import charts
from almkit.report.blocks import Block, Cards, Chapter, Table, words
from almkit.report.money import money_style, money_unit
from almkit.study.top_record import StudyResults

SLOPES = {"pv01": "PV01", "ie01": "IE01"}
SLOPES_NOTE = "PV01 is the rise in value if rates fall by 0.01%; IE01, if expected inflation rises by 0.01%."


def chapter(valuation: Valuation, results: StudyResults) -> Chapter:
    """The liabilities by group, their payments and sensitivities, and the other bases."""
    money = money_style(results)
    unit = money_unit(results)
    blocks: list[Block] = [
        Table(f"Liabilities{unit}", words(valuation.groups), {"Value": money, "Share": "percent"}),
        *_profile(valuation, money, unit),
    ]
    if valuation.bases is not None and len(valuation.bases) > 1:
        frame = words(valuation.bases.dropna(axis=1)).rename(columns={"Pv01": "PV01", "Ie01": "IE01"})
        styles = dict.fromkeys(frame, money) | {
            "Duration": "number",
            "Funding ratio": "percent",
            "PV01": "figure",
            "IE01": "figure",
        }
        blocks.append(Table("The bases side by side", frame, styles))
    if valuation.members is not None:
        facts = {f"{status.capitalize()}s": count for status, count in valuation.members.items() if count}
        for sex, years in (valuation.life_expectancy_at_65 or {}).items():
            facts[f"Life expectancy at 65, {sex}"] = years
        blocks.append(Table("The membership", pd.DataFrame({"Number": facts}), "figure"))
    if valuation.scale not in (None, 1):
        blocks.append(Cards("Formal valuation", [("Payments were scaled by", valuation.scale, "ratio")]))
    return Chapter("Valuation", blocks)


def _profile(valuation: Valuation, money: str, unit: str) -> list[Block]:
    if valuation.cash_flows is None or valuation.by_tenor is None:
        return []
    cards = [
        ("Single discount rate", valuation.discount_rate, "fine_percent"),
        ("Duration, years", valuation.duration, "number"),
        (f"PV01{unit}", valuation.pv01, "figure"),
        (f"IE01{unit}", valuation.ie01, "figure"),
    ]
    if valuation.payroll:
        cards.append((f"Service cost, a year{unit}", valuation.service_cost, money))
    note = ""
    if valuation.model == "three_groups":
        note = "Each group is one average member, so its payments start and stop all at once."
    flows = Table("Expected payments", valuation.cash_flows, money, note)
    return [
        Cards("Rate and sensitivity", cards),
        charts.columns(flows, "Year", f"Paid in the year{unit}", stack=True),
        Table("The liabilities by tenor", tenors(valuation.by_tenor).T, "figure", SLOPES_NOTE),
    ]


def tenors(by_tenor: pd.DataFrame) -> pd.DataFrame:
    """With rows such as 10y, and columns PV01 and IE01."""
    return by_tenor.rename(columns=SLOPES, index=lambda tenor: f"{tenor}y")
