"""The cheapest holdings whose payments cover a stream of needs."""

from collections.abc import Sequence

import numpy as np

from almkit.arrays import Array
from almkit.solvers.linear import minimise_linear


def dedicate(prices: Array, payments: Array, needs: Array, growth: Array | float = 1.0) -> Array | None:
    """Units of each holding, for payments (dates, holdings). What is left at a date grows to the next."""
    carried = 1 / np.cumprod(np.broadcast_to(growth, len(needs)))
    rows = np.vstack([np.cumsum(payments * carried[:, None], axis=0), np.eye(len(prices))])
    lower = np.r_[np.cumsum(needs * carried), np.zeros(len(prices))]
    return minimise_linear(prices, rows, lower, np.full(len(rows), np.inf))


def dedicate_by_date(
    streams: Sequence[tuple[Array, Array]], needs: tuple[Array, Array], rate: float
) -> Array | None:
    """The money in each holding, given the times and amounts that 1 in it pays, and those of the needs.

    Nothing is paid late, and what arrives early earns the yearly rate until it is needed.
    """
    times, amounts = zip(needs, *streams, strict=True)
    moments = [own.round(8) for own in times]  # so that rounding never makes a payment late
    dates = np.unique(np.concatenate(moments))
    wanted, *paid = (
        np.bincount(dates.searchsorted(when), amount, len(dates))
        for when, amount in zip(moments, amounts, strict=True)
    )
    growth = (1 + rate) ** np.diff(dates, prepend=0)
    return dedicate(np.ones(len(paid)), np.column_stack(paid), np.asarray(wanted, float), growth)
