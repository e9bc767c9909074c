"""Trading a concave gain against a convex risk over a region.

Both are functions of x = (w, 1): the last entry carries whatever does not depend on the
weights w. Both are homogeneous in x, so the best ratio is a convex problem in (t·w, t).
"""

import threading
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from almkit.arrays import Array
from almkit.solvers.conic import solve
from almkit.solvers.region import Region


@dataclass(frozen=True)
class Gain:
    """slope·x − penalty·|x|."""

    slope: Array
    penalty: Array | None = None

    def at(self, weights: Array) -> float:
        x = np.r_[weights, 1]
        return float(self.slope @ x - (0 if self.penalty is None else self.penalty @ np.abs(x)))

    def best(self, region: Region) -> Array:
        return region.maximise(self.slope[:-1], None if self.penalty is None else self.penalty[:-1])


@dataclass(frozen=True)
class Risk:
    """The square root of x'·covariance·x or, with `margins`, of (that + penalty·|x|)² + Σ (own·x)²."""

    covariance: Array
    margins: tuple[Array, Array] | None = None
    """The vectors `penalty` and `own`."""

    def at(self, weights: Array) -> float:
        x = np.r_[weights, 1]
        common = np.sqrt(max(x @ self.covariance @ x, 0))
        if self.margins is None:
            return float(common)
        penalty, own = self.margins
        return float(np.hypot(common + penalty @ np.abs(x), np.linalg.norm(own * x)))


def highest_ratio(gain: Gain, risk: Risk, region: Region) -> Array | None:
    """The weights with the highest gain over risk, or None if none has a positive gain."""
    most = gain.at(gain.best(region))
    if most <= 1e-9 * np.abs(gain.slope).max():
        return None
    # Asking for the highest attainable gain keeps t near 1, whatever the size of the returns.
    scaled = Gain(gain.slope / most, None if gain.penalty is None else gain.penalty / most)
    return _least_risk(risk, region, scaled, free_scale=True)


def least_risk(risk: Risk, region: Region, gain: Gain | None = None, floor: float = 0) -> Array:
    """The weights of least risk, among those whose gain reaches the floor."""
    last = np.r_[np.zeros(region.size), 1]
    if gain is None:
        return _least_risk(risk, region, Gain(2 * last), free_scale=False)
    size = np.abs(gain.slope).max() or 1
    penalty = None if gain.penalty is None else gain.penalty / size
    shifted = replace(gain, slope=(gain.slope - floor * last) / size + last, penalty=penalty)
    return _least_risk(risk, region, shifted, free_scale=False)


def _least_risk(risk: Risk, region: Region, gain: Gain, free_scale: bool) -> Array:
    """Minimise the risk subject to a gain of at least 1."""
    problem = _problem(
        region, risk.margins is not None, gain.penalty is not None, free_scale, threading.get_ident()
    )
    values, vectors = np.linalg.eigh(risk.covariance)
    unit = np.sqrt(np.diag(risk.covariance).mean()) or 1
    if risk.margins is not None:
        unit += np.mean(risk.margins)
    # A triangular root halves the solver's matrix, and unlike Cholesky this survives singularity.
    root = np.asarray(np.linalg.qr(np.sqrt(np.maximum(values, 0))[:, None] * vectors.T, mode="r")) / unit
    data = {"root": root[np.triu_indices_from(root)], "slope": gain.slope, "doubt": gain.penalty}
    if risk.margins is not None:
        data |= {"penalty": risk.margins[0] / unit, "own": risk.margins[1] / unit}
    for name, parameter in problem.param_dict.items():
        parameter.value = data[name]
    solve(problem)
    x = problem.var_dict["x"].value
    return region.checked(x[:-1] / x[-1])


@lru_cache(maxsize=32)
def _problem(region: Region, margins: bool, doubt: bool, free_scale: bool, thread: int) -> Any:
    """Built once for each region and thread, then re-solved with new parameters."""
    import cvxpy as cp
    from scipy import sparse

    size = region.size + 1
    x = cp.Variable(size, name="x")
    sizes = x if region.long_only else cp.abs(x)
    gain = cp.Parameter(size, name="slope") @ x
    if doubt:
        gain -= cp.Parameter(size, name="doubt", nonneg=True) @ sizes
    rows, columns = np.triu_indices(size)
    by_row = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
    common = by_row @ cp.multiply(cp.Parameter(len(rows), name="root"), x[columns])
    constraints = [
        cp.sum(x[:-1]) == x[-1],
        sparse.csr_array(np.c_[region.rows, -region.bounds]) @ x <= 0,
        gain >= 1,
        x[-1] >= 0 if free_scale else x[-1] == 1,
    ]
    if not margins:
        return cp.Problem(cp.Minimize(cp.sum_squares(common)), constraints)
    worst = cp.Variable(1)
    constraints.append(cp.norm(common) + cp.Parameter(size, name="penalty", nonneg=True) @ sizes <= worst)
    own = cp.multiply(cp.Parameter(size, name="own"), x)
    return cp.Problem(cp.Minimize(cp.norm(cp.hstack([worst, own]))), constraints)
