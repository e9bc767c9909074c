"""How much of the liabilities' risk each mix hedges."""

import pandas as pd

from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Table, words
from almkit.report.chapters.valuation import SLOPES, SLOPES_NOTE, tenors
from almkit.report.money import money_unit
from almkit.study import Results


def chapter(results: Results) -> Chapter:
    found, unit = results["hedging"]["mixes"], money_unit(results)
    ratios = words(pd.DataFrame({name: own["ratios"] for name, own in found.items()}).T)
    note = "The assets' sensitivity as a share of the liabilities'. A bond fund counts if the study gives its duration."
    owed = tenors(results["valuation"]["by_tenor"])
    frames = {
        f"{name}, {slope}": pd.DataFrame(
            {"liabilities": owed[slope], "assets": tenors(own["by_tenor"])[slope]}
        )
        for slope in SLOPES.values()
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
        charts.column_choice("Sensitivity by tenor", frames, "Tenor", f"Change in value{unit}", SLOPES_NOTE),
    ]
    risks = pd.DataFrame({name: own["risk"] for name, own in found.items() if "risk" in own}).T
    note = "Yearly volatility of the surplus, as a share of the liabilities. The parts add up; a negative one offsets."
    if len(risks):
        title = "Where funding risk comes from, in sample"
        blocks.append(Table(title, words(risks.drop(columns="mean")), "percent", note))
    bonds = results.as_stored("hedging", "bonds").dropna(axis=1)
    if len(bonds):
        blocks.append(
            Table(f"Today's bonds{unit}", bonds.rename(columns=SLOPES | {"duration": "Duration"}), "figure")
        )
    return Chapter("Hedging", blocks)


def uses_swaps(results: Results) -> bool:
    ratios = [own["ratios"] for own in results.get("hedging", {}).get("mixes", {}).values()]
    return any(own["rates_by_swaps"] or own["inflation_by_swaps"] for own in ratios)
