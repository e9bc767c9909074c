"""The arrays that the kernels work on.

Nodes are stored some dozens to a block, as [block, entry, lane], so that every innermost loop runs
across nodes and compiles to vector instructions. Each stage starts a new block.
"""

from typing import NamedTuple

import numpy as np

from almkit.arrays import Array
from almkit.solvers.tree.compiling import kernel as kernel

NONE, QUADRATIC, EXPONENTIAL, POWER = range(4)

# Entries of a node's wealth part: its data, its variables, their steps, and what elimination leaves.
CHANCE, REACH, SCALE, ARRIVAL, INFLOW, TARGET, FLOOR = range(7)
LEVEL, SHORT, D_LEVEL, D_SHORT, MISS, SLOPE, BEND, CURVATURE, PULL, D_SHORT_0, D_SHORT_1 = range(7, 18)
# The inherited holdings' total and its step, the node's own step lengths, the product of slack and
# multiplier that it aims at, and the weight of the second-order term.
TOTAL, D_TOTAL, PRIMAL_STEP, DUAL_STEP, CENTRE, TRUST = range(18, 24)
LOG_WEIGHT = 24  # of the curve
WEALTH_ENTRIES = 25

# Its three inequalities: the shortfall covers the target, is not negative, and the level is above the floor.
COVERS, POSITIVE, ABOVE = range(3)

# Each inequality has a slack and a multiplier, their steps, and a residual.
SLACK, PRICE, D_SLACK, D_PRICE, RESIDUAL = range(5)

# Entries by holding: the amounts after and before trading, the size of the trade, and their steps.
HELD, BEFORE, TRADE, D_HELD, D_BEFORE, D_TRADE = range(6)
# What eliminating the trade leaves: the curvature of x − h, and its coupling to the value and to the budget.
OWN, WITH_VALUE, WITH_BUDGET, TRADE_PIVOT, TRADE_BY_MOVE, TRADE_BY_VALUE, TRADE_FORCE, FORCE = range(6, 14)
HOLDING_ENTRIES = 14

# Entries of the budget: its multiplier, that one's step, its residual, and its reduced right side.
MULTIPLIER, D_MULTIPLIER, BALANCE, BUDGET_FORCE = range(4)

# What a pass reports: four sums weighted by probability, and a maximum. RISE is the slope of any steep curve.
GAP, PAIRS, DUAL, RISE, PRIMAL = range(5)
SUMS = 4
TOTALS = 5


class Rules(NamedTuple):
    """What all nodes of a stage share."""

    row_starts: np.ndarray
    row_columns: np.ndarray
    row_values: Array
    shares: Array
    costs: Array
    """(stages, holdings), like `turnover`, which is 0 for no limit."""
    turnover: Array
    reward: Array
    """(stages, 4): slope, linear and quadratic penalty, aversion."""
    curve: np.ndarray
    used: np.ndarray
    """(stages, 3): which of the wealth inequalities apply."""


class Nodes(NamedTuple):
    """The data, variables and working space of every node of a forest."""

    first_block: np.ndarray
    """Of each stage, and then the number of blocks. Deciding blocks come first."""
    filled: np.ndarray
    """The lanes in use in each block; the others repeat a node, with no probability."""
    parent: np.ndarray
    """[block, lane]: the parent's slot, which is its block·lanes + lane; the last slot lies outside."""
    growth: Array
    wealth: Array
    wealth_rows: Array
    """[block, part, inequality, lane], like `rows`."""
    holdings: Array
    """[block, entry, holding, lane]."""
    rows: Array
    budget: Array
    factor: Array
    """[block, entry, lane]: the lower triangle of LDL', row by row, with D inverted."""
    below: Array
    """[slot, entry]: what a node's children pass up. A triangle, then the gradient, then the dual residual."""
    above: Array
    """[slot, holding]: what it passes down."""


@kernel
def clear(values: Array) -> None:
    """A plain loop, which compiles and runs faster than assigning to a slice."""
    flat = values.reshape(values.size)
    for k in range(len(flat)):
        flat[k] = 0
