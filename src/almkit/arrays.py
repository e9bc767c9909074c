"""The array type shared by all layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__: list[str] = []

Array = NDArray[np.floating[Any]]
