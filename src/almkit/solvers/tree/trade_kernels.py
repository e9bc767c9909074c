"""One block's trades: its inequalities, its factorisation, and substitution through it.

A node's unknowns are the holdings x, the sizes of the trades u, and the budget's multiplier y; it
inherits h. The inequalities are the limits, then for each holding u ≥ x − h, u ≥ h − x and u ≤ turnover·v.
A holding with no cost and no turnover limit has no u. The u are eliminated first, one by one, which
leaves a dense matrix K on (x, y), tied to h by a matrix N that is a diagonal plus two rows.
"""

import numpy as np

from almkit.arrays import Array
from almkit.solvers.tree.layout import (
    BALANCE,
    BUDGET_FORCE,
    D_BEFORE,
    D_HELD,
    D_MULTIPLIER,
    D_TRADE,
    FORCE,
    OWN,
    PRICE,
    SLACK,
    TRADE_BY_MOVE,
    TRADE_BY_VALUE,
    TRADE_FORCE,
    TRADE_PIVOT,
    WITH_BUDGET,
    WITH_VALUE,
    Rules,
    clear,
    kernel,
)


@kernel
def rows_in_use(rules: Rules, stage: int) -> Array:
    """1 for each inequality that applies at a stage, and 0 for the others."""
    limits = len(rules.shares)
    n = rules.costs.shape[1]
    used = np.ones(limits + 3 * n)
    for i in range(n):
        limited = rules.turnover[stage, i] > 0
        used[limits + 3 * i] = used[limits + 3 * i + 1] = limited or rules.costs[stage, i] > 0
        used[limits + 3 * i + 2] = limited
    return used


@kernel
def inequalities(x: Array, h: Array, u: Array, rules: Rules, stage: int, out: Array, value: Array) -> None:
    """Each inequality's left side. They are homogeneous, so this serves points and steps alike."""
    n, lanes = x.shape
    limits = len(rules.shares)
    clear(value)
    for i in range(n):
        for k in range(lanes):
            value[k] += x[i, k]
    for j in range(limits):
        share = rules.shares[j]
        for k in range(lanes):
            out[j, k] = share * value[k]
        for entry in range(rules.row_starts[j], rules.row_starts[j + 1]):
            i = rules.row_columns[entry]
            weight = rules.row_values[entry]
            for k in range(lanes):
                out[j, k] -= weight * x[i, k]
    for i in range(n):
        j = limits + 3 * i
        turnover = rules.turnover[stage, i]
        for k in range(lanes):
            out[j, k] = u[i, k] - x[i, k] + h[i, k]
        for k in range(lanes):
            out[j + 1, k] = u[i, k] + x[i, k] - h[i, k]
        for k in range(lanes):
            out[j + 2, k] = turnover * value[k] - u[i, k]


@kernel
def gradient(
    prices: Array, y: Array, rules: Rules, stage: int, by_x: Array, by_h: Array, by_u: Array, by_value: Array
) -> None:
    """Add the slope of y·budget − prices·inequalities to `by_x`, and set that in h and in u."""
    n, lanes = by_x.shape
    limits = len(rules.shares)
    for k in range(lanes):
        by_value[k] = y[k]
    for j in range(limits):
        share = rules.shares[j]
        for k in range(lanes):
            by_value[k] -= share * prices[j, k]
        for entry in range(rules.row_starts[j], rules.row_starts[j + 1]):
            i = rules.row_columns[entry]
            weight = rules.row_values[entry]
            for k in range(lanes):
                by_x[i, k] += weight * prices[j, k]
    for i in range(n):
        j = limits + 3 * i
        cost = rules.costs[stage, i]
        turnover = rules.turnover[stage, i]
        for k in range(lanes):
            by_h[i, k] = prices[j + 1, k] - prices[j, k] - y[k]
        for k in range(lanes):
            by_u[i, k] = cost * y[k] - prices[j, k] - prices[j + 1, k] + prices[j + 2, k]
        for k in range(lanes):
            by_value[k] -= turnover * prices[j + 2, k]
    for i in range(n):
        for k in range(lanes):
            by_x[i, k] += by_value[k] - by_h[i, k] - y[k]


@kernel
def factorise(
    holdings: Array, rows: Array, rules: Rules, stage: int, used: Array, f: Array, work: Array
) -> None:
    """Add the node's own curvature to its children's, which `f` holds, and factor the sum."""
    n, lanes = holdings.shape[1:]
    limits = len(rules.shares)
    last = n * (n + 1) // 2  # the budget's row of `f`
    # The rows of `work` that follow those of the holdings.
    weight = n
    by_value = n + 1
    paid = n + 2
    clear(f[last:])
    clear(work)

    # The limits' curvature.
    for j in range(limits):
        share = rules.shares[j]
        for k in range(lanes):
            work[weight, k] = rows[PRICE, j, k] / rows[SLACK, j, k]
            work[by_value, k] += work[weight, k] * share * share
        for entry in range(rules.row_starts[j], rules.row_starts[j + 1]):
            i = rules.row_columns[entry]
            a = rules.row_values[entry]
            for k in range(lanes if share else 0):
                work[i, k] -= a * share * work[weight, k]
            for other in range(rules.row_starts[j], entry + 1):
                place = i * (i + 1) // 2 + rules.row_columns[other]
                product = a * rules.row_values[other]
                for k in range(lanes):
                    f[place, k] += product * work[weight, k]

    # Eliminate each trade.
    for i in range(n):
        j = limits + 3 * i
        cost = rules.costs[stage, i]
        turnover = rules.turnover[stage, i]
        idle = 1 - used[j]
        for part in range(3):
            for k in range(lanes):
                work[n + 3 + part, k] = rows[PRICE, j + part, k] / rows[SLACK, j + part, k]
        for k in range(lanes):
            holdings[TRADE_PIVOT, i, k] = 1 / (work[n + 3, k] + work[n + 4, k] + work[n + 5, k] + idle)
        for k in range(lanes):
            buy = work[n + 3, k]
            sell = work[n + 4, k]
            coupled = 4 * buy * sell + (buy + sell) * work[n + 5, k]
            holdings[OWN, i, k] = coupled * holdings[TRADE_PIVOT, i, k]
        for k in range(lanes):
            holdings[TRADE_BY_MOVE, i, k] = (work[n + 3, k] - work[n + 4, k]) * holdings[TRADE_PIVOT, i, k]
        for k in range(lanes):
            holdings[TRADE_BY_VALUE, i, k] = turnover * work[n + 5, k] * holdings[TRADE_PIVOT, i, k]
        for k in range(lanes):
            holdings[WITH_VALUE, i, k] = -turnover * work[n + 5, k] * holdings[TRADE_BY_MOVE, i, k]
        for k in range(lanes):
            holdings[WITH_BUDGET, i, k] = cost * holdings[TRADE_BY_MOVE, i, k]
        for k in range(lanes):
            work[by_value, k] += turnover * (work[n + 3, k] + work[n + 4, k]) * holdings[TRADE_BY_VALUE, i, k]
        for k in range(lanes):
            work[paid, k] += cost * holdings[TRADE_BY_VALUE, i, k]
        for k in range(lanes):
            work[i, k] += holdings[WITH_VALUE, i, k]
        for k in range(lanes):
            f[last + n, k] -= cost * cost * holdings[TRADE_PIVOT, i, k]

    # Assemble K, and factor it.
    for i in range(n):
        row = i * (i + 1) // 2
        for j in range(i + 1):
            for k in range(lanes):
                f[row + j, k] += work[i, k] + work[j, k] + work[by_value, k]
        for k in range(lanes):
            f[row + i, k] += holdings[OWN, i, k]
        for k in range(lanes):
            f[last + i, k] = holdings[WITH_BUDGET, i, k] + work[paid, k] + 1
    _ldl(f, n + 1, work)


@kernel
def _ldl(f: Array, size: int, work: Array) -> None:
    """Every pivot but the last is positive. Each is raised by more than rounding can have taken from it."""
    lanes = f.shape[1]
    for i in range(size):
        row = i * (i + 1) // 2
        for k in range(lanes):
            work[size, k] = 1e-14 * abs(f[row + i, k]) + 1e-30
        for j in range(i + 1):
            other = j * (j + 1) // 2
            for m in range(j):
                for k in range(lanes):
                    f[row + j, k] -= work[m, k] * f[other + m, k]
            if j < i:
                for k in range(lanes):
                    work[j, k] = f[row + j, k]
                    f[row + j, k] *= f[other + j, k]
        sign = 1.0 if i < size - 1 else -1.0
        for k in range(lanes):
            f[row + i, k] = sign / (abs(f[row + i, k]) + work[size, k])


@kernel
def _forward(f: Array, b: Array) -> None:
    for i in range(1, b.shape[0]):
        row = i * (i + 1) // 2
        for j in range(i):
            for k in range(b.shape[1]):
                b[i, k] -= f[row + j, k] * b[j, k]


@kernel
def _solve(f: Array, b: Array) -> None:
    size, lanes = b.shape
    _forward(f, b)
    for i in range(size):
        for k in range(lanes):
            b[i, k] *= f[i * (i + 3) // 2, k]
    for i in range(size - 1, 0, -1):
        row = i * (i + 1) // 2
        for j in range(i):
            for k in range(lanes):
                b[j, k] -= f[row + j, k] * b[i, k]


@kernel
def inherited_curvature(holdings: Array, f: Array, out: Array, columns: Array, scaled: Array) -> None:
    """The lower triangle of P = diag(own) − N'K⁻¹N. The diagonal is raised by more than the difference can lose."""
    n, lanes = holdings.shape[1:]
    for i in range(n):
        for j in range(n):
            for k in range(lanes):
                columns[i, j, k] = holdings[WITH_VALUE, i, k]
        for k in range(lanes):
            columns[i, i, k] += holdings[OWN, i, k]
        for k in range(lanes):
            columns[i, n, k] = holdings[WITH_BUDGET, i, k] + 1
        _forward(f, columns[i])
        for m in range(n + 1):
            for k in range(lanes):
                scaled[m, k] = columns[i, m, k] * f[m * (m + 3) // 2, k]
        for j in range(i + 1):
            place = i * (i + 1) // 2 + j
            for k in range(lanes):
                out[place, k] = holdings[OWN, i, k] * (i == j) * (1 + 1e-14) - scaled[n, k] * columns[j, n, k]
            for m in range(n):
                for k in range(lanes):
                    out[place, k] -= scaled[m, k] * columns[j, m, k]


@kernel
def reduce(
    holdings: Array, budget: Array, f: Array, rules: Rules, stage: int, by_h: Array, b: Array, common: Array
) -> None:
    """From the slopes in x (FORCE), u (TRADE_FORCE) and h, eliminate all but the slope in h."""
    n, lanes = by_h.shape
    clear(common)
    for k in range(lanes):
        budget[BUDGET_FORCE, k] = budget[BALANCE, k]
    for i in range(n):
        cost = rules.costs[stage, i]
        for k in range(lanes):
            moved = holdings[TRADE_BY_MOVE, i, k] * holdings[TRADE_FORCE, i, k]
            holdings[FORCE, i, k] += moved
            by_h[i, k] -= moved
        for k in range(lanes):
            common[k] += holdings[TRADE_BY_VALUE, i, k] * holdings[TRADE_FORCE, i, k]
        for k in range(lanes):
            budget[BUDGET_FORCE, k] -= cost * holdings[TRADE_PIVOT, i, k] * holdings[TRADE_FORCE, i, k]
    for i in range(n):
        for k in range(lanes):
            holdings[FORCE, i, k] += common[k]
            b[i, k] = holdings[FORCE, i, k]
    for k in range(lanes):
        b[n, k] = budget[BUDGET_FORCE, k]
    _solve(f, b)
    clear(common)
    for i in range(n):
        for k in range(lanes):
            common[k] += b[i, k]
    for i in range(n):
        for k in range(lanes):
            by_h[i, k] += (
                holdings[OWN, i, k] * b[i, k]
                + holdings[WITH_VALUE, i, k] * common[k]
                + (holdings[WITH_BUDGET, i, k] + 1) * b[n, k]
            )


@kernel
def expand(
    holdings: Array, budget: Array, f: Array, rules: Rules, stage: int, b: Array, common: Array
) -> None:
    """The steps of x, y and u, from that of h."""
    n, lanes = holdings.shape[1:]
    clear(common)
    for k in range(lanes):
        b[n, k] = -budget[BUDGET_FORCE, k]
    for i in range(n):
        for k in range(lanes):
            common[k] += holdings[WITH_VALUE, i, k] * holdings[D_BEFORE, i, k]
        for k in range(lanes):
            b[n, k] += (holdings[WITH_BUDGET, i, k] + 1) * holdings[D_BEFORE, i, k]
    for i in range(n):
        for k in range(lanes):
            b[i, k] = holdings[OWN, i, k] * holdings[D_BEFORE, i, k] + common[k] - holdings[FORCE, i, k]
    _solve(f, b)
    for k in range(lanes):
        budget[D_MULTIPLIER, k] = b[n, k]
        common[k] = 0
    for i in range(n):
        for k in range(lanes):
            holdings[D_HELD, i, k] = b[i, k]
            common[k] += b[i, k]
    for i in range(n):
        cost = rules.costs[stage, i]
        for k in range(lanes):
            holdings[D_TRADE, i, k] = (
                holdings[TRADE_BY_MOVE, i, k] * (b[i, k] - holdings[D_BEFORE, i, k])
                + holdings[TRADE_BY_VALUE, i, k] * common[k]
                - holdings[TRADE_PIVOT, i, k] * (holdings[TRADE_FORCE, i, k] + cost * b[n, k])
            )
