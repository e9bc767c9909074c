"""Charts as plain Plotly specifications."""

import html
from collections.abc import Iterable, Mapping
from itertools import accumulate, cycle
from typing import Any

import pandas as pd

from almkit.report.blocks import Chart, Table, plain

# Okabe and Ito's colour-blind-safe set for strategies, and Paul Tol's muted set for all else.
_STRATEGY_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333", "#999933")
_OTHER_COLOURS = ("#332288", "#88CCEE", "#44AA99", "#117733", "#DDCC77", "#CC6677", "#882255", "#AA4499")
_OTHER_LINES = ("#332288", "#CC6677", "#44AA99", "#999933", "#AA4499", "#88CCEE", "#117733", "#882255")
_DASHES = ("solid", "dash", "dot", "dashdot")
_PATTERNS = ("", "/", ".", "x")
_TICKS = {"percent": ",.1~%", "fine_percent": ",.2~%", "money": ",.4~r"}

Pens = Mapping[str, dict[str, Any]]


def pens(names: Iterable[str], colours: tuple[str, ...] = _STRATEGY_COLOURS) -> Pens:
    """A line style for each name. When the colours run out, the dashes change."""
    styles = cycle({"color": colour, "dash": dash, "width": 1.8} for dash in _DASHES for colour in colours)
    return dict(zip(names, styles, strict=False))


def other_pens(names: Iterable[str]) -> Pens:
    """For lines that are not strategies."""
    return pens(names, _OTHER_LINES)


def label(text: object) -> str:
    """Plotly reads markup in labels, so a user's text is escaped."""
    return html.escape(plain(text), quote=False)


def values(column: Iterable[Any]) -> list[Any]:
    """For a trace: seven digits, and None for a gap."""
    return [None if pd.isna(value) else float(f"{value:.7g}") for value in column]


def axis(title: str, style: object = "general", **options: Any) -> dict[str, Any]:
    """A Plotly axis whose ticks suit a table's style."""
    ticks = _TICKS.get(str(style), ",.4~r")
    return {
        "title": {"text": label(title), "standoff": 12},
        "tickformat": ticks,
        "automargin": True,
    } | options


def _positions(index: pd.Index) -> tuple[list[Any], bool]:
    """An axis' values, and whether they are dates. Results keep both dates and numbers as text."""
    numbers = pd.to_numeric(index, errors="coerce")
    return ([label(own) for own in index], True) if numbers.isna().any() else (values(numbers), False)


def _x_axis(frame: pd.DataFrame, title: str, style: str = "general") -> dict[str, Any]:
    return {"type": "date"} if _positions(frame.index)[1] else axis(title, style)


def _line_traces(frame: pd.DataFrame, styles: Pens) -> list[dict[str, Any]]:
    x = _positions(frame.index)[0]
    mode = "lines" if len(x) > 2 else "lines+markers"
    return [
        {
            "mode": mode,
            "name": label(name),
            "x": x,
            "y": values(column),
            "line": styles[name],
            "showlegend": True,
        }
        for name, column in frame.items()
    ]


def lines(
    table: Table,
    styles: Pens,
    y_title: str,
    log: bool = False,
    x_title: str = "Years from today",
    x_style: str = "general",
) -> Chart:
    """A line a column, against dates or numbers."""
    y_axis = axis(y_title, table.styles, **({"type": "log", "dtick": "D2"} if log else {}))
    layout = {"xaxis": _x_axis(table.frame, x_title, x_style), "yaxis": y_axis, "hovermode": "x unified"}
    return Chart(table, _line_traces(table.frame, styles), layout)


def stacked(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Several frames as one table, each row led by its frame's name."""
    return pd.concat(
        frame.rename(index=lambda row, name=name: f"{name}: {row}") for name, frame in frames.items()
    )


def choice(table: Table, views: Mapping[str, list[dict[str, Any]]], layout: dict[str, Any]) -> Chart:
    """A chart that shows one set of traces at a time."""
    edges = [0, *accumulate(map(len, views.values()))]
    places = {name: list(range(edges[k], edges[k + 1])) for k, name in enumerate(views)}
    return Chart(table, [trace for traces in views.values() for trace in traces], layout, places)


def line_choice(
    title: str,
    frames: Mapping[str, pd.DataFrame],
    x_title: str,
    y_title: str,
    note: str = "",
    x_style: str = "general",
    style: str = "general",
) -> Chart:
    """Lines a column, with a choice among the frames."""
    styles = other_pens({column: 0 for frame in frames.values() for column in frame})
    layout = {"xaxis": _x_axis(next(iter(frames.values())), x_title, x_style), "yaxis": axis(y_title, style)}
    views = {name: _line_traces(frame, styles) for name, frame in frames.items()}
    return choice(Table(title, stacked(frames), style, note), views, layout)


def fans(
    title: str,
    frames: Mapping[str, pd.DataFrame],
    styles: Pens | None,
    y_title: str,
    style: str,
    note: str = "",
) -> Chart:
    """Bands between quantiles, with a choice among frames. With `styles`, all share one scale."""
    views = {}
    for name, frame in frames.items():
        x = _positions(frame.index)[0]
        colour = styles[name]["color"] if styles else _OTHER_LINES[0]
        views[name] = [
            {
                "name": band,
                "mode": "lines",
                "x": x + x[::-1],
                "y": values(frame[low]) + values(frame[high])[::-1],
                "fill": "toself",
                "fillcolor": colour,
                "opacity": opacity,
                "line": {"width": 0 if len(x) > 1 else 20, "color": colour},
                "hoverinfo": "skip",
            }
            for band, low, high, opacity in (
                ("9 paths in 10", "0.05", "0.95", 0.18),
                ("middle half", "0.25", "0.75", 0.3),
            )
        ]
        drawn = frame.filter(["0.5", "history"]).rename(columns={"0.5": "median"})
        views[name] += _line_traces(
            drawn, {"median": {"color": colour, "width": 2.5}, "history": {"color": "#000"}}
        )
    table = stacked(frames)
    low = table["0.05"].min()
    high = table["0.95"].max()
    scale = (
        {"range": values([low - (high - low) / 20, high + (high - low) / 20])}
        if styles and high > low
        else {}
    )
    layout = {
        "xaxis": _x_axis(next(iter(frames.values())), "Years from today"),
        "yaxis": axis(y_title, style, **scale),
    }
    return choice(Table(title, table, style, note), views, layout)


def _fills(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    styles = cycle(
        {"color": c, "pattern": {"shape": p, "fillmode": "overlay", "fgcolor": "#fff", "solidity": 0.2}}
        for p in _PATTERNS
        for c in _OTHER_COLOURS
    )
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
        if row.abs().max() > 1e-6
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
    views = {view: _bars(frame) for view, frame in frames.items()}
    layout = {
        "barmode": "relative",
        "bargap": 0.08,
        "xaxis": x_axis,
        "yaxis": axis("Share of the fund", "percent"),
    }
    return choice(table, views, layout)


def _bars(frame: pd.DataFrame) -> list[dict[str, Any]]:
    fills = _fills(frame.columns)
    x = _positions(frame.index)[0]
    return [
        {
            "type": "bar",
            "name": label(name),
            "x": x,
            "y": values(column),
            "marker": fills[name],
            "showlegend": True,
        }
        for name, column in frame.loc[:, frame.abs().max() > 1e-6 * frame.abs().max(axis=None)].items()
    ]


def columns(table: Table, x_title: str, y_title: str, stack: bool = False) -> Chart:
    """A bar for each cell, along the rows."""
    layout = {
        "barmode": "relative" if stack else "group",
        "xaxis": _x_axis(table.frame, x_title),
        "yaxis": axis(y_title, table.styles),
    }
    return Chart(table, _bars(table.frame), layout)


def column_choice(
    title: str, frames: Mapping[str, pd.DataFrame], x_title: str, y_title: str, note: str = ""
) -> Chart:
    """Bars along the rows, with a choice among frames."""
    layout = {"xaxis": axis(x_title, type="category"), "yaxis": axis(y_title)}
    return choice(
        Table(title, stacked(frames), note=note),
        {name: _bars(frame) for name, frame in frames.items()},
        layout,
    )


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
