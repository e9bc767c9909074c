"""What a screen costs, under each method."""

import pandas as pd

from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Table, Text, words
from almkit.report.chapters.backtest import too_short
from almkit.report.chapters.findings import verdict
from almkit.study import Results


def chapter(results: Results) -> Chapter:
    found, assets = results["screening"], results.as_stored("screening", "assets")
    blocks: list[Block] = [
        Text(f"Today the screen admits {assets['admitted'].sum()} of the {len(assets)} assets.")
    ]
    if "differences" in found:
        blocks += _differences(results)
    if "screened" in found:
        conventions = results["backtest"]["conventions"]
        labels = {"standard_deviation": "Standard deviation"} | conventions["label"]
        styles = {
            labels[key]: "ratio" if conventions["style"].get(key) == "ratio" else "percent" for key in labels
        }
        for case, title in (("screened", "With the screen"), ("unscreened", "Without it")):
            blocks.append(Table(title, pd.DataFrame(found[case]).rename(index=labels), styles, by_row=True))
    if "average_score" in found:
        blocks.append(
            Table("The portfolios' mean score", words(pd.DataFrame(found["average_score"])), "number")
        )
    assets["admitted"] = assets["admitted"].map({True: "yes", False: "no"})
    return Chapter(
        "Screening", [*blocks, Table("The assets today", words(assets), "number", folded=len(assets) > 30)]
    )


def _differences(results: Results) -> list[Block]:
    found, labels = results["screening"]["differences"], results["backtest"]["conventions"]["label"]
    pens, level = charts.pens(results["strategies"]), results["backtest"]["options"]["interval_confidence"]
    note = f"Screened less unscreened, with {level * 100:g}% intervals. One that spans zero could be noise."
    blocks: list[Block] = []
    short = []
    for key in labels:
        gaps = {name: own[key] for name, own in found.items() if key in own}
        if any(gap.get("too_short") for gap in gaps.values()):
            short.append(labels[key])
        if not gaps:
            continue
        frame = pd.DataFrame(gaps).T[["difference", "low", "high"]].astype(float)
        frame["verdict"] = [verdict(gap) for gap in gaps.values()]
        title, style = (
            f"The screen's effect: {labels[key]}",
            "ratio" if key.endswith("ratio") else "percent",
        )
        if key in ("sharpe_ratio", "mean_surplus_return"):
            colours = [pens[name]["color"] for name in frame.index]
            blocks.append(
                charts.intervals(Table(title, words(frame), style, note), labels[key], style, colours)
            )
        else:
            blocks.append(Table(title, words(frame), style, note, folded=True))
    return [*blocks, Text(too_short(short))] if short else blocks
