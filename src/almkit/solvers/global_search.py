"""The best mix under an objective that need not be concave, or even continuous."""

from collections.abc import Callable
from functools import lru_cache
from itertools import permutations

import numpy as np
from scipy.optimize import minimize

from almkit.arrays import Array
from almkit.solvers.region import Region

Judge = Callable[[Array], tuple[float, float]]
"""A mix's value, of the order of 1, and its margin on any further constraints: negative if it breaks one."""

_SAMPLES = 200
_STARTS = 4
_SLACK = 1e-7


def _rank(judge: Judge, mix: Array) -> tuple[float, float]:
    value, margin = judge(mix)
    return min(margin + _SLACK, 0), value


def search(judge: Judge, region: Region, random: np.random.Generator) -> Array:
    """Sample the whole region, corners included, then climb from the best few points that lie apart."""
    slopes = random.normal(size=(4 * region.size, region.size))
    corners = np.array([region.maximise(slope) for slope in slopes])
    corners = np.unique(corners.round(12), axis=0)
    blends = random.dirichlet(np.full(len(corners), 2 / len(corners)), _SAMPLES)
    points = np.vstack([corners, blends @ corners])
    starts: list[Array] = []
    for point in sorted(points, key=lambda mix: _rank(judge, mix), reverse=True):
        if len(starts) < _STARTS and all(np.abs(point - other).sum() > 0.3 for other in starts):
            starts.append(point)
    climbed = [_climb(judge, region, start) for start in starts]
    allowed = [mix for mix in climbed if not region.broken_by(mix) and abs(mix.sum() - 1) < 1e-9]
    return max([starts[0], *allowed], key=lambda mix: _rank(judge, mix))


def _climb(judge: Judge, region: Region, start: Array) -> Array:
    once = lru_cache(4 * region.size)(lambda key: judge(np.frombuffer(key)))
    constraints = [
        {"type": "eq", "fun": lambda w: w.sum() - 1, "jac": np.ones_like},
        {"type": "ineq", "fun": lambda w: region.bounds - region.rows @ w, "jac": lambda w: -region.rows},
        {"type": "ineq", "fun": lambda w: once(w.tobytes())[1]},
    ]
    options = {"ftol": 1e-11, "maxiter": 100}
    return minimize(
        lambda w: -once(w.tobytes())[0], start, method="SLSQP", constraints=constraints, options=options
    ).x


def polish(judge: Judge, region: Region, mix: Array) -> Array:
    """Move ever smaller amounts between pairs of assets. It needs no slopes, so jumps do not mislead it."""
    best = _rank(judge, mix)
    eye = np.eye(region.size)
    step = 0.08
    while step > 1e-3:
        before = best
        for gains, loses in permutations(eye, 2):
            rise = region.rows @ (gains - loses)
            room = ((region.bounds - region.rows @ mix)[rise > 0] / rise[rise > 0]).min(initial=step)
            trial = mix + room * (gains - loses)
            if room > 1e-9 and (rank := _rank(judge, trial)) > best:
                mix = trial
                best = rank
        if not best > before:
            step /= 2
    return mix
