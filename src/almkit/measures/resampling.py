"""Block-bootstrap samples of dependent series."""

import numpy as np
from numpy.typing import NDArray

from almkit.arrays import Array


def block_length(series: Array) -> int:
    """A block long enough for every column of (periods, series).

    It is Politis and White's choice for the most persistent column, but no less than the
    cube root of the length, since that rule does not see clusters of volatility.
    """
    from arch.bootstrap import optimal_block_length

    periods = len(series)
    length = periods ** (1 / 3)
    varying = series[:, series.std(axis=0) > 1e-12]
    if periods >= 30 and varying.size:
        with np.errstate(all="ignore"):
            chosen = optimal_block_length(varying)["circular"].to_numpy()
        length = np.nanmax([length, *chosen])
    return int(np.clip(np.ceil(length), 1, max(periods // 4, 1)))


def block_samples(periods: int, block: int, samples: int, random: np.random.Generator) -> NDArray[np.int64]:
    """Row numbers, (periods, samples), of circular blocks. Indexing several series by them keeps pairs."""
    starts = random.integers(periods, size=(-(-periods // block), 1, samples))
    return ((starts + np.arange(block)[:, None]) % periods).reshape(-1, samples)[:periods]
