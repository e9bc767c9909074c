"""The `almkit` command: arguments, progress bars and messages."""

from almkit.cli.app import main

__all__ = ["main"]
