"""The `almkit` command: arguments, progress bars and messages."""

from almkit.cli.app import main as main

__all__: list[str] = []
