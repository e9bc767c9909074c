"""The sweeps up and down a forest. Each does all it can to a block while that is in the cache."""

import numpy as np

from almkit.arrays import Array
from almkit.solvers.tree import barrier_kernels as barrier
from almkit.solvers.tree import trade_kernels as trade
from almkit.solvers.tree import wealth_kernels as wealth
from almkit.solvers.tree.layout import (
    ARRIVAL,
    BALANCE,
    BEFORE,
    CENTRE,
    CHANCE,
    CURVATURE,
    D_BEFORE,
    D_HELD,
    D_LEVEL,
    D_MULTIPLIER,
    D_SHORT,
    D_SLACK,
    D_TOTAL,
    D_TRADE,
    DUAL,
    DUAL_STEP,
    FORCE,
    HELD,
    INFLOW,
    LEVEL,
    MULTIPLIER,
    PRICE,
    PRIMAL,
    PRIMAL_STEP,
    PULL,
    REACH,
    RESIDUAL,
    SCALE,
    SHORT,
    SLACK,
    TOTAL,
    TOTALS,
    TRADE,
    TRADE_FORCE,
    TRUST,
    Nodes,
    Rules,
    clear,
    kernel,
)

# No node cuts its own gap more than fivefold in a step: one that ran ahead could not follow its parent.
_KEPT = 0.2


@kernel
def _inherit(nodes: Nodes, block: int, out: Array, total: Array) -> None:
    """What the parents pass down, grown by each node's returns."""
    parent = nodes.parent[block]
    growth = nodes.growth[block]
    above = nodes.above
    clear(total)
    for i in range(out.shape[0]):
        for k in range(out.shape[1]):
            out[i, k] = growth[i, k] * above[parent[k], i]
            total[k] += out[i, k]


@kernel
def _hand_down(nodes: Nodes, block: int, values: Array) -> None:
    above = nodes.above
    lanes = values.shape[1]
    for k in range(lanes):
        for i in range(values.shape[0]):
            above[block * lanes + k, i] = values[i, k]


@kernel
def _collect(nodes: Nodes, block: int, first: int, out: Array, size: int) -> None:
    """Take what the children passed up, and clear it. A spare lane copies the first."""
    below = nodes.below
    lanes = out.shape[1]
    count = nodes.filled[block]
    for k in range(lanes):
        slot = block * lanes + (k if k < count else 0)
        for entry in range(size):
            out[entry, k] = below[slot, np.uint64(first + entry)]
    for slot in range(block * lanes, block * lanes + count):
        for entry in range(size):
            below[slot, np.uint64(first + entry)] = 0


@kernel
def _hand_up(nodes: Nodes, block: int, first: int, values: Array) -> None:
    below = nodes.below
    parent = nodes.parent[block]
    for k in range(nodes.filled[block]):
        slot = parent[k]
        for entry in range(values.shape[0]):
            below[slot, np.uint64(first + entry)] += values[entry, k]


@kernel
def _hand_up_slope(nodes: Nodes, block: int, first: int, by_h: Array) -> None:
    w = nodes.wealth[block]
    growth = nodes.growth[block]
    for i in range(by_h.shape[0]):
        for k in range(by_h.shape[1]):
            by_h[i, k] = (by_h[i, k] + w[PULL, k]) * growth[i, k] * w[CHANCE, k]
    _hand_up(nodes, block, first, by_h)


@kernel
def start(nodes: Nodes, rules: Rules, mix: Array, barrier_size: float) -> None:
    """Hold one mix everywhere, with every slack well inside. The point need not be feasible."""
    n, lanes = nodes.growth.shape[1:]
    h = np.empty((n, lanes))
    total = np.empty(lanes)
    value = np.empty(lanes)
    for stage in range(len(nodes.first_block) - 1):
        used = trade.rows_in_use(rules, stage)
        for block in range(nodes.first_block[stage], nodes.first_block[stage + 1]):
            w = nodes.wealth[block]
            _inherit(nodes, block, h, total)
            wealth.start(w, nodes.wealth_rows[block], total, rules, stage, barrier_size)
            if block >= len(nodes.rows):
                continue
            holdings = nodes.holdings[block]
            rows = nodes.rows[block]
            for i in range(n):
                for k in range(lanes):
                    holdings[HELD, i, k] = mix[i] * max(total[k] + w[ARRIVAL, k] + w[INFLOW, k], 0.05)
                    holdings[BEFORE, i, k] = h[i, k]
                    holdings[TRADE, i, k] = abs(holdings[HELD, i, k] - h[i, k]) + 0.5 / n
            trade.inequalities(
                holdings[HELD], holdings[BEFORE], holdings[TRADE], rules, stage, rows[SLACK], value
            )
            for j in range(len(used)):
                for k in range(lanes):
                    rows[SLACK, j, k] = max(rows[SLACK, j, k], 0.5 / n)
                    rows[PRICE, j, k] = used[j] * barrier_size / rows[SLACK, j, k]
            _hand_down(nodes, block, holdings[HELD])


@kernel
def _advance_trades(
    nodes: Nodes, block: int, rules: Rules, stage: int, used: Array, work: Array, totals: Array
) -> None:
    """Take the step, then find the residuals afresh."""
    holdings = nodes.holdings[block]
    rows = nodes.rows[block]
    budget = nodes.budget[block]
    w = nodes.wealth[block]
    n, lanes = holdings.shape[1:]
    for i in range(n):
        for k in range(lanes):
            holdings[HELD, i, k] += w[PRIMAL_STEP, k] * holdings[D_HELD, i, k]
            holdings[TRADE, i, k] += w[PRIMAL_STEP, k] * holdings[D_TRADE, i, k]
            holdings[BEFORE, i, k] += holdings[D_BEFORE, i, k]
    barrier.advance(rows, used, w, totals)
    trade.inequalities(
        holdings[HELD], holdings[BEFORE], holdings[TRADE], rules, stage, rows[RESIDUAL], budget[BALANCE]
    )
    clear(work[:2])
    for i in range(n):
        cost = rules.costs[stage, i]
        for k in range(lanes):
            budget[BALANCE, k] += cost * holdings[TRADE, i, k]
    for j in range(len(used)):
        for k in range(lanes if used[j] else 0):
            rows[RESIDUAL, j, k] -= rows[SLACK, j, k]
            size = abs(rows[RESIDUAL, j, k])
            work[1, k] = size if size > work[1, k] else work[1, k]
    for k in range(lanes):
        budget[MULTIPLIER, k] += w[DUAL_STEP, k] * budget[D_MULTIPLIER, k]
        budget[BALANCE, k] -= w[TOTAL, k] + w[ARRIVAL, k] + w[INFLOW, k]
        totals[PRIMAL] = max(totals[PRIMAL], work[1, k], abs(budget[BALANCE, k]))


@kernel
def up(nodes: Nodes, rules: Rules, fresh: bool, centre: float) -> Array:
    """Pass the Newton system's right side up. If `fresh`, first take the last step, factor anew and add up."""
    n, lanes = nodes.growth.shape[1:]
    triangle = n * (n + 1) // 2
    totals = np.zeros(TOTALS)
    by_h = np.empty((n, lanes))
    curvature = np.empty((triangle, lanes))
    columns = np.empty((n, n + 1, lanes))
    work = np.empty((n + 6, lanes))
    aims = np.empty((nodes.rows.shape[2], lanes))
    b = np.empty((n + 1, lanes))
    for stage in range(len(nodes.first_block) - 2, -1, -1):
        used = trade.rows_in_use(rules, stage)
        for block in range(nodes.first_block[stage], nodes.first_block[stage + 1]):
            w = nodes.wealth[block]
            wealth_rows = nodes.wealth_rows[block]
            deciding = block < len(nodes.rows)
            if fresh:
                for k in range(lanes):
                    w[TOTAL, k] += w[D_TOTAL, k]
                    w[LEVEL, k] += w[PRIMAL_STEP, k] * w[D_LEVEL, k]
                    w[SHORT, k] += w[PRIMAL_STEP, k] * w[D_SHORT, k]
                    w[CENTRE, k] = w[TRUST, k] = 0
                if deciding:
                    _advance_trades(nodes, block, rules, stage, used, work, totals)
                barrier.advance(wealth_rows, rules.used[stage], w, totals)
                wealth.linearise(w, wealth_rows, rules, stage, totals)
                _factor_block(nodes, block, rules, stage, used, by_h, curvature, columns, work, totals)
            else:
                for k in range(lanes):
                    w[CENTRE, k] = max(w[CENTRE, k], centre)

            # Reduce the right side to a slope in the parent's holdings.
            barrier.aim(wealth_rows, rules.used[stage], w, aims)
            wealth.reduce(w, wealth_rows, aims, rules, stage)
            if deciding:
                holdings = nodes.holdings[block]
                budget = nodes.budget[block]
                barrier.aim(nodes.rows[block], used, w, aims)
                _collect(nodes, block, triangle, holdings[FORCE], n)
                trade.gradient(
                    aims,
                    budget[MULTIPLIER],
                    rules,
                    stage,
                    holdings[FORCE],
                    by_h,
                    holdings[TRADE_FORCE],
                    work[0],
                )
                trade.reduce(holdings, budget, nodes.factor[block], rules, stage, by_h, b, work[0])
            else:
                clear(by_h)
            _hand_up_slope(nodes, block, triangle, by_h)
    return totals


@kernel
def _factor_block(
    nodes: Nodes,
    block: int,
    rules: Rules,
    stage: int,
    used: Array,
    by_h: Array,
    curvature: Array,
    columns: Array,
    work: Array,
    totals: Array,
) -> None:
    """Pass up the dual residual's share and the curvature."""
    n, lanes = by_h.shape
    triangle = len(curvature)
    w = nodes.wealth[block]
    growth = nodes.growth[block]

    # A deciding node adds its own trades to what its children sent.
    if block < len(nodes.rows):
        holdings = nodes.holdings[block]
        rows = nodes.rows[block]
        f = nodes.factor[block]
        _collect(nodes, block, triangle + n, holdings[FORCE], n)
        trade.gradient(
            rows[PRICE],
            nodes.budget[block, MULTIPLIER],
            rules,
            stage,
            holdings[FORCE],
            by_h,
            holdings[TRADE_FORCE],
            work[0],
        )
        residual = 0.0
        for i in range(n):
            for k in range(lanes):
                residual += w[REACH, k] * (abs(holdings[FORCE, i, k]) + abs(holdings[TRADE_FORCE, i, k]))
        totals[DUAL] += residual / n
        _collect(nodes, block, 0, f, triangle)
        trade.factorise(holdings, rows, rules, stage, used, f, work)
        trade.inherited_curvature(holdings, f, curvature, columns, work)
    else:
        clear(by_h)
        clear(curvature)

    # With the wealth terms, restate both in the parent's holdings.
    _hand_up_slope(nodes, block, triangle + n, by_h)
    for k in range(lanes):
        work[0, k] = w[CURVATURE, k] * w[SCALE, k] ** 2
    for i in range(n):
        for k in range(lanes):
            work[1, k] = growth[i, k] * w[CHANCE, k]
        for j in range(i + 1):
            place = i * (i + 1) // 2 + j
            for k in range(lanes):
                curvature[place, k] = (curvature[place, k] + work[0, k]) * work[1, k] * growth[j, k]
    _hand_up(nodes, block, 0, curvature)


@kernel
def down(nodes: Nodes, rules: Rules, final: bool) -> float:
    """Substitute back, from the step that the last slot of `above` holds. Returns the gap that the step would leave.

    Each node takes its own step length: with one for all, the worst of many thousand nodes sets the pace.
    """
    n, lanes = nodes.growth.shape[1:]
    gap = 0.0
    total = np.empty(lanes)
    h = np.empty((n, lanes))
    work = np.empty((6, lanes))
    b = np.empty((n + 1, lanes))
    for stage in range(len(nodes.first_block) - 1):
        used = trade.rows_in_use(rules, stage)
        for block in range(nodes.first_block[stage], nodes.first_block[stage + 1]):
            w = nodes.wealth[block]
            wealth_rows = nodes.wealth_rows[block]
            deciding = block < len(nodes.rows)

            # The node's step follows from its parent's.
            _inherit(nodes, block, nodes.holdings[block, D_BEFORE] if deciding else h, w[D_TOTAL])
            clear(work)
            wealth.expand(w, wealth_rows, rules, stage, work[0])
            barrier.finish(wealth_rows, rules.used[stage], work)
            pairs = rules.used[stage].sum() + deciding * used.sum() + 1e-30
            if deciding:
                holdings = nodes.holdings[block]
                rows = nodes.rows[block]
                trade.expand(holdings, nodes.budget[block], nodes.factor[block], rules, stage, b, total)
                trade.inequalities(
                    holdings[D_HELD],
                    holdings[D_BEFORE],
                    holdings[D_TRADE],
                    rules,
                    stage,
                    rows[D_SLACK],
                    total,
                )
                barrier.finish(rows, used, work)

            # Its length, and the gap that it would leave.
            for k in range(lanes):
                # A step that is blocked early keeps further from the boundary.
                reach = 0.8 + 0.17 / max(work[0, k], work[1, k], 1.0) if final else 1.0
                primal = reach / max(work[0, k], reach)
                dual = reach / max(work[1, k], reach)
                w[PRIMAL_STEP, k] = primal
                w[DUAL_STEP, k] = dual
                w[TRUST, k] = min(primal, dual)
                foreseen = max(
                    work[2, k] + primal * work[3, k] + dual * work[4, k] + primal * dual * work[5, k], 0
                )
                gap += w[REACH, k] * foreseen
                w[CENTRE, k] = (min(foreseen / (work[2, k] + 1e-300), 1) + _KEPT) * work[2, k] / pairs
            if deciding:
                for i in range(n):
                    for k in range(lanes):
                        h[i, k] = nodes.holdings[block, D_HELD, i, k] * (w[PRIMAL_STEP, k] if final else 1.0)
                _hand_down(nodes, block, h)
    return gap
