"""Today's mixes and the efficient frontier."""

from collections.abc import Mapping

import pandas as pd

from almkit.analyses.allocation import Allocation
from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Chart, Table, as_rows
from almkit.report.chapters.hedging import uses_swaps
from almkit.study.top_record import StudyResults

_EXPECTED = {
    "asset_return": "Asset return",
    "asset_volatility": "Asset volatility",
    "surplus_return": "Surplus return",
    "surplus_volatility": "Surplus volatility",
}


def weights(strategies: Mapping[str, Allocation]) -> pd.DataFrame:
    """A row an asset and a column a strategy."""
    return pd.DataFrame({name: mix.weights for name, mix in strategies.items()})


def chapter(strategies: Mapping[str, Allocation], results: StudyResults) -> Chapter:
    """Each strategy's weights, method and expected figures, beside the frontier."""
    methods = pd.DataFrame(
        {
            "Method": mix.method,
            "Aim": mix.description,
            "Status": "fall-back" if mix.status == "fallback" else "as asked",
            "Objective": mix.objective,
            "Limits reached": "; ".join(limit.removeprefix("limits.") for limit in mix.binding) or "none",
        }
        for mix in strategies.values()
    ).set_axis(list(strategies))
    expected = as_rows({name: mix.expected for name, mix in strategies.items()})
    note = "Yearly, from the plain means and covariances."
    if results.valuation:
        note += " The surplus return is a share of the liabilities."
    blocks: list[Block] = [
        Table("Weights", weights(strategies), "percent"),
        Table(
            "Methods", methods, note="Each method has an objective of its own, so they cannot be compared."
        ),
        Table("Expected figures, in sample", _headed(results, expected), "fine_percent", note),
    ]
    if results.frontier:
        blocks += [
            _frontier(results.frontier.points, expected, results),
            Table("Mixes on the frontier", results.frontier.weights, "percent", folded=True),
        ]
    return Chapter("Today's mixes", blocks)


def _headed(results: StudyResults, frame: pd.DataFrame) -> pd.DataFrame:
    """With no liabilities, the surplus is the assets over again."""
    return (frame if results.valuation else frame.filter(like="asset")).rename(columns=_EXPECTED)


def _frontier(frontier: pd.DataFrame, expected: pd.DataFrame, results: StudyResults) -> Chart:
    x = "surplus_volatility"
    y = "surplus_return"
    line = {
        "mode": "lines",
        "name": "efficient frontier",
        "x": charts.values(frontier[x]),
        "y": charts.values(frontier[y]),
        "line": {"color": "#888"},
    }
    note = "The most that the limits allow for each level of risk, if these means and covariances are right."
    if uses_swaps(results):
        note += " It uses no swaps, so a mix that does may lie above it."
    what = "Surplus" if results.valuation else "Asset"
    table = Table(f"{what} efficient frontier, in sample", _headed(results, frontier), "fine_percent", note)
    layout = {
        "xaxis": charts.axis(f"{what} volatility, a year", "percent"),
        "yaxis": charts.axis(f"{what} return, a year", "percent"),
    }
    return Chart(table, [line, *charts.points(expected, x, y, charts.pens(results.strategies))], layout)
