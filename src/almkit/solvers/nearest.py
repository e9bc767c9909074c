"""The mix within some limits that is nearest to one outside them."""

import numpy as np

from almkit.arrays import Array
from almkit.solvers.mean_risk import Risk, least_risk
from almkit.solvers.region import Region


def nearest_mix(weights: Array, region: Region) -> Array:
    """By the sum of squared gaps."""
    if not region.broken_by(weights):
        return weights
    gap = np.c_[np.eye(len(weights)), -weights]
    return least_risk(Risk(gap.T @ gap), region)
