"""How long work tells its caller where it is."""

from collections.abc import Callable

__all__ = ["Progress"]

Progress = Callable[[str, int, int], None]
"""Called with a task's name, the pieces done and the pieces in all."""


def silent(task: str, done: int, total: int) -> None:
    """Show nothing."""
