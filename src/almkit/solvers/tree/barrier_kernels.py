"""What every inequality needs, whatever it limits. Arrays are [part, inequality, lane]."""

from almkit.arrays import Array
from almkit.solvers.tree.layout import (
    CENTRE,
    D_PRICE,
    D_SLACK,
    DUAL_STEP,
    GAP,
    PAIRS,
    PRICE,
    PRIMAL_STEP,
    REACH,
    RESIDUAL,
    SLACK,
    TRUST,
    clear,
    kernel,
)


@kernel
def advance(rows: Array, used: Array, w: Array, totals: Array) -> None:
    """Take each node's step, and add up the gap."""
    gap = 0.0
    for j in range(len(used)):
        for k in range(rows.shape[2] if used[j] else 0):
            slack = rows[SLACK, j, k] + w[PRIMAL_STEP, k] * rows[D_SLACK, j, k]
            price = rows[PRICE, j, k] + w[DUAL_STEP, k] * rows[D_PRICE, j, k]
            rows[SLACK, j, k] = slack
            rows[PRICE, j, k] = price
            gap += w[REACH, k] * slack * price
    totals[GAP] += gap
    totals[PAIRS] += used.sum() * w[REACH].sum()


@kernel
def aim(rows: Array, used: Array, w: Array, aims: Array) -> None:
    """The multipliers that would bring each product to the node's centre if the variables stayed put.

    They are also kept in D_PRICE, which the step then replaces.
    """
    for j in range(len(used)):
        if not used[j]:
            clear(aims[j])
            continue
        for k in range(rows.shape[2]):
            wanted = w[CENTRE, k] - w[TRUST, k] * rows[D_SLACK, j, k] * rows[D_PRICE, j, k]
            aims[j, k] = (wanted - rows[PRICE, j, k] * rows[RESIDUAL, j, k]) / rows[SLACK, j, k]
        for k in range(rows.shape[2]):
            rows[D_PRICE, j, k] = aims[j, k]


@kernel
def finish(rows: Array, used: Array, work: Array) -> None:
    """Complete the step from the change in each left side, which D_SLACK holds.

    By node, the rows of `work` gather the largest falls of a slack and of a multiplier relative to
    their size, then the sums of slack·price and of its three terms in the step.
    """
    lanes = rows.shape[2]
    for j in range(len(used)):
        for k in range(lanes if used[j] else 0):
            slack = rows[SLACK, j, k]
            price = rows[PRICE, j, k]
            move = rows[D_SLACK, j, k]
            rows[D_PRICE, j, k] -= price + price * move / slack
            rows[D_SLACK, j, k] = move + rows[RESIDUAL, j, k]
        for k in range(lanes if used[j] else 0):
            primal = -rows[D_SLACK, j, k] / rows[SLACK, j, k]
            dual = -rows[D_PRICE, j, k] / rows[PRICE, j, k]
            work[0, k] = primal if primal > work[0, k] else work[0, k]
            work[1, k] = dual if dual > work[1, k] else work[1, k]
        for k in range(lanes if used[j] else 0):
            work[2, k] += rows[SLACK, j, k] * rows[PRICE, j, k]
            work[3, k] += rows[D_SLACK, j, k] * rows[PRICE, j, k]
            work[4, k] += rows[SLACK, j, k] * rows[D_PRICE, j, k]
            work[5, k] += rows[D_SLACK, j, k] * rows[D_PRICE, j, k]
