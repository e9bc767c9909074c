"""One block's wealth terms: the reward, its shortfall and its floor, reduced to a slope and a curvature."""

import numpy as np

from almkit.arrays import Array
from almkit.solvers.tree.layout import (
    ABOVE,
    ARRIVAL,
    BEND,
    COVERS,
    CURVATURE,
    D_LEVEL,
    D_SHORT,
    D_SHORT_0,
    D_SHORT_1,
    D_SLACK,
    D_TOTAL,
    DUAL,
    EXPONENTIAL,
    FLOOR,
    LEVEL,
    LOG_WEIGHT,
    MISS,
    POSITIVE,
    POWER,
    PRICE,
    PRIMAL,
    PULL,
    QUADRATIC,
    REACH,
    RISE,
    SCALE,
    SHORT,
    SLACK,
    SLOPE,
    TARGET,
    TOTAL,
    Rules,
    kernel,
)


@kernel
def start(w: Array, rows: Array, total: Array, rules: Rules, stage: int, barrier: float) -> None:
    """Set the level, the shortfall and their slacks well inside, from the inherited holdings' total."""
    for k in range(w.shape[1]):
        level = w[SCALE, k] * (total[k] + w[ARRIVAL, k])
        w[LEVEL, k] = max(level, w[FLOOR, k] + 0.2) if rules.used[stage, ABOVE] else level
        w[TOTAL, k] = total[k]
        w[SHORT, k] = max(w[TARGET, k] - w[LEVEL, k], 0) + 0.1
        rows[SLACK, COVERS, k] = w[SHORT, k] + w[LEVEL, k] - w[TARGET, k]
        rows[SLACK, POSITIVE, k] = w[SHORT, k]
        rows[SLACK, ABOVE, k] = w[LEVEL, k] - w[FLOOR, k] if rules.used[stage, ABOVE] else 1
        for j in range(3):
            rows[PRICE, j, k] = barrier / rows[SLACK, j, k] * rules.used[stage, j]


@kernel
def linearise(w: Array, rows: Array, rules: Rules, stage: int, totals: Array) -> None:
    """The loss's derivatives, and the curvature once the shortfall is eliminated.

    PULL is left as the slope in wealth at the current multipliers, for the dual residual.
    """
    lanes = w.shape[1]
    curve = rules.curve[stage]
    slope, linear, quadratic, a = rules.reward[stage]
    for k in range(lanes):
        w[SLOPE, k] = -slope
        w[BEND, k] = 0
    if curve == QUADRATIC:
        for k in range(lanes):
            weight = np.exp(w[LOG_WEIGHT, k])
            w[SLOPE, k] += 2 * weight * a * (w[LEVEL, k] - w[TARGET, k])
            w[BEND, k] = 2 * weight * a
    elif curve in (EXPONENTIAL, POWER):
        for k in range(lanes):
            fall = a * w[LEVEL, k] - np.log(a) if curve == EXPONENTIAL else a * np.log(w[LEVEL, k])
            rise = np.exp(max(w[LOG_WEIGHT, k] - fall, -600.0))
            totals[RISE] += w[REACH, k] * rise * w[SCALE, k]
            w[SLOPE, k] -= rise
            w[BEND, k] = rise * a / (1 if curve == EXPONENTIAL else w[LEVEL, k])
    penalised = rules.used[stage, COVERS]
    dual = 0.0
    for k in range(lanes):
        w[MISS, k] = w[SCALE, k] * (w[TOTAL, k] + w[ARRIVAL, k]) - w[LEVEL, k]
        covers = rows[PRICE, COVERS, k] / rows[SLACK, COVERS, k]
        positive = rows[PRICE, POSITIVE, k] / rows[SLACK, POSITIVE, k]
        w[D_SHORT_1, k] = 1 / (2 * quadratic + covers + positive + (1 - penalised))
        w[CURVATURE, k] = (
            w[BEND, k]
            + rows[PRICE, ABOVE, k] / rows[SLACK, ABOVE, k]
            + covers * (2 * quadratic + positive) * w[D_SHORT_1, k]
        )
    for k in range(lanes):
        w[PULL, k] = w[SCALE, k] * (w[SLOPE, k] - rows[PRICE, COVERS, k] - rows[PRICE, ABOVE, k])
        dual += w[REACH, k] * abs(
            linear + 2 * quadratic * w[SHORT, k] - rows[PRICE, COVERS, k] - rows[PRICE, POSITIVE, k]
        )
    totals[DUAL] += dual
    for k in range(lanes):
        totals[PRIMAL] = max(totals[PRIMAL], abs(w[MISS, k]))


@kernel
def reduce(w: Array, rows: Array, aims: Array, rules: Rules, stage: int) -> None:
    """Set PULL to the slope in wealth, for the multipliers that the step aims at."""
    linear = rules.reward[stage, 1]
    quadratic = rules.reward[stage, 2]
    for k in range(w.shape[1]):
        force = aims[COVERS, k] + aims[POSITIVE, k] - linear - 2 * quadratic * w[SHORT, k]
        w[D_SHORT_0, k] = force * w[D_SHORT_1, k]
        covers = rows[PRICE, COVERS, k] / rows[SLACK, COVERS, k]
        slope = w[SLOPE, k] - aims[COVERS, k] - aims[ABOVE, k] + covers * w[D_SHORT_0, k]
        w[PULL, k] = w[SCALE, k] * (slope + w[CURVATURE, k] * w[MISS, k])


@kernel
def expand(w: Array, rows: Array, rules: Rules, stage: int, ratio: Array) -> None:
    """The steps of the level, the shortfall and the slacks, from that of the holdings' total."""
    lanes = w.shape[1]
    used = rules.used[stage]
    curve = rules.curve[stage]
    for k in range(lanes):
        w[D_LEVEL, k] = w[SCALE, k] * w[D_TOTAL, k] + w[MISS, k]
        covers = rows[PRICE, COVERS, k] / rows[SLACK, COVERS, k]
        w[D_SHORT, k] = w[D_SHORT_0, k] - covers * w[D_SHORT_1, k] * w[D_LEVEL, k]
    for k in range(lanes):
        rows[D_SLACK, COVERS, k] = (w[D_SHORT, k] + w[D_LEVEL, k]) * used[COVERS]
        rows[D_SLACK, POSITIVE, k] = w[D_SHORT, k] * used[POSITIVE]
        rows[D_SLACK, ABOVE, k] = w[D_LEVEL, k] * used[ABOVE]
    if curve in (EXPONENTIAL, POWER):
        # A Newton step cannot be trusted past the point where the slope has grown several times over.
        for k in range(lanes):
            ratio[k] = w[D_LEVEL, k] * w[BEND, k] / w[SLOPE, k] / 2
