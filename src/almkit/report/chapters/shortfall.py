"""The shortfall strategies' limits."""

from typing import Any

import pandas as pd

from almkit.report import charts
from almkit.report.blocks import Block, Chapter, Chart, Table, words
from almkit.study import Results


def chapter(results: Results) -> Chapter:
    blocks: list[Block] = []
    for name, strategy in results["strategies"].items():
        if strategy["method"] == "shortfall" and (found := strategy["details"].get("limits")):
            frame = pd.DataFrame(found).T[["binds", "slack", "gain_from_threshold", "gain_from_probability"]]
            frame["binds"] = frame["binds"].map({True: "yes", False: "no"})
            note = "A gain is the extra expected return from loosening the threshold, or the probability, by one point."
            local = strategy["details"].get("search") == "local"
            if local:
                note += " The mix is the best that a local search found, and a better one may exist."
            blocks += [
                Table(f"The limits of {name}", words(frame), "fine_percent", note),
                _regions(name, strategy["details"]),
            ]
            for key, title in (("by_threshold", "Lowest return allowed"), ("by_probability", "Probability")):
                frames = {
                    limit: pd.DataFrame({"best expected return": own[key]}, dtype=float)
                    for limit, own in found.items()
                }
                heading = f"How {name} responds to each limit's {key.removeprefix('by_')}"
                note = f"Where the line stops, {'the search found no mix that' if local else 'no mix'} meets the limits."
                blocks.append(
                    charts.line_choice(
                        heading, frames, title, "Expected return", note, "percent", "fine_percent"
                    )
                )
    return Chapter("Shortfall limits", blocks)


def _regions(name: str, details: dict[str, Any]) -> Chart:
    def curve(label: str, frame: pd.DataFrame, y: str, **style: Any) -> dict[str, Any]:
        return {
            "name": label,
            "mode": "lines",
            "x": charts.values(frame["volatility"]),
            "y": charts.values(frame[y]),
        } | style

    attainable, chosen = pd.DataFrame(details["attainable"]), pd.DataFrame([details["chosen"]])
    frames = {limit: pd.DataFrame(own["region"]) for limit, own in details["limits"].items()}
    views = {}
    for limit, frame in frames.items():
        met = frame[frame["mean"] >= frame["needed_mean"]]
        views[limit] = [
            curve("least volatile mixes", attainable, "mean", line={"color": "#888"}),
            curve(
                "mean needed to meet the limit",
                frame,
                "needed_mean",
                mode="markers",
                marker={"color": "#CC6677", "symbol": "line-ew-open", "size": 11, "line": {"width": 2}},
            ),
            curve("mixes that meet it", met, "mean", mode="markers", marker={"color": "#117733", "size": 8}),
            curve(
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
