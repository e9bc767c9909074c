"""Checking and repairing a matrix of correlations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import InputError, listing, require_known


def from_pairs(names: Sequence[str], pairs: Sequence[tuple[str, str, float]]) -> pd.DataFrame:
    """A matrix with NaN for each pair that is not given."""
    matrix = pd.DataFrame(np.where(np.eye(len(names)), 1, np.nan), names, names)
    for one, other, value in pairs:
        require_known("series", (one, other), names)
        if abs(value) > 1:
            raise InputError(f"that of {one} and {other} is {value:g}, outside −1 to 1")
        if abs(matrix.at[one, other] - value) > 1e-9:
            raise InputError(f"that of {one} and {other} is both {matrix.at[one, other]:g} and {value:g}")
        matrix.at[one, other] = matrix.at[other, one] = value
    return matrix


def require_valid(matrix: pd.DataFrame, advice: str = "") -> None:
    """Refuse correlations with a negative eigenvalue, and name the series most involved."""
    values, vectors = np.linalg.eigh(matrix.to_numpy())
    if values[0] < -1e-10:
        involved = matrix.index[np.abs(vectors[:, 0]) > 0.3 * np.abs(vectors[:, 0]).max()]
        raise InputError(
            f"no series can have these correlations (an eigenvalue is {values[0]:.3g}); "
            f"look at those among {listing(involved)}{advice}"
        )


def nearest_correlation(matrix: Array) -> Array:
    """The valid matrix with the least sum of squared changes, by Higham's (2002) alternating projections."""
    unit = matrix
    correction = np.zeros_like(matrix)
    for _ in range(10_000):
        values, vectors = np.linalg.eigh(unit - correction)
        valid = (vectors * np.maximum(values, 0)) @ vectors.T
        correction = valid - (unit - correction)
        unit = valid - np.diag(np.diag(valid) - 1)
        if np.abs(unit - valid).max() < 1e-11:
            break
    return valid / np.sqrt(np.outer(np.diag(valid), np.diag(valid)))
