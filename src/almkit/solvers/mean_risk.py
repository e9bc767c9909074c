"""Trading a concave gain against a convex risk over a region.

Both are functions of x = (w, 1): the last entry carries whatever does not depend on the
weights w. Both are homogeneous in x, so the best ratio is a convex problem in (t·w, t).
"""

from dataclasses import dataclass, replace

import numpy as np

from almkit.arrays import Array
from almkit.errors import NoSolutionError
from almkit.solvers.conic import Cone, minimise_conic
from almkit.solvers.region import Region


@dataclass(frozen=True)
class Gain:
    """slope·x − penalty·|x|."""

    slope: Array
    penalty: Array | None = None

    def at(self, weights: Array) -> float:
        """The gain of a mix."""
        x = np.r_[weights, 1]
        return float(self.slope @ x - (0 if self.penalty is None else self.penalty @ np.abs(x)))

    def best(self, region: Region) -> Array:
        """The weights of highest gain, whatever their risk."""
        return region.maximise(self.slope[:-1], None if self.penalty is None else self.penalty[:-1])


@dataclass(frozen=True)
class Risk:
    """The square root of x'·covariance·x or, with `margins`, of (that + penalty·|x|)² + Σ (specific·x)²."""

    covariance: Array
    margins: tuple[Array, Array] | None = None
    """The vectors `penalty` and `specific`."""

    def at(self, weights: Array) -> float:
        """The risk of a mix."""
        x = np.r_[weights, 1]
        common = np.sqrt(max(x @ self.covariance @ x, 0))
        if self.margins is None:
            return float(common)
        penalty, specific = self.margins
        return float(np.hypot(common + penalty @ np.abs(x), np.linalg.norm(specific * x)))


def highest_ratio(gain: Gain, risk: Risk, region: Region) -> Array | None:
    """The weights with the highest gain over risk, or None if none has a positive gain."""
    most = gain.at(gain.best(region))
    if most <= 1e-9 * np.abs(gain.slope).max():
        return None
    # Asking for the highest attainable gain keeps t near 1, whatever the size of the returns.
    scaled = Gain(gain.slope / most, None if gain.penalty is None else gain.penalty / most)
    return _least_risk(risk, region, scaled, free_scale=True)


def least_risk(
    risk: Risk, region: Region, gain: Gain | None = None, floor: float = 0, norm: float | None = None
) -> Array:
    """The weights of least risk, among those whose gain reaches the floor and whose Σ|w| + max|w| is within the norm."""
    last = np.r_[np.zeros(region.size), 1]
    if gain is None:
        return _least_risk(risk, region, Gain(2 * last), free_scale=False, norm=norm)
    size = np.abs(gain.slope).max() or 1
    penalty = None if gain.penalty is None else gain.penalty / size
    shifted = replace(gain, slope=(gain.slope - floor * last) / size + last, penalty=penalty)
    return _least_risk(risk, region, shifted, free_scale=False, norm=norm)


def matrix_root(covariance: Array) -> Array:
    """R with R'R the covariance, and a row for each direction that varies."""
    values, vectors = np.linalg.eigh(covariance)
    varies = values > 1e-14 * values[-1]
    return np.sqrt(values[varies])[:, None] * vectors.T[varies]


def _least_risk(risk: Risk, region: Region, gain: Gain, free_scale: bool, norm: float | None = None) -> Array:
    """Minimise the risk subject to a gain of at least 1.

    The variables are x; then |x|, if it can differ from x and is needed; then the worst common risk.
    """
    size = region.size + 1
    absolute = not region.long_only and (gain.penalty is not None or risk.margins is not None or bool(norm))
    variables = np.eye(size * (1 + absolute) + (risk.margins is not None))
    x = variables[:size]
    sizes = variables[size : 2 * size] if absolute else x
    reward = gain.slope @ x - (0 if gain.penalty is None else gain.penalty @ sizes)
    cones = [
        Cone("zero", x[:-1].sum(axis=0) - x[-1:]),
        Cone("nonnegative", np.c_[-region.rows, region.bounds] @ x),
        Cone("nonnegative", reward[None], -1),
        Cone("nonnegative", x[-1:]) if free_scale else Cone("zero", x[-1:], -1),
    ]
    if absolute:
        cones.append(Cone("nonnegative", np.vstack([sizes - x, sizes + x])))
    if norm:
        gross = sizes[:-1].sum(axis=0) if absolute else x[-1]
        cones.append(Cone("nonnegative", norm * x[-1] - gross - sizes[:-1]))
    unit = np.sqrt(np.diag(risk.covariance).mean()) + np.mean(risk.margins or 0) or 1
    if risk.margins is None:
        quadratic = x.T @ risk.covariance @ x / unit**2
    else:
        penalty, specific = np.divide(risk.margins, unit)
        common = matrix_root(risk.covariance) @ x / unit
        cones.append(Cone("second_order", np.vstack([variables[-1] - penalty @ sizes, common, 0 * x[0]])))
        quadratic = np.diag(specific**2 @ x + variables[-1])
    solution = minimise_conic(quadratic, np.zeros(len(variables)), cones)
    if solution is None:
        raise NoSolutionError("no mix within the limits reaches the required mean")
    return region.checked(solution[: size - 1] / solution[size - 1])
