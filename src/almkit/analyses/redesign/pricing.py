"""Market-consistent values under any market model whose shocks are symmetric. Arrays are (steps, assets, paths)."""

import numpy as np

from almkit.arrays import Array


def shocks_and_drifts(returns: Array, mirrored: Array) -> tuple[Array, Array]:
    """Split log returns by what each step would have given had its shocks been the opposite."""
    logs = np.log1p(returns)
    other = np.log1p(mirrored).reshape(len(mirrored), len(returns), -1).swapaxes(0, 1)
    return (logs - other) / 2, (logs + other) / 2


def risk_neutral(shocks: Array, riskless: Array) -> Array:
    """Growth at the short rate plus the shock less half its square, to third order.

    Unlike half the variance, this has a mean of exactly 1 for bonds on bounded curves, and for fat tails.
    """
    return riskless[:, None] * (1 + np.tanh(shocks))


def deflators(shocks: Array, excess_drifts: Array) -> Array:
    """(steps, paths): equations (5.4) and (C.5.1) of Platanakis (2015) on the traded assets, without the short rate."""
    covariance = np.einsum("tip,tjp->ij", shocks, shocks, optimize=True) / (len(shocks) * shocks.shape[2])
    premiums = excess_drifts + np.diag(covariance)[:, None] / 2
    prices = np.linalg.pinv(covariance, rcond=1e-9, hermitian=True) @ premiums
    return np.exp(-(prices * (premiums / 2 + shocks)).sum(axis=1))
