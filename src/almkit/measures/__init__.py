"""Statistics of a series of returns or of weights. Time runs down the first axis."""

__all__: list[str] = []
