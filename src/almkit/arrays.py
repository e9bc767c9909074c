"""The array type shared by all layers, and division that allows for nothing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__: list[str] = []

Array = NDArray[Any]
"""Of floating-point numbers."""


def share(part: Array, whole: Array) -> Array:
    """part / whole, and zero where there is no whole."""
    return part / np.where(whole > 0, whole, np.inf)
