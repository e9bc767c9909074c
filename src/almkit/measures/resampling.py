"""Block-bootstrap samples of dependent series, and intervals from them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from almkit.arrays import Array

Statistic = Callable[[Array], Array]
"""A function of (periods, ..., series)."""

_ROUNDING = 1e-9


def block_length(series: Array) -> int:
    """A block long enough for every column of (periods, series).

    It is Politis and White's choice for the most persistent column, but no less than the
    cube root of the length, since that rule does not see clusters of volatility. Eight blocks
    are kept at least, or their spread would say too little.
    """
    from arch.bootstrap import optimal_block_length

    periods = len(series)
    length = periods ** (1 / 3)
    varying = series[:, series.std(axis=0) > 1e-12]
    if periods >= 30 and varying.size:
        with np.errstate(all="ignore"):
            chosen = optimal_block_length(varying)["circular"].to_numpy()
        length = np.nanmax([length, *chosen])
    return int(np.clip(np.ceil(length), 1, max(periods // 8, 1)))


def block_samples(periods: int, block: int, samples: int, random: np.random.Generator) -> NDArray[np.int64]:
    """Row numbers, (periods, samples), of circular blocks. Indexing several series by them keeps pairs."""
    starts = random.integers(periods, size=(-(-periods // block), 1, samples))
    return ((starts + np.arange(block)[:, None]) % periods).reshape(-1, samples)[:periods]


def half_widths(
    values: Array,
    measure: Statistic,
    influence: Statistic,
    rows: NDArray[np.int64],
    block: int,
    confidence: float,
) -> Array:
    """For each pair of columns, half the interval around the gap in their measure; NaN where none can be given.

    This is the symmetric studentised block bootstrap of Ledoit and Wolf (2008), on the `rows` of
    `block_samples`. It is never narrower than Student's interval on as many blocks, and is widened for the
    persistence that outlasts a block.
    """
    periods = len(values)
    gaps = _gaps(measure(values))
    terms = _centred(influence(values))
    every_block = np.sum([np.roll(terms, lag, axis=0) for lag in range(block)], axis=0)
    error = np.sqrt(_gap_products(every_block, every_block) / block) / periods
    pivots = []
    for first in range(0, rows.shape[1], 250):
        sample = values[rows[:, first : first + 250]]
        sums = np.add.reduceat(_centred(influence(sample)), np.arange(0, periods, block))
        own_error = np.sqrt(_gap_products(sums, sums)) / periods
        miss = np.abs(_gaps(measure(sample)) - gaps)
        pivot = np.where(own_error > _ROUNDING, miss / np.maximum(own_error, _ROUNDING), np.inf)
        pivots.append(np.where(miss <= _ROUNDING, 0, pivot))
    resampled = np.quantile(np.concatenate(pivots), confidence, axis=0, method="higher")
    blocks = periods / block
    student = stdtrit(blocks - 1, (1 + confidence) / 2) * np.sqrt(blocks / (blocks - 1))
    multiple = np.where(np.isfinite(resampled), np.maximum(resampled, student), np.nan)
    return multiple * error * _persistence(terms, block)


def _centred(terms: Array) -> Array:
    return terms - terms.mean(axis=0)


def _gaps(scores: Array) -> Array:
    return scores[..., :, None] - scores[..., None, :]


def _gap_products(one: Array, other: Array) -> Array:
    """For each pair of columns, the sum down the rows of their gap in `one` times their gap in `other`."""
    products = (_gaps(left) * _gaps(right) for left, right in zip(one, other, strict=True))
    return np.asarray(sum(products))


def _persistence(terms: Array, block: int) -> Array:
    """A mean's standard error over the part that blocks can see, if each pair's gap is autoregressive."""
    periods = len(terms)
    seen = _gap_products(terms[1:], terms[:-1]) / np.maximum(_gap_products(terms, terms), 1e-300)
    correlation = np.clip(seen + (1 + 3 * seen) / periods, 0, 0.97)  # Kendall's correction of the bias
    within = 1 + 2 * sum((1 - lag / block) * correlation**lag for lag in range(1, block))
    return np.sqrt((1 + correlation) / (1 - correlation) / within)
