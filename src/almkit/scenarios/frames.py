"""Paths and trees as the tables that scenario files hold."""

import numpy as np
import pandas as pd

from almkit.market import Paths
from almkit.scenarios.bounds import bound_columns
from almkit.scenarios.files import CLOCKS
from almkit.scenarios.tree import Tree


def _clock_name(paths: Paths) -> str:
    return next(name for name, per_year in CLOCKS.items() if per_year == paths.periods_per_year)


def paths_frame(paths: Paths) -> pd.DataFrame:
    """Paths in the form that `file` reads."""
    first = int(set(paths.kinds.values()) == {"return"})
    steps = np.arange(first, paths.steps + 1)
    frame = {
        "path": np.repeat(np.arange(1, paths.count + 1), len(steps)),
        _clock_name(paths): np.tile(steps, paths.count),
    }
    series = {name: values[first:].T.ravel() for name, values in paths.series.items()}
    return pd.DataFrame(frame | series | bound_columns(paths.curves))


def tree_frame(tree: Tree) -> pd.DataFrame:
    """A tree in the form that `tree_file` reads."""
    opening = tree.segments[0]
    parts = []
    above = 0
    first = 1
    clock = _clock_name(opening)
    if set(opening.kinds.values()) != {"return"}:
        today = {n: v[0, :1] if opening.kinds[n] != "return" else np.nan for n, v in opening.series.items()}
        parts.append(pd.DataFrame({"node": [0], "parent": 0, "probability": 1.0, clock: 0} | today))
    for layer, segment, row in zip(tree.layers, tree.segments, tree.rows, strict=False):
        nodes = {
            "node": first + np.arange(segment.count),
            "parent": above + layer.parent,
            "probability": layer.probability,
        }
        frame = {name: np.repeat(values, segment.steps) for name, values in nodes.items()}
        frame[clock] = np.tile(row + 1 + np.arange(segment.steps), segment.count)
        parts.append(
            pd.DataFrame(frame | {name: values[1:].T.ravel() for name, values in segment.series.items()})
        )
        above = first
        first = first + segment.count
    frame = pd.concat(parts, ignore_index=True).assign(**bound_columns(opening.curves))
    return frame.drop(columns=clock) if clock == "year" and tree.rows[-1] == len(tree.layers) else frame
