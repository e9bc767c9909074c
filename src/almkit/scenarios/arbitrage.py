"""Nodes of a tree at which some trade gains for nothing."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from almkit.arrays import Array
from almkit.scenarios.tree import Layer

MOST_NODES = 300
_LEAST_STATE_PRICE = 1e-8


def has_arbitrage(growth: Array) -> bool:
    """For growth factors, (assets, children): whether no positive state prices give every asset the price 1."""
    # Least squares always has an answer, where a nearly feasible linear program can leave its solver undecided.
    wanted = 1 - _LEAST_STATE_PRICE * growth.sum(axis=1)
    return bool(nnls(growth, wanted, maxiter=30 * growth.shape[1])[1] > 1e-10)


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
