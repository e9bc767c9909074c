"""Charts as plain Plotly specifications."""

import html
from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import pandas as pd

from almkit.report.blocks import Chart, Table

# Okabe and Ito's colour-blind-safe set for strategies, and Paul Tol's muted set for all else.
_STRATEGY_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333", "#999933")
_OTHER_COLOURS = ("#332288", "#88CCEE", "#44AA99", "#117733", "#DDCC77", "#CC6677", "#882255", "#AA4499")
_DASHES = ("solid", "dash", "dot", "dashdot")
_PATTERNS = ("", "/", ".", "x")
_TICKS = {"percent": ",.1~%", "fine_percent": ",.2~%", "money": ",.4~r"}

Pens = Mapping[str, dict[str, Any]]


def pens(names: Iterable[str], colours: tuple[str, ...] = _STRATEGY_COLOURS) -> Pens:
    """A line style for each name. When the colours run out, the dashes change."""
    styles = cycle({"color": colour, "dash": dash, "width": 1.8} for dash in _DASHES for colour in colours)
    return dict(zip(names, styles, strict=False))


def label(text: object) -> str:
    """Plotly reads markup in labels, so a user's text is escaped."""
    return html.escape(str(text), quote=False)


def values(column: Iterable[Any]) -> list[Any]:
    return [None if pd.isna(value) else float(f"{value:.7g}") for value in column]


def axis(title: str, style: object = "general", **options: Any) -> dict[str, Any]:
    ticks = _TICKS.get(str(style), ",.4~g")
    return {"title": {"text": label(title)}, "tickformat": ticks, "automargin": True} | options


def lines(table: Table, styles: Pens, y_title: str, log: bool = False) -> Chart:
    """A line a column, against dates."""
    traces = [
        {
            "mode": "lines",
            "name": label(name),
            "x": list(column.index),
            "y": values(column),
            "line": styles[name],
        }
        for name, column in table.frame.items()
    ]
    y_axis = axis(y_title, table.styles, **({"type": "log", "dtick": "D2"} if log else {}))
    return Chart(table, traces, {"xaxis": {"type": "date"}, "yaxis": y_axis, "hovermode": "x unified"})


def _fills(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    styles = cycle({"color": c, "pattern": {"shape": p}} for p in _PATTERNS for c in _OTHER_COLOURS)
    return dict(zip(names, styles, strict=False))


def mixes(table: Table) -> Chart:
    """A stacked bar for each column, split by row."""
    fills = _fills(table.frame.index)
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": label(name),
            "y": [label(column) for column in row.index],
            "x": values(row),
            "marker": fills[name],
            "texttemplate": "%{x:.0%}",
            "textposition": "inside",
            "insidetextanchor": "middle",
            "textangle": 0,
        }
        for name, row in table.frame.iterrows()
        if row.abs().max() > 0
    ]
    layout = {
        "barmode": "relative",
        "height": 130 + 32 * table.frame.shape[1],
        "uniformtext": {"mode": "hide", "minsize": 11},
        "xaxis": axis("Share of the fund", "percent"),
        "yaxis": {"type": "category", "autorange": "reversed", "automargin": True, "ticksuffix": " "},
    }
    return Chart(table, traces, layout)


def mixes_over_time(table: Table, frames: Mapping[str, pd.DataFrame], x_axis: dict[str, Any]) -> Chart:
    """Stacked columns, a row of a frame each, with a choice among the frames."""
    fills = _fills(next(iter(frames.values())).columns)
    traces: list[dict[str, Any]] = []
    views = {}
    for view, frame in frames.items():
        held = frame.loc[:, frame.abs().max() > 0]
        views[view] = list(range(len(traces), len(traces) + held.shape[1]))
        traces += [
            {
                "type": "bar",
                "name": label(name),
                "x": list(frame.index),
                "y": values(column),
                "marker": fills[name],
            }
            for name, column in held.items()
        ]
    layout = {
        "barmode": "relative",
        "bargap": 0.08,
        "xaxis": x_axis,
        "yaxis": axis("Share of the fund", "percent"),
    }
    return Chart(table, traces, layout, views)


def points(frame: pd.DataFrame, x: str, y: str, styles: Pens) -> list[dict[str, Any]]:
    """A marker a row. Shapes differ and are open, so that markers on one spot can all be seen."""
    shapes = cycle(("circle", "square", "diamond", "triangle-up", "triangle-down", "star", "cross", "x"))
    return [
        {
            "mode": "markers",
            "name": label(name),
            "x": values([row[x]]),
            "y": values([row[y]]),
            "marker": {
                "color": styles[name]["color"],
                "symbol": f"{shape}-open",
                "size": 12,
                "line": {"width": 2.5},
            },
        }
        for (name, row), shape in zip(frame.iterrows(), shapes, strict=False)
    ]


def intervals(table: Table, x_title: str, style: str, colours: list[str]) -> Chart:
    """A point with its interval for each row of the first three columns: estimate, low and high."""
    traces = []
    for (name, row), colour in zip(table.frame.iterrows(), colours, strict=True):
        estimate, low, high = values(row.iloc[:3])
        shared = {"name": label(name), "showlegend": False, "line": {"color": colour, "width": 3}}
        traces.append(shared | {"mode": "lines+markers", "x": [low, high], "y": [label(name)] * 2})
        traces.append(
            shared | {"mode": "markers", "x": [estimate], "y": [label(name)], "marker": {"size": 10}}
        )
    layout = {
        "height": 110 + 32 * len(table.frame),
        "xaxis": axis(x_title, style, rangemode="tozero", zerolinecolor="#333", zerolinewidth=1.5),
        "yaxis": {"type": "category", "autorange": "reversed", "automargin": True, "ticksuffix": " "},
    }
    return Chart(table, traces, layout)
