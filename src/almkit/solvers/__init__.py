"""Optimisation that knows nothing of pensions."""

__all__: list[str] = []
