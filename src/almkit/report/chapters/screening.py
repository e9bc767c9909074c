"""What a screen costs, under each method."""

from collections.abc import Mapping

from almkit.analyses.backtest.performance import Conventions, Performance
from almkit.analyses.screening import ScreenEffect, Screening
from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Table, Text, as_rows, words
from almkit.report.chapters.backtest import too_short
from almkit.report.chapters.findings import verdict
from almkit.study.top_record import StudyResults


def chapter(screening: Screening, results: StudyResults) -> Chapter:
    """The screen's effect on each measure, and the assets that it admits."""
    admitted = screening.assets["admitted"]
    blocks: list[Block] = [Text(f"Today the screen admits {admitted.sum()} of the {len(admitted)} assets.")]
    if results.backtest:
        blocks += _differences(screening.differences or {}, results.backtest, charts.pens(results.strategies))
        blocks += _measures(screening, results.backtest.conventions)
    if screening.average_score is not None:
        blocks.append(Table("The portfolios' mean score", words(screening.average_score), "number"))
    assets = screening.assets.assign(admitted=admitted.map({True: "yes", False: "no"}))
    blocks.append(Table("The assets today", words(assets), "number", folded=len(assets) > 30))
    return Chapter("Screening", blocks)


def _measures(screening: Screening, conventions: Conventions) -> list[Table]:
    labels = {"standard_deviation": "Standard deviation"} | conventions.label
    styles = {
        label: "ratio" if conventions.style.get(key) == "ratio" else "percent"
        for key, label in labels.items()
    }
    return [
        Table(title, frame.rename(index=labels), styles, by_row=True)
        for title, frame in (("With the screen", screening.screened), ("Without it", screening.unscreened))
        if frame is not None
    ]


def _differences(
    differences: Mapping[str, Mapping[str, ScreenEffect]], backtest: Performance, pens: charts.Pens
) -> list[Block]:
    labels = backtest.conventions.label
    level = backtest.options.interval_confidence
    note = f"Screened less unscreened, with {level * 100:g}% intervals. One that spans zero could be noise."
    blocks: list[Block] = []
    short = []
    for key in labels:
        gaps = {name: effects[key] for name, effects in differences.items() if key in effects}
        if any(gap.too_short for gap in gaps.values()):
            short.append(labels[key])
        if not gaps:
            continue
        frame = as_rows(gaps)[["difference", "low", "high"]].astype(float)
        frame["verdict"] = [verdict(gap) for gap in gaps.values()]
        title = f"The screen's effect: {labels[key]}"
        style = "ratio" if key.endswith("ratio") else "percent"
        if key in ("sharpe_ratio", "mean_surplus_return"):
            colours = [pens[name]["color"] for name in frame.index]
            blocks.append(
                charts.intervals(Table(title, words(frame), style, note), labels[key], style, colours)
            )
        else:
            blocks.append(Table(title, words(frame), style, note, folded=True))
    return [*blocks, Text(too_short(short))] if short else blocks
