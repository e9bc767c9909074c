"""A module or sub-package a question: its options, its calculation and its result."""

__all__: list[str] = []
