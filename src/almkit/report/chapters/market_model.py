"""Whether to trust the market model."""

from typing import Any

import numpy as np
import pandas as pd

from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Chart, Table, Text, words
from almkit.report.chapters.findings import quoted
from almkit.study import Results

_SCALE = "A yield, or an index that starts at 1"


def chapter(results: Results) -> Chapter:
    model = results["scenarios"]
    blocks: list[Block] = [Text(_verdict(model))]
    if model["calm_path"]:
        note = (
            "The model's central path should follow history, unless its long-run means were set. In sample."
        )
        blocks.append(
            charts.line_choice(
                "The path without shocks, against history",
                _frames(model["calm_path"]),
                "",
                "A yield, or the log of an index",
                note,
            )
        )
    if held := model.get("held_out"):
        note = "The model was fitted without these years. One path can show up a bad model, not prove a good one."
        blocks += [
            charts.fans(
                "Held-out history against the simulation",
                _frames(held["fans"]),
                None,
                _SCALE,
                "general",
                note,
            ),
            Table(
                "Share of held-out dates within each band", words(pd.DataFrame(held["coverage"])), "percent"
            ),
        ]
    spread = model["distributions"]
    summary = words(pd.DataFrame(spread["summary"]))
    styles = dict.fromkeys(summary, "fine_percent") | {"Skewness": "number", "Excess kurtosis": "number"}
    note = f"One period's changes, on {spread['paths']:,} paths. The outer bins hold all that lies beyond."
    blocks += [
        charts.line_choice(
            "Distributions of returns",
            _frames(spread["histograms"]),
            "Change in one period",
            "Share of periods",
            note,
            "fine_percent",
            "percent",
        ),
        Table("The shapes of those distributions", summary, styles, folded=len(summary) > 16),
    ]
    if "terms" in model:
        blocks += _terms(model)
    if "impulse_responses" in model:
        note = (
            "Choose the series that is shocked, by one standard deviation. Returns and growth are logarithms."
        )
        blocks.append(
            charts.line_choice(
                "Impulse responses",
                _frames(model["impulse_responses"]),
                "Periods after the shock",
                "Response",
                note,
            )
        )
    if "long_run" in model:
        note = "Yearly: a yield's level, or geometric growth. A series that never settles has none."
        blocks.append(Table("Long-run means", words(pd.DataFrame(model["long_run"])), "fine_percent", note))
    if "shock_correlation" in model:
        blocks.append(
            Table(
                "Correlations of the shocks", pd.DataFrame(model["shock_correlation"]), "number", folded=True
            )
        )
    if risk := model.get("prices_of_risk"):
        note = f"The yield model misses history's curves by {risk['error_basis_points']:.1f} basis points."
        table = Table("Prices of risk in the yield curve", pd.DataFrame(risk["prices"]), "number", note)
        blocks.append(charts.lines(table, charts.other_pens(table.frame), "Excess drift over volatility"))
    if "arbitrage" in model:
        blocks.append(arbitrage(model["arbitrage"]))
    return Chapter("Market model", blocks)


def arbitrage(found: dict[str, Any], title: str = "Nodes with an arbitrage") -> Table:
    note = (
        "At such a node some trade gains for nothing, as it usually can when a node has no more children than "
        "assets. Long-only limits bound the harm."
    )
    frame = words(pd.DataFrame(found)).rename(index=lambda stage: f"stage {stage}")
    return Table(title, frame, {"Nodes": "count", "Tested": "count", "Share": "percent"}, note)


def _frames(parts: dict[str, Any]) -> dict[str, pd.DataFrame]:
    return {name: pd.DataFrame(part) for name, part in parts.items()}


def _verdict(model: dict[str, Any]) -> str:
    text = f"The scenarios come from the model '{model['model']}'"
    text += f", with {model['lags']} lag{'s' * (model['lags'] != 1)}." if "lags" in model else "."
    if "stable" in model:
        verdict = "stable: shocks die away" if model["stable"] else "not stable: shocks last or grow"
        text += f" Its largest root is {model['largest_root']:.4f}, so it is {verdict}."
    coverage = model.get("held_out", {}).get("coverage", {}).get("middle_90%", {})
    if missed := [name for name, share in coverage.items() if share < 0.5]:
        text += (
            f" Tested on history that it had not seen, it was mostly wide of the mark for {quoted(missed)}."
        )
    return f"{text} Every projected figure is only as good as this model."


def _terms(model: dict[str, Any]) -> list[Block]:
    terms = pd.DataFrame(model["terms"])
    links = terms[terms["significant"] & terms["source"].notna()]
    frame = terms[["coefficient", "error"]].set_axis(terms["equation"] + ": " + terms["term"])
    table = Table("Coefficients and their standard errors", words(frame), folded=True)
    return (
        [_influences(links, model["explained"], words(frame.iloc[links.index])), table]
        if len(links)
        else [table]
    )


def _influences(links: pd.DataFrame, explained: dict[str, float], frame: pd.DataFrame) -> Chart:
    """The series on a ring, with an arrow for each significant influence of one on another."""
    equations = {name.split(" over ")[0]: name for name in explained}
    names = list(dict.fromkeys([*equations, *links["source"]]))
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(names)) + 0.5) / len(names)
    spots = dict(zip(names, np.c_[np.cos(angles), np.sin(angles)], strict=True))
    links = links.assign(target=links["equation"].str.split(" over ").str[0])
    own = set(links.query("source == target")["source"])
    traces: list[dict[str, Any]] = []
    for (source, target), lag in (
        links.query("source != target").groupby(["source", "target"])["lag"].min().items()
    ):
        way = spots[target] - spots[source]
        way /= np.hypot(*way)
        ends = np.array([spots[source] + 0.06 * way, spots[target] - 0.07 * way]) + 0.012 * np.array(
            [way[1], -way[0]]
        )
        marker = {"symbol": "arrow", "angleref": "previous", "size": [0, 11]}
        line = {"color": "#586574", "width": 1.2, "dash": "solid" if lag == 1 else "dot"}
        traces.append(
            {
                "mode": "lines+markers",
                "x": charts.values(ends[:, 0]),
                "y": charts.values(ends[:, 1]),
                "marker": marker,
                "line": line,
                "hoverinfo": "skip",
            }
        )
    labels = [f"{name} ({explained[equations[name]]:.0%})" if name in equations else name for name in names]
    traces.append(
        {
            "mode": "markers+text",
            "x": charts.values(np.cos(angles)),
            "y": charts.values(np.sin(angles)),
            "text": [charts.label(text) for text in labels],
            "textposition": [
                f"{'top' if y > 0.3 else 'bottom' if y < -0.3 else 'middle'} {'right' if x > 0 else 'left'}"
                for x, y in spots.values()
            ],
            "marker": {
                "size": 15,
                "color": ["#332288" if name in own else "#fff" for name in names],
                "line": {"color": "#332288", "width": 2},
            },
            "hoverinfo": "text",
        }
    )
    note = (
        "An arrow is a significant term: solid for the latest value, dotted for an earlier one or a change. A filled "
        "circle depends on its own past. In brackets is the share of variance explained (adjusted R²)."
    )
    layout = {
        "height": 460,
        "showlegend": False,
        "xaxis": {"visible": False, "range": [-2, 2]},
        "yaxis": {"visible": False, "range": [-1.2, 1.2]},
    }
    return Chart(Table("Influence diagram", frame, note=note), traces, layout)
