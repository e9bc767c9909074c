"""How much of the liabilities' risk each mix hedges."""

import pandas as pd

from almkit.analyses.hedging import Hedging
from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Table, as_rows, words
from almkit.report.chapters.valuation import SLOPES, SLOPES_NOTE, tenors
from almkit.report.money import money_unit
from almkit.study.top_record import StudyResults


def chapter(hedging: Hedging, results: StudyResults) -> Chapter:
    """Each mix's hedge ratios, its sensitivity by tenor, and the sources of its funding risk."""
    assert results.valuation and results.valuation.by_tenor is not None
    unit = money_unit(results)
    ratios = words(as_rows({name: mix.ratios for name, mix in hedging.mixes.items()}))
    note = "The assets' sensitivity as a share of the liabilities'. A bond fund counts if the study gives its duration."
    owed = tenors(results.valuation.by_tenor)
    frames = {
        f"{name}, {slope}": pd.DataFrame({"liabilities": owed[slope], "assets": tenors(mix.by_tenor)[slope]})
        for slope in SLOPES.values()
        for name, mix in hedging.mixes.items()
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
    risks = as_rows({name: mix.risk for name, mix in hedging.mixes.items() if mix.risk})
    note = "Yearly volatility of the surplus, as a share of the liabilities. The parts add up; a negative one offsets."
    if len(risks):
        title = "Where funding risk comes from, in sample"
        blocks.append(Table(title, words(risks.drop(columns="mean")), "percent", note))
    bonds = hedging.bonds.dropna(axis=1)
    if len(bonds):
        blocks.append(
            Table(f"Today's bonds{unit}", bonds.rename(columns=SLOPES | {"duration": "Duration"}), "figure")
        )
    return Chapter("Hedging", blocks)


def uses_swaps(results: StudyResults) -> bool:
    """Whether any mix does."""
    mixes = results.hedging.mixes.values() if results.hedging else ()
    return any(mix.ratios.rates_by_swaps or mix.ratios.inflation_by_swaps for mix in mixes)
