"""Today's mixes and the efficient frontier."""

import pandas as pd

from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Chart, Table
from almkit.study import Results

_EXPECTED = {
    "asset_return": "Asset return",
    "asset_volatility": "Asset volatility",
    "surplus_return": "Surplus return",
    "surplus_volatility": "Surplus volatility",
}


def chapter(results: Results) -> Chapter:
    strategies = results["strategies"]
    methods = pd.DataFrame(
        {
            "Method": found["method"],
            "Aim": found["description"],
            "Status": found["status"],
            "Objective": found["objective"],
            "Limits reached": "; ".join(limit.removeprefix("limits.") for limit in found["binding"])
            or "none",
        }
        for found in strategies.values()
    ).set_axis(list(strategies))
    expected = pd.DataFrame({name: found["expected"] for name, found in strategies.items()}).T
    blocks: list[Block] = [
        Table("Weights", results.weights, "percent"),
        Table("Methods", methods, note="Objectives are per period of the data, and differ by method."),
        Table(
            "Expected figures, in sample",
            expected.rename(columns=_EXPECTED),
            "fine_percent",
            "Yearly, from the plain means and covariances. The surplus return is a share of the liabilities.",
        ),
    ]
    if "frontier" in results:
        weights = results.table("frontier", "weights")
        blocks += [
            _frontier(results, expected),
            Table("Mixes on the frontier", weights, "percent", folded=True),
        ]
    return Chapter("Today's mixes", blocks)


def _frontier(results: Results, expected: pd.DataFrame) -> Chart:
    frontier = results.table("frontier", "points")
    x, y = "surplus_volatility", "surplus_return"
    line = {
        "mode": "lines",
        "name": "efficient frontier",
        "x": charts.values(frontier[x]),
        "y": charts.values(frontier[y]),
        "line": {"color": "#888"},
    }
    note = (
        "The most that the limits allow for each level of risk, with hindsight. The future will offer less."
    )
    table = Table(
        "Surplus efficient frontier, in sample", frontier.rename(columns=_EXPECTED), "fine_percent", note
    )
    layout = {
        "xaxis": charts.axis("Surplus volatility, a year", "percent"),
        "yaxis": charts.axis("Surplus return, a year", "percent"),
    }
    return Chart(table, [line, *charts.points(expected, x, y, charts.pens(results["strategies"]))], layout)
