"""Scenarios that are given rather than simulated."""

from dataclasses import dataclass, replace

import numpy as np
from typing_extensions import override

from almkit.errors import InputError
from almkit.market import Paths
from almkit.scenarios.source import Block, Scenarios, Stream
from almkit.scenarios.tree import Layer, Tree, TreeShape


def _cut(paths: Paths, steps: int) -> Paths:
    if steps > paths.steps:
        years = paths.steps / paths.periods_per_year
        wanted = steps / paths.periods_per_year
        raise InputError(f"the scenario file covers {years:g} years, and {wanted:g} are needed")
    return paths.rows(0, steps)


@dataclass(frozen=True, kw_only=True)
class StoredPaths(Scenarios):
    """Equally likely paths from a file."""

    stored: Paths
    reserved: int
    """How many paths, at the end, are kept from the strategies."""

    @property
    @override
    def today(self) -> Paths:
        return self.stored.rows(0, 0).select(slice(1))

    @property
    @override
    def has_unseen(self) -> bool:
        return self.reserved > 0

    @override
    def available(self, unseen: bool) -> int:
        return self.reserved if unseen and self.reserved else self.stored.count - self.reserved

    @override
    def block(self, steps: int, block: Block, unseen: bool = False) -> Paths:
        if block.first + block.count > self.available(unseen):
            raise InputError(
                f"the scenario file has only {self.available(unseen)} paths for this. Ask for no more than that"
            )
        first = block.first + (self.available(False) if unseen and self.reserved else 0)
        return _cut(self.stored, steps).select(slice(first, first + block.count))

    def tree(self, shape: TreeShape, stream: Stream) -> Tree:
        """Bundle alike paths. A node keeps its members' mean moves, but not the spread among them."""
        if shape.sizes()[-1] > self.available(False):
            raise InputError("the scenario file has fewer paths than the tree has scenarios")
        layers = shape.layers()
        steps = shape.steps(len(layers), self.stored.periods_per_year)
        paths = self.block(sum(steps), Block(0, self.available(False), stream))
        families = [np.arange(paths.count)]
        row = 0
        bundled = []
        segments: list[Paths] = []
        for layer, length in zip(layers, steps, strict=True):
            stretch = paths.rows(row, row + length)
            moves = np.array([stretch.increments(name).sum(axis=0) for name in paths.series]).T
            moves /= np.maximum(moves.std(axis=0), 1e-12)
            broods = [
                _split(moves, family, n)
                for family, n in zip(families, np.bincount(layer.parent), strict=True)
            ]
            chances = np.array(
                [
                    len(child) / len(family)
                    for family, brood in zip(families, broods, strict=True)
                    for child in brood
                ]
            )
            families = [child for brood in broods for child in brood]
            above = segments[-1] if segments else paths.rows(0, 0)
            series = {
                name: _mean_course(stretch, name, families, above.series[name][-1, layer.parent])
                for name in paths.series
            }
            segments.append(replace(stretch, series=series))
            bundled.append(Layer(layer.parent, chances))
            row += length
        return Tree(bundled, segments)


def _mean_course(paths: Paths, name: str, families: list[np.ndarray], opening: np.ndarray) -> np.ndarray:
    """Each family's mean move, made from its parent's value, so that yields and levels agree with returns.

    Returns are those of its mean wealth, so that their compounded mean is kept.
    """
    kind = paths.kinds[name]
    moves = np.vstack([np.zeros(paths.count), paths.increments(name).cumsum(axis=0)])
    moves = moves if kind == "yield" else np.exp(moves)
    means: np.ndarray = np.array([moves[:, family].mean(axis=1) for family in families]).T
    if kind == "return":
        return np.vstack([np.full(len(families), np.nan), means[1:] / means[:-1] - 1])
    return np.asarray(opening + means if kind == "yield" else opening * means)


def _split(moves: np.ndarray, family: np.ndarray, parts: int) -> list[np.ndarray]:
    """Equal parts, by cutting again and again across the direction of most spread."""
    if len(family) < parts:
        raise InputError("the scenario file has fewer paths than the tree has scenarios")
    if parts == 1:
        return [family]
    centred = moves[family] - moves[family].mean(axis=0)
    order = family[np.argsort(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1], kind="stable")]
    cut = len(family) * (parts // 2) // parts
    return _split(moves, order[:cut], parts // 2) + _split(moves, order[cut:], parts - parts // 2)


@dataclass(frozen=True, kw_only=True)
class StoredTree(Scenarios):
    """A tree from a file. Paths are drawn from its scenarios by their probabilities."""

    stored: Tree

    @property
    @override
    def today(self) -> Paths:
        return self.stored.segments[0].rows(0, 0).select(slice(1))

    @property
    @override
    def has_unseen(self) -> bool:
        return False

    @override
    def block(self, steps: int, block: Block, unseen: bool = False) -> Paths:
        chances = self.stored.probabilities()[-1]
        leaves = block.stream.generator().choice(len(chances), block.count, p=chances)
        return _cut(self.stored.paths(len(self.stored.layers) - 1, leaves), steps)

    @override
    def tree(self, shape: TreeShape, stream: Stream) -> Tree:
        if shape.branching is not None:
            raise InputError("the scenario file is a tree already, so give no `branching`")
        return self.stored
