"""Next year's left tail."""

import pandas as pd

from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Table, words
from almkit.report.chapters.hedging import uses_swaps
from almkit.study import Results

_SAMPLES = {"unseen": "on unseen scenarios", "in_sample": "in sample"}


def chapter(results: Results) -> Chapter:
    found, pens = results["downside"], dict(charts.pens(results["strategies"]))
    what = "Funding ratio" if "valuation" in results else "Fund, over today's"
    targets = (
        pd.DataFrame(found["targets"]).T.drop_duplicates().T.rename(columns=lambda name: f"target of {name}")
    )
    pens |= {
        name: {"color": "#777", "dash": dash}
        for name, dash in zip(targets, ["dot", "dash", "dashdot"] * 9, strict=False)
    }
    blocks: list[Block] = []
    for key, where in _SAMPLES.items():
        if key not in found:
            continue
        tails = Table(
            f"Next year's left tail, {where}", pd.DataFrame(found[key]["tails"]).join(targets), "percent"
        )
        statistics, errors = (words(pd.DataFrame(found[key][part]).T).T for part in ("statistics", "errors"))
        styles = dict.fromkeys(statistics.index, "fine_percent") | {
            "Scenarios": "count",
            "Sharpe ratio": "number",
            "Sortino ratio": "number",
        }
        note = (
            "The first rows are of the fund's return, with ratios measured from zero; the others are of the funding ratio "
            f"after cash flows, with the shortfall measured from {found['level']:.0%}. ± is one standard error."
        )
        if found.get("from_ledger"):
            note += " Each mix is left to drift unless its rule moves it. Costs, borrowing and any swaps are included."
        elif uses_swaps(results):
            note += " Swaps are left out here; the projection includes them."
        blocks += [
            charts.lines(tails, pens, what, x_title="Share of scenarios that are worse", x_style="percent"),
            Table(
                f"A year ahead, {where}",
                statistics,
                styles,
                note,
                by_row=True,
                errors=errors if key == "unseen" else None,
            ),
        ]
    return Chapter("Downside", blocks)
