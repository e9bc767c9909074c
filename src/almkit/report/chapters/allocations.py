"""Today's mixes and the efficient frontier."""

import pandas as pd

from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Chart, Table
from almkit.report.chapters.hedging import uses_swaps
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
            "Status": "fall-back" if found["status"] == "fallback" else "as asked",
            "Objective": found["objective"],
            "Limits reached": "; ".join(limit.removeprefix("limits.") for limit in found["binding"])
            or "none",
        }
        for found in strategies.values()
    ).set_axis(list(strategies))
    expected = pd.DataFrame({name: found["expected"] for name, found in strategies.items()}).T
    note = "Yearly, from the plain means and covariances."
    if "valuation" in results:
        note += " The surplus return is a share of the liabilities."
    blocks: list[Block] = [
        Table("Weights", results.weights, "percent"),
        Table(
            "Methods", methods, note="Each method has an objective of its own, so they cannot be compared."
        ),
        Table("Expected figures, in sample", _headed(results, expected), "fine_percent", note),
    ]
    if "frontier" in results:
        weights = results.as_stored("frontier", "weights")
        blocks += [
            _frontier(results, expected),
            Table("Mixes on the frontier", weights, "percent", folded=True),
        ]
    return Chapter("Today's mixes", blocks)


def _headed(results: Results, frame: pd.DataFrame) -> pd.DataFrame:
    """With no liabilities, the surplus is the assets over again."""
    return (frame if "valuation" in results else frame.filter(like="asset")).rename(columns=_EXPECTED)


def _frontier(results: Results, expected: pd.DataFrame) -> Chart:
    frontier = results.as_stored("frontier", "points")
    x, y = "surplus_volatility", "surplus_return"
    line = {
        "mode": "lines",
        "name": "efficient frontier",
        "x": charts.values(frontier[x]),
        "y": charts.values(frontier[y]),
        "line": {"color": "#888"},
    }
    note = "The most that the limits allow for each level of risk, if these means and covariances are right."
    note += " It uses no swaps, so a mix that does may lie above it." * uses_swaps(results)
    what = "Surplus" if "valuation" in results else "Asset"
    table = Table(f"{what} efficient frontier, in sample", _headed(results, frontier), "fine_percent", note)
    layout = {
        "xaxis": charts.axis(f"{what} volatility, a year", "percent"),
        "yaxis": charts.axis(f"{what} return, a year", "percent"),
    }
    return Chart(table, [line, *charts.points(expected, x, y, charts.pens(results["strategies"]))], layout)
