"""What all sources of scenarios offer, and the random streams they draw on."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from almkit.machine import MOST_PATHS, MOST_YEARS, require_memory
from almkit.market import Paths
from almkit.market.market import Market
from almkit.scenarios.tree import Tree, TreeShape
from almkit.schema import Count, Spec

BLOCK_PATHS = 2000

PathCount = Annotated[int, Field(gt=0, le=MOST_PATHS)]


@dataclass(frozen=True)
class Stream:
    """A named random stream. Streams with different names are independent, wherever they are drawn."""

    seed: int
    key: tuple[int, ...] = ()

    def child(self, *names: str | int) -> Self:
        """An independent stream under this one, the same whenever the names are."""
        codes = (name if isinstance(name, int) else zlib.crc32(name.encode()) for name in names)
        return replace(self, key=(*self.key, *codes))

    def generator(self) -> np.random.Generator:
        """A new generator at the start of the stream."""
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=self.key)))


@dataclass(frozen=True)
class Block:
    """Some of a run's paths, with a stream of their own."""

    first: int
    count: int
    stream: Stream


def blocks(count: int, stream: Stream, most: int = BLOCK_PATHS) -> Iterator[Block]:
    """The split depends on the count alone. There are enough blocks to give sampling errors."""
    number = min(max(10, min(20, count // 200), -(-count // most)), max(count // 2, 1))
    edges = [2 * (k * count // (2 * number)) for k in range(number)] + [count]
    for index in range(number):
        yield Block(edges[index], edges[index + 1] - edges[index], stream.child(index))


@dataclass(frozen=True, kw_only=True)
class Scenarios(ABC):
    """A market model that is ready to draw from."""

    warnings: tuple[str, ...] = ()
    findings: Mapping[str, Any] = field(default_factory=dict)
    """What the fit found, for the report."""

    @property
    @abstractmethod
    def today(self) -> Paths:
        """Today's market, as one path of no steps."""

    def available(self, unseen: bool) -> int | None:
        """How many paths there are, if they cannot be drawn at will."""
        return None

    @property
    def has_unseen(self) -> bool:
        """Whether there are paths that no strategy is fitted on."""
        return True

    @abstractmethod
    def block(self, steps: int, block: Block, unseen: bool = False) -> Paths:
        """Equally likely paths: for fitting strategies or, if `unseen`, for testing them."""

    def paths(self, steps: int, count: int, stream: Stream, unseen: bool = False) -> Paths:
        """All the blocks of a run, side by side."""
        parts = [self.block(steps, block, unseen) for block in blocks(count, stream)]
        series = {name: np.hstack([part.series[name] for part in parts]) for name in parts[0].series}
        return replace(parts[0], series=series)

    def require_paths(self, steps: int, count: int, unseen: bool = False, at_once: int | None = None) -> None:
        """Refuse more or longer paths than there are, or than fit in memory with so many held `at_once`."""
        held = min(count, at_once or count)
        require_memory(f"{held:,} paths of {steps:,} steps", 8 * len(self.today.series) * (steps + 1) * held)
        last = min(count, 2)
        self.block(steps, Block(count - last, last, Stream(0)), unseen)

    @abstractmethod
    def tree(self, shape: TreeShape, stream: Stream) -> Tree:
        """A tree of this shape that starts from today."""

    def require_tree(self, shape: TreeShape) -> None:
        """Refuse a tree that cannot be had."""
        self.tree(shape, Stream(0))


class Export(TreeShape):
    """Scenarios to write beside the results: paths, or with a `branching` a tree."""

    name: str = "scenarios.csv"
    """Ends in .csv or .parquet."""
    paths: PathCount = 1000
    """Their number."""
    years: Annotated[int, Field(gt=0, le=MOST_YEARS)] = 10
    """Their length."""

    @model_validator(mode="after")
    def _plain_name(self) -> Self:
        if not self.name.endswith((".csv", ".parquet")) or set(self.name) & set("/\\:"):
            raise ValueError("`name` is a file name that ends in .csv or .parquet, with no folder")
        return self


class MarketModel(Spec):
    """The `[scenarios]` section."""

    export: Export | None = None
    """Scenarios to write beside the results."""
    holdout_months: Count | None = None
    """How much history the report's check holds back; by default a fifth, and at most ten years."""

    @abstractmethod
    def fit(self, market: Market) -> Scenarios:
        """Fit to what is known, which in a backtest is only the past."""
