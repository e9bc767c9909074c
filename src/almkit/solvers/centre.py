"""The analytic centre of a region."""

import numpy as np
from scipy.linalg import null_space

from almkit.arrays import Array
from almkit.errors import SolverError
from almkit.solvers.region import Region


def analytic_centre(region: Region) -> Array:
    """The point with the greatest product of slacks. Limits that leave no slack count as equalities."""
    farthest = np.array([region.maximise(-row) for row in region.rows])
    loose = region.bounds - np.einsum("ij,ij->i", region.rows, farthest) > 1e-8
    point = farthest.mean(axis=0)
    directions = null_space(np.vstack([np.ones(region.size), region.rows[~loose]]))
    rows = region.rows[loose]
    bounds = region.bounds[loose]
    for _ in range(500):
        scaled = rows @ directions / (bounds - rows @ point)[:, None]
        step = -np.linalg.lstsq(scaled, np.ones(len(rows)))[0]
        decrement = np.linalg.norm(scaled @ step)
        if decrement < 1e-9:
            return region.checked(point)
        # This damping keeps a Newton step on a logarithmic barrier inside the region.
        point = point + directions @ step / (1 + decrement)
    raise SolverError("the search for the centre of the limits did not converge")
