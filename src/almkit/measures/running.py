"""Figures summed up block by block, so that memory does not grow with the paths."""

from dataclasses import dataclass, field
from typing import Any

from almkit.arrays import Array
from almkit.measures.digest import Batches, Digest
from almkit.workers.pieces import storable

_SLICES = 2000


@storable
@dataclass(frozen=True)
class Summary:
    """What is kept of one strategy on one block."""

    paths: int
    estimates: dict[Any, Array]
    digests: dict[Any, Digest]


@dataclass
class RunningStatistics:
    """Blocks' summaries, added in order. The spread of their estimates gives the sampling errors."""

    exact: bool = False
    """Keep every path's figures, and not a digest of bounded size."""
    estimates: dict[Any, Batches] = field(default_factory=dict)
    digests: dict[Any, Digest] = field(default_factory=dict)

    def add(self, summary: Summary) -> None:
        """Take in the next block. A digest that has grown large is compressed, unless `exact`."""
        for key, estimate in summary.estimates.items():
            self.estimates.setdefault(key, Batches()).add(estimate, summary.paths)
        for key, digest in summary.digests.items():
            merged = self.digests[key].merged(digest) if key in self.digests else digest
            if merged.values.shape[1] > 2 * _SLICES and not self.exact:
                merged = merged.compressed(_SLICES)
            self.digests[key] = merged
