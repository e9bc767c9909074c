"""The shortfall strategies' limits."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from almkit.analyses.allocation import Allocation
from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Chart, Table, words
from almkit.strategies.downside.shortfall import LimitFigures
from almkit.study.top_record import StudyResults


def chapter(strategies: Mapping[str, Allocation], results: StudyResults) -> Chapter:
    """Which limits bind, where each is met, and what loosening it would gain."""
    blocks: list[Block] = []
    for name, strategy in strategies.items():
        details = strategy.details_if("shortfall")
        if details.limits and details.attainable is not None and details.chosen is not None:
            is_local = details.search == "local"
            by_threshold = {label: limit.by_threshold for label, limit in details.limits.items()}
            by_probability = {label: limit.by_probability for label, limit in details.limits.items()}
            heading = f"How {name} responds to each limit's"
            blocks += [
                _limits(name, details.limits, is_local),
                _regions(name, details.limits, details.attainable, details.chosen.to_frame().T),
                _response(f"{heading} threshold", by_threshold, "Lowest return allowed", is_local),
                _response(f"{heading} probability", by_probability, "Probability", is_local),
            ]
    return Chapter("Shortfall limits", blocks)


def _limits(name: str, limits: Mapping[str, LimitFigures], is_local: bool) -> Table:
    rows = [
        ("yes" if limit.binds else "no", limit.slack, limit.gain_from_threshold, limit.gain_from_probability)
        for limit in limits.values()
    ]
    frame = pd.DataFrame(
        rows, list(limits), ["Binds", "Slack", "Gain from threshold", "Gain from probability"]
    )
    note = (
        "A gain is the extra expected return from loosening the threshold, or the probability, by one point."
    )
    if is_local:
        note += " The mix is the best that a local search found, and a better one may exist."
    return Table(f"The limits of {name}", frame, "fine_percent", note)


def _response(title: str, returns: Mapping[str, Mapping[str, float]], x_title: str, is_local: bool) -> Chart:
    frames = {
        label: pd.DataFrame({"best expected return": best}, dtype=float) for label, best in returns.items()
    }
    note = (
        f"Where the line stops, {'the search found no mix that' if is_local else 'no mix'} meets the limits."
    )
    return charts.line_choice(title, frames, x_title, "Expected return", note, "percent", "fine_percent")


def _curve(label: str, frame: pd.DataFrame, y: str, **style: Any) -> dict[str, Any]:
    trace = {
        "name": label,
        "mode": "lines",
        "x": charts.values(frame["volatility"]),
        "y": charts.values(frame[y]),
    }
    return trace | style


def _regions(
    name: str, limits: Mapping[str, LimitFigures], attainable: pd.DataFrame, chosen: pd.DataFrame
) -> Chart:
    frames = {label: limit.region for label, limit in limits.items()}
    views = {}
    for limit, frame in frames.items():
        met = frame[frame["mean"] >= frame["needed_mean"]]
        views[limit] = [
            _curve("least volatile mixes", attainable, "mean", line={"color": "#888"}),
            _curve(
                "mean needed to meet the limit",
                frame,
                "needed_mean",
                mode="markers",
                marker={"color": "#CC6677", "symbol": "line-ew-open", "size": 11, "line": {"width": 2}},
            ),
            _curve("mixes that meet it", met, "mean", mode="markers", marker={"color": "#117733", "size": 8}),
            _curve(
                "chosen",
                chosen,
                "mean",
                mode="markers",
                marker={"color": "#000", "size": 14, "symbol": "star-open"},
            ),
        ]
    note = "At each mean return, the mix that suits the limit best meets it if it lies above the red mark at its volatility."
    table = Table(
        f"Where each limit of {name} is met",
        words(charts.stacked(frames | {"least volatile": attainable})),
        "fine_percent",
        note,
    )
    return charts.choice(
        table,
        views,
        {
            "xaxis": charts.axis("Volatility, a year", "percent"),
            "yaxis": charts.axis("Mean return, a year", "percent"),
        },
    )
