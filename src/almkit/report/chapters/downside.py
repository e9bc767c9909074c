"""Next year's left tail."""

from almkit.analyses.downside import Downside
from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Table, words
from almkit.report.chapters.hedging import uses_swaps
from almkit.study.top_record import StudyResults


def chapter(downside: Downside, results: StudyResults) -> Chapter:
    """The tails and their statistics, on unseen scenarios and then in sample."""
    pens = dict(charts.pens(results.strategies))
    what = "Funding ratio" if results.valuation else "Fund, over today's"
    targets = downside.targets.T.drop_duplicates().T.rename(columns=lambda name: f"target of {name}")
    pens |= {
        name: {"color": "#777", "dash": dash}
        for name, dash in zip(targets, ["dot", "dash", "dashdot"] * 9, strict=False)
    }
    blocks: list[Block] = []
    for where, sample in (("on unseen scenarios", downside.unseen), ("in sample", downside.in_sample)):
        if sample is None:
            continue
        tails = Table(f"Next year's left tail, {where}", sample.tails.join(targets), "percent")
        statistics = words(sample.statistics.T).T
        styles = dict.fromkeys(statistics.index, "fine_percent") | {
            "Scenarios": "count",
            "Sharpe ratio": "number",
            "Sortino ratio": "number",
        }
        note = (
            "The first rows are of the fund's return, with ratios measured from zero; the others are of the funding ratio "
            f"after cash flows, with the shortfall measured from {downside.level:.0%}. ± is one standard error."
        )
        if downside.from_ledger:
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
                errors=words(sample.errors.T).T if sample is downside.unseen else None,
            ),
        ]
    return Chapter("Downside", blocks)
