"""Nodes of a tree at which some trade gains for nothing."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.scenarios.tree import Layer
from almkit.solvers.linear import minimise_linear

MOST_NODES = 300


def has_arbitrage(growth: Array) -> bool:
    """For growth factors, (assets, children): whether no positive state prices give every asset the price 1."""
    assets, children = growth.shape
    rows = np.vstack([growth, np.eye(children)])
    lower, upper = (
        np.r_[np.ones(assets), np.full(children, 1e-8)],
        np.r_[np.ones(assets), np.full(children, np.inf)],
    )
    return minimise_linear(np.zeros(children), rows, lower, upper) is None


def arbitrage_share(layer: Layer, growth: Array) -> tuple[float, int]:
    """The share of a layer's parents with an arbitrage, and how many were tested: an even sample of many."""
    edges = np.r_[0, np.cumsum(np.bincount(layer.parent))]
    tested = np.unique(np.linspace(0, len(edges) - 2, MOST_NODES).round().astype(int))
    return float(np.mean([has_arbitrage(growth[:, edges[node] : edges[node + 1]]) for node in tested])), len(
        tested
    )


def tree_arbitrage(layers: Sequence[Layer], growth: Sequence[Array]) -> pd.DataFrame:
    """By stage, the decision nodes, how many were tested, and the share of those with an arbitrage."""
    rows = [
        (layer.parent[-1] + 1, *arbitrage_share(layer, own)[::-1])
        for layer, own in zip(layers, growth, strict=True)
    ]
    return pd.DataFrame(rows, range(1, len(rows) + 1), ["nodes", "tested", "share"])
