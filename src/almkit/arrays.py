"""The array type shared by all layers."""

from typing import Any

from numpy.typing import NDArray

__all__: list[str] = []

Array = NDArray[Any]
"""Of floating-point numbers."""
